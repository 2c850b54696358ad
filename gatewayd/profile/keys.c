#include "profile/keys.h"

#include "profile/profile.h"
#include "profile/syntax.h"

#define WORD_SIZED .max = UINT16_MAX
#define TABLES WORDS("holding", "input", "coil", "discrete")

#define AT(member) FIELD(struct profile, member)
const struct key PROFILE_KEYS[] = {
    {"title", &KEY_TEXT, AT(title)},
    {"lookalikes", &KEY_TEXT, AT(lookalikes)},
    {"extends", .type = &KEY_BY_HAND},
    {"addressing", &KEY_WORD, AT(addressing), WORDS("none", "datasets", "linear", "channel")},
    {"max_number", &KEY_NUMBER, AT(max_number), "65535", WORD_SIZED},
    {"word_base", &KEY_BASE, AT(words.base)},
    {"word_stride", &KEY_NUMBER, AT(words.stride), .max = 1000},
    {"long_base", &KEY_BASE, AT(longs.base)},
    {"long_stride", &KEY_NUMBER, AT(longs.stride), .max = 1000},
    {"set_stride", &KEY_NUMBER, AT(set_stride), .max = 0x4000},
    {"unlisted", &KEY_WORD, AT(unlisted_words), WORDS("refuse", "u16")},
    {"not_numbers", &KEY_RANGES, AT(not_numbers), WORD_SIZED},
    {"keypad", &KEY_KEYPAD_RULE, AT(keypad)},
    {"keypad_group", &KEY_NUMBER, AT(keypad_group), WORD_SIZED},
    {"channel_slot", &KEY_NUMBER, AT(channel_slot), WORD_SIZED},
    {"password_address", &KEY_NUMBER, AT(password_address), .max = UINT16_MAX - 1},
    {"byte_order", &KEY_WORD, AT(byte_order), .words = BYTE_ORDER_NAMES},
    {"stores_writes", &KEY_FLAG, AT(stores_writes)},
    {"long_functions", &KEY_FLAG, AT(long_functions)},
    {"function_6", &KEY_WORD, AT(lacks_write_register), WORDS("yes", "no")},
    {"function_4", &KEY_WORD, AT(inputs_are_holding), WORDS("input", "holding")},
    {"exception_3", &KEY_WORD, AT(malformed_is_3), WORDS("value", "malformed")},
    {"min_gap", &KEY_DURATION, AT(min_gap), .max = SEC(1)},
    {"stateful", &KEY_RANGES, AT(stateful), WORD_SIZED},
    {"spans", &KEY_RANGES, AT(spans), WORD_SIZED},
    {"input_spans", &KEY_RANGES, AT(input_spans), WORD_SIZED},
    {"control_aliases", &KEY_RANGES, AT(control_aliases), WORD_SIZED},
    {"control_coils", &KEY_SPAN, AT(control_coils)},
    {"error_cause", &KEY_FLAG, AT(error_cause)},
    {"ram_datasets", &KEY_FLAG, AT(ram_datasets)},
    {"long_confirmation", &KEY_FLAG, AT(long_confirmation)},
    {"one_transaction", &KEY_FLAG, AT(one_transaction)},
    {"agile_view", &KEY_FLAG, AT(agile_view)},
    {0},
};
#undef AT

#define AT(member) FIELD(struct parameter, member)
const struct key PARAMETER_KEYS[] = {
    {"name", &KEY_TEXT, AT(name), .required = true},
    {"type", &KEY_WORD, AT(type),
     WORDS("unknown", "u16", "i16", "u32", "i32", "float", "string", "u64", "i64", "double")},
    {"keypad", &KEY_TEXT, AT(keypad)},
    {"scale", &KEY_SCALE, AT(scale)},
    {"codes", &KEY_CODES, AT(codes)},
    {"decimals", &KEY_NUMBER, AT(decimals), .max = 6},
    {"unit", &KEY_TEXT, AT(unit)},
    {"datasets", &KEY_DATASETS, WORDS("1", "4", "octets")},
    {"access", &KEY_ACCESS, .preset = "read-write", WORDS("read-write", "read-only", "write-only")},
    {"purpose", &KEY_WORD, AT(purpose), WORDS("setting", "actual", "command", "bus")},
    {"volatile", &KEY_FLAG, AT(is_volatile)},
    {"guessed", &KEY_FLAG, AT(guessed)},
    {"secret", &KEY_FLAG, AT(secret)},
    {"table", &KEY_WORD, AT(table), TABLES},
    {"count", &KEY_NUMBER, AT(coils), .min = 1, .max = 16},
    {"bits", &KEY_SPAN, AT(bits), .max = 63},
    {"address", &KEY_NUMBER, AT(address), WORD_SIZED},
    {"location", &KEY_LOCATION, AT(address), .min = 1, .max = UINT16_MAX + 1},
    {0},
};
#undef AT

#define AT(member) FIELD(struct index_group, member), .required = true, WORD_SIZED
const struct key INDEX_KEYS[] = {
    {"write_index", &KEY_NUMBER, AT(write_index)},
    {"read_index", &KEY_NUMBER, AT(read_index)},
    {"first", &KEY_NUMBER, AT(first)},
    {"last", &KEY_NUMBER, AT(last)},
    {"ram_offset", &KEY_NUMBER, AT(ram_offset)},
    {0},
};
#undef AT

#define AT(member) FIELD(struct control_word, member)
const struct key CONTROL_KEYS[] = {
    {"valid", &KEY_NUMBER, AT(valid), WORD_SIZED},
    {"runs", &KEY_PATTERN, AT(runs), .required = true},
    {"stops", &KEY_PATTERN, AT(stops)},
    {"resets", &KEY_PATTERN, AT(resets)},
    {"run", &KEY_SEQUENCE, AT(commands[ACTION_RUN]), .required = true},
    {"stop", &KEY_SEQUENCE, AT(commands[ACTION_STOP]), .required = true},
    {"coast", &KEY_SEQUENCE, AT(commands[ACTION_COAST])},
    {"quick_stop", &KEY_SEQUENCE, AT(commands[ACTION_QUICK_STOP])},
    {"prepare", &KEY_SEQUENCE, AT(prepare)},
    {"reset", &KEY_NUMBER, AT(reset), WORD_SIZED},
    {"reset_command", &KEY_SEQUENCE, AT(reset_command)},
    {"reverse_command", &KEY_SEQUENCE, AT(reverse_command)},
    {"reverse", &KEY_NUMBER, AT(reverse), WORD_SIZED},
    {"keep", &KEY_NUMBER, AT(keep), WORD_SIZED},
    {"is_ready", &KEY_FLAG_PATTERN, AT(flags[FLAG_READY]), .required = true},
    {"is_running", &KEY_FLAG_PATTERN, AT(flags[FLAG_RUNNING]), .required = true},
    {"is_faulted", &KEY_FLAG_PATTERN, AT(flags[FLAG_FAULT]), .required = true},
    {"is_warning", &KEY_FLAG_PATTERN, AT(flags[FLAG_WARNING])},
    {"is_at_reference", &KEY_FLAG_PATTERN, AT(flags[FLAG_AT_REFERENCE])},
    {"is_on_bus", &KEY_FLAG_PATTERN, AT(flags[FLAG_BUS_CONTROL])},
    {"is_reversing", &KEY_FLAG_PATTERN, AT(flags[FLAG_REVERSE])},
    {"is_stopping", &KEY_FLAG_PATTERN, AT(flags[FLAG_STOPPING])},
    {"is_turning", &KEY_FLAG_PATTERN, AT(flags[FLAG_TURNING])},
    {"is_inhibited", &KEY_FLAG_PATTERN, AT(flags[FLAG_INHIBITED])},
    {0},
};
#undef AT

const char *const FLAG_KEYS[FLAGS] = {
    "is_ready",  "is_running",   "is_faulted",   "is_warning",  "is_at_reference",
    "is_on_bus", "is_reversing", "is_inhibited", "is_stopping", "is_turning",
};

#define AT(member) FIELD(struct trigger, member)
const struct key TRIGGER_KEYS[] = {
    {"address", &KEY_SPAN_OR_NONE, AT(span), .required = true},
    {"table", &KEY_WORD, AT(table), TABLES},
    {"mirrors", .type = &KEY_MIRRORS},
    {"runs", &KEY_PATTERN, AT(runs)},
    {"stops", &KEY_PATTERN, AT(stops)},
    {"resets", &KEY_PATTERN, AT(resets)},
    {"resumes", &KEY_PATTERN, AT(resumes)},
    {"off", &KEY_NUMBER, AT(off), WORD_SIZED},
    {"certain", &KEY_FLAG, AT(certain), "yes"},
    {0},
};
#undef AT

#define AT(member) FIELD(struct selector_group, member)
const struct key SELECTOR_KEYS[] = {
    {"address", &KEY_SPAN_OR_NONE, AT(span), .required = true},
    {"selects", &KEY_RANGES, AT(selects), .required = true, WORD_SIZED},
    {"zero_by_default", &KEY_FLAG, AT(zero_by_default)},
    {"map", &KEY_FLAG, AT(map)},
    {"stored", &KEY_FLAG, AT(stored)},
    {0},
};
#undef AT

#define AT(member) FIELD(struct link_facts, member)
const struct key LINK_KEYS[] = {
    {"max_read", &KEY_NUMBER, AT(max_read), "125", .min = 1, .max = MODBUS_MAX_READ_REGISTERS},
    {"bauds", &KEY_BAUDS, AT(bauds)},
    {"formats", &KEY_FORMATS, AT(formats)},
    {"factory_baud", &KEY_NUMBER, AT(factory_baud), .min = 50, .max = 4000000},
    {"factory_format", &KEY_FORMATS, AT(factory_format)},
    {"factory_unit", &KEY_NUMBER, AT(factory_unit), .max = UINT8_MAX},
    {"timeout_fed_by", &KEY_WORD, AT(fed_by_writes), WORDS("requests", "writes")},
    {"before_store", &KEY_SEQUENCE, AT(before_store)},
    {"store", &KEY_SEQUENCE, AT(store)},
    {0},
};
#undef AT

#define AT(member) FIELD(struct identity, member)
const struct key IDENTITY_KEYS[] = {
    {"address", &KEY_NUMBER, AT(location.span.address), .required = true, WORD_SIZED},
    {"table", &KEY_WORD, AT(location.table), TABLES},
    {"count", &KEY_NUMBER, AT(location.span.count), "1", .min = 1,
     .max = MODBUS_MAX_READ_REGISTERS},
    {"good", &KEY_RANGES, AT(good), WORD_SIZED},
    {"refused", &KEY_FLAG, AT(refused)},
    {0},
};
#undef AT

#define AT(member) FIELD(struct signal, member)
const struct key SIGNAL_KEYS[] = {
    {"parameter", &KEY_BY_HAND, .required = true},
    {"full", &KEY_NUMBER, AT(full), WORD_SIZED},
    {"outlasts", &KEY_FLAG, AT(outlasts)},
    {"sign", &KEY_WORD, AT(sign), WORDS("value", "word", "none")},
    {0},
};
#undef AT

#define AT(member) FIELD(struct requirement, member)
const struct key REQUIREMENT_KEYS[] = {
    {"parameter", .type = &KEY_BY_HAND},
    {"good", &KEY_RANGES, AT(good), WORD_SIZED},
    {"optional", &KEY_FLAG, AT(optional)},
    {"line", &KEY_LINES, AT(lines)},
    {"warn", &KEY_FLAG, AT(warn)},
    {"advice", &KEY_TEXT, AT(advice), .required = true},
    {0},
};
#undef AT

#define AT(member) FIELD(struct fault_sources, member)
const struct key FAULT_KEYS[] = {
    {"fault_inputs", &KEY_SPAN, AT(fault_inputs)},
    {"warning_inputs", &KEY_SPAN, AT(warning_inputs)},
    {"fault_bits", .type = &KEY_BY_HAND},
    {"warnings", .type = &KEY_BY_HAND},
    {"warnings2", .type = &KEY_BY_HAND},
    {"fault_text", .type = &KEY_BY_HAND},
    {"warning_text", .type = &KEY_BY_HAND},
    {"warning2_text", .type = &KEY_BY_HAND},
    {"hex_codes", &KEY_FLAG, AT(hex_codes)},
    {"history", &KEY_WORD, AT(history), WORDS("none", "list", "ring", "codes", "events")},
    {"history_address", &KEY_NUMBER, AT(history_address), WORD_SIZED},
    {"history_length", &KEY_NUMBER, AT(history_length), .max = 4096},
    {"history_record_size", &KEY_NUMBER, AT(history_record_size), .min = 6,
     .max = MODBUS_MAX_READ_REGISTERS},
    {"history_index", .type = &KEY_BY_HAND},
    {0},
};

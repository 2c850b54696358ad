/* A view's file, and what a reader that accepts it promises. */
#include "config/view_file.h"
#include "fuzz.h"

static void check_entry(const struct view_file *file, const struct view_entry *entry)
{
    unsigned last = entry->number + view_entry_size(entry, true) - 1;
    REQUIRE(last <= UINT16_MAX && view_file_from(file, last, true) == entry);
    REQUIRE(view_file_from(file, entry->number, false) == entry);
    REQUIRE(entry->type >= TYPE_U16 && entry->type <= TYPE_FLOAT);
    REQUIRE(entry->scale.numerator > 0 && entry->scale.denominator > 0);
    REQUIRE(view_type_holds(entry->type, entry->value));
    REQUIRE(view_type_holds(entry->type, entry->missing));
    REQUIRE(entry->source != FROM_COMMAND || word_bits_of(&entry->bits, DO_RUN));
    REQUIRE(entry->source > FROM_COMMAND || file->needs_control);
    REQUIRE(entry->location.span.address + entry->location.span.count <= UINT16_MAX + 1);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct mistakes mistakes = {0};
    struct view_file *file = view_file_load(NULL, fuzz_file(data, size), &mistakes);
    REQUIRE(!file == (mistakes.errors > 0));
    for (size_t i = 0; file && i < file->entry_count; i++)
        check_entry(file, &file->entries[i]);
    view_file_free(file);
    mistakes_clear(&mistakes);
    return 0;
}

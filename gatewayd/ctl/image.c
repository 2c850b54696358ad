/* `image`: the register map, as tables, JSON or CSV. */
#include "codec/image.h"
#include "ctl/image_map.h"
#include "ctl/link.h"
#include "ctl/output.h"

#include <string.h>

/* Tables */

struct cell {
    char text[512]; /* a longer list ends in "..." */
};

/* A list of texts or of ranges, as the configuration writes it. */
static struct cell list_in(const json_t *object, const char *key, const char *if_empty)
{
    const json_t *list = json_object_get(object, key);
    struct cell cell;
    snprintf(cell.text, sizeof(cell.text), "%s", json_array_size(list) ? "" : if_empty);
    for (size_t i = 0; i < json_array_size(list); i++) {
        const json_t *item = json_array_get(list, i);
        json_int_t first = number_in(item, "first");
        json_int_t last = number_in(item, "last");
        char range[48];
        if (first == last)
            snprintf(range, sizeof(range), "%lld", first);
        else
            snprintf(range, sizeof(range), "%lld-%lld", first, last);
        const char *text = json_is_string(item) ? json_string_value(item) : range;
        size_t used = strlen(cell.text);
        bool fits = used + strlen(text) + sizeof(", , ...") <= sizeof(cell.text);
        snprintf(cell.text + used, sizeof(cell.text) - used, "%s%s", i ? ", " : "",
                 fits ? text : "...");
        if (!fits)
            break;
    }
    return cell;
}

static void add_route(json_t *table, const json_t *route)
{
    char watchdog[32] = "off";
    if (number_in(route, "watchdog_ms"))
        snprintf(watchdog, sizeof(watchdog), "%g s",
                 (double)number_in(route, "watchdog_ms") / 1000);
    bool read_only = has_text(route, "access", "read-only");
    table_add(table, "%s\t%s\t%s%s\t%s\t%s\t%s\t%s\t%s\t%s", text_in(route, "name"),
              text_in(route, "listener"), text_in(route, "protocol"),
              flag_in(route, "tls") ? " with TLS" : "", text_in(route, "address"),
              list_in(route, "units", "").text,
              read_only ? "none" : list_in(route, "writable", "all").text, watchdog,
              list_in(route, "from", "all").text, text_in(route, "role"));
}

static void add_slot(json_t *table, const json_t *slot)
{
    json_int_t number = number_in(slot, "slot");
    json_int_t outputs = IMAGE_OUTPUTS + IMAGE_PAIR * number;
    json_int_t inputs = IMAGE_INPUTS + IMAGE_PAIR * number;
    json_int_t details = IMAGE_DETAILS + DETAILS * number;
    const char *drive = text_in(slot, "drive");
    table_add(table, "%lld\t%s\t%s\t%lld\t%lld\t%lld\t%lld\t%lld-%lld\t%s", number,
              *drive ? drive : "-", text_in(slot, "profile"), outputs, outputs + 1, inputs,
              inputs + 1, details, details + DETAILS - 1, list_in(slot, "lacks", "").text);
}

static void add_bit(json_t *table, const json_t *bit)
{
    table_add(table, "%lld\t%s\t%s", number_in(bit, "bit"), text_in(bit, "name"),
              text_in(bit, "meaning"));
}

static void print_list(const json_t *list, const char *heading,
                       void (*add)(json_t *table, const json_t *item))
{
    json_t *table = json_array();
    table_add(table, "%s", heading);
    for (size_t i = 0; i < json_array_size(list); i++)
        add(table, json_array_get(list, i));
    putchar('\n');
    table_print(table);
}

static void print_registers(void)
{
    json_t *table = json_array();
    table_add(table, "SLOT n HAS AT\tNAME\tACCESS\tTYPE\tONE COUNT\tMEANING");
    for (const struct map_register *each = MAP_REGISTERS; each->name; each++) {
        char count[32] = "";
        if (each->unit)
            snprintf(count, sizeof(count), "%g %s", each->scale, each->unit);
        table_add(table, "%u + %un\t%s\t%s\t%s\t%s\t%s", each->first, each->step, each->name,
                  map_access(each), each->type, count, each->meaning);
    }
    putchar('\n');
    table_print(table);
}

static void print_tables(const json_t *image)
{
    const json_t *routes = json_object_get(image, "routes");
    printf("Image %s. A value is valid for %g s after it was read.\n"
           "These are wire addresses, which count from 0. A PLC that counts from 1 calls address "
           "1000\nholding register 1001, or 41001.\n",
           text_in(image, "name"), (double)number_in(image, "stale_ms") / 1000);
    if (json_array_size(routes))
        print_list(routes,
                   "ROUTE\tLISTENER\tPROTOCOL\tADDRESS\tUNITS\tWRITABLE\tWATCHDOG\tFROM\tROLE",
                   add_route);
    else
        printf("\nNo route leads to it yet: add a [route] with the key image.\n");
    print_list(json_object_get(image, "slots"),
               "SLOT\tDRIVE\tPROFILE\tCOMMAND\tREFERENCE\tSTATUS\tFREQUENCY\tDETAILS\tNOT OFFERED",
               add_slot);
    puts("  A value that is not offered reads 0x8000, and such a status bit 0. Such a stop is sent "
         "as a\n  stop by ramp. Without reference a drive takes only 0, and without reverse no "
         "negative one.");
    print_registers();
    print_list(json_object_get(image, "command_bits"), "COMMAND BIT\tNAME\tMEANING", add_bit);
    print_list(json_object_get(image, "status_bits"), "STATUS BIT\tNAME\tMEANING", add_bit);
}

/* CSV */

/*
 * A spreadsheet makes a number of `007`, a date of `1-2` and a formula of `=A1`, in quotes too, and
 * the usual cures, `'007` and `="007"`, would reach a PLC tool as they are. So no cell starts with
 * a name. The cell that holds one comes first, where its quotes also count for a spreadsheet that
 * splits rows at semicolons.
 */
static void print_row(const json_t *slot, const struct map_register *each)
{
    const json_t *entry =
        json_array_get(json_object_get(slot, "registers"), (size_t)(each - MAP_REGISTERS));
    if (!entry)
        return;
    fputs("\"Drive ", stdout);
    for (const char *name = text_in(slot, "drive"); *name; name++) {
        if (*name == '"')
            putchar('"');
        putchar(*name);
    }
    printf(": %s\",%s,%lld,%lld,%lld,%s,%s,%g,%s,%s\r\n", each->meaning, text_in(entry, "tag"),
           number_in(slot, "slot"), number_in(entry, "wire_address"),
           number_in(entry, "plc_address"), map_access(each), each->type, each->scale,
           text_in(entry, "unit"), flag_in(entry, "offered") ? "yes" : "no");
}

static bool has_only_ascii_names(const json_t *slots)
{
    for (size_t i = 0; i < json_array_size(slots); i++)
        for (const char *name = text_in(json_array_get(slots, i), "drive"); *name; name++)
            if ((unsigned char)*name > '~')
                return false;
    return true;
}

static void print_csv(const json_t *image)
{
    const json_t *slots = json_object_get(image, "slots");
    /* Excel needs the byte order mark to read UTF-8, but not every other tool skips it. */
    if (!has_only_ascii_names(slots))
        fputs("\xEF\xBB\xBF", stdout);
    fputs("description,tag,slot,wire_address,plc_address,access,type,scale,unit,offered\r\n",
          stdout);
    for (size_t i = 0; i < json_array_size(slots); i++)
        for (const struct map_register *each = MAP_REGISTERS; each->name; each++)
            print_row(json_array_get(slots, i), each);
}

int command_image(struct link *link, const struct options *options)
{
    if (options->json && options->csv)
        return complain(EXIT_USAGE, "give either --json or --csv");
    const char *name = options->words[0] ? options->words[0] : "";
    json_t *image = NULL;
    int status = link_ask_about(link, "image", name, &image);
    if (status)
        return status;
    if (!map_complete(image))
        status = complain(EXIT_USAGE, "out of memory");
    else if (options->json)
        print_json(json_incref(image));
    else if (options->csv)
        print_csv(image);
    else
        print_tables(image);
    json_decref(image);
    return status;
}

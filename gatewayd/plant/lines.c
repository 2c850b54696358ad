#include "plant/lines.h"

#include "drive/task.h"
#include "failsafe/state_file.h"

#include <string.h>

static size_t count_of(const struct lines *lines)
{
    return lines->config ? lines->config->line_count : 0;
}

struct drive_table *lines_table(const struct lines *lines, const struct line_config *line)
{
    return line ? lines->tables[line - lines->config->lines] : NULL;
}

struct drive *lines_drive(const struct lines *lines, const struct line_config *line, uint8_t unit,
                          uint8_t node)
{
    struct drive_table *table = lines_table(lines, line);
    return table ? drive_table_get(table, line_unit(line, unit), node) : NULL;
}

struct drive *lines_broadcast(const struct lines *lines, const struct line_config *line)
{
    struct drive_table *table = lines_table(lines, line);
    if (table && line->direct)
        return drive_table_get(table, line->direct_unit, 0);
    return table ? drive_table_broadcast(table) : NULL;
}

struct drive *lines_next_drive(const struct lines *lines, const struct drive *previous)
{
    size_t at = previous ? (size_t)(drive_config(previous)->line - lines->config->lines) : 0;
    for (; at < count_of(lines); at++, previous = NULL) {
        struct drive *next =
            lines->tables[at] ? drive_table_next(lines->tables[at], previous) : NULL;
        if (next)
            return next;
    }
    return NULL;
}

const struct line_config *lines_successor(const struct line *line, const struct config *config)
{
    const struct line_config *namesake = config_line(config, line_config(line)->name);
    if (namesake && line_can_keep(line, namesake))
        return namesake;
    /* A serial port or an `accept` belongs to one line, so another name can only be a new name. */
    bool exclusive = !line_config(line)->host || line_config(line)->accept.text;
    for (size_t i = 0; exclusive && i < config->line_count; i++)
        if (line_can_keep(line, &config->lines[i]))
            return &config->lines[i];
    return NULL;
}

static bool has_port(const struct line_config *line, const char *port)
{
    char own[STATE_PORT_SIZE];
    state_port_of(line, own);
    return strcmp(own, port) == 0;
}

static bool leads_to(const struct config *config, const struct line_config *line, uint8_t unit,
                     uint8_t node)
{
    return line->routed[line_unit(line, unit)] || config_drive_at(config, line, unit, node).name;
}

const struct line_config *lines_find(const struct config *config, const char *name,
                                     const char *port, uint8_t unit, uint8_t node)
{
    const struct line_config *namesake = config_line(config, name);
    const struct line_config *found = namesake && has_port(namesake, port) ? namesake : NULL;
    if (found && leads_to(config, found, unit, node))
        return found;
    for (size_t i = 0; i < config->line_count; i++) {
        const struct line_config *line = &config->lines[i];
        if (!has_port(line, port))
            continue;
        if (leads_to(config, line, unit, node))
            return line;
        found = found ? found : line;
    }
    return found ? found : namesake;
}

const struct line_config *lines_heir(const struct drive_config *drive, const struct config *config)
{
    char port[STATE_PORT_SIZE];
    state_port_of(drive->line, port);
    const struct line_config *heir =
        lines_find(config, drive->line->name, port, drive->unit, drive->node);
    return heir && heir->protocol->form == drive->line->protocol->form ? heir : NULL;
}

void lines_change(struct lines *lines, const struct config *config, struct lines *ending)
{
    *ending = *lines;
    *lines = (struct lines){config_hold(config)};
    for (size_t i = 0; i < count_of(ending); i++) {
        struct drive_table *table = ending->tables[i];
        const struct line_config *line =
            table ? lines_successor(drive_table_line(table), config) : NULL;
        if (!line)
            continue;
        ending->tables[i] = NULL;
        lines->tables[line - config->lines] = table;
        drive_table_configure(table, config, line);
    }
}

void lines_close(struct lines *lines)
{
    for (size_t i = 0; i < count_of(lines); i++) {
        struct drive_table *table = lines->tables[i];
        /* An answer may make its client's block send a stop, which must not find this line. */
        lines->tables[i] = NULL;
        for (struct drive *drive = NULL; table && (drive = drive_table_next(table, drive));)
            task_end_all(drive);
        if (table)
            drive_table_free(table);
    }
    config_release(lines->config);
    lines->config = NULL;
}

void lines_open(struct lines *lines, const struct drive_site *site)
{
    const struct config *config = lines->config;
    for (size_t i = 0; i < config->line_count; i++) {
        if (!lines->tables[i])
            lines->tables[i] = drive_table_new(site, config, &config->lines[i]);
        if (!lines->tables[i])
            log_error("line %s: out of memory; it stays closed until the next reload",
                      config->lines[i].name);
    }
    for (size_t i = 0; i < config->drive_count; i++)
        lines_drive(lines, config->drives[i].line, config->drives[i].unit, config->drives[i].node);
}

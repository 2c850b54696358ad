/*
 * inih parses each `key = value`, and feed_inih() makes up for what it would lose:
 *
 * - It takes an indented line for a continuation, so lines are trimmed first.
 * - It splits lines after 199 bytes, so a long line is handed over as continuation lines.
 * - It cuts a quoted value at " ;", and drops the space that tells ` #comment` from `#value`.
 *   Such bytes are escaped on the way in, and restored on the way out.
 * - It cuts section names to 49 bytes and never reports an empty section, so headers are read here.
 * - It returns only its first error's line, so a line in which it finds no key is reported here.
 */
#include "ini/ini.h"

#include "ini/document.h"
#include "ini/text.h"

#include <ini.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

struct reader {
    struct document *document;
    struct mistakes *mistakes;
    char *next, *end;
    char line_end;
    unsigned line;
    const char *pending; /* the line that inih is parsing, or NULL */
    const char *unfed;   /* the part of that line which inih has not been given yet */
    char *key, *value;   /* what inih has found in that line so far, or NULL */
    char *strings_end;   /* the first free byte of the document's `strings` */
    size_t entry_count;
    struct ini_section *section; /* NULL before the first */
    bool skipping;               /* after a bad header, whose keys would only add noise */
    void *by_key;                /* the entries of `section`, in a tree of tsearch() */
    bool exhausted;
};

#define REFUSE(reader, ...)                                                                        \
    mistakes_add((reader)->mistakes, (reader)->document->path, (reader)->line, __VA_ARGS__)

/* Stands for a NUL in the file, which may only be in a comment. */
static const char NUL_STAND_IN = '\x01';

/* inih is given a byte below ESCAPE_SHIFT that it must not act on as ESCAPE and a shifted byte. */
enum {
    ESCAPE = 0x1B,
    ESCAPE_SHIFT = 0x40,
};

/* What word processors and web pages put in place of a space or of nothing. */
static const char *const BLANKS[] = {"\t", "\f", "\u00A0", "\u200B", "\uFEFF"};

static const struct quotes {
    const char *open, *close;
} QUOTES[] = {{"\"", "\""}, {"'", "'"}, {"“", "”"}, {"„", "“"}, {"‘", "’"}};

static int compare_keys(const void *one, const void *other)
{
    return strcasecmp(((const struct ini_entry *)one)->key, ((const struct ini_entry *)other)->key);
}

static bool starts_with(const char *text, const char *start)
{
    return strncmp(text, start, strlen(start)) == 0;
}

static void plain_spaces(char *line)
{
    char *out = line;
    while (*line) {
        size_t blank = *line >= ' ' && *line <= '~' ? COUNT_OF(BLANKS) : 0;
        while (blank < COUNT_OF(BLANKS) && !starts_with(line, BLANKS[blank]))
            blank++;
        if (blank < COUNT_OF(BLANKS)) {
            line += strlen(BLANKS[blank]);
            *out++ = ' ';
        } else {
            *out++ = *line++;
        }
    }
    *out = '\0';
}

static char *trim(char *text)
{
    text += strspn(text, " ");
    size_t length = strlen(text);
    while (length && strchr(" \r\n\x1A", text[length - 1])) /* 1A ends a DOS file */
        length--;
    text[length] = '\0';
    return text;
}

static bool is_blank_or_comment(const char *text)
{
    return strchr(";#", text[strspn(text, " ")]) != NULL;
}

/* Cuts off a comment and quotes. NULL if the quotes do not enclose the whole value. */
static char *bare_value(char *value)
{
    char *start = value + strspn(value, " ");
    for (const struct quotes *quotes = QUOTES; quotes < QUOTES + COUNT_OF(QUOTES); quotes++) {
        if (!starts_with(start, quotes->open))
            continue;
        start += strlen(quotes->open);
        char *close = strstr(start, quotes->close);
        if (!close || !is_blank_or_comment(close + strlen(quotes->close)))
            return NULL;
        *close = '\0';
        return start;
    }
    for (char *at = value; *at; at++)
        if (at[0] == ' ' && (at[1] == ';' || at[1] == '#'))
            at[1] = '\0';
    return trim(value);
}

static bool check_text(struct reader *reader, const char *text)
{
    while (text_printable(text))
        text += text_printable(text);
    if (*text)
        REFUSE(reader, "this line has a control character or is not UTF-8; save the file as UTF-8");
    return !*text;
}

static bool add_section(struct reader *reader, char *line)
{
    char *close = strchr(line, ']');
    if (!close || !is_blank_or_comment(close + 1)) {
        REFUSE(reader, "a section starts with [kind name] on a line of its own");
        return false;
    }
    *close = '\0';
    char *kind = trim(line + 1);
    char *rest = strchrnul(kind, ' ');
    if (*rest)
        *rest++ = '\0';
    char *name = bare_value(rest);
    if (!name)
        REFUSE(reader, "the quotes must enclose the section's whole name");
    if (!name || !check_text(reader, kind) || !check_text(reader, name))
        return false;

    struct document *document = reader->document;
    if (document->public.section_count == INI_SECTIONS_MAX) {
        REFUSE(reader, "a file may have %d sections at most", INI_SECTIONS_MAX);
        reader->next = reader->end;
        return false;
    }
    struct ini_section header = {kind,         name, document->path,
                                 reader->line, 0,    document->entries + reader->entry_count,
                                 false};
    bool added = false;
    struct ini_section *section = ini_add(&document->public, &header, &added);
    reader->exhausted |= !section;
    if (section && !added) {
        section->incomplete = true;
        REFUSE(reader, "[%s%s%s] is already on line %u; join the two, or rename one", kind,
               *name ? " " : "", name, section->line);
    }
    if (!added)
        return false;
    reader->section = section;
    tdestroy(reader->by_key, keep_item);
    reader->by_key = NULL;
    return true;
}

static void note_lost_line(struct reader *reader)
{
    if (reader->section)
        reader->section->incomplete = true;
    else
        reader->document->public.incomplete = true;
}

static void add_entry(struct reader *reader, const char *key, const char *value)
{
    int word = (int)strcspn(key, " "); /* what follows may be a value that lost its = */
    struct ini_section *section = reader->section;
    const struct ini_entry *earlier =
        tree_find(&(struct ini_entry){.key = key}, &reader->by_key, compare_keys);
    if (!section) {
        REFUSE(reader, "%.*s stands before the first [section]", word, key);
    } else if (!value) {
        REFUSE(reader, "%.*s: the quotes must enclose the whole value", word, key);
    } else if (earlier) {
        REFUSE(reader, "%.*s is already on line %u; keep one of the two", word, key, earlier->line);
    } else if (section->entry_count == INI_ENTRIES_MAX) {
        REFUSE(reader, "a section may have %d keys at most", INI_ENTRIES_MAX);
        reader->skipping = true;
    } else if (check_text(reader, key) && check_text(reader, value)) {
        struct ini_entry *entry = &reader->document->entries[reader->entry_count++];
        *entry = (struct ini_entry){key, value, section->file, reader->line};
        section->entry_count++;
        reader->exhausted |= !tsearch(entry, &reader->by_key, compare_keys);
        return;
    }
    note_lost_line(reader);
}

/* Appends a text from inih to the document's strings, without its escapes. Returns its start. */
static char *append_unescaped(struct reader *reader, const char *text)
{
    char *start = reader->strings_end;
    for (; *text; text++)
        *reader->strings_end++ = (char)(*text == ESCAPE ? *++text - ESCAPE_SHIFT : *text);
    *reader->strings_end = '\0';
    return start;
}

/* inih calls this for a line's key, and again for each continuation of its value. */
static int on_value(void *user, const char *section, const char *key, const char *value)
{
    (void)section; /* inih sees no headers */
    struct reader *reader = user;
    if (!reader->key) {
        reader->key = trim(append_unescaped(reader, key));
        reader->value = ++reader->strings_end;
    }
    append_unescaped(reader, value);
    return 1;
}

/* False for `bind 0.0.0.0:502` and `baud 9600 ; or = 19200`, which have lost their own `=`. */
static bool has_key(const struct reader *reader)
{
    const char *key = reader->key;
    bool by_colon = reader->pending[strcspn(reader->pending, "=:")] == ':';
    return key && *key && !strstr(key, " ;") && !(by_colon && strchr(key, ' '));
}

static void refuse_keyless(struct reader *reader, const char *line)
{
    note_lost_line(reader);
    int word = (int)strspn(line, "abcdefghijklmnopqrstuvwxyz_");
    if (word && word < 32 && line[word] == ' ')
        REFUSE(reader, "the = after %.*s is missing; write %.*s = VALUE", word, line, word, line);
    else
        REFUSE(reader, "expected key = value, a [section], or a comment that starts with ; or #");
}

static void finish_pending(struct reader *reader)
{
    if (has_key(reader))
        add_entry(reader, reader->key, bare_value(reader->value));
    else
        refuse_keyless(reader, reader->pending);
    if (reader->key)
        reader->strings_end++;
    reader->pending = reader->key = reader->value = NULL;
}

static bool needs_escape(const char *at, bool continuation)
{
    unsigned char byte = (unsigned char)*at;
    if (continuation)
        return byte < ESCAPE_SHIFT;
    return byte < ' ' || (byte == ' ' && (at[1] == ';' || at[1] == '#'));
}

/* Moves as much of `unfed` as fits into inih's buffer. */
static char *feed_piece(struct reader *reader, char *buffer, int size, bool continuation)
{
    /* The buffer is never filled: a later inih takes a full one for the start of a longer line. */
    const char *end = buffer + size - 2;
    char *out = buffer;
    if (continuation)
        *out++ = ' ';
    for (; *reader->unfed; reader->unfed++) {
        bool escaped = needs_escape(reader->unfed, continuation);
        if (out + escaped >= end)
            break;
        if (escaped)
            *out++ = ESCAPE;
        *out++ = (char)(*reader->unfed + (escaped ? ESCAPE_SHIFT : 0));
    }
    /* inih would strip spaces at the end, so they go into the next piece. */
    for (; out > buffer && out[-1] == ' '; out--)
        reader->unfed--;
    *out = '\0';
    return buffer;
}

static char *take_line(struct reader *reader)
{
    char *line = reader->next;
    char *end = strchrnul(line, reader->line_end);
    *end = '\0';
    reader->next = end + 1;
    reader->line++;
    plain_spaces(line);
    return trim(line);
}

/* Takes the place of fgets() for inih. */
static char *feed_inih(char *buffer, int size, void *user)
{
    struct reader *reader = user;
    if (reader->key && *reader->unfed)
        return feed_piece(reader, buffer, size, true);
    if (reader->pending)
        finish_pending(reader);
    while (reader->next < reader->end) {
        char *line = take_line(reader);
        if (*line == '[') {
            reader->skipping = !add_section(reader, line);
            reader->document->public.incomplete |= reader->skipping;
        } else if (!is_blank_or_comment(line) && !reader->skipping) {
            reader->pending = reader->unfed = line;
            return feed_piece(reader, buffer, size, false);
        }
    }
    return NULL;
}

static size_t count_of(const char *text, const char *characters)
{
    size_t count = 0;
    for (; (text = strpbrk(text, characters)); text++)
        count++;
    return count;
}

static struct document *document_for(const char *path, const void *bytes, size_t *size)
{
    struct document *document = document_new(path);
    if (!document)
        return NULL;
    document->public.size = *size;
    char *text = document->text = text_decode(bytes, size);
    if (text) {
        for (size_t i = 0; i < *size; i++)
            if (!text[i])
                text[i] = NUL_STAND_IN;
        document->strings = malloc(*size + 1);
        document->sections = calloc(count_of(text, "[") + 1, sizeof(*document->sections));
        document->entries = calloc(count_of(text, "=:") + 1, sizeof(*document->entries));
    }
    document->public.sections = document->sections;
    if (document->strings && document->sections && document->entries)
        return document;
    ini_free(&document->public);
    return NULL;
}

struct ini *ini_part_from_bytes(const char *path, const void *bytes, size_t size,
                                struct mistakes *mistakes)
{
    if (size > INI_SIZE_MAX) {
        mistakes_add(mistakes, path, 0, "the file is larger than %d MiB", INI_SIZE_MAX >> 20);
        return NULL;
    }
    struct document *document = document_for(path, bytes, &size);
    if (!document) {
        mistakes_add(mistakes, path, 0, "out of memory");
        return NULL;
    }

    /* A CR ends lines only where no LF does: in other files it may be a byte of a comment. */
    char *text = document->text;
    bool only_cr = strchr(text, '\r') && strcspn(text, "\n") + 1 >= size;
    struct reader reader = {.document = document,
                            .mistakes = mistakes,
                            .next = text,
                            .end = text + size,
                            .strings_end = document->strings,
                            .line_end = only_cr ? '\r' : '\n'};
    int result = ini_parse_stream(feed_inih, &reader, on_value, &reader);
    tdestroy(reader.by_key, keep_item);
    if (result < 0 || reader.exhausted) {
        mistakes_add(mistakes, path, 0, "out of memory");
        ini_free(&document->public);
        return NULL;
    }
    return &document->public;
}

struct ini *ini_from_bytes(const char *path, const void *bytes, size_t size,
                           struct mistakes *mistakes)
{
    size_t errors = mistakes->errors;
    struct ini *ini = ini_part_from_bytes(path, bytes, size, mistakes);
    if (ini && !ini->section_count && mistakes->errors == errors)
        mistakes_add(mistakes, path, 1, "the file is empty: it has no [section]");
    return ini;
}

/* Takes `file` over. */
static struct ini *from_file(const char *path, const char *problem, struct file_bytes *file,
                             struct mistakes *mistakes)
{
    if (problem)
        mistakes_add(mistakes, path, 0, "cannot be read: %s", problem);
    struct ini *ini = problem ? NULL : ini_from_bytes(path, file->bytes, file->size, mistakes);
    free(file->bytes);
    return ini;
}

struct ini *ini_load(const char *path, struct mistakes *mistakes)
{
    struct file_bytes file;
    return from_file(path, file_read(path, INI_SIZE_MAX, false, &file), &file, mistakes);
}

struct ini *ini_load_promptly(const char *path, struct mistakes *mistakes)
{
    return ini_load_within(NULL, path, mistakes);
}

struct ini *ini_load_within(struct allowance *allowance, const char *path,
                            struct mistakes *mistakes)
{
    struct file_bytes file;
    return from_file(path, allowance_read(allowance, path, INI_SIZE_MAX, &file), &file, mistakes);
}

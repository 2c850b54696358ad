#include "ini/secret.h"

#include "ini/text.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

#define BYTE_ORDER_MARK "\xEF\xBB\xBF"
#define TOO_LONG "it is longer than 4095 bytes"

enum {
    FILE_MAX = 4 * SECRET_SIZE
};

static const char *take_line(const char *text, const char *end, char secret[SECRET_SIZE])
{
    if (strncmp(text, BYTE_ORDER_MARK, strlen(BYTE_ORDER_MARK)) == 0)
        text += strlen(BYTE_ORDER_MARK);
    while (end > text && (end[-1] == '\n' || end[-1] == '\r'))
        end--;
    size_t length = (size_t)(end - text);
    if (!length)
        return "it is empty";
    if (length >= SECRET_SIZE)
        return TOO_LONG;
    if (strcspn(text, "\r\n") < length)
        return "it must hold one line of text, with the password alone";
    memcpy(secret, text, length);
    secret[length] = '\0';
    return NULL;
}

const char *secret_read(const char *path, char secret[SECRET_SIZE])
{
    return secret_read_within(NULL, path, secret);
}

const char *secret_read_within(struct allowance *allowance, const char *path,
                               char secret[SECRET_SIZE])
{
    struct file_bytes file;
    const char *problem = allowance_read(allowance, path, FILE_MAX, &file);
    if (!problem && file.size > FILE_MAX)
        problem = TOO_LONG;
    char *text = problem ? NULL : text_decode(file.bytes, &file.size);
    if (!problem)
        problem = text ? take_line(text, text + file.size, secret) : strerror(ENOMEM);
    free(text);
    free(file.bytes);
    return problem;
}

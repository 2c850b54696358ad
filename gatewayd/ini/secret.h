/* A password that is kept in a file of its own, so that the configuration need not be secret. */
#pragma once

#include "ini/allowance.h"

enum {
    SECRET_SIZE = 4096 /* with its NUL; it leaves room for a token in a password's place */
};

/*
 * Reads the file's one line of text, in any encoding that a configuration may have, and without its
 * line ending. Returns NULL, or why it could not, which never quotes the file. It may block.
 */
const char *secret_read(const char *path, char secret[SECRET_SIZE]);
/* The same for one of many files, which share `allowance`. */
const char *secret_read_within(struct allowance *allowance, const char *path,
                               char secret[SECRET_SIZE]);

/* What the fuzz targets share. */
#pragma once

#include <stddef.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

#define REQUIRE(condition)                                                                         \
    do {                                                                                           \
        if (!(condition)) {                                                                        \
            fprintf(stderr, "%s:%d: %s\n", __FILE__, __LINE__, #condition);                        \
            abort();                                                                               \
        }                                                                                          \
    } while (0)

/* The path of a file that holds these bytes, until the next call. */
const char *fuzz_file(const uint8_t *data, size_t size);

/*
 * Cuts the input at each byte 0x1C, ASCII's file separator, and writes one part to each of `names`
 * in the rig's folder. The list ends with NULL. Returns the first file's path, until the next call.
 */
const char *fuzz_files(const uint8_t *data, size_t size, const char *const *names);

struct profile;

/* The shipped profile that `choice` picks. It is never freed. */
const struct profile *fuzz_profile(uint8_t choice);

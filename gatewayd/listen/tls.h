/* Modbus/TCP Security for one listener: mutual TLS, and the role in a client's certificate. */
#pragma once

#include "config/config.h"
#include "tls/module.h"

struct tls {
    const struct tls_module *module;
    struct ssl_ctx_st *context; /* NULL without TLS */
};

enum {
    TLS_PROBLEM_SIZE = 1024
};

/* `problem` is empty, or says why the files or the ciphers cannot be used. Close it in any case. */
struct tls tls_open(const struct listen_config *listen, char problem[TLS_PROBLEM_SIZE]);
void tls_close(struct tls tls);

/* False if the certificate names no role, or one that is too long or not printable. */
bool tls_role(struct tls tls, struct bufferevent *stream, char role[NAME_SIZE]);

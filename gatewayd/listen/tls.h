/* Modbus/TCP Security: mutual TLS, and the role in a client's certificate. */
#pragma once

#include "config/config.h"

#include <openssl/types.h>

struct bufferevent;
struct event_base;

/* NULL, with the reason in `mistakes`, if the files cannot be used. */
SSL_CTX *tls_new(const struct config *config, const struct listen_config *listen,
                 struct mistakes *mistakes);
/* Connections that were made with it keep it alive. Takes NULL too. */
void tls_free(SSL_CTX *tls);

/* Starts the handshake; BEV_EVENT_CONNECTED ends it. NULL, and `fd` stays open, without memory. */
struct bufferevent *tls_accept(SSL_CTX *tls, struct event_base *loop, int fd);
/* Why the stream has failed, in words. */
const char *tls_problem(struct bufferevent *stream);

/* "" if the certificate names no role, or not exactly one that is short and printable. */
void tls_role(struct bufferevent *stream, char role[NAME_SIZE]);
/* Whether `tls`, which may be newer than the connection, would accept its certificate. */
bool tls_still_trusts(SSL_CTX *tls, struct bufferevent *stream);

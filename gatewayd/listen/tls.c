#include "listen/tls.h"

#include "base/installed.h"
#include "ini/text.h"

#include <dlfcn.h>
#include <stdio.h>
#include <string.h>

/* The module is never unloaded: OpenSSL does not survive that. */
static const struct tls_module *load_module(const char **problem)
{
    struct path path = installed_path("libexec/" PACKAGE "/tls.so", PKGLIBEXECDIR "/tls.so");
    void *library = dlopen(path.text, RTLD_NOW | RTLD_NODELETE);
    const struct tls_module *module = library ? dlsym(library, "TLS_MODULE") : NULL;
    *problem = module ? "gatewayd has been upgraded; restart it" : dlerror();
    return module && strcmp(module->version, PACKAGE_VERSION) == 0 ? module : NULL;
}

struct tls tls_open(const struct listen_config *listen, char problem[TLS_PROBLEM_SIZE])
{
    const char *unloaded = NULL;
    struct tls_refusal refusal;
    struct tls_problem ciphers;
    struct tls tls = {load_module(&unloaded), NULL};
    problem[0] = '\0';
    if (!tls.module)
        snprintf(problem, TLS_PROBLEM_SIZE, "listen %s: cannot load TLS: %s", listen->name,
                 unloaded ? unloaded : "out of memory");
    else if (!(tls.context = tls.module->context_new(listen->certificate, listen->key,
                                                     listen->client_ca, &refusal)))
        snprintf(problem, TLS_PROBLEM_SIZE,
                 "listen %s: %s = %.600s: %s; it must be a PEM file without a passphrase that the "
                 "service may read",
                 listen->name, refusal.key, refusal.path, refusal.reason);
    else if (listen->ciphers &&
             !tls.module->restrict_ciphers(tls.context, listen->ciphers, &ciphers))
        snprintf(problem, TLS_PROBLEM_SIZE, "listen %s: ciphers: %s", listen->name, ciphers.text);
    return tls;
}

void tls_close(struct tls tls)
{
    if (tls.context)
        tls.module->context_free(tls.context);
}

bool tls_role(struct tls tls, struct bufferevent *stream, char role[NAME_SIZE])
{
    size_t length = tls.module->role(stream, role, NAME_SIZE);
    size_t sound = 0;
    while (sound < length && text_printable(role + sound))
        sound += text_printable(role + sound);
    return length && sound == length;
}

/* The set of listeners, and how it changes from one configuration to the next. */
#include "config/address.h"
#include "listen/activation.h"
#include "listen/admission.h"
#include "listen/client.h"
#include "listen/master.h"
#include "listen/udp_client.h"
#include "listen/udp_server.h"
#include "port/tcp.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

/* What serves one [listen] section. Listener and socket each may outlast a reload. */
struct entry {
    struct listener *listener;
    struct acceptor *acceptor;
    struct udp_socket *udp;
    struct tls tls;
};

/* The entries of one configuration, in the order of its sections. */
struct entry_set {
    const struct config *config;
    size_t count;
    struct entry entries[LISTENS_MAX];
};

struct listeners {
    struct event_base *loop;
    struct plant *plant;
    struct activation activation;
    struct entry_set current, next;
};

static bool has_acceptor(const struct entry_set *set, const struct acceptor *acceptor)
{
    for (size_t i = 0; i < set->count; i++)
        if (set->entries[i].acceptor == acceptor)
            return true;
    return false;
}

static bool has_udp(const struct entry_set *set, const struct udp_socket *udp)
{
    for (size_t i = 0; i < set->count; i++)
        if (set->entries[i].udp == udp)
            return true;
    return false;
}

static bool has_listener(const struct entry_set *set, const struct listener *listener)
{
    for (size_t i = 0; i < set->count; i++)
        if (set->entries[i].listener == listener)
            return true;
    return false;
}

static bool is_from_systemd(const struct listeners *listeners, const struct entry *entry)
{
    if (entry->udp)
        return activation_udp(&listeners->activation, entry->listener->name) == entry->udp;
    return entry->acceptor &&
           activation_acceptor(&listeners->activation, entry->listener->name) == entry->acceptor;
}

static void end_sockets(struct listeners *listeners, const struct entry *entry,
                        const struct entry_set *kept)
{
    bool ends_acceptor = entry->acceptor && !has_acceptor(kept, entry->acceptor);
    bool ends_udp = entry->udp && !has_udp(kept, entry->udp);
    if (ends_acceptor && is_from_systemd(listeners, entry))
        acceptor_serve(entry->acceptor, NULL);
    else if (ends_acceptor)
        acceptor_free(entry->acceptor);
    else if (ends_udp && is_from_systemd(listeners, entry))
        udp_socket_serve(entry->udp, NULL, NULL);
    else if (ends_udp)
        udp_socket_free(entry->udp);
}

/* Frees what `ended` has and `kept` has not, and empties `ended`. */
static void free_unshared(struct listeners *listeners, struct entry_set *ended,
                          const struct entry_set *kept)
{
    for (struct entry *entry = ended->entries; entry < ended->entries + ended->count; entry++) {
        tls_close(entry->tls);
        end_sockets(listeners, entry, kept);
        if (entry->listener && !has_listener(kept, entry->listener)) {
            admission_close_all(entry->listener);
            udp_server_forget_all(entry->listener);
            master_free(entry->listener->master);
            free(entry->listener);
        }
    }
    config_release(ended->config);
    *ended = (struct entry_set){0};
}

/* The running listener of that name, or a new one. NULL when out of memory. */
static struct listener *listener_for(struct listeners *listeners, const char *name)
{
    for (size_t i = 0; i < listeners->current.count; i++)
        if (strcmp(listeners->current.entries[i].listener->name, name) == 0)
            return listeners->current.entries[i].listener;
    struct listener *listener = calloc(1, sizeof(*listener));
    if (!listener)
        return NULL;
    listener->loop = listeners->loop;
    listener->plant = listeners->plant;
    snprintf(listener->name, sizeof(listener->name), "%s", name);
    TAILQ_INIT(&listener->silent);
    TAILQ_INIT(&listener->active);
    TAILQ_INIT(&listener->sources);
    return listener;
}

/* systemd's socket for the section, or the present one on the same address, or a new one. */
static struct acceptor *acceptor_for(struct listeners *listeners,
                                     const struct listen_config *listen)
{
    struct acceptor *passed = activation_acceptor(&listeners->activation, listen->name);
    if (passed)
        return passed;
    for (size_t i = 0; i < listeners->current.count; i++) {
        const struct entry *entry = &listeners->current.entries[i];
        const struct endpoint *bound = &listeners->current.config->listens[i].bind;
        if (!entry->acceptor || is_from_systemd(listeners, entry) ||
            !address_clash(bound, &listen->bind))
            continue;
        if (strcmp(bound->text, listen->bind.text) == 0)
            return entry->acceptor;
        acceptor_yield(entry->acceptor);
    }
    return acceptor_bind(listeners->loop, &listen->bind, !listeners->current.config,
                         ADMISSION_SIZES);
}

/* The same for UDP. Sockets that stand in the way offer their port until the reload is decided. */
static struct udp_socket *udp_for(struct listeners *listeners, const struct listen_config *listen)
{
    struct udp_socket *passed = activation_udp(&listeners->activation, listen->name);
    if (passed)
        return passed;
    bool shares = false;
    for (size_t i = 0; i < listeners->current.count; i++) {
        const struct entry *entry = &listeners->current.entries[i];
        const struct endpoint *bound = &listeners->current.config->listens[i].bind;
        if (!entry->udp || is_from_systemd(listeners, entry) ||
            !address_clash(bound, &listen->bind))
            continue;
        if (strcmp(bound->text, listen->bind.text) == 0)
            return entry->udp;
        udp_socket_offer_port(entry->udp, true);
        shares = true;
    }
    return udp_socket_bind(listeners->loop, &listen->bind, !listeners->current.config, shares);
}

static const char *bind_problem(const struct listen_config *listen, int error)
{
    return listen->protocol->datagrams && error == EADDRINUSE
               ? "the port is in use; ss -lunp shows by whom"
               : tcp_bind_problem(error);
}

static void prepare_entry(struct listeners *listeners, const struct listen_config *listen,
                          struct entry *entry, struct mistakes *mistakes)
{
    const struct config *config = listeners->next.config;
    entry->listener = listener_for(listeners, listen->name);
    if (!entry->listener) {
        mistakes_add(mistakes, config->path, 0, "out of memory");
        return;
    }
    char problem[TLS_PROBLEM_SIZE] = "";
    if (listen->certificate)
        entry->tls = tls_open(listen, problem);
    if (*problem)
        mistakes_add(mistakes, listen->file, listen->line, "%s", problem);
    if (listen->protocol->serial)
        return;
    if (listen->protocol->datagrams)
        entry->udp = udp_for(listeners, listen);
    else
        entry->acceptor = acceptor_for(listeners, listen);
    if (!entry->udp && !entry->acceptor)
        mistakes_add(mistakes, listen->file, listen->line, "listen %s: cannot bind %s: %s",
                     listen->name, listen->bind.text, bind_problem(listen, errno));
}

bool listeners_prepare(struct listeners *listeners, const struct config *config,
                       struct mistakes *mistakes)
{
    size_t errors = mistakes->errors;
    struct entry_set *next = &listeners->next;
    next->config = config_hold(config);
    for (; next->count < config->listen_count; next->count++)
        prepare_entry(listeners, &config->listens[next->count], &next->entries[next->count],
                      mistakes);
    /* A socket with the wrong name may hold the very port that could not be bound. */
    activation_review(&listeners->activation, config);
    if (mistakes->errors != errors)
        listeners_abandon(listeners);
    return mistakes->errors == errors;
}

void listeners_yield(struct listeners *listeners, const struct endpoint *endpoint)
{
    for (size_t i = 0; i < listeners->current.count; i++) {
        const struct entry *entry = &listeners->current.entries[i];
        if (entry->acceptor && !is_from_systemd(listeners, entry) &&
            !has_acceptor(&listeners->next, entry->acceptor) &&
            address_clash(&listeners->current.config->listens[i].bind, endpoint))
            acceptor_yield(entry->acceptor);
    }
}

void listeners_abandon(struct listeners *listeners)
{
    free_unshared(listeners, &listeners->next, &listeners->current);
    for (size_t i = 0; i < listeners->current.count; i++) {
        const struct entry *entry = &listeners->current.entries[i];
        if (entry->acceptor && !is_from_systemd(listeners, entry))
            acceptor_reclaim(entry->acceptor);
        if (entry->udp && !is_from_systemd(listeners, entry))
            udp_socket_offer_port(entry->udp, false);
    }
}

static void commit_entry(const struct entry *entry, const struct listen_config *listen)
{
    struct listener *listener = entry->listener;
    listener->facts.config = listen;
    listener->tls = entry->tls;
    admission_review(listener);
    udp_server_review(listener, entry->udp);
    if (listener->master)
        master_review(listener->master);
    struct acceptor_events events = admission_events(listener);
    if (entry->acceptor)
        acceptor_serve(entry->acceptor, &events);
}

/* `next` is its section in the next configuration, or NULL. */
static void dismiss_entry(const struct entry *entry, const struct listen_config *next)
{
    struct listener *listener = entry->listener;
    const struct listen_config *present = listener->facts.config;
    bool ends = !next || next->protocol != present->protocol;
    if (ends) {
        admission_close_all(listener);
        udp_server_forget_all(listener);
    }
    if (listener->master && (ends || !serial_same_port(&present->serial, &next->serial))) {
        master_free(listener->master);
        listener->master = NULL;
    }
}

void listeners_dismiss(struct listeners *listeners)
{
    const struct config *next = listeners->next.config;
    for (size_t i = 0; i < listeners->current.count; i++) {
        const struct entry *entry = &listeners->current.entries[i];
        if (entry->udp && !has_udp(&listeners->next, entry->udp))
            udp_socket_drain(entry->udp); /* for the stops in it */
        dismiss_entry(entry, next ? config_listen(next, entry->listener->name) : NULL);
    }
}

void listeners_commit(struct listeners *listeners)
{
    struct entry_set *next = &listeners->next;
    for (size_t i = 0; i < next->count; i++)
        commit_entry(&next->entries[i], &next->config->listens[i]);
    free_unshared(listeners, &listeners->current, next);
    listeners->current = *next;
    *next = (struct entry_set){0};

    /* Serial masters start last, since one may take over the port of a listener that has ended. */
    for (size_t i = 0; i < listeners->current.count; i++) {
        struct listener *listener = listeners->current.entries[i].listener;
        if (listener->facts.config->protocol->serial && !listener->master)
            listener->master = master_new(listener);
    }
}

struct listeners *listeners_new(struct event_base *loop, struct plant *plant)
{
    struct listeners *listeners = calloc(1, sizeof(*listeners));
    if (!listeners)
        return NULL;
    listeners->loop = loop;
    listeners->plant = plant;
    activation_take(&listeners->activation, loop);
    return listeners;
}

void listeners_free(struct listeners *listeners)
{
    if (!listeners)
        return;
    listeners_dismiss(listeners);
    free_unshared(listeners, &listeners->current, &listeners->next);
    activation_free(&listeners->activation);
    free(listeners);
}

size_t listeners_count(const struct listeners *listeners)
{
    return listeners->current.count;
}

const char *listeners_address(const struct listeners *listeners, const struct listen_config *listen)
{
    if (listen->protocol->serial)
        return listen->serial.device;
    const char *passed = activation_address(&listeners->activation, listen);
    return passed ? passed : listen->bind.text;
}

struct listener_facts listeners_facts(const struct listeners *listeners, size_t index)
{
    const struct listener *listener = listeners->current.entries[index].listener;
    struct listener_facts facts = listener->facts;
    facts.address = listeners_address(listeners, facts.config);
    facts.problem = facts.config->protocol->serial ? "out of memory" : "";
    if (listener->master) {
        facts.problem = port_problem(master_port(listener->master));
        facts.client_count = master_facts(listener->master)->requests > 0;
    }
    return facts;
}

void listeners_visit_clients(const struct listeners *listeners, size_t index,
                             void (*visit)(void *context, const struct client_facts *client),
                             void *context)
{
    const struct listener *listener = listeners->current.entries[index].listener;
    if (listener->master && master_facts(listener->master)->requests)
        visit(context, master_facts(listener->master));
    for (struct udp_client *each = TAILQ_FIRST(&listener->sources); each;
         each = udp_client_next(each))
        visit(context, udp_client_facts(each));
    const struct client_list *lists[] = {&listener->active, &listener->silent};
    for (size_t i = 0; i < COUNT_OF(lists); i++)
        for (struct client *each = TAILQ_FIRST(lists[i]); each; each = client_next(each))
            visit(context, client_facts(each));
}

/* SPDX-License-Identifier: BSD-3-Clause */
#include "access.h"

#include <errno.h>
#include <inttypes.h>

#include "config/networks.h"
#include "loop.h"

/* Beyond max-connections, so that a client of a full server stays long enough to be told so. */
enum { SPARE_HANDSHAKES = 64 };

bool access_allows(const struct connection *connection, const struct export_settings *export)
{
    if (export->allow && !networks_contain(export->allow, &connection->peer))
        return false;
    return !settings_find_guard(SCOPE_EXPORT, export, GUARD_NBD | GUARD_ISCSI) ||
           settings_find_guard(SCOPE_EXPORT, export, connection->protocol->guard);
}

static int refuse(struct connection *connection, int failure, const struct error *error)
{
    connection->service->refused++;
    connection_log(connection, "refused: %s", error->text);
    return failure;
}

static int attach(struct connection *connection, const struct rules *rules, const char *name,
                  struct error *error)
{
    const struct export_settings *export = rules_find_export(rules, name);
    if (!export && !*name)
        return error_set(error, -ENOENT, "there are several exports, so the client must name one");
    if (!export)
        return error_set(error, -ENOENT, "there is no export '%.300s'", name);
    if (!access_allows(connection, export))
        return error_set(error, -EACCES, "export '%s' is not open to this address over %s",
                         export->name, connection->protocol->name);
    if (export->require_tls && connection->protocol->guard == GUARD_NBD &&
        !connection->stream.secure)
        return error_set(error, -ENOKEY, "export '%s' requires TLS", export->name);
    return engine_attach(connection->service->engine, export->name, &connection->volume, error);
}

int access_attach(struct connection *connection, const char *name, struct error *error)
{
    struct rules *rules = service_rules(connection->service);
    int failure = attach(connection, rules, name, error);
    rules_release(rules);
    return failure ? refuse(connection, failure, error) : 0;
}

void access_detach(struct connection *connection)
{
    if (connection->volume)
        engine_detach(connection->service->engine, connection->volume);
    connection->volume = NULL;
}

static _Atomic uint64_t *protocol_count(const struct connection *connection)
{
    return &connection->service->admitted_by_protocol[protocol_index(connection->protocol)];
}

int access_admit(struct connection *connection, struct error *error)
{
    struct service *service = connection->service;
    uint64_t most = connection->rules->config.server.max_connections;
    if (service->admitted++ >= most) {
        service->admitted--;
        error_set(error, -EUSERS, "the server is at its max-connections of %" PRIu64, most);
        return refuse(connection, -EUSERS, error);
    }
    ++*protocol_count(connection);
    service->handshaking--;
    connection->admitted = true;
    ev_timer_stop(connection->loop->ev, &connection->deadline);
    list_remove(&connection->link);
    list_append(&connection->loop->admitted, &connection->link);
    return 0;
}

/* The oldest handshake makes way, so clients that say nothing cannot shut others out. */
static void make_way(struct loop *loop)
{
    list_for_each(at, &loop->handshaking) {
        struct connection *oldest = CONTAINER_OF(at, struct connection, link);
        if (oldest->state != CONNECTION_CLOSED) {
            connection_drop(oldest, "too many handshakes are under way, and its was the oldest");
            return;
        }
    }
}

void access_begin(struct connection *connection)
{
    uint64_t most = connection->rules->config.server.max_connections + SPARE_HANDSHAKES;
    connection->service->accepted++;
    if (connection->service->handshaking++ >= most)
        make_way(connection->loop);
    list_append(&connection->loop->handshaking, &connection->link);
}

void access_end(struct connection *connection)
{
    access_detach(connection);
    list_remove(&connection->link);
    if (connection->admitted) {
        connection->service->admitted--;
        --*protocol_count(connection);
    } else {
        connection->service->handshaking--;
    }
}

/* SPDX-License-Identifier: BSD-3-Clause */
#include "iscsi/session.h"

#include <errno.h>
#include <inttypes.h>
#include <stdlib.h>

/* A disk's reservations outlast its sessions and any reload, so a unit is never closed. */
static struct known_unit {
    struct known_unit *next;
    struct scsi_unit *unit;
} * known_units;

static struct scsi_unit *find_unit(const struct scsi_identity *identity)
{
    for (const struct known_unit *known = known_units; known; known = known->next)
        if (known->unit->identity.naa == identity->naa)
            return known->unit;
    return NULL;
}

static int find_or_open_unit(const struct session *session, struct scsi_unit **unit,
                             struct error *error)
{
    const struct connection *connection = &session->connection;
    *unit = find_unit(&session->target->identity);
    if (*unit)
        return 0;
    struct known_unit *known = malloc(sizeof *known);
    if (!known)
        return error_set(error, -ENOMEM, "out of memory");
    int failure =
        scsi_unit_open(unit, &session->target->identity, connection->rules->config.server.state_dir,
                       connection->service->logger, error);
    if (failure) {
        free(known);
        return failure;
    }
    *known = (struct known_unit){known_units, *unit};
    known_units = known;
    return 0;
}

static struct session *session_at(struct list *nexus_link)
{
    return CONTAINER_OF(nexus_link, struct session, nexus.link);
}

struct session *session_find_twin(const struct session *session)
{
    struct scsi_unit *unit = session->target ? find_unit(&session->target->identity) : NULL;
    if (!unit)
        return NULL;
    list_for_each(at, &unit->nexuses) {
        struct session *other = session_at(at);
        if (other->isid == session->isid && !strcmp(other->initiator, session->initiator) &&
            !strcmp(other->target->name, session->target->name))
            return other;
    }
    return NULL;
}

int session_join(struct session *session, struct error *error)
{
    struct scsi_unit *unit;
    int failure = find_or_open_unit(session, &unit, error);
    if (failure)
        return failure;
    struct session *twin = session_find_twin(session);
    if (twin) {
        session_leave(twin);
        connection_drop(&twin->connection, "%s has logged in again", session->initiator);
    }
    struct scsi_nexus *nexus = &session->nexus;
    snprintf(nexus->initiator_port, sizeof nexus->initiator_port, "%s,i,0x%012" PRIx64,
             session->initiator, session->isid & 0xffffffffffff);
    snprintf(nexus->target_device, sizeof nexus->target_device, "%s", session->target->name);
    snprintf(nexus->target_port, sizeof nexus->target_port, "%s,t,0x%04x", session->target->name,
             PORTAL_GROUP);
    nexus->max_transfer_bytes =
        round_down(session->connection.rules->config.server.max_request_bytes, PAGE_BYTES);
    scsi_nexus_open(nexus, unit, session->connection.volume);
    session->has_nexus = true;
    return 0;
}

void session_leave(struct session *session)
{
    if (session->has_nexus)
        scsi_nexus_close(&session->nexus);
    session->has_nexus = false;
}

void session_visit_peers(const struct session *session, void (*visit)(struct connection *peer))
{
    list_for_each(at, &session->nexus.unit->nexuses)
        visit(&session_at(at)->connection);
}

uint16_t session_new_handle(void)
{
    static uint16_t latest;
    latest = latest % UINT16_MAX + 1;
    return latest;
}

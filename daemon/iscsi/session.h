/* SPDX-License-Identifier: BSD-3-Clause */
/* A session, which has exactly one connection. One thread serves them all, so sessions reach each
 * other and their disks without locks.
 *
 *     iscsi.c                          hands each PDU to one of the next four
 *     login.c  terms.c  chap.c         from the first PDU to the full feature phase
 *     discovery.c                      text requests
 *     command.c  status.c              SCSI commands and their data
 *     manage.c                         task management and logout
 */
#pragma once

#include "iscsi/pdu.h"
#include "iscsi/targets.h"
#include "iscsi/terms.h"
#include "scsi/unit.h"

enum { COMMAND_WINDOW = 128, MAX_HELD_REPLIES = 16 };

struct session {
    struct connection connection;
    struct login *login;         /* NULL once it is over */
    const struct target *target; /* NULL for discovery */
    char initiator[ISCSI_NAME_MAX_BYTES + 1];
    uint64_t isid;
    uint16_t handle;
    uint16_t connection_id;
    struct terms terms;
    uint32_t next_command_number;
    uint32_t next_status_number;

    /* Its link to the disk. Once that is lost it takes no commands, but `unit` stays set. */
    bool has_nexus;
    struct scsi_nexus nexus;

    struct list commands; /* oldest first */
    uint32_t numbered_commands, immediate_commands;
    uint64_t solicited_bytes; /* of the commands that have been asked for their data */
    uint32_t next_transfer_tag;

    /* A text exchange that takes several PDUs. */
    struct text question, answer;
    size_t answered_bytes;

    /* To task management and logout, until the aborted tasks have stopped. */
    struct held_reply {
        enum opcode opcode;
        uint32_t tag;
        uint8_t response;
        enum { ENDS_NOTHING, ENDS_SESSION, ENDS_ALL_SESSIONS } ends;
    } held[MAX_HELD_REPLIES];
    size_t held_count;
};

static inline struct session *session_of(struct connection *connection)
{
    return CONTAINER_OF(connection, struct session, connection);
}

/* How many more commands the initiator may send. */
static inline uint32_t session_window(const struct session *session)
{
    return COMMAND_WINDOW - session->numbered_commands;
}

/* Gives a session that is attached its nexus, and ends any older one of the same initiator port. */
int session_join(struct session *session, struct error *error);
void session_leave(struct session *session);

/* The session that has the same initiator port and target, or NULL. */
struct session *session_find_twin(const struct session *session);

/* Every session on the same disk, this one too if it has not left. */
void session_visit_peers(const struct session *session, void (*visit)(struct connection *peer));

/* Never 0. */
uint16_t session_new_handle(void);

/* SPDX-License-Identifier: BSD-3-Clause */
#include "iscsi/manage.h"

#include "iscsi/command.h"

enum { FUNCTION_MASK = 0x7f };

enum function {
    ABORT_TASK = 1,
    ABORT_TASK_SET = 2,
    CLEAR_TASK_SET = 4,
    UNIT_RESET = 5,
    WARM_RESET = 6,
    COLD_RESET = 7,
    REASSIGN_TASK = 8,
};

enum response {
    COMPLETE = 0,
    NO_SUCH_TASK = 1,
    NO_SUCH_UNIT = 2,
    CANNOT_REASSIGN = 4,
    UNSUPPORTED = 5,
};

/* NULL, with the PDU rejected, if too many are held. */
static struct held_reply *hold_reply(struct session *session, const struct pdu *pdu,
                                     enum opcode opcode)
{
    if (session->held_count == MAX_HELD_REPLIES) {
        pdu_reject(session, pdu, REJECT_TOO_MANY_IMMEDIATE);
        return NULL;
    }
    struct held_reply *held = &session->held[session->held_count++];
    *held = (struct held_reply){.opcode = opcode, .tag = pdu->tag};
    return held;
}

/* Commands come in order on the one connection, so a task that is not here has ended. */
static enum response abort_task(struct session *session, uint32_t tag)
{
    struct command *command = command_find_by_tag(session, tag);
    if (!command)
        return NO_SUCH_TASK;
    command_withdraw(command);
    return COMPLETE;
}

static enum response perform(struct session *session, const struct pdu *pdu)
{
    enum function function = pdu->flags & FUNCTION_MASK;
    if (function <= UNIT_RESET && load_be64(pdu->header + AT_LUN))
        return NO_SUCH_UNIT;
    switch (function) {
    case ABORT_TASK:
        return abort_task(session, pdu_field(pdu, AT_REFERENCED_TAG));
    case ABORT_TASK_SET:
    case CLEAR_TASK_SET: /* each nexus has a task set of its own */
        commands_withdraw_all(session);
        return COMPLETE;
    case UNIT_RESET:
    case WARM_RESET:
    case COLD_RESET:
        commands_withdraw_all(session);
        scsi_unit_reset(session->nexus.unit);
        session_visit_peers(session, connection_wake);
        return COMPLETE;
    case REASSIGN_TASK:
        return CANNOT_REASSIGN;
    default:
        return UNSUPPORTED;
    }
}

void manage_receive(struct session *session, const struct pdu *pdu)
{
    struct held_reply *held = hold_reply(session, pdu, OP_MANAGE_RESPONSE);
    if (!held)
        return;
    held->response = perform(session, pdu);
    if ((pdu->flags & FUNCTION_MASK) == COLD_RESET)
        held->ends = ENDS_ALL_SESSIONS;
}

void manage_receive_logout(struct session *session, const struct pdu *pdu)
{
    enum { CLOSE_SESSION, CLOSE_CONNECTION };
    enum { NO_SUCH_CONNECTION = 1, CANNOT_RECOVER = 2 };
    struct held_reply *held = hold_reply(session, pdu, OP_LOGOUT_RESPONSE);
    unsigned reason = pdu->flags & FUNCTION_MASK;
    if (!held)
        return;
    if (reason > CLOSE_CONNECTION) {
        held->response = CANNOT_RECOVER;
    } else if (reason != CLOSE_SESSION &&
               load_be16(pdu->header + AT_CONNECTION_ID) != session->connection_id) {
        held->response = NO_SUCH_CONNECTION;
    } else {
        held->ends = ENDS_SESSION;
        commands_withdraw_all(session);
    }
}

void manage_advance(struct session *session)
{
    if (!session->held_count || (session->has_nexus && scsi_unit_is_aborting(session->nexus.unit)))
        return;
    for (size_t i = 0; i < session->held_count; i++) {
        const struct held_reply *held = &session->held[i];
        struct reply reply = pdu_reply(held->opcode, FLAG_FINAL, held->tag);
        reply.header[AT_RESPONSE] = held->response;
        pdu_send_status(session, &reply);
        if (held->ends == ENDS_ALL_SESSIONS)
            session_visit_peers(session, connection_finish);
        if (held->ends != ENDS_NOTHING) {
            session_leave(session);
            connection_finish(&session->connection);
        }
    }
    session->held_count = 0;
}

/* SPDX-License-Identifier: BSD-3-Clause */
#include "iscsi/iscsi.h"

#include "iscsi/command.h"
#include "iscsi/discovery.h"
#include "iscsi/login.h"
#include "iscsi/manage.h"

static void answer_ping(struct session *session, const struct pdu *pdu)
{
    if (pdu->tag == NO_TAG)
        return;
    struct reply reply = pdu_reply(OP_NOP_IN, FLAG_FINAL, pdu->tag);
    store_be32(reply.header + AT_TRANSFER_TAG, NO_TAG);
    reply.data = pdu->data;
    reply.data_bytes = min_u64(pdu->data_bytes, session->terms.values[TERM_SEGMENT_BYTES]);
    pdu_send_status(session, &reply);
}

static const struct handler {
    void (*receive)(struct session *session, const struct pdu *pdu);
    bool is_numbered, needs_nexus;
} handlers[] = {
    [OP_NOP_OUT] = {answer_ping, true, false},
    [OP_COMMAND] = {command_receive, true, true},
    [OP_MANAGE] = {manage_receive, true, true},
    [OP_TEXT] = {discovery_receive, true, false},
    [OP_DATA_OUT] = {command_receive_data, false, true},
    [OP_LOGOUT] = {manage_receive_logout, true, false},
};

/* One connection keeps the order, so any other number is a duplicate or outside the window. Those
 * are ignored in silence (RFC 7143 4.2.2.1). */
static bool take_number(struct session *session, const struct pdu *pdu)
{
    if (pdu_field(pdu, AT_COMMAND_NUMBER) != session->next_command_number ||
        !session_window(session))
        return false;
    session->next_command_number++;
    return true;
}

static void dispatch(struct session *session, const struct pdu *pdu)
{
    const struct handler *handler =
        pdu->opcode < ARRAY_LENGTH(handlers) ? &handlers[pdu->opcode] : NULL;
    if (!handler || !handler->receive)
        pdu_reject(session, pdu, REJECT_UNSUPPORTED);
    else if (handler->is_numbered && !pdu->is_immediate && !take_number(session, pdu))
        return;
    else if (handler->needs_nexus && !session->has_nexus)
        pdu_reject(session, pdu, REJECT_PROTOCOL_ERROR);
    else
        handler->receive(session, pdu);
}

static size_t receive(struct connection *connection, const uint8_t *bytes, size_t length)
{
    struct session *session = session_of(connection);
    struct pdu pdu;
    size_t used = pdu_parse(session, bytes, length, &pdu);
    if (used)
        (session->login ? login_receive : dispatch)(session, &pdu);
    return used;
}

static void greet(struct connection *connection)
{
    struct session *session = session_of(connection);
    list_init(&session->commands);
    session->terms = terms_defaults();
    if (!login_begin(session))
        connection_drop(connection, "out of memory");
}

static void advance(struct connection *connection)
{
    commands_advance(session_of(connection));
    manage_advance(session_of(connection));
}

static void release(struct connection *connection)
{
    struct session *session = session_of(connection);
    commands_withdraw_all(session);
    session_leave(session);
    login_end(session);
    text_clear(&session->question);
    text_clear(&session->answer);
}

static const char *addresses(const struct server_settings *settings)
{
    return settings->listen_iscsi;
}

const struct protocol iscsi_protocol = {
    .name = "iscsi",
    .guard = GUARD_ISCSI,
    .connection_bytes = sizeof(struct session),
    .one_loop = true,
    .addresses = addresses,
    .load = targets_load,
    .unload = targets_unload,
    .greet = greet,
    .receive = receive,
    .advance = advance,
    .release = release,
};

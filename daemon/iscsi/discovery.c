/* SPDX-License-Identifier: BSD-3-Clause */
#include "iscsi/discovery.h"

#include <netdb.h>
#include <strings.h>

enum { EXCHANGE_TAG = 1 }; /* a session has one exchange at a time */

/* The address that this initiator used is the one that is sure to work for it. */
static void add_address(struct session *session)
{
    struct sockaddr_storage own = {0};
    socklen_t length = sizeof own;
    char host[NI_MAXHOST], port[NI_MAXSERV];
    if (getsockname(session->connection.stream.fd, (struct sockaddr *)&own, &length) ||
        own.ss_family == AF_UNIX ||
        getnameinfo((struct sockaddr *)&own, length, host, sizeof host, port, sizeof port,
                    NI_NUMERICHOST | NI_NUMERICSERV))
        return;
    host[strcspn(host, "%")] = '\0'; /* our name for the link means nothing to others */
    text_add(&session->answer, "TargetAddress",
             own.ss_family == AF_INET6 ? "[%s]:%s,%d" : "%s:%s,%d", host, port, PORTAL_GROUP);
}

static bool is_asked_for(const struct session *session, const struct target *target,
                         const char *wanted)
{
    if (session->target)
        return target == session->target && (!*wanted || !strcasecmp(wanted, target->name));
    return !strcmp(wanted, "All") || !strcasecmp(wanted, target->name);
}

static void list_targets(struct session *session, const char *wanted)
{
    const struct targets *targets = targets_of(&session->connection);
    if (session->target && !strcmp(wanted, "All"))
        text_add(&session->answer, "SendTargets", "Reject");
    for (const struct target *at = targets->items; at < targets->items + targets->count; at++) {
        if (is_asked_for(session, at, wanted) &&
            target_allows(at, &session->connection, session->initiator)) {
            text_add(&session->answer, "TargetName", "%s", at->name);
            add_address(session);
        }
    }
}

static bool answer_question(struct session *session)
{
    struct pairs offers;
    if (!text_split(&session->question, &offers))
        return false;
    const char *wanted = pairs_take(&offers, "SendTargets");
    if (wanted)
        list_targets(session, wanted);
    pairs_take(&offers, "InitiatorAlias");
    terms_update(&session->terms, &offers, &session->answer);
    pairs_decline_rest(&offers, &session->answer);
    text_clear(&session->question);
    return !session->answer.is_lost;
}

static void forget_answer(struct session *session)
{
    text_clear(&session->answer);
    session->answered_bytes = 0;
}

static void send_next_part(struct session *session, const struct pdu *pdu)
{
    size_t left = session->answer.length - session->answered_bytes;
    size_t part = min_u64(left, session->terms.values[TERM_SEGMENT_BYTES]);
    uint8_t flags = part < left ? FLAG_CONTINUES : pdu->flags & FLAG_FINAL;
    struct reply reply = pdu_reply(OP_TEXT_RESPONSE, flags, pdu->tag);
    store_be32(reply.header + AT_TRANSFER_TAG, flags & FLAG_FINAL ? NO_TAG : EXCHANGE_TAG);
    reply.data = part ? session->answer.bytes + session->answered_bytes : NULL;
    reply.data_bytes = part;
    pdu_send_status(session, &reply);
    session->answered_bytes += part;
    if (part == left)
        forget_answer(session);
}

void discovery_receive(struct session *session, const struct pdu *pdu)
{
    if (pdu_field(pdu, AT_TRANSFER_TAG) == NO_TAG) {
        text_clear(&session->question);
        forget_answer(session);
    }
    text_gather(&session->question, pdu->data, pdu->data_bytes);
    if (session->answer.length || pdu->flags & FLAG_CONTINUES || answer_question(session)) {
        send_next_part(session, pdu);
    } else {
        text_clear(&session->question);
        forget_answer(session);
        pdu_reject(session, pdu, REJECT_PROTOCOL_ERROR);
    }
}

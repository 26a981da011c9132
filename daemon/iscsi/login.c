/* SPDX-License-Identifier: BSD-3-Clause */
#include "iscsi/login.h"

#include <errno.h>
#include <stdlib.h>

#include "access.h"
#include "iscsi/chap.h"
#include "scsi/task.h"

enum stage { STAGE_SECURITY = 0, STAGE_OPERATIONAL = 1, STAGE_FULL_FEATURE = 3 };
enum { FLAG_TRANSIT = 0x80, AT_LEAST_VERSION = 3 };

enum login_status {
    LOGIN_OK = 0,
    LOGIN_INITIATOR_ERROR = 0x200,
    LOGIN_NOT_AUTHENTIC = 0x201,
    LOGIN_FORBIDDEN = 0x202,
    LOGIN_NOT_FOUND = 0x203,
    LOGIN_BAD_VERSION = 0x205,
    LOGIN_TOO_MANY_CONNECTIONS = 0x206,
    LOGIN_MISSING_PARAMETER = 0x207,
    LOGIN_BAD_SESSION_TYPE = 0x209,
    LOGIN_NO_SUCH_SESSION = 0x20a,
    LOGIN_INVALID_REQUEST = 0x20b,
    LOGIN_TARGET_ERROR = 0x300,
    LOGIN_UNAVAILABLE = 0x301,
    LOGIN_OUT_OF_RESOURCES = 0x302,
};

struct login {
    bool has_begun, has_declared;
    enum stage stage;
    const struct chap_accounts *accounts; /* NULL until it has said what it wants */
    struct chap chap;
};

bool login_begin(struct session *session)
{
    session->login = calloc(1, sizeof *session->login);
    return session->login;
}

void login_end(struct session *session)
{
    free(session->login);
    session->login = NULL;
}

static enum login_status refuse(struct session *session, enum login_status status,
                                const char *reason)
{
    session->connection.service->refused++;
    connection_log(&session->connection, "refused %s%s%s: %s",
                   *session->initiator ? session->initiator : "a login",
                   session->target ? " at " : "", session->target ? session->target->name : "",
                   reason);
    return status;
}

static enum stage current_stage(const struct pdu *pdu)
{
    return pdu->flags >> 2 & 3;
}

static enum stage next_stage(const struct pdu *pdu)
{
    return pdu->flags & 3;
}

static void note_first(struct session *session, const struct pdu *pdu)
{
    session->login->has_begun = true;
    session->login->stage = current_stage(pdu);
    session->isid = load_be64(pdu->header + AT_ISID) >> 16;
    session->handle = load_be16(pdu->header + AT_SESSION_HANDLE);
    session->connection_id = load_be16(pdu->header + AT_CONNECTION_ID);
    session->next_command_number = pdu_field(pdu, AT_COMMAND_NUMBER);
}

static enum login_status check_header(struct session *session, const struct pdu *pdu)
{
    enum stage stage = current_stage(pdu), next = next_stage(pdu);
    bool can_transit = !(pdu->flags & FLAG_CONTINUES) && next > stage &&
                       (next == STAGE_OPERATIONAL || next == STAGE_FULL_FEATURE);
    if (pdu->opcode != OP_LOGIN)
        return refuse(session, LOGIN_INVALID_REQUEST, "it sent another PDU during its login");
    if (pdu->header[AT_LEAST_VERSION])
        return refuse(session, LOGIN_BAD_VERSION, "it needs a later version of iSCSI");
    if (stage != session->login->stage || stage > STAGE_OPERATIONAL ||
        (pdu->flags & FLAG_TRANSIT && !can_transit))
        return refuse(session, LOGIN_INITIATOR_ERROR, "its login stages are out of order");
    return LOGIN_OK;
}

static enum login_status choose_target(struct session *session, const char *name)
{
    if (!name)
        return refuse(session, LOGIN_MISSING_PARAMETER, "it names no target");
    session->target = targets_find(targets_of(&session->connection), name);
    if (!session->target) {
        char reason[ISCSI_NAME_MAX_BYTES + 32];
        snprintf(reason, sizeof reason, "there is no target %s", name);
        return refuse(session, LOGIN_NOT_FOUND, reason);
    }
    if (!target_allows(session->target, &session->connection, session->initiator))
        return refuse(session, LOGIN_FORBIDDEN, "the export is not open to this address and name");
    session->login->accounts = &session->target->accounts;
    text_add(&session->answer, "TargetPortalGroupTag", "%d", PORTAL_GROUP);
    return LOGIN_OK;
}

/* Some initiators repeat these keys in each request. Only the first counts. */
static enum login_status identify(struct session *session, struct pairs *offers)
{
    const char *initiator = pairs_take(offers, "InitiatorName");
    const char *target = pairs_take(offers, "TargetName");
    const char *type = pairs_take(offers, "SessionType");
    pairs_take(offers, "InitiatorAlias");
    if (session->login->accounts)
        return LOGIN_OK;
    if (!initiator)
        return refuse(session, LOGIN_MISSING_PARAMETER, "it gives no InitiatorName");
    if (!names_fold_iscsi(session->initiator, initiator))
        return refuse(session, LOGIN_INITIATOR_ERROR, "its InitiatorName is no iSCSI name");
    if (!type || !strcmp(type, "Normal"))
        return choose_target(session, target);
    if (strcmp(type, "Discovery"))
        return refuse(session, LOGIN_BAD_SESSION_TYPE, "its SessionType is unknown");
    session->login->accounts = &targets_of(&session->connection)->discovery;
    return LOGIN_OK;
}

static enum login_status negotiate(struct session *session)
{
    struct login *login = session->login;
    struct pairs offers;
    if (!text_split(&session->question, &offers))
        return refuse(session, LOGIN_INITIATOR_ERROR, "its keys are malformed or too many");
    enum login_status status = identify(session, &offers);
    if (status)
        return status;

    const char *reason = NULL;
    if (login->stage == STAGE_SECURITY)
        reason = chap_step(&login->chap, login->accounts, &offers, &session->answer);
    else if (!chap_admits(&login->chap, login->accounts))
        reason = "it skips CHAP, which is required";
    if (reason)
        return refuse(session, LOGIN_NOT_AUTHENTIC, reason);

    if (!terms_negotiate(&session->terms, &offers, &session->answer))
        return refuse(session, LOGIN_INITIATOR_ERROR, "it negotiates a key twice");
    if (login->stage == STAGE_OPERATIONAL && !login->has_declared) {
        terms_declare(&session->answer);
        login->has_declared = true;
    }
    pairs_decline_rest(&offers, &session->answer);
    return session->answer.is_lost ? refuse(session, LOGIN_OUT_OF_RESOURCES, "out of memory")
                                   : LOGIN_OK;
}

/* A handle asks to join a session. At recovery level 0 that can only replace its one connection,
 * and with it the session. */
static enum login_status check_handle(struct session *session)
{
    const struct session *twin = session_find_twin(session);
    if (!twin || twin->handle != session->handle)
        return refuse(session, LOGIN_NO_SUCH_SESSION, "the session that it names has ended");
    if (twin->connection_id != session->connection_id)
        return refuse(session, LOGIN_TOO_MANY_CONNECTIONS, "a session has only one connection");
    return LOGIN_OK;
}

static enum login_status attach(struct session *session)
{
    struct connection *connection = &session->connection;
    struct error error;
    int failure = access_attach(connection, session->target->export->name, &error);
    if (failure == -ENOENT)
        return LOGIN_NOT_FOUND;
    if (failure)
        return failure == -EACCES ? LOGIN_FORBIDDEN : LOGIN_UNAVAILABLE;
    if (volume_get_info(connection->volume).bytes < SCSI_BLOCK_BYTES)
        return refuse(session, LOGIN_UNAVAILABLE, "the export is smaller than one block");
    if (access_admit(connection, &error))
        return LOGIN_OUT_OF_RESOURCES;
    return session_join(session, &error) ? refuse(session, LOGIN_TARGET_ERROR, error.text)
                                         : LOGIN_OK;
}

/* Discovery is never admitted: it takes nobody's place, and ends with handshake-timeout. */
static enum login_status complete(struct session *session)
{
    enum login_status status = session->handle ? check_handle(session) : LOGIN_OK;
    if (!status && session->target)
        status = attach(session);
    if (!status && !session->handle)
        session->handle = session_new_handle();
    return status;
}

static enum login_status take_request(struct session *session, const struct pdu *pdu)
{
    struct login *login = session->login;
    enum login_status status = check_header(session, pdu);
    if (status)
        return status;
    text_gather(&session->question, pdu->data, pdu->data_bytes);
    if (pdu->flags & FLAG_CONTINUES)
        return LOGIN_OK;
    status = negotiate(session);
    text_clear(&session->question);
    if (status || !(pdu->flags & FLAG_TRANSIT) || !chap_admits(&login->chap, login->accounts))
        return status;
    login->stage = next_stage(pdu);
    return login->stage == STAGE_FULL_FEATURE ? complete(session) : LOGIN_OK;
}

static void respond(struct session *session, const struct pdu *pdu, enum login_status status)
{
    enum stage stage = current_stage(pdu), reached = session->login->stage;
    uint8_t flags = stage << 2 | (reached == stage ? 0 : FLAG_TRANSIT | reached);
    struct reply reply = pdu_reply(OP_LOGIN_RESPONSE, status ? 0 : flags, pdu->tag);
    store_be64(reply.header + AT_ISID, session->isid << 16 | session->handle);
    store_be16(reply.header + AT_LOGIN_STATUS, status);
    reply.data = session->answer.bytes;
    reply.data_bytes = status ? 0 : session->answer.length;
    pdu_send_status(session, &reply);
    text_clear(&session->answer);
}

void login_receive(struct session *session, const struct pdu *pdu)
{
    if (!session->login->has_begun && pdu->opcode != OP_LOGIN) {
        connection_drop(&session->connection, "it does not speak iSCSI");
        return;
    }
    if (!session->login->has_begun)
        note_first(session, pdu);
    enum login_status status = take_request(session, pdu);
    respond(session, pdu, status);
    if (status)
        connection_finish(&session->connection);
    else if (session->login->stage == STAGE_FULL_FEATURE)
        login_end(session);
}

/* SPDX-License-Identifier: BSD-3-Clause */
#include "iscsi/command.h"

#include "iscsi/status.h"

enum { FLAG_READS = 0x40, FLAG_WRITES = 0x20, ATTRIBUTE_MASK = 0x07 };
enum { ATTRIBUTE_ORDERED = 2, ATTRIBUTE_HEAD_OF_QUEUE = 3 };
enum { MAX_IMMEDIATE_COMMANDS = 8 }; /* which the window does not bound */

static struct command *command_at(struct list *link)
{
    return CONTAINER_OF(link, struct command, link);
}

static struct session *session_for(const struct command *command)
{
    return session_of(command->task.connection);
}

static uint32_t *count_for(struct session *session, const struct command *command)
{
    return command->is_immediate ? &session->immediate_commands : &session->numbered_commands;
}

static uint32_t wanted_bytes(const struct command *command)
{
    const struct scsi_task *scsi = &command->scsi;
    bool goes_on = scsi->takes_data && scsi->status == SCSI_GOOD && !scsi->aborted;
    return goes_on ? min_u64(scsi->length, scsi->offered_bytes) : 0;
}

/* It leaves the window first, so that its status opens that again. */
static void end(struct command *command)
{
    struct session *session = session_for(command);
    list_remove(&command->link);
    --*count_for(session, command);
    if (command->solicitations)
        session->solicited_bytes -= command->task.data_bytes;
    if (!command->is_withdrawn)
        status_send(session, command);
    scsi_task_end(&command->scsi);
    if (command->scsi.aborted)
        session_visit_peers(session, connection_wake); /* whoever aborted it is waiting */
    task_release(&command->task);
}

static void block(struct task *task)
{
    scsi_task_block(&CONTAINER_OF(task, struct command, task)->scsi);
}

/* Hits complete at once, and are stepped over here so that the stack stays flat. */
static void run(struct task *task)
{
    struct command *command = CONTAINER_OF(task, struct command, task);
    enum scsi_step step;
    command->state = COMMAND_RUNNING;
    while ((step = scsi_task_step(&command->scsi)) == STEP_REQUEST)
        if (!task_try(task, run))
            return;
    if (step == STEP_BLOCK)
        task_run_blocking(task, block, run);
    else if (step == STEP_AWAIT_ABORTS && !command->is_withdrawn)
        command->state = COMMAND_AWAITS_ABORTS;
    else
        end(command);
}

static void solicit(struct session *session, struct command *command)
{
    uint32_t length = min_u64(wanted_bytes(command) - command->received_bytes,
                              session->terms.values[TERM_BURST_BYTES]);
    if (!command->solicitations)
        session->solicited_bytes += command->task.data_bytes;
    command->burst = (struct burst){.is_open = true,
                                    .transfer_tag = session->next_transfer_tag++ % NO_TAG,
                                    .end = command->received_bytes + length};
    struct reply reply = pdu_reply(OP_READY_TO_TRANSFER, FLAG_FINAL, command->tag);
    store_be64(reply.header + AT_LUN, command->scsi.lun);
    store_be32(reply.header + AT_TRANSFER_TAG, command->burst.transfer_tag);
    store_be32(reply.header + AT_STATUS_NUMBER, session->next_status_number);
    store_be32(reply.header + AT_DATA_NUMBER, command->solicitations++);
    store_be32(reply.header + AT_OFFSET, command->received_bytes);
    store_be32(reply.header + AT_WANTED_LENGTH, length);
    pdu_send(session, &reply);
}

static void advance(struct session *session, struct command *command)
{
    struct connection *connection = &session->connection;
    if (command->burst.is_open)
        return;
    if (command->state == COMMAND_QUEUED && command->received_bytes < wanted_bytes(command)) {
        if (command->solicitations ||
            session->solicited_bytes < connection->rules->config.server.client_buffer_bytes)
            solicit(session, command);
    } else if (command->state == COMMAND_QUEUED && connection_has_room(connection)) {
        run(&command->task);
    }
}

void commands_advance(struct session *session)
{
    bool is_first = true, follows_ordered = false;
    list_for_each(at, &session->commands) {
        struct command *command = command_at(at);
        bool is_ordered = command->is_ordered;
        const struct list *before = at->prev;
        if (command->jumps_queue || (is_ordered ? is_first : !follows_ordered))
            advance(session, command);
        if (before->next == at && command->state == COMMAND_AWAITS_ABORTS &&
            !scsi_unit_is_aborting(session->nexus.unit))
            run(&command->task);
        if (before->next == at) { /* it has not ended */
            is_first = false;
            follows_ordered |= is_ordered;
        }
    }
}

struct command *command_find_by_tag(struct session *session, uint32_t tag)
{
    list_for_each(at, &session->commands)
        if (command_at(at)->tag == tag && !command_at(at)->is_withdrawn)
            return command_at(at);
    return NULL;
}

void command_withdraw(struct command *command)
{
    command->is_withdrawn = command->scsi.aborted = true;
    if (command->state != COMMAND_RUNNING)
        end(command);
}

void commands_withdraw_all(struct session *session)
{
    list_for_each(at, &session->commands)
        command_withdraw(command_at(at));
}

static void store_data(struct command *command, const struct pdu *pdu)
{
    if (pdu->data_bytes > command->burst.end - command->received_bytes) {
        scsi_task_fail(&command->scsi, SENSE_WRONG_AMOUNT_OF_DATA);
        return;
    }
    memcpy(command->task.data + command->received_bytes, pdu->data, pdu->data_bytes);
    command->received_bytes += pdu->data_bytes;
}

/* Even a command that has failed waits for the end of its burst (RFC 7143 11.4.2). */
static void take_first_burst(const struct session *session, struct command *command,
                             const struct pdu *pdu)
{
    const uint32_t *terms = session->terms.values;
    uint32_t end = min_u64(command->scsi.offered_bytes, terms[TERM_FIRST_BURST_BYTES]);
    command->burst = (struct burst){.transfer_tag = NO_TAG, .end = end};
    if (pdu->data_bytes && !terms[TERM_IMMEDIATE_DATA])
        scsi_task_fail(&command->scsi, SENSE_UNEXPECTED_DATA);
    store_data(command, pdu);
    command->burst.is_open =
        !(pdu->flags & FLAG_FINAL) && !terms[TERM_INITIAL_R2T] && command->received_bytes < end;
}

static void describe(struct command *command, struct session *session, const struct pdu *pdu)
{
    struct scsi_task *scsi = &command->scsi;
    command->tag = pdu->tag;
    command->expected_bytes = pdu_field(pdu, AT_EXPECTED_LENGTH);
    command->is_immediate = pdu->is_immediate;
    command->is_ordered = (pdu->flags & ATTRIBUTE_MASK) == ATTRIBUTE_ORDERED;
    command->jumps_queue = (pdu->flags & ATTRIBUTE_MASK) == ATTRIBUTE_HEAD_OF_QUEUE;
    scsi->nexus = &session->nexus;
    scsi->lun = load_be64(pdu->header + AT_LUN);
    memcpy(scsi->cdb, pdu->header + AT_CDB, sizeof scsi->cdb);
    if (pdu->flags & FLAG_WRITES)
        scsi->offered_bytes = command->expected_bytes;
    else if (pdu->flags & FLAG_READS)
        scsi->room_bytes = command->expected_bytes;
    scsi->data = command->task.data;
    scsi->request = &command->task.request;
}

void command_receive(struct session *session, const struct pdu *pdu)
{
    if (pdu->is_immediate && session->immediate_commands == MAX_IMMEDIATE_COMMANDS) {
        pdu_reject(session, pdu, REJECT_TOO_MANY_IMMEDIATE);
        return;
    }
    if (command_find_by_tag(session, pdu->tag)) {
        pdu_reject(session, pdu, REJECT_TAG_IN_USE);
        return;
    }
    size_t data_bytes =
        min_u64(pdu_field(pdu, AT_EXPECTED_LENGTH), session->nexus.max_transfer_bytes);
    struct command *command = task_create(&session->connection, sizeof *command, data_bytes);
    if (!command) {
        status_send_busy(session, pdu->tag);
        return;
    }
    describe(command, session, pdu);
    list_append(&session->commands, &command->link);
    ++*count_for(session, command);
    scsi_task_begin(&command->scsi);
    take_first_burst(session, command, pdu);
}

/* Data for no command is that of one which was aborted, and was already on its way. */
void command_receive_data(struct session *session, const struct pdu *pdu)
{
    struct command *command = command_find_by_tag(session, pdu->tag);
    if (!command)
        return;
    struct burst *burst = &command->burst;
    if (!burst->is_open || pdu_field(pdu, AT_TRANSFER_TAG) != burst->transfer_tag) {
        pdu_reject(session, pdu, REJECT_INVALID_FIELD);
        return;
    }
    if (pdu_field(pdu, AT_DATA_NUMBER) != burst->next_number++ ||
        pdu_field(pdu, AT_OFFSET) != command->received_bytes)
        scsi_task_fail(&command->scsi, SENSE_DATA_OUT_OF_ORDER);
    else
        store_data(command, pdu);
    burst->is_open = !(pdu->flags & FLAG_FINAL);
    if (!burst->is_open && burst->transfer_tag != NO_TAG && command->received_bytes != burst->end)
        scsi_task_fail(&command->scsi, SENSE_WRONG_AMOUNT_OF_DATA);
}

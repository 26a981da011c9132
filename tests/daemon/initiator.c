/* SPDX-License-Identifier: BSD-3-Clause */
#include "daemon/initiator.h"

struct portal portal_start(const char *arguments)
{
    struct portal portal = {.port = reserve_port()};
    portal.address = text("127.0.0.1:%d", portal.port);
    portal.url = text("iscsi://%s/" DISK_TARGET "/0", portal.address);
    portal.server = xrayd_start("listen-iscsi=%s %s", portal.address, arguments);
    return portal;
}

struct iscsi_context *initiator_create(const char *name)
{
    struct iscsi_context *iscsi = iscsi_create_context(name);
    ck_assert_ptr_nonnull(iscsi);
    iscsi_set_targetname(iscsi, DISK_TARGET);
    iscsi_set_session_type(iscsi, ISCSI_SESSION_NORMAL);
    iscsi_set_noautoreconnect(iscsi, 1);
    iscsi_set_isid_en(iscsi, 1, 1); /* so that a name is the same port each time */
    return iscsi;
}

bool initiator_try_login(struct iscsi_context *iscsi, struct portal portal)
{
    return iscsi_full_connect_sync(iscsi, portal.address, 0) == 0;
}

struct iscsi_context *initiator_login(struct portal portal, const char *name)
{
    struct iscsi_context *iscsi = initiator_create(name);
    ck_assert_msg(initiator_try_login(iscsi, portal), "%s", iscsi_get_error(iscsi));
    return iscsi;
}

void initiator_logout(struct iscsi_context *iscsi)
{
    ck_assert_int_eq(iscsi_logout_sync(iscsi), 0);
    iscsi_destroy_context(iscsi);
}

int outcome_of(struct scsi_task *task)
{
    ck_assert_ptr_nonnull(task);
    int outcome = task->status;
    if (outcome == SCSI_STATUS_CHECK_CONDITION)
        outcome = (int)task->sense.key << 16 | task->sense.ascq;
    scsi_free_scsi_task(task);
    return outcome;
}

static struct scsi_task *send_request(struct iscsi_context *iscsi, const struct request *request)
{
    static uint8_t zeroes[BLOCK_BYTES];
    uint64_t lba = request->offset / BLOCK_BYTES, blocks = request->length / BLOCK_BYTES;
    switch (request->type) {
    case REQUEST_READ:
        return iscsi_read16_sync(iscsi, 0, lba, request->length, BLOCK_BYTES, 0, 0, 0, 0, 0);
    case REQUEST_WRITE:
        return iscsi_write16_sync(iscsi, 0, lba, request->into, request->length, BLOCK_BYTES, 0, 0,
                                  !!(request->flags & REQUEST_FUA), 0, 0);
    case REQUEST_ZERO:
        return iscsi_writesame16_sync(iscsi, 0, lba, zeroes, sizeof zeroes, blocks, 0,
                                      !!(request->flags & REQUEST_MAY_TRIM), 0, 0);
    case REQUEST_TRIM:
        return iscsi_unmap_sync(iscsi, 0, 0, 0, &(struct unmap_list){lba, blocks}, 1);
    case REQUEST_PREFETCH:
        return iscsi_prefetch16_sync(iscsi, 0, lba, (int)blocks, 0, 0);
    default:
        return iscsi_synchronizecache10_sync(iscsi, 0, 0, 0, 0, 0);
    }
}

static int execute(void *iscsi, const struct request *request)
{
    struct scsi_task *task = send_request(iscsi, request);
    ck_assert_msg(task && task->status == SCSI_STATUS_GOOD, "%s", iscsi_get_error(iscsi));
    ck_assert_int_eq(task->residual_status, SCSI_RESIDUAL_NO_RESIDUAL);
    if (request->type == REQUEST_READ)
        memcpy(request->into, task->datain.data, request->length);
    return outcome_of(task);
}

struct checked_client checked_iscsi_client(struct iscsi_context *iscsi)
{
    return (struct checked_client){execute, iscsi, BLOCK_BYTES};
}

/* SPDX-License-Identifier: BSD-3-Clause */
/* PERSISTENT RESERVE IN (SPC-4 6.15). */
#include "scsi/command.h"

enum { HEADER_BYTES = 8 };

static size_t put_header(uint8_t *report, const struct registry *registry, size_t list_bytes)
{
    store_be32(report, registry->generation);
    store_be32(report + 4, list_bytes);
    return HEADER_BYTES + list_bytes;
}

size_t report_keys(struct scsi_task *task, uint8_t *report)
{
    const struct registry *registry = &task->nexus->unit->registry;
    for (size_t i = 0; i < registry->count; i++)
        store_be64(report + HEADER_BYTES + 8 * i, registry->registrants[i].key);
    return put_header(report, registry, 8 * registry->count);
}

size_t report_reservation(struct scsi_task *task, uint8_t *report)
{
    const struct registry *registry = &task->nexus->unit->registry;
    const struct registrant *holder = registry_sole_holder(registry);
    store_be64(report + HEADER_BYTES, holder ? holder->key : 0);
    report[21] = registry->type;
    return put_header(report, registry, registry->type == RESERVATION_NONE ? 0 : 16);
}

size_t report_capabilities(struct scsi_task *task, uint8_t *report)
{
    enum { HANDLES_RESERVE = 0x10, ALL_TARGET_PORTS = 0x04, CAN_PERSIST = 0x01 };
    enum { LISTS_TYPES = 0x80, ADMITS_REPORTS = 0x30, ALL_SIX_TYPES = 0xea01 };
    const struct scsi_unit *unit = task->nexus->unit;
    store_be16(report, 8);
    report[2] = HANDLES_RESERVE | ALL_TARGET_PORTS | (unit->registry_path ? CAN_PERSIST : 0);
    report[3] = LISTS_TYPES | ADMITS_REPORTS | unit->registry.persists;
    store_be16(report + 4, ALL_SIX_TYPES);
    return 8;
}

static size_t put_transport_id(uint8_t *id, const char *port)
{
    enum { ISCSI_PORT = 0x45, LEAST_NAME_BYTES = 20 };
    size_t length = strlen(port) + 1, padded = max_u64(round_up(length, 4), LEAST_NAME_BYTES);
    id[0] = ISCSI_PORT;
    store_be16(id + 2, padded);
    memcpy(id + 4, port, length);
    return 4 + padded;
}

size_t report_full_status(struct scsi_task *task, uint8_t *report)
{
    const struct registry *registry = &task->nexus->unit->registry;
    size_t length = 0;
    for (size_t i = 0; i < registry->count; i++) {
        const struct registrant *registrant = &registry->registrants[i];
        bool holds = registrant->holder || reservation_is_held_by_all(registry->type);
        uint8_t *descriptor = report + HEADER_BYTES + length;
        size_t id_bytes = put_transport_id(descriptor + 24, registrant->port);
        store_be64(descriptor, registrant->key);
        descriptor[12] = registrant->all_target_ports << 1 | holds;
        descriptor[13] = holds ? registry->type : 0;
        store_be16(descriptor + 18, RELATIVE_TARGET_PORT);
        store_be32(descriptor + 20, id_bytes);
        length += 24 + id_bytes;
    }
    return put_header(report, registry, length);
}

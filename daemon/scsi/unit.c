/* SPDX-License-Identifier: BSD-3-Clause */
#include "scsi/unit.h"

#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <strings.h>

#include "scsi/task.h"

static int load_registry(struct scsi_unit *unit, const char *state_dir, struct error *error)
{
    char *path;
    if (asprintf(&path, "%s/reservations-%" PRIx64 ".json", state_dir, unit->identity.naa) < 0)
        return error_set(error, -ENOMEM, "out of memory");
    unit->registry_path = path;
    return registry_load(&unit->registry, path, error);
}

int scsi_unit_open(struct scsi_unit **result, const struct scsi_identity *identity,
                   const char *state_dir, const struct logger *logger, struct error *error)
{
    struct scsi_unit *unit = calloc(1, sizeof *unit);
    if (!unit)
        return error_set(error, -ENOMEM, "out of memory");
    unit->identity = *identity;
    unit->logger = logger;
    list_init(&unit->nexuses);
    list_init(&unit->tasks);
    int failure = state_dir ? load_registry(unit, state_dir, error) : 0;
    if (failure)
        scsi_unit_close(unit);
    else
        *result = unit;
    return failure;
}

void scsi_unit_close(struct scsi_unit *unit)
{
    free(unit->registry_path);
    free(unit);
}

void scsi_unit_reset(struct scsi_unit *unit)
{
    unit->reserved_by = NULL;
    unit->descriptor_sense = unit->write_protected = false;
    list_for_each(link, &unit->nexuses) {
        struct scsi_nexus *nexus = CONTAINER_OF(link, struct scsi_nexus, link);
        scsi_nexus_abort_tasks(nexus);
        scsi_nexus_alert(nexus, ATTENTION_RESET);
    }
}

bool scsi_unit_is_aborting(const struct scsi_unit *unit)
{
    list_for_each(link, &unit->tasks) {
        const struct scsi_task *task = CONTAINER_OF(link, struct scsi_task, link);
        if (task->aborted && task->at_work)
            return true;
    }
    return false;
}

void scsi_nexus_open(struct scsi_nexus *nexus, struct scsi_unit *unit, struct volume *volume)
{
    nexus->unit = unit;
    nexus->volume = volume;
    nexus->disk = volume_get_info(volume);
    nexus->attentions = 1U << ATTENTION_POWER_ON;
    list_append(&unit->nexuses, &nexus->link);
}

void scsi_nexus_close(struct scsi_nexus *nexus)
{
    scsi_nexus_abort_tasks(nexus);
    if (nexus->unit->reserved_by == nexus)
        nexus->unit->reserved_by = NULL;
    list_remove(&nexus->link);
}

void scsi_nexus_abort_tasks(const struct scsi_nexus *nexus)
{
    list_for_each(link, &nexus->unit->tasks) {
        struct scsi_task *task = CONTAINER_OF(link, struct scsi_task, link);
        task->aborted |= task->nexus == nexus;
    }
}

void scsi_nexus_alert(struct scsi_nexus *nexus, enum attention attention)
{
    nexus->attentions |= 1U << attention;
}

enum sense_code scsi_nexus_take_attention(struct scsi_nexus *nexus)
{
    static const enum sense_code codes[] = {
        [ATTENTION_POWER_ON] = SENSE_POWER_ON,
        [ATTENTION_RESET] = SENSE_UNIT_RESET,
        [ATTENTION_REGISTRATIONS_PREEMPTED] = SENSE_REGISTRATIONS_PREEMPTED,
        [ATTENTION_RESERVATIONS_PREEMPTED] = SENSE_RESERVATIONS_PREEMPTED,
        [ATTENTION_RESERVATIONS_RELEASED] = SENSE_RESERVATIONS_RELEASED,
        [ATTENTION_CAPACITY_CHANGED] = SENSE_CAPACITY_CHANGED,
        [ATTENTION_MODE_CHANGED] = SENSE_MODE_CHANGED,
    };
    if (!nexus->attentions)
        return SENSE_NONE;
    int first = __builtin_ctz(nexus->attentions);
    nexus->attentions &= ~(1U << first);
    return codes[first];
}

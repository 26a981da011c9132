/* SPDX-License-Identifier: BSD-3-Clause */
/* A logical unit is the state of one SCSI disk that its initiators share. A nexus is one
 * initiator's link to it. Units, nexuses and tasks all belong to one thread. */
#pragma once

#include "scsi/identity.h"
#include "scsi/registry.h"
#include "scsi/sense.h"
#include "volume/volume.h"

struct scsi_unit {
    struct scsi_identity identity;
    const struct logger *logger;
    struct list nexuses;
    struct list tasks; /* those of lost nexuses too */

    bool descriptor_sense; /* the two mode parameters that an initiator may change */
    bool write_protected;

    const struct scsi_nexus *reserved_by; /* through RESERVE, which excludes the registry */
    struct registry registry;
    char *registry_path;                 /* NULL without a state folder */
    const struct scsi_task *registering; /* its change to the registry is being stored */
};

/* In the order in which they are reported. */
enum attention {
    ATTENTION_POWER_ON,
    ATTENTION_RESET,
    ATTENTION_REGISTRATIONS_PREEMPTED,
    ATTENTION_RESERVATIONS_PREEMPTED,
    ATTENTION_RESERVATIONS_RELEASED,
    ATTENTION_CAPACITY_CHANGED,
    ATTENTION_MODE_CHANGED,
};

struct scsi_nexus {
    struct list link;
    struct scsi_unit *unit;
    struct volume *volume;
    char initiator_port[SCSI_PORT_NAME_BYTES];
    char target_device[SCSI_PORT_NAME_BYTES];
    char target_port[SCSI_PORT_NAME_BYTES];
    uint64_t max_transfer_bytes; /* 64 KiB or more, which any parameter list fits in */

    struct volume_info disk; /* as of its latest command */
    unsigned attentions;     /* a bit for each that is pending */
};

/* Reads any reservations kept in `state_dir`, which may be NULL. The logger must outlive it. */
int scsi_unit_open(struct scsi_unit **result, const struct scsi_identity *identity,
                   const char *state_dir, const struct logger *logger, struct error *error);
void scsi_unit_close(struct scsi_unit *unit);

/* Aborts every task, drops what RESERVE holds, and restores the default modes. */
void scsi_unit_reset(struct scsi_unit *unit);

/* True while an aborted task may still change the disk. Whoever aborted it must wait. */
bool scsi_unit_is_aborting(const struct scsi_unit *unit);

/* The caller has filled in the names and the limit. */
void scsi_nexus_open(struct scsi_nexus *nexus, struct scsi_unit *unit, struct volume *volume);

/* Aborts its tasks. The nexus must stay in memory until they have ended. */
void scsi_nexus_close(struct scsi_nexus *nexus);

void scsi_nexus_abort_tasks(const struct scsi_nexus *nexus);
void scsi_nexus_alert(struct scsi_nexus *nexus, enum attention attention);

/* Clears and returns the most urgent unit attention, or SENSE_NONE. */
enum sense_code scsi_nexus_take_attention(struct scsi_nexus *nexus);

/* SPDX-License-Identifier: BSD-3-Clause */
/* What tells one disk from every other. Multipath takes two disks that share it for one. */
#pragma once

#include "config/names.h"
#include "config/settings.h"

struct scsi_identity {
    char serial[SCSI_SERIAL_MAX_BYTES + 1];
    uint64_t naa; /* follows from the serial number, so that one key moves both to a new host */
};

/* From `scsi-serial`, or else from this machine's identity and the store's location. */
int scsi_identify(struct scsi_identity *identity, const struct export_settings *settings);

/* SPDX-License-Identifier: BSD-3-Clause */
/* SCSI commands from two initiators to a fresh unit. Each is a CDB, a byte of flags, two bytes of
 * length, and the start of its data. */
#include <stdlib.h>

#include "config/options.h"
#include "fuzz/fuzz.h"
#include "scsi/task.h"
#include "util/endian.h"

enum { AT_FLAGS = SCSI_CDB_BYTES, AT_LENGTH, AT_DATA = AT_LENGTH + 2, RECORD_BYTES = AT_DATA + 45 };
enum { WRITES = 1, FROM_SECOND = 2, TO_OTHER_LUN = 4, THEN_RESET = 8 };

static struct volume *open_volume(void)
{
    struct export_settings settings = {.backing = (char *)fuzz_make_disk("disk"),
                                       .tuning = tuning_defaults()};
    settings.name = settings.backing;
    struct volume *volume;
    struct error error;
    require(!volume_open(&volume, &settings, pool_create(), &fuzz_logger, &error) &&
            !volume_start(volume, &error));
    volume_set_allowance(volume, &(struct allowance){512, 128, MIB, MIB, 0});
    return volume;
}

/* The buffer has its exact size, so that a sanitizer sees a byte too many. */
static void run(struct scsi_nexus *nexus, const uint8_t *record)
{
    uint16_t length = load_be16(record + AT_LENGTH);
    struct request request = {0};
    struct scsi_task task = {.nexus = nexus,
                             .lun = record[AT_FLAGS] & TO_OTHER_LUN,
                             .data = calloc(length, 1),
                             .request = &request};
    *(record[AT_FLAGS] & WRITES ? &task.offered_bytes : &task.room_bytes) = length;
    memcpy(task.cdb, record, SCSI_CDB_BYTES);
    memcpy(task.data, record + AT_DATA, min_u64(length, RECORD_BYTES - AT_DATA));
    scsi_task_begin(&task);
    for (enum scsi_step step; (step = scsi_task_step(&task)) != STEP_DONE;)
        if (step == STEP_REQUEST)
            request.result = volume_execute(nexus->volume, &request);
    uint8_t sense[SENSE_MAX_BYTES];
    require(sense_encode(task.sense, nexus->unit->descriptor_sense, sense) <= sizeof sense);
    require((task.status == SCSI_CHECK_CONDITION) == (task.sense.code != SENSE_NONE));
    scsi_task_end(&task);
    free(task.data);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static struct volume *volume;
    volume = volume ? volume : open_volume();
    struct scsi_nexus nexuses[] = {{.initiator_port = "a", .max_transfer_bytes = 64 * KIB},
                                   {.initiator_port = "b", .max_transfer_bytes = 64 * KIB}};
    struct scsi_unit *unit;
    struct error error;
    require(!scsi_unit_open(&unit, &(struct scsi_identity){"1", 1}, NULL, &fuzz_logger, &error));
    for (size_t i = 0; i < ARRAY_LENGTH(nexuses); i++) {
        scsi_nexus_open(&nexuses[i], unit, volume);
        scsi_nexus_take_attention(&nexuses[i]);
    }
    for (; size >= RECORD_BYTES; data += RECORD_BYTES, size -= RECORD_BYTES) {
        run(&nexuses[!!(data[AT_FLAGS] & FROM_SECOND)], data);
        if (data[AT_FLAGS] & THEN_RESET)
            scsi_unit_reset(unit);
    }
    scsi_unit_close(unit);
    return 0;
}

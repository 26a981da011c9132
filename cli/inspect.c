/* SPDX-License-Identifier: BSD-3-Clause */
#include "inspect.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "command.h"
#include "control/protocol.h"
#include "disk_reader.h"
#include "snoop/survey.h"
#include "summary.h"

#define MEMORY_LIMIT_BYTES (16 * MIB)

static json_t *report_file_system(const struct file_system *fs)
{
    if (!fs)
        return json_null();
    struct file_system_summary summary = file_system_summarize(fs);
    struct file_system_details details = file_system_describe(fs);
    return json_pack("{ss ss so sI si si ss sI sb ss}", "type", summary.type, "uuid", summary.uuid,
                     "label", protocol_string(details.label), "size_bytes",
                     (json_int_t)summary.bytes, "block_bytes", (int)summary.block_bytes,
                     "inode_bytes", (int)details.inode_bytes, "journal", details.journal_state,
                     "journal_bytes", (json_int_t)details.journal_bytes, "nanoseconds",
                     details.nanoseconds, "features", details.features);
}

static json_t *report_volume(const struct disk_volume *volume)
{
    json_t *segments = json_array();
    mapping_for_each_inner(part, &volume->mapping, 0, volume->mapping.bytes)
        json_array_append_new(segments, json_pack("{sI sI}", "offset_bytes", (json_int_t)part.outer,
                                                  "size_bytes", (json_int_t)part.bytes));
    return json_pack("{ss so sI so so}", "kind", volume->kind, "name",
                     protocol_string(volume->name), "size_bytes", (json_int_t)volume->mapping.bytes,
                     "segments", segments, "file_system", report_file_system(volume->fs));
}

static void ignore_access(void *context, const struct file_access *access)
{
}

static void ignore_freed(void *context, struct page_run run)
{
}

/* NULL if memory is out. */
static json_t *survey(struct disk_reader *disk)
{
    struct snoop_host host = {disk, disk_reader_read, ignore_access, ignore_freed};
    struct snoop *snoop = snoop_create(&host, disk->bytes, MEMORY_LIMIT_BYTES);
    if (!snoop)
        return NULL;
    snoop_probe(snoop);

    const struct layout *layout = snoop_layout(snoop);
    json_t *volumes = json_array();
    for (size_t i = 0; i < layout->volume_count; i++)
        json_array_append_new(volumes, report_volume(&layout->volumes[i]));
    json_t *report =
        json_pack("{sI ss si si so}", "size_bytes", (json_int_t)disk->bytes, "table", layout->table,
                  "sector_bytes", (int)layout->sector_bytes, "lvm_physical_volumes",
                  (int)layout->physical_volumes, "volumes", volumes);
    snoop_destroy(snoop);
    return report;
}

static int inspect(const char *name, bool as_json)
{
    struct disk_reader disk;
    struct error error;
    int failure = disk_reader_open(&disk, name, &error);
    json_t *report = failure ? NULL : survey(&disk);
    disk_reader_close(&disk);

    int status = EXIT_SUCCESS;
    if (failure)
        status = complain(EXIT_FAILURE, "%s", error.text);
    else if (disk.failure)
        status = complain(EXIT_FAILURE, "cannot read %s: %s", name, strerror(-disk.failure));
    else if (!report)
        status = complain(EXIT_FAILURE, "out of memory");
    else if (!as_json)
        summary_print_disk(report);
    else if (!json_dumpf(report, stdout, JSON_INDENT(2)))
        putchar('\n');
    json_decref(report);
    return status;
}

int inspect_command(int argc, char **argv)
{
    const char *name = NULL;
    bool as_json = false;
    for (int i = 1; i < argc; i++) {
        if (!strcmp(argv[i], "--json"))
            as_json = true;
        else if (name || *argv[i] == '-')
            return refuse_argument(argv[0], argv[i]);
        else
            name = argv[i];
    }
    if (!name)
        return complain(EXIT_USAGE, "inspect needs a disk: a file, a device or a URI");
    return inspect(name, as_json);
}

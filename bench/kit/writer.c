/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * The write patterns of Kotz and Ellis: writer URI PATTERN CONNECTIONS RECORD_BYTES
 *
 * Writes the whole disk once, a record at a time, and flushes. In lw1 one connection does it all,
 * in seg each has a segment of its own, and in gw each takes the next record that none has taken.
 */
#include <err.h>
#include <libnbd.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>

enum { MAX_CONNECTIONS = 256 };

static uint64_t record_bytes;

struct writer {
    pthread_t thread;
    struct nbd_handle *connection;
    _Atomic uint64_t own_next, *next; /* offsets */
    uint64_t end;
};

static int64_t checked(int64_t result)
{
    if (result < 0)
        errx(EXIT_FAILURE, "%s", nbd_get_error());
    return result;
}

static void *write_records(void *argument)
{
    struct writer *writer = argument;
    char *record = malloc(record_bytes);
    if (!record)
        err(EXIT_FAILURE, "malloc");
    memset(record, 'r', record_bytes);
    for (uint64_t offset; (offset = atomic_fetch_add(writer->next, record_bytes)) < writer->end;)
        checked(nbd_pwrite(writer->connection, record, record_bytes, offset, 0));
    free(record);
    return NULL;
}

int main(int argc, char **argv)
{
    static struct writer writers[MAX_CONNECTIONS];
    uint64_t count = argc == 5 ? strtoull(argv[3], NULL, 10) : 0;
    if (!count || count > MAX_CONNECTIONS)
        errx(EXIT_FAILURE, "usage: writer URI PATTERN CONNECTIONS RECORD_BYTES");
    record_bytes = strtoull(argv[4], NULL, 10);
    count = strcmp(argv[2], "lw1") ? count : 1;
    bool is_global = !strcmp(argv[2], "gw");

    for (uint64_t i = 0; i < count; i++) {
        struct writer *writer = &writers[i];
        writer->connection = nbd_create();
        checked(nbd_connect_uri(writer->connection, argv[1]));
        uint64_t bytes = checked(nbd_get_size(writer->connection));
        writer->own_next = bytes / count * i;
        writer->next = &writers[is_global ? 0 : i].own_next;
        writer->end = is_global ? bytes : bytes / count * (i + 1);
    }
    for (uint64_t i = 0; i < count; i++)
        if (pthread_create(&writers[i].thread, NULL, write_records, &writers[i]))
            errx(EXIT_FAILURE, "cannot start a thread");
    for (uint64_t i = 0; i < count; i++)
        pthread_join(writers[i].thread, NULL);
    checked(nbd_flush(writers[0].connection, 0));
    for (uint64_t i = 0; i < count; i++)
        checked(nbd_shutdown(writers[i].connection, 0));
    return EXIT_SUCCESS;
}

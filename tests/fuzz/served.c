/* SPDX-License-Identifier: BSD-3-Clause */
#include "fuzz/served.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "server.h"
#include "util/thread.h"

static void *serve(void *source)
{
    server_run(source, &fuzz_logger);
    fuzz_fail("the server goes on", __FILE__, __LINE__);
}

static const char *write_text(const char *name, const char *text)
{
    return fuzz_write(fuzz_path(name), text, strlen(text));
}

struct served served_sockets(void)
{
    static struct served served;
    if (served.nbd)
        return served;
    served = (struct served){fuzz_path("nbd"), fuzz_path("iscsi"), fuzz_path("metrics")};
    fuzz_make_disk("disk");
    fuzz_make_disk("guarded");
    write_text("hosts", "alice:a-long-enough-secret\n");
    write_text("keys", "alice:00112233\n");
    const char *conf = write_text("conf", "[server]\nlisten-nbd = ./nbd\nlisten-iscsi = ./iscsi\n"
                                          "listen-metrics = ./metrics\n"
                                          "cache-size = 1M\nmax-request = 256K\nthreads = 1\n"
                                          "client-buffer = 256K\npoll-time = 0\ntls-psk = keys\n"
                                          "[export disk]\nbacking = disk\nwrite-policy = full\n"
                                          "[export guarded]\nbacking = guarded\nchap = hosts\n");
    struct config_source *source = config_source_create();
    struct error error;
    pthread_t thread;
    require(!config_source_add(source, "config", conf, &error) &&
            !thread_start(&thread, "server", serve, source));
    return served;
}

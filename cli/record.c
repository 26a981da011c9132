/* SPDX-License-Identifier: BSD-3-Clause */
/* xrayctl record: an export's reads and writes, as a trace for the simulator. */
#include <errno.h>
#include <inttypes.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "command.h"
#include "remote.h"
#include "util/clock.h"
#include "wording.h"

enum {
    PAUSE_US = 20000,
    BUSY_ROWS = 4096, /* with so many in a reply, it asks again at once */
};

struct session {
    const char *control, *export;
    FILE *trace;
    json_t *reply; /* the latest */
    uint64_t rows, lost;
};

static volatile sig_atomic_t is_interrupted;

static void on_signal(int signal)
{
    is_interrupted = true;
}

/* The first call only finds out where the recording starts. */
static bool ask(struct session *session)
{
    json_t *arguments = json_pack("{ss* sO*}", "export", session->export, "from",
                                  json_object_get(session->reply, "next"));
    json_decref(session->reply);
    session->reply = remote_call(session->control, "record", arguments);
    session->rows += (uint64_t)number(session->reply, "count");
    session->lost += (uint64_t)number(session->reply, "lost");
    return session->reply;
}

/* Once it is time to stop, it goes on until it has caught up, or for a second. */
static bool follow(struct session *session, uint64_t end_ns)
{
    for (bool is_last = false; !is_last;) {
        uint64_t now_ns = clock_now_ns();
        if (is_interrupted)
            end_ns = min_u64(end_ns, now_ns);
        if (!ask(session))
            return false;
        if (fputs(string(session->reply, "rows"), session->trace) < 0 || fflush(session->trace))
            return complain(false, "cannot write the trace: %s", strerror(errno));
        bool is_behind = number(session->reply, "count") >= BUSY_ROWS;
        is_last = now_ns >= end_ns && (!is_behind || now_ns - end_ns > SECOND);
        if (!is_behind && !is_last)
            usleep(PAUSE_US);
    }
    return true;
}

static bool write_trace(struct session *session, const char *path, uint64_t span_ns)
{
    session->trace = path ? fopen(path, "wxe") : stdout;
    if (!session->trace)
        return complain(false, "cannot create %s: %s", path, strerror(errno));
    struct sigaction stop = {.sa_handler = on_signal, .sa_flags = SA_RESTART | SA_RESETHAND};
    sigaction(SIGINT, &stop, NULL);
    sigaction(SIGTERM, &stop, NULL);
    if (span_ns == NEVER && isatty(STDERR_FILENO))
        complain(0, "recording; press Ctrl-C to stop");

    fputs("seconds,op,offset,length\n", session->trace);
    uint64_t now_ns = clock_now_ns();
    bool is_whole = follow(session, now_ns + min_u64(span_ns, NEVER - now_ns));
    if (path && fclose(session->trace) && is_whole)
        is_whole = complain(false, "cannot write %s: %s", path, strerror(errno));
    complain(0, "recorded %" PRIu64 " requests", session->rows);
    if (session->lost)
        complain(0, "%" PRIu64 " more came too fast, and are left out", session->lost);
    return is_whole;
}

int record_command(const char *control, int argc, char **argv)
{
    struct session session = {.control = control};
    uint64_t span_ns = NEVER;
    if (!take_export_option(&argc, argv, &session.export) ||
        !take_time_option(&argc, argv, "--duration", &span_ns))
        return EXIT_USAGE;
    for (int i = 1; i < argc; i++)
        if (i > 1 || (argv[i][0] == '-' && argv[i][1]))
            return refuse_argument(argv[0], argv[i]);
    const char *path = argc > 1 && strcmp(argv[1], "-") ? argv[1] : NULL;
    bool is_whole = ask(&session) && write_trace(&session, path, span_ns);
    json_decref(session.reply);
    return is_whole ? EXIT_SUCCESS : EXIT_FAILURE;
}

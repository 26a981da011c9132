/* SPDX-License-Identifier: BSD-3-Clause */
#include "remote.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

#include "command.h"
#include "control/metrics.h"
#include "control/protocol.h"
#include "control/socket.h"
#include "summary.h"
#include "util/unicode.h"
#include "wording.h"

static const char *advice_for(int failure)
{
    switch (failure) {
    case -ENOENT:
        return "; a server has a socket only if its 'control' key is set, and --control names it";
    case -ECONNREFUSED:
        return "; no server is listening there";
    case -EACCES:
        return "; only the user who started the server, and root, may use it";
    default:
        return "";
    }
}

/* A failure is left for the reply to explain: a server that refuses us answers, then hangs up. */
static void send_line(int fd, const char *line)
{
    for (ssize_t sent = 0; *line; line += sent)
        if ((sent = send(fd, line, strlen(line), MSG_NOSIGNAL)) < 0)
            return;
}

static size_t receive(void *buffer, size_t length, void *fd)
{
    return TEMP_FAILURE_RETRY(recv(*(int *)fd, buffer, length, 0));
}

static json_t *exchange(const char *control, const char *line, struct error *error)
{
    int fd = control_socket_connect(control);
    if (fd < 0) {
        error_set(error, fd, "cannot connect to %s: %s%s", control, strerror(-fd), advice_for(fd));
        return NULL;
    }
    send_line(fd, line);
    json_t *reply = json_load_callback(receive, &fd, JSON_DISABLE_EOF_CHECK, NULL);
    close(fd);
    if (!reply)
        error_set(error, -EPROTO, "no reply from %s; the server stopped, or that is another socket",
                  control);
    return reply;
}

json_t *remote_try(const char *control, const char *command, json_t *arguments, struct error *error)
{
    json_t *request = json_pack("{si ss}", "version", PROTOCOL_VERSION, "command", command);
    int failure = json_object_update_new(request, arguments);
    char *line = protocol_line(request);
    error_set(error, -ENOMEM, "out of memory");
    json_t *reply = line && !failure ? exchange(control, line, error) : NULL;
    free(line);

    json_t *result = json_incref(json_object_get(reply, "result"));
    const char *cause = json_string_value(json_object_get(reply, "error"));
    if (reply && !result)
        error_set(error, -EPROTO, "%s", cause ? cause : "the reply makes no sense");
    json_decref(reply);
    return result;
}

json_t *remote_call(const char *control, const char *command, json_t *arguments)
{
    struct error error;
    json_t *result = remote_try(control, command, arguments, &error);
    if (!result)
        complain(EXIT_FAILURE, "%s", error.text);
    return result;
}

static int call_quietly(const char *control, const char *command, json_t *arguments)
{
    json_t *result = remote_call(control, command, arguments);
    int status = result ? EXIT_SUCCESS : EXIT_FAILURE;
    json_decref(result);
    return status;
}

int reload_command(const char *control, int argc, char **argv)
{
    if (argc > 1)
        return refuse_argument(argv[0], argv[1]);
    return call_quietly(control, "reload", json_object());
}

int resume_command(const char *control, int argc, char **argv)
{
    const char *export = NULL;
    if (argc > 1 && !take_option(&argc, argv, 1, "--export", &export) && *argv[1] != '-') {
        export = *++argv;
        argc--;
    }
    if (argc > 1)
        return refuse_argument("resume", argv[1]);
    if (export && (!*export || !unicode_is_plain(export)))
        return complain(EXIT_USAGE, "that is not the name of an export");
    return call_quietly(control, "resume", json_pack("{ss*}", "export", export));
}

int set_command(const char *control, int argc, char **argv)
{
    const char *export = NULL;
    for (int i = 1; i < argc;) {
        if (!export && take_option(&argc, argv, i, "--export", &export))
            continue;
        if (*argv[i] == '-' || !strchr(argv[i], '='))
            return refuse_argument(argv[0], argv[i]);
        unicode_make_plain(argv[i++]);
    }
    if (export && (!*export || !unicode_is_plain(export)))
        return complain(EXIT_USAGE, "--export needs the name of an export");
    if (argc < 2)
        return complain(EXIT_USAGE, "set needs at least one KEY=VALUE");

    json_t *settings = json_object();
    for (int i = 1; i < argc; i++) {
        char *value = argv[i];
        const char *key = strsep(&value, "=");
        if (json_object_set_new(settings, key, json_string(value))) {
            json_decref(settings);
            return complain(EXIT_FAILURE, "out of memory");
        }
    }
    return call_quietly(control, "set",
                        json_pack("{ss* so}", "export", export, "settings", settings));
}

int stats_command(const char *control, int argc, char **argv)
{
    for (int i = 1; i < argc; i++)
        if (strcmp(argv[i], argv[1]) ||
            (strcmp(argv[i], "--json") && strcmp(argv[i], "--prometheus")))
            return refuse_argument(argv[0], argv[i]);
    json_t *report = remote_call(control, "stats", json_object());
    if (!report)
        return EXIT_FAILURE;
    if (argc == 1)
        summary_print(report);
    else if (!strcmp(argv[1], "--json"))
        print_json(report);
    else
        metrics_print(report, stdout);
    json_decref(report);
    return EXIT_SUCCESS;
}

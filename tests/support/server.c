/* SPDX-License-Identifier: BSD-3-Clause */
#include "support/server.h"

#include <jansson.h>
#include <netinet/in.h>
#include <signal.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

void pause_briefly(void)
{
    usleep(2000);
}

/* /proc tells, without the noise that a trial connection would make in the server's log. */
static bool is_listening(pid_t pid, const char *socket)
{
    char path[64], line[512];
    snprintf(path, sizeof path, "/proc/%d/net/unix", pid);
    FILE *table = fopen(path, "re");
    if (!table)
        return false;
    bool found = false;
    while (!found && fgets(line, sizeof line, table))
        found = strstr(line, socket) && strstr(line, " 00010000 ");
    fclose(table);
    return found;
}

struct server server_start(const char *name, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    const char *command = text_from_list(format, arguments);
    va_end(arguments);

    struct server server = {.socket = scratch(text("%s.sock", name)),
                            .log = scratch(text("%s.log", name))};
    server.uri = text("nbd+unix:///?socket=%s", server.socket);
    const char *script =
        text("cd %s; exec >%s 2>&1 </dev/null; exec %s", scratch(""), server.log, command);
    unlink(server.socket);
    server.pid = fork();
    if (server.pid == 0) {
        prctl(PR_SET_PDEATHSIG, SIGKILL);
        execl("/bin/sh", "sh", "-c", script, NULL);
        _exit(127);
    }
    ck_assert_int_gt(server.pid, 0);
    while (access(server.socket, F_OK) || !is_listening(server.pid, server.socket)) {
        if (waitpid(server.pid, NULL, WNOHANG))
            ck_abort_msg("`%.1000s` did not start: %.2000s", command, read_file(server.log, NULL));
        pause_briefly();
    }
    return server;
}

struct server nbdkit_start(const char *name, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    const char *words = text_from_list(format, arguments);
    va_end(arguments);
    return server_start(name, "nbdkit -f -U %s.sock %s", scratch(name), words);
}

struct server xray_start(const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    const char *words = text_from_list(format, arguments);
    va_end(arguments);
    return xray_start_under("", words);
}

bool host_is_xrayd(void)
{
    return getenv("XRAYD_TEST_HOST");
}

struct server xray_start_under(const char *launcher, const char *arguments)
{
    static const char one_thread[] = "-t 1 "; /* so that nbdkit outlives a client that vanishes */
    if (!host_is_xrayd())
        return server_start("xray", "%s " NBDKIT " -f -U %s " XRAY_PLUGIN " %s", launcher,
                            scratch("xray.sock"), arguments);
    if (!strncmp(arguments, one_thread, strlen(one_thread)))
        arguments += strlen(one_thread);
    struct server server = server_start("xray", "%s " XRAYD " listen-nbd=%s %s", launcher,
                                        scratch("xray.sock"), arguments);
    wait_until(strstr(read_file(server.log, NULL), "serving nbd"));
    return server;
}

struct server xrayd_start(const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    const char *words = text_from_list(format, arguments);
    va_end(arguments);
    struct server server =
        server_start("xrayd", XRAYD " control=ctl listen-nbd=%s %s", scratch("xrayd.sock"), words);
    wait_until(try_xrayctl("stats").status == 0);
    return server;
}

/* The kernel gives no one else a port that is bound, but lets a listener share it. */
int reserve_port(void)
{
    struct sockaddr_in6 address = {.sin6_family = AF_INET6};
    socklen_t length = sizeof address;
    int fd = socket(AF_INET6, SOCK_STREAM | SOCK_CLOEXEC, 0);
    ck_assert_int_eq(bind(fd, (struct sockaddr *)&address, length), 0);
    ck_assert_int_eq(setsockopt(fd, SOL_SOCKET, SO_REUSEADDR, &(int){1}, sizeof(int)), 0);
    ck_assert_int_eq(getsockname(fd, (struct sockaddr *)&address, &length), 0);
    return ntohs(address.sin6_port);
}

void server_stop(struct server server)
{
    int status;
    ck_assert_int_eq(kill(server.pid, SIGTERM), 0);
    ck_assert_int_eq(waitpid(server.pid, &status, 0), server.pid);
    ck_assert_msg(status == 0, "the server ended with status %#x: %.2500s", (unsigned)status,
                  read_file(server.log, NULL));
}

void server_kill(struct server server)
{
    ck_assert_int_eq(kill(server.pid, SIGKILL), 0);
    ck_assert_int_eq(waitpid(server.pid, NULL, 0), server.pid);
}

struct outcome try_xrayctl(const char *arguments)
{
    return try_shell(XRAYCTL " --control ctl %s", arguments);
}

const char *statistic(const char *path)
{
    json_t *report = json_loads(shell(XRAYCTL " --control ctl stats --json"), 0, NULL);
    json_t *field = report;
    for (char *rest = (char *)text("%s", path), *name; (name = strsep(&rest, "."));)
        field = json_is_array(field) ? json_array_get(field, strtoul(name, NULL, 10))
                                     : json_object_get(field, name);
    ck_assert_msg(field, "the statistics have no %s", path);
    char *dumped = json_dumps(field, JSON_ENCODE_ANY);
    const char *result = text("%s", dumped);
    free(dumped);
    json_decref(report);
    return result;
}

uint64_t statistic_count(const char *path)
{
    return strtoull(statistic(path), NULL, 10);
}

struct nbd_handle *client_connect(struct server server, const char *export_name)
{
    struct nbd_handle *client = nbd_create();
    ck_assert_ptr_nonnull(client);
    assert_nbd(nbd_set_export_name(client, export_name));
    assert_nbd(nbd_add_meta_context(client, LIBNBD_CONTEXT_BASE_ALLOCATION));
    assert_nbd(nbd_connect_unix(client, server.socket));
    return client;
}

void client_close(struct nbd_handle *client)
{
    assert_nbd(nbd_shutdown(client, 0));
    nbd_close(client);
}

int client_await(struct nbd_handle *client, int64_t cookie)
{
    int result;
    while (!(result = nbd_aio_command_completed(client, cookie)))
        assert_nbd(nbd_poll(client, -1));
    return result;
}

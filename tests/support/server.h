/* SPDX-License-Identifier: BSD-3-Clause */
/* Real servers for the tests, on Unix sockets in the scratch folder. They die with the test. */
#pragma once

#include <libnbd.h>
#include <stdbool.h>
#include <sys/types.h>

#include "support/harness.h"

#define XRAY_PLUGIN BUILD_FOLDER "/plugins/xray/nbdkit-xray-plugin.so"
#define NBDKIT SANITIZER_PRELOAD "nbdkit"
#define XRAYD BUILD_FOLDER "/daemon/xrayd"
#define DENY_CALL BUILD_FOLDER "/tests/system/deny-call"
#define XRAYCTL BUILD_FOLDER "/cli/xrayctl"

struct server {
    pid_t pid;
    const char *socket;
    const char *uri;
    const char *log; /* the path of its output */
};

/* Runs a shell command in the scratch folder, and waits until it listens on NAME.sock there. */
struct server server_start(const char *name, const char *format, ...) PRINTF_LIKE(2, 3);

/* nbdkit with these arguments, as the server NAME. */
struct server nbdkit_start(const char *name, const char *format, ...) PRINTF_LIKE(2, 3);

/* Some programs run twice: with XRAYD_TEST_HOST=xrayd, the next two start that instead. */
bool host_is_xrayd(void);

/* nbdkit with the plugin and these arguments, as the server "xray". */
struct server xray_start(const char *format, ...) PRINTF_LIKE(1, 2);

/* The same, with a command before nbdkit's that ends by running it. */
struct server xray_start_under(const char *launcher, const char *arguments);

/* xrayd with these arguments, as the server "xrayd". It takes NBD on its socket, and is controlled
 * through "ctl". */
struct server xrayd_start(const char *format, ...) PRINTF_LIKE(1, 2);

/* A TCP port that stays this test's own, on all loopback addresses, and that a server may take. */
int reserve_port(void);

/* Sends SIGTERM, and fails the test unless it exits with 0. nbdkit's clients must have left. */
void server_stop(struct server server);

/* Kills it, as a crash would. */
void server_kill(struct server server);

/* Both run xrayctl on the control socket "ctl" in the scratch folder. The second takes a field of
 * the statistics by its path, as "exports.0.cache.hit_pages", and gives it as JSON. */
struct outcome try_xrayctl(const char *arguments);
const char *statistic(const char *path);
uint64_t statistic_count(const char *path);

struct nbd_handle *client_connect(struct server server, const char *export_name);
void client_close(struct nbd_handle *client);

/* Waits for an asynchronous command. Negative if it failed. */
int client_await(struct nbd_handle *client, int64_t cookie);

#define assert_nbd(call) ck_assert_msg((call) >= 0, "%s: %s", #call, nbd_get_error())
#define assert_nbd_fails(call, code) ck_assert((call) < 0 && nbd_get_errno() == (code))

/* Polls until the condition holds; the test's time limit bounds the wait. */
#define wait_until(condition)                                                                      \
    while (!(condition))                                                                           \
    pause_briefly()
void pause_briefly(void);

/* SPDX-License-Identifier: BSD-3-Clause */
/* The engine's life under nbdkit. One process has one plugin, hence the two globals. */
#include <errno.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdio.h>
#include <sys/stat.h>
#include <syslog.h>
#include <unistd.h>

#include "control/engine.h"
#include "requests.h"
#include "server_version.h"

#define THREAD_MODEL NBDKIT_THREAD_MODEL_PARALLEL

static struct config_source *source; /* until the engine takes it */
static struct engine *_Atomic engine;

/* When nbdkit goes into the background, it points standard error at /dev/null. */
static bool is_daemon(void)
{
    struct stat errors, null;
    return fstat(STDERR_FILENO, &errors) == 0 && stat("/dev/null", &null) == 0 &&
           S_ISCHR(errors.st_mode) && errors.st_rdev == null.st_rdev;
}

/* nbdkit has no level between an error and a message that only -v shows. */
static void write_log(void *context, enum log_level level, const char *line)
{
    const char *label = level == LEVEL_WARNING ? "warning: " : "";
    if (level == LEVEL_ERROR)
        nbdkit_error("%s", line);
    else if (level == LEVEL_DEBUG)
        nbdkit_debug("%s", line);
    else if (is_daemon())
        syslog(level == LEVEL_WARNING ? LOG_WARNING : LOG_INFO, "xray: %s%s", label, line);
    else
        fprintf(stderr, "nbdkit: xray: %s%s\n", label, line);
}

static const struct logger logger = {.write = write_log};

static int fail(const struct error *error)
{
    log_line(&logger, LEVEL_ERROR, "%s", error->text);
    return -1;
}

static int need_source(struct error *error)
{
    if (!source)
        source = config_source_create();
    return source ? 0 : error_system(error, -ENOMEM, "cannot read the arguments");
}

static int xray_config(const char *key, const char *value)
{
    struct error error;
    return need_source(&error) || config_source_add(source, key, value, &error) ? fail(&error) : 0;
}

static int xray_get_ready(void)
{
    struct error error;
    struct engine *opened;
    int failure = need_source(&error);
    if (!failure)
        failure = engine_open(&opened, source, &logger, &error);
    source = NULL;
    if (failure)
        return fail(&error);
    engine = opened;
    if (server_aborts_on_hangup())
        log_line(&logger, LEVEL_WARNING,
                 "this version of nbdkit aborts if a client hangs up with reads in flight, "
                 "which loses any delayed writes; "
                 "run it with -t 1, or use nbdkit 1.34 or later, or xrayd");
    return 0;
}

static void on_hangup(int signal)
{
    int saved = errno;
    struct engine *running = engine;
    if (running)
        engine_request_reload(running);
    errno = saved;
}

/* nbdkit makes SIGHUP quit just before this call, so no earlier handler would last. */
static int xray_after_fork(void)
{
    struct sigaction reload = {.sa_handler = on_hangup, .sa_flags = SA_RESTART};
    sigaction(SIGHUP, &reload, NULL);
    struct error error;
    return engine_start(engine, &error) ? fail(&error) : 0;
}

/* Once it is told to quit, nbdkit skips .close, so volumes may still be attached. */
static void xray_cleanup(void)
{
    struct engine *running = atomic_exchange(&engine, NULL);
    if (running)
        engine_close(running);
}

static void xray_unload(void)
{
    config_source_destroy(source);
}

static int add_export(void *exports, const char *name)
{
    return nbdkit_add_export(exports, name, NULL);
}

static int xray_list_exports(int read_only, int is_tls, struct nbdkit_exports *exports)
{
    return engine_list_exports(engine, add_export, exports);
}

static int count_export(void *first_name, const char *name)
{
    const char **only = first_name;
    bool is_second = *only;
    *only = is_second ? NULL : nbdkit_strdup_intern(name);
    return is_second;
}

static const char *xray_default_export(int read_only, int is_tls)
{
    const char *only = NULL;
    engine_list_exports(engine, count_export, &only);
    if (!only)
        nbdkit_error("there are several exports, so the client must name one");
    return only;
}

static void *xray_open(int read_only)
{
    const char *name = nbdkit_export_name();
    if (!name)
        return NULL;
    struct volume *volume = NULL;
    struct error error;
    if (engine_attach(engine, name, &volume, &error))
        fail(&error);
    return volume;
}

static void xray_close(void *handle)
{
    engine_detach(engine, handle);
}

static struct nbdkit_plugin plugin = {
    .name = "xray",
    .longname = "xrayd's exclusive cache",
    .version = XRAYD_VERSION,
    .description = "Serves a disk through a RAM cache that holds what the client has dropped.",
    .config_help = "[backing=]DISK    A file, a block device, an NBD URI or rbd:POOL/IMAGE.\n"
                   "config=FILE       A conf file instead; SIGHUP reads it again.\n"
                   "cache-size=SIZE   The cache's size, as 512M or 4G.\n"
                   "control=SOCKET    A socket for xrayctl.\n"
                   "KEY=VALUE         Any other key of the conf file.",
    .magic_config_key = "backing",

    .config = xray_config,
    .get_ready = xray_get_ready,
    .after_fork = xray_after_fork,
    .cleanup = xray_cleanup,
    .unload = xray_unload,

    .list_exports = xray_list_exports,
    .default_export = xray_default_export,
    .open = xray_open,
    .close = xray_close,

    .get_size = xray_get_size,
    .block_size = xray_block_size,
    .can_write = xray_can_write,
    .can_trim = xray_can_trim,
    .is_rotational = xray_is_rotational,
    .can_fua = xray_can_fua,
    .can_cache = xray_can_cache,
    .can_fast_zero = xray_always,
    .can_multi_conn = xray_always,

    .pread = xray_pread,
    .pwrite = xray_pwrite,
    .flush = xray_flush,
    .zero = xray_zero,
    .trim = xray_trim,
    .cache = xray_cache,
    .extents = xray_extents,
};

NBDKIT_DLL_PUBLIC struct nbdkit_plugin *plugin_init(void);
NBDKIT_REGISTER_PLUGIN(plugin)

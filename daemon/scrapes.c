/* SPDX-License-Identifier: BSD-3-Clause */
#include "scrapes.h"

#include <microhttpd.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "control/metrics.h"

enum { MAX_CONNECTIONS = 64, SILENCE_SECONDS = 10, MAX_REQUEST_BYTES = 16 * KIB };

static const char *addresses(const struct server_settings *settings)
{
    return settings->listen_metrics;
}

const struct protocol metrics_protocol = {.name = "metrics", .addresses = addresses};

static struct MHD_Response *make_metrics(struct engine *engine)
{
    char *text = NULL;
    size_t length;
    json_t *report = engine_report(engine);
    FILE *stream = report ? open_memstream(&text, &length) : NULL;
    if (stream)
        metrics_print(report, stream);
    json_decref(report);
    struct MHD_Response *response = NULL;
    if (stream && !fclose(stream))
        response = MHD_create_response_from_buffer(length, text, MHD_RESPMEM_MUST_COPY);
    free(text);
    return response;
}

static struct MHD_Response *make_notice(const char *text)
{
    return MHD_create_response_from_buffer(strlen(text), (void *)text, MHD_RESPMEM_PERSISTENT);
}

static enum MHD_Result respond(struct MHD_Connection *connection, unsigned status,
                               struct MHD_Response *response)
{
    if (!response)
        return MHD_NO;
    MHD_add_response_header(response, MHD_HTTP_HEADER_CONTENT_TYPE,
                            "text/plain; version=0.0.4; charset=utf-8");
    MHD_add_response_header(response, MHD_HTTP_HEADER_ALLOW, "GET, HEAD");
    enum MHD_Result result = MHD_queue_response(connection, status, response);
    MHD_destroy_response(response);
    return result;
}

/* An answer given at the first call ends the connection, so no body is ever read. */
static enum MHD_Result on_request(void *context, struct MHD_Connection *connection,
                                  const char *path, const char *method, const char *version,
                                  const char *body, size_t *body_bytes, void **state)
{
    const struct service *service = context;
    if (strcmp(method, MHD_HTTP_METHOD_GET) && strcmp(method, MHD_HTTP_METHOD_HEAD))
        return respond(connection, MHD_HTTP_METHOD_NOT_ALLOWED, make_notice("Use GET.\n"));
    if (strcmp(path, "/metrics"))
        return respond(connection, MHD_HTTP_NOT_FOUND, make_notice("See /metrics.\n"));
    return respond(connection, MHD_HTTP_OK, make_metrics(service->engine));
}

void scrapes_add(struct scrapes *scrapes, int fd, const struct sockaddr_storage *peer)
{
    if (!scrapes->http)
        scrapes->http = MHD_start_daemon(
            MHD_USE_POLL_INTERNAL_THREAD | MHD_USE_NO_LISTEN_SOCKET | MHD_USE_ITC, 0, NULL, NULL,
            on_request, scrapes->service, MHD_OPTION_CONNECTION_LIMIT, (unsigned)MAX_CONNECTIONS,
            MHD_OPTION_CONNECTION_TIMEOUT, (unsigned)SILENCE_SECONDS,
            MHD_OPTION_CONNECTION_MEMORY_LIMIT, (size_t)MAX_REQUEST_BYTES, MHD_OPTION_END);
    if (scrapes->http) {
        MHD_add_connection(scrapes->http, fd, (const struct sockaddr *)peer, sizeof *peer);
        return;
    }
    close(fd);
    if (service_may_log(scrapes->service))
        log_line(scrapes->service->logger, LEVEL_ERROR, "cannot start the thread for metrics");
}

void scrapes_stop(struct scrapes *scrapes)
{
    if (scrapes->http)
        MHD_stop_daemon(scrapes->http);
}

/* SPDX-License-Identifier: BSD-3-Clause */
/* Answers Prometheus over HTTP, on a thread that starts with the first connection. */
#pragma once

#include <sys/socket.h>

#include "service.h"

/* It has only a name and addresses: its connections come here, and not to a loop. */
extern const struct protocol metrics_protocol;

struct scrapes {
    struct service *service;
    struct MHD_Daemon *http;
};

/* Takes over `fd`. One thread calls both. */
void scrapes_add(struct scrapes *scrapes, int fd, const struct sockaddr_storage *peer);
void scrapes_stop(struct scrapes *scrapes);

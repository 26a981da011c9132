/* SPDX-License-Identifier: BSD-3-Clause */
/* Bare sockets to our own server, for what no real client would send. */
#pragma once

#include <stdbool.h>

#include "support/server.h"

int wire_connect_unix(const char *path);
int wire_connect_port(int port);
void wire_send(int fd, const void *bytes, size_t length);
void wire_receive(int fd, void *bytes, size_t length);

/* Skips whatever comes until the server hangs up, and closes the socket. */
void wire_await_end(int fd);

/* A socket that has chosen the default export, with simple replies. */
int wire_open_nbd(struct server server);
void wire_send_nbd_request(int fd, uint16_t command, uint64_t offset, uint32_t length);

/* The error of the next reply. */
uint32_t wire_receive_nbd_reply(int fd);

/* SPDX-License-Identifier: BSD-3-Clause */
/* A list of where clients may come from: addresses, networks as ADDRESS/BITS, and `unix` for any
 * Unix socket, with commas between them. */
#pragma once

#include <sys/socket.h>

#include "config/location.h"

location_parser location_parse_networks;

/* `list` is what the parser gave. */
bool networks_contain(const char *list, const struct sockaddr_storage *address);

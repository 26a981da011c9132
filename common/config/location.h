/* SPDX-License-Identifier: BSD-3-Clause */
/* Values that say where something is: paths, backing stores and addresses to listen on.
 *
 * Each parser checks `text`, resolves what is relative against `folder`, and gives a string that
 * the caller frees. None looks at the file system or the network.
 */
#pragma once

#include <stdbool.h>

#include "util/error.h"

typedef int location_parser(char **result, const char *text, const char *folder,
                            struct error *error);

location_parser location_parse_path;

/* A path or an NBD URI. */
location_parser location_parse_store;

/* HOST:PORT, [IPV6]:PORT or the path of a Unix socket, or several with commas between them. */
location_parser location_parse_addresses;

/* Whether two parsed stores are one, under any names that the file system gives it. */
bool location_same_store(const char *a, const char *b);

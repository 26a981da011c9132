/* SPDX-License-Identifier: BSD-3-Clause */
/* Values that say where something is: paths, backing stores and addresses to listen on.
 *
 * Each parser checks `text`, resolves what is relative against `folder`, and gives a string that
 * the caller frees. No parser looks at the file system or the network.
 */
#pragma once

#include <stdbool.h>

#include "util/error.h"

typedef int location_parser(char **result, const char *text, const char *folder,
                            struct error *error);

location_parser location_parse_path;

/* A path, an NBD URI or a Ceph image. */
location_parser location_parse_store;

/* HOST:PORT, [IPV6]:PORT or the path of a Unix socket, or several with commas between them. */
location_parser location_parse_addresses;

/* For other parsers. The first gives the text as it is. The second parses each of several items
 * with commas between them, and gives them with ", " between. */
int location_keep(char **result, const char *text, struct error *error);
int location_parse_list(char **result, const char *text, const char *folder,
                        location_parser *parse_item, struct error *error);

/* What a path named at one moment. All zero for a URI or a missing file. */
struct file_identity {
    uint64_t device;
    uint64_t inode; /* 0 for a block device, which has many nodes */
};

struct file_identity location_identify(const char *store);

/* False if either is unknown. */
bool location_same_file(struct file_identity a, struct file_identity b);

/* Whether two parsed stores are one, under any names that the file system gives it. */
bool location_same_store(const char *a, const char *b);

/* SPDX-License-Identifier: BSD-3-Clause */
/* Seeded random I/O from several clients at once, checked against a flat array of bytes.
 *
 * Clients never have a write and another request on the same byte at once, as the outcome would be
 * undefined. They do share pages and sectors.
 */
#pragma once

#include "support/server.h"
#include "volume/request.h"

struct checked_client {
    int (*execute)(void *context, const struct request *request); /* 0 or a negative errno */
    void *context;
    uint64_t alignment; /* of offsets and lengths; 0 for none */
};

struct checked_client checked_nbd_client(struct nbd_handle *handle);

struct checker;

/* Seeded random bytes, which live until the test ends. */
const uint8_t *random_bytes(uint64_t length, uint64_t seed);

/* Writes an image of such bytes, and returns them. */
const uint8_t *make_random_image(const char *path, uint64_t bytes);

/* Starts a thread for each client, on a disk that holds `content` now. */
struct checker *checker_start(const uint8_t *content, uint64_t bytes,
                              const struct checked_client *clients, size_t client_count);

/* Returns once the clients have made this many more requests between them. */
void checker_run(struct checker *checker, uint64_t requests);

/* Stops them, reads the whole disk back and flushes it. Returns what it must hold, which lives
 * until the test ends. */
const uint8_t *checker_finish(struct checker *checker);

/* All of that over four connections to an export whose backing store keeps its bytes in `image`. */
void check_random_io(struct server server, const char *export_name, const char *image,
                     uint64_t requests);

void client_expect(struct nbd_handle *client, const void *expected, uint64_t offset,
                   uint64_t length);
void assert_same_bytes(const void *found, const void *expected, uint64_t length, uint64_t offset);
void assert_file_holds(const char *path, const uint8_t *expected, uint64_t bytes);

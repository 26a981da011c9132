/* SPDX-License-Identifier: BSD-3-Clause */
#include "nbd/nbd.h"

#include "nbd/client.h"

static const char *addresses(const struct server_settings *settings)
{
    return settings->listen_nbd;
}

static size_t receive(struct connection *connection, const uint8_t *bytes, size_t length)
{
    struct nbd_client *client = client_of(connection);
    if (client->phase == PHASE_TRANSMISSION)
        return transmit_request(client, bytes, length);
    return (client->phase == PHASE_FLAGS ? negotiate_flags : negotiate_option)(client, bytes,
                                                                               length);
}

const struct protocol nbd_protocol = {
    .name = "nbd",
    .guard = GUARD_NBD,
    .connection_bytes = sizeof(struct nbd_client),
    .addresses = addresses,
    .greet = negotiate_greet,
    .receive = receive,
    .release = transmit_release,
};

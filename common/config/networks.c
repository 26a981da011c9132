/* SPDX-License-Identifier: BSD-3-Clause */
#include "config/networks.h"

#include <arpa/inet.h>
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "config/words.h"

struct network {
    int family;
    uint8_t bytes[sizeof(struct in6_addr)];
    unsigned long bits;
};

static bool bit_at(const void *bytes, unsigned long index)
{
    return ((const uint8_t *)bytes)[index / 8] & 0x80 >> index % 8;
}

static int parse(struct network *network, const char *text, struct error *error)
{
    *network = (struct network){.family = AF_UNIX};
    if (word_matches(text, "unix"))
        return 0;

    char address[INET6_ADDRSTRLEN + 1];
    const char *slash = strchrnul(text, '/');
    bool bracketed = *text == '[' && slash[-1] == ']';
    snprintf(address, sizeof address, "%.*s", (int)(slash - text) - 2 * bracketed,
             text + bracketed);
    network->family = strchr(address, ':') ? AF_INET6 : AF_INET;
    if (inet_pton(network->family, address, network->bytes) != 1)
        return error_set(error, -EINVAL, "'%.200s' is not an IP address, ADDRESS/BITS or 'unix'",
                         text);

    unsigned long width = network->family == AF_INET ? 32 : 128;
    network->bits = *slash ? strtoul(slash + 1, NULL, 10) : width;
    if (network->bits > width ||
        (*slash && (!slash[1] || slash[1 + strspn(slash + 1, "0123456789")])))
        return error_set(error, -EINVAL, "the bits of '%.200s' are not from 0 to %lu", text, width);
    return 0;
}

static int parse_item(char **result, const char *text, const char *folder, struct error *error)
{
    struct network network;
    int failure = parse(&network, text, error);
    return failure ? failure : location_keep(result, text, error);
}

int location_parse_networks(char **result, const char *text, const char *folder,
                            struct error *error)
{
    return location_parse_list(result, text, folder, parse_item, error);
}

static bool contains(const struct network *network, const struct sockaddr_storage *address)
{
    if (network->family != address->ss_family)
        return false;
    const void *bytes = &((const struct sockaddr_in *)address)->sin_addr;
    if (network->family == AF_INET6)
        bytes = &((const struct sockaddr_in6 *)address)->sin6_addr;
    for (unsigned long i = 0; i < network->bits; i++)
        if (bit_at(bytes, i) != bit_at(network->bytes, i))
            return false;
    return true;
}

bool networks_contain(const char *list, const struct sockaddr_storage *address)
{
    for (; *list; list += strspn(list, ", ")) {
        char item[2 * INET6_ADDRSTRLEN];
        struct network network;
        struct error unused;
        int length = (int)strcspn(list, ",");
        if (snprintf(item, sizeof item, "%.*s", length, list) < (int)sizeof item &&
            !parse(&network, item, &unused) && contains(&network, address))
            return true;
        list += length;
    }
    return false;
}

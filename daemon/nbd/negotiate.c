/* SPDX-License-Identifier: BSD-3-Clause */
/* The handshake: a client haggles over options until it has chosen an export. */
#include <errno.h>

#include "access.h"
#include "nbd/client.h"
#include "util/endian.h"

#define ALLOCATION_CONTEXT "base:allocation"

enum { OPTION_HEADER_BYTES = 16, MAX_OPTION_BYTES = 64 * KIB };

/* One option, with what is still unread of its data. */
struct option {
    struct nbd_client *client;
    struct connection *connection;
    uint32_t code;
    const uint8_t *bytes;
    size_t length;
    bool is_malformed;
};

typedef char nbd_string[NBD_MAX_STRING_BYTES + 1];

/* Zeroes, once the data has run out. */
static const uint8_t *take(struct option *option, size_t length)
{
    static const uint8_t zeroes[NBD_MAX_STRING_BYTES];
    option->is_malformed |= length > option->length;
    if (option->is_malformed)
        return zeroes;
    option->bytes += length;
    option->length -= length;
    return option->bytes - length;
}

static void take_string(struct option *option, size_t length, nbd_string text)
{
    option->is_malformed |= length > NBD_MAX_STRING_BYTES;
    length = option->is_malformed ? 0 : length;
    memcpy(text, take(option, length), length);
    text[length] = '\0';
    option->is_malformed |= strlen(text) != length;
}

static void take_counted_string(struct option *option, nbd_string text)
{
    take_string(option, load_be32(take(option, 4)), text);
}

static void reply(const struct option *option, uint32_t type, const void *head, size_t head_bytes,
                  const char *text)
{
    size_t text_bytes = strnlen(text, NBD_MAX_STRING_BYTES);
    uint8_t header[20];
    store_be64(header, NBD_OPTION_REPLY_MAGIC);
    store_be32(header + 8, option->code);
    store_be32(header + 12, type);
    store_be32(header + 16, head_bytes + text_bytes);
    connection_send(option->connection, header, sizeof header);
    connection_send(option->connection, head, head_bytes);
    connection_send(option->connection, text, text_bytes);
}

static void acknowledge(const struct option *option)
{
    reply(option, NBD_REP_ACK, NULL, 0, "");
}

static void refuse(const struct option *option, enum nbd_refusal refusal, const char *reason)
{
    reply(option, UINT32_C(1) << 31 | refusal, NULL, 0, reason);
}

/* Refuses the option unless exactly all of its data has been read. */
static bool is_well_formed(const struct option *option)
{
    if (option->is_malformed || option->length)
        refuse(option, NBD_ERR_INVALID, "the option's data is malformed");
    return !option->is_malformed && !option->length;
}

static void refuse_access(const struct option *option, int failure, const struct error *error)
{
    enum nbd_refusal refusal = failure == -ENOENT ? NBD_ERR_UNKNOWN : NBD_ERR_POLICY;
    refuse(option, failure == -ENOKEY ? NBD_ERR_TLS_REQD : refusal, error->text);
}

/* The export's size and flags, as both ways of choosing one give them. */
static void describe_export(struct nbd_client *client, uint8_t description[10])
{
    struct volume_info info = volume_get_info(client->connection.volume);
    unsigned flags =
        NBD_HAS_FLAGS | NBD_SEND_FLUSH | NBD_SEND_FUA | NBD_CAN_MULTI_CONN | NBD_SEND_CACHE;
    flags |= info.read_only ? NBD_READ_ONLY : NBD_SEND_WRITE_ZEROES | NBD_SEND_FAST_ZERO;
    flags |= info.can_trim ? NBD_SEND_TRIM : 0;
    flags |= info.rotational ? NBD_ROTATIONAL : 0;
    flags |= client->is_structured ? NBD_SEND_DF : 0;
    client->export_bytes = info.bytes;
    store_be64(description, info.bytes);
    store_be16(description + 8, flags);
}

/* This old way has no means to refuse but to hang up. */
static void choose_by_name(struct option *option)
{
    nbd_string name;
    struct error error;
    take_string(option, option->length, name);
    if (option->is_malformed || access_attach(option->connection, name, &error) ||
        access_admit(option->connection, &error)) {
        connection_finish(option->connection);
        return;
    }
    uint8_t description[10 + 124] = {0};
    describe_export(option->client, description);
    connection_send(option->connection, description,
                    option->client->wants_no_zeroes ? 10 : sizeof description);
    option->client->phase = PHASE_TRANSMISSION;
}

static void send_info(const struct option *option, const char *name)
{
    uint8_t info[14];
    store_be16(info, NBD_INFO_EXPORT);
    describe_export(option->client, info + 2);
    reply(option, NBD_REP_INFO, info, 12, "");

    store_be16(info, NBD_INFO_BLOCK_SIZE);
    store_be32(info + 2, 1);
    store_be32(info + 6, PAGE_BYTES);
    store_be32(info + 10, option->connection->rules->config.server.max_request_bytes);
    reply(option, NBD_REP_INFO, info, 14, "");

    const struct export_settings *export =
        name ? rules_find_export(option->connection->rules, name) : NULL;
    store_be16(info, NBD_INFO_NAME);
    if (export)
        reply(option, NBD_REP_INFO, info, 2, export->name);
}

static void describe_or_choose(struct option *option)
{
    nbd_string name;
    bool wants_name = false, goes = option->code == NBD_OPT_GO;
    take_counted_string(option, name);
    for (unsigned count = load_be16(take(option, 2)); count && !option->is_malformed; count--)
        wants_name |= load_be16(take(option, 2)) == NBD_INFO_NAME;
    if (!is_well_formed(option))
        return;

    struct error error;
    int failure = access_attach(option->connection, name, &error);
    if (!failure && goes)
        failure = access_admit(option->connection, &error);
    if (failure) {
        refuse_access(option, failure, &error);
    } else {
        send_info(option, wants_name ? name : NULL);
        acknowledge(option);
    }
    if (goes && !failure)
        option->client->phase = PHASE_TRANSMISSION;
    else
        access_detach(option->connection);
}

static void list_exports(struct option *option)
{
    if (!is_well_formed(option))
        return;
    const struct config *config = &option->connection->rules->config;
    for (size_t i = 0; i < config->export_count; i++) {
        const struct export_settings *export = &config->exports[i];
        uint8_t name_bytes[4];
        store_be32(name_bytes, strlen(export->name));
        if (access_allows(option->connection, export) &&
            (!export->require_tls || option->connection->stream.secure))
            reply(option, NBD_REP_SERVER, name_bytes, sizeof name_bytes, export->name);
    }
    acknowledge(option);
}

/* Every export has the same one context, so the name does not matter. */
static void find_contexts(struct option *option)
{
    bool sets = option->code == NBD_OPT_SET_META_CONTEXT;
    nbd_string text;
    take_counted_string(option, text);
    uint32_t count = load_be32(take(option, 4));
    bool matches = !count && !sets;
    for (; count && !option->is_malformed; count--) {
        take_counted_string(option, text);
        matches |= !strcmp(text, ALLOCATION_CONTEXT) || (!sets && !strcmp(text, "base:"));
    }
    option->client->wants_allocation &= !sets;
    if (!is_well_formed(option))
        return;
    if (sets && !option->client->is_structured) {
        refuse(option, NBD_ERR_INVALID, "structured replies must be agreed first");
        return;
    }
    uint8_t id[4];
    store_be32(id, sets ? ALLOCATION_CONTEXT_ID : 0);
    if (matches)
        reply(option, NBD_REP_META_CONTEXT, id, sizeof id, ALLOCATION_CONTEXT);
    option->client->wants_allocation |= sets && matches;
    acknowledge(option);
}

/* Nothing that was agreed in the clear carries over. */
static void start_tls(struct option *option)
{
    if (!is_well_formed(option))
        return;
    if (option->connection->stream.tls) {
        refuse(option, NBD_ERR_INVALID, "TLS is in use already");
    } else if (!option->connection->rules->credentials) {
        refuse(option, NBD_ERR_POLICY, "the server has neither tls-certificates nor tls-psk");
    } else {
        acknowledge(option);
        connection_start_tls(option->connection);
        option->client->is_structured = option->client->wants_allocation = false;
    }
}

static void agree_on_structure(struct option *option)
{
    if (!is_well_formed(option))
        return;
    option->client->is_structured = true;
    acknowledge(option);
}

static void give_up(struct option *option)
{
    acknowledge(option);
    connection_finish(option->connection);
}

size_t negotiate_option(struct nbd_client *client, const uint8_t *bytes, size_t length)
{
    static void (*const handlers[])(struct option *) = {
        [NBD_OPT_EXPORT_NAME] = choose_by_name,
        [NBD_OPT_ABORT] = give_up,
        [NBD_OPT_LIST] = list_exports,
        [NBD_OPT_STARTTLS] = start_tls,
        [NBD_OPT_INFO] = describe_or_choose,
        [NBD_OPT_GO] = describe_or_choose,
        [NBD_OPT_STRUCTURED_REPLY] = agree_on_structure,
        [NBD_OPT_LIST_META_CONTEXT] = find_contexts,
        [NBD_OPT_SET_META_CONTEXT] = find_contexts,
    };
    if (length < OPTION_HEADER_BYTES)
        return 0;
    struct option option = {client, &client->connection, load_be32(bytes + 8),
                            bytes + OPTION_HEADER_BYTES, .length = load_be32(bytes + 12)};
    size_t used = OPTION_HEADER_BYTES + option.length;
    if (load_be64(bytes) != NBD_OPTION_MAGIC) {
        connection_drop(option.connection, "it sent something that is no option");
    } else if (option.length > MAX_OPTION_BYTES) {
        refuse(&option, NBD_ERR_TOO_BIG, "an option may have 64 KiB of data");
        connection_finish(option.connection);
    } else if (length < used) {
        return 0;
    } else if (option.code < ARRAY_LENGTH(handlers) && handlers[option.code]) {
        handlers[option.code](&option);
    } else {
        refuse(&option, NBD_ERR_UNSUP, "");
    }
    return min_u64(used, length);
}

void negotiate_greet(struct connection *connection)
{
    uint8_t greeting[18];
    store_be64(greeting, NBD_MAGIC);
    store_be64(greeting + 8, NBD_OPTION_MAGIC);
    store_be16(greeting + 16, NBD_FIXED_NEWSTYLE | NBD_NO_ZEROES);
    connection_send(connection, greeting, sizeof greeting);
}

size_t negotiate_flags(struct nbd_client *client, const uint8_t *bytes, size_t length)
{
    if (length < 4)
        return 0;
    uint32_t flags = load_be32(bytes);
    if (flags & ~(uint32_t)(NBD_FIXED_NEWSTYLE | NBD_NO_ZEROES))
        connection_drop(&client->connection, "it does not speak NBD");
    client->wants_no_zeroes = flags & NBD_NO_ZEROES;
    client->phase = PHASE_OPTIONS;
    return 4;
}

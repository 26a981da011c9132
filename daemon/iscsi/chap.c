/* SPDX-License-Identifier: BSD-3-Clause */
#include "iscsi/chap.h"

#include <gnutls/crypto.h>
#include <stdio.h>
#include <string.h>

enum { MAX_BINARY_BYTES = 1024 };

struct binary {
    uint8_t bytes[MAX_BINARY_BYTES];
    size_t length;
};

/* Hexadecimal after "0x", where a first zero may be left out, or base64 after "0b". */
static bool parse_binary(const char *value, struct binary *binary)
{
    char digits[2 * MAX_BINARY_BYTES + 2];
    bool is_hex = !strncasecmp(value, "0x", 2);
    if ((!is_hex && strncasecmp(value, "0b", 2)) || strlen(value) > sizeof digits)
        return false;
    snprintf(digits, sizeof digits, "%s%s", is_hex && strlen(value) % 2 ? "0" : "", value + 2);
    gnutls_datum_t decoded = {0}, encoded = {(uint8_t *)digits, strlen(digits)};
    if ((is_hex ? gnutls_hex_decode2 : gnutls_base64_decode2)(&encoded, &decoded) < 0)
        return false;
    binary->length = decoded.size <= sizeof binary->bytes ? decoded.size : 0;
    if (binary->length)
        memcpy(binary->bytes, decoded.data, binary->length);
    gnutls_free(decoded.data);
    return binary->length;
}

static size_t hash_bytes(const struct chap *chap)
{
    return gnutls_hash_get_len(chap->algorithm);
}

static void add_hash(const struct chap *chap, struct text *answer, const char *key,
                     const uint8_t *hash)
{
    char digits[2 * CHAP_MAX_HASH_BYTES + 1] = "";
    for (size_t i = 0; i < hash_bytes(chap); i++)
        snprintf(digits + 2 * i, 3, "%02x", hash[i]);
    text_add(answer, key, "0x%s", digits);
}

static bool respond(const struct chap *chap, uint8_t identifier, const char *secret,
                    const uint8_t *challenge, size_t challenge_bytes, uint8_t *response)
{
    gnutls_hash_hd_t hash;
    if (gnutls_hash_init(&hash, chap->algorithm))
        return false;
    bool failed = gnutls_hash(hash, &identifier, 1) || gnutls_hash(hash, secret, strlen(secret)) ||
                  gnutls_hash(hash, challenge, challenge_bytes);
    gnutls_hash_deinit(hash, response);
    return !failed;
}

static const char *agree_on_method(struct chap *chap, const struct chap_accounts *accounts,
                                   struct pairs *offers, struct text *answer)
{
    const char *offer = pairs_take(offers, "AuthMethod");
    bool needs_chap = accounts->initiators.count;
    const char *const method[] = {needs_chap ? "CHAP" : "None", NULL};
    if (!offer || text_choose(offer, method) < 0) {
        if (needs_chap)
            return "it does not offer CHAP, which is required";
        return offer ? "it insists on authentication, but none is set up" : NULL;
    }
    text_add(answer, "AuthMethod", "%s", *method);
    chap->state = needs_chap ? CHAP_AWAITS_ALGORITHM : CHAP_DONE;
    return NULL;
}

static const char *send_challenge(struct chap *chap, struct pairs *offers, struct text *answer)
{
    static const char *const numbers[] = {"5", "6", "7", "8", NULL};
    static const gnutls_digest_algorithm_t algorithms[] = {GNUTLS_DIG_MD5, GNUTLS_DIG_SHA1,
                                                           GNUTLS_DIG_SHA256, GNUTLS_DIG_SHA3_256};
    const char *offer = pairs_take(offers, "CHAP_A");
    int choice = offer ? text_choose(offer, numbers) : -1;
    if (choice < 0)
        return "it offers no CHAP algorithm that we know";
    chap->algorithm = algorithms[choice];
    if (gnutls_rnd(GNUTLS_RND_RANDOM, &chap->identifier, 1) ||
        gnutls_rnd(GNUTLS_RND_RANDOM, chap->challenge, sizeof chap->challenge))
        return "there are no random numbers for a challenge";
    text_add(answer, "CHAP_A", "%s", numbers[choice]);
    text_add(answer, "CHAP_I", "%u", chap->identifier);
    add_hash(chap, answer, "CHAP_C", chap->challenge);
    chap->state = CHAP_AWAITS_RESPONSE;
    return NULL;
}

static bool is_genuine(const struct chap *chap, const struct accounts *accounts,
                       struct pairs *offers)
{
    const char *name = pairs_take(offers, "CHAP_N"), *value = pairs_take(offers, "CHAP_R");
    struct binary response;
    if (!name || !value || !parse_binary(value, &response) || response.length != hash_bytes(chap))
        return false;
    for (size_t i = 0; i < accounts->count; i++) {
        uint8_t expected[CHAP_MAX_HASH_BYTES];
        if (!strcmp(accounts->items[i].name, name) &&
            respond(chap, chap->identifier, accounts->items[i].secret, chap->challenge,
                    hash_bytes(chap), expected) &&
            !gnutls_memcmp(expected, response.bytes, response.length))
            return true;
    }
    return false;
}

static const char *prove_target(const struct chap *chap, const struct accounts *target,
                                struct pairs *offers, struct text *answer)
{
    const char *number = pairs_take(offers, "CHAP_I"), *value = pairs_take(offers, "CHAP_C");
    if (!number && !value)
        return NULL;
    uint32_t identifier;
    struct binary challenge;
    uint8_t response[CHAP_MAX_HASH_BYTES];
    if (!number || !value || !text_parse_number(number, &identifier) || identifier > UINT8_MAX ||
        !parse_binary(value, &challenge))
        return "its CHAP challenge is malformed";
    if (!target->count)
        return "it asks for mutual CHAP, which is not set up";
    if (challenge.length == hash_bytes(chap) &&
        !memcmp(challenge.bytes, chap->challenge, challenge.length))
        return "it sent our own CHAP challenge back";
    if (!respond(chap, identifier, target->items->secret, challenge.bytes, challenge.length,
                 response))
        return "its CHAP algorithm is not available";
    text_add(answer, "CHAP_N", "%s", target->items->name);
    add_hash(chap, answer, "CHAP_R", response);
    return NULL;
}

const char *chap_step(struct chap *chap, const struct chap_accounts *accounts, struct pairs *offers,
                      struct text *answer)
{
    switch (chap->state) {
    case CHAP_AWAITS_METHOD:
        return agree_on_method(chap, accounts, offers, answer);
    case CHAP_AWAITS_ALGORITHM:
        return send_challenge(chap, offers, answer);
    case CHAP_AWAITS_RESPONSE:
        if (!is_genuine(chap, &accounts->initiators, offers))
            return "its CHAP name or secret is wrong";
        chap->state = CHAP_DONE;
        return prove_target(chap, &accounts->target, offers, answer);
    default:
        return NULL;
    }
}

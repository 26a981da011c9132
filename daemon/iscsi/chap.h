/* SPDX-License-Identifier: BSD-3-Clause */
/* The target's side of authentication: none, or CHAP one way or both (RFC 7143 12.1.3). */
#pragma once

#include <gnutls/gnutls.h>

#include "iscsi/accounts.h"
#include "iscsi/text.h"

enum { CHAP_MAX_HASH_BYTES = 32 };

/* It starts zeroed. */
struct chap {
    enum { CHAP_AWAITS_METHOD, CHAP_AWAITS_ALGORITHM, CHAP_AWAITS_RESPONSE, CHAP_DONE } state;
    gnutls_digest_algorithm_t algorithm;
    uint8_t identifier;
    uint8_t challenge[CHAP_MAX_HASH_BYTES]; /* as long as the hash */
};

/* Takes one request's keys and answers them. Returns NULL, or why the login must fail. */
const char *chap_step(struct chap *chap, const struct chap_accounts *accounts, struct pairs *offers,
                      struct text *answer);

static inline bool chap_admits(const struct chap *chap, const struct chap_accounts *accounts)
{
    return !accounts->initiators.count || chap->state == CHAP_DONE;
}

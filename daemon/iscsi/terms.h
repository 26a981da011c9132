/* SPDX-License-Identifier: BSD-3-Clause */
/* What a login settles about a session (RFC 7143 section 13). The target only ever answers. */
#pragma once

#include "iscsi/text.h"

enum term {
    TERM_HEADER_DIGEST,
    TERM_DATA_DIGEST,
    TERM_INITIAL_R2T,
    TERM_IMMEDIATE_DATA,
    TERM_SEGMENT_BYTES, /* the most data in a PDU that the initiator takes */
    TERM_BURST_BYTES,
    TERM_FIRST_BURST_BYTES,

    /* Nothing depends on how these come out. */
    TERM_CONNECTIONS,
    TERM_TIME_TO_WAIT,
    TERM_TIME_TO_RETAIN,
    TERM_OUTSTANDING_R2T,
    TERM_PDUS_IN_ORDER,
    TERM_SEQUENCES_IN_ORDER,
    TERM_RECOVERY_LEVEL,
    TERM_PROTOCOL_LEVEL,
    TERM_TASK_REPORTING,
    TERM_MARKERS_IN,
    TERM_MARKERS_OUT,
    TERMS
};

struct terms {
    uint32_t values[TERMS]; /* 1 for Yes, and for a digest */
    uint32_t settled;       /* a bit for each */
};

struct terms terms_defaults(void);

/* Takes the keys that it knows, and answers them. False if one was settled before. */
bool terms_negotiate(struct terms *terms, struct pairs *offers, struct text *answer);

/* The same for the one key that may change after the login. */
void terms_update(struct terms *terms, struct pairs *offers, struct text *answer);

/* What the target states unasked. */
void terms_declare(struct text *answer);

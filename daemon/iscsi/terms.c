/* SPDX-License-Identifier: BSD-3-Clause */
#include "iscsi/terms.h"

#include "iscsi/pdu.h"

enum { MIN_BYTES = 512, MAX_BYTES = (1 << 24) - 1 };

static const char *const switches[] = {"No", "Yes", NULL};
static const char *const digests[] = {"None", "CRC32C", NULL};
static const char *const reportings[] = {"RFC3720", NULL};

/* For a switch, the lesser is "and", and the greater is "or". */
enum outcome { THEIRS, DECLARED, LESSER, GREATER };

static const struct rule {
    const char *key;
    enum outcome outcome;
    uint32_t initial, ours;
    uint32_t least, most;
    const char *const *words; /* NULL for a number */
} rules[TERMS] = {
    [TERM_HEADER_DIGEST] = {"HeaderDigest", THEIRS, .words = digests},
    [TERM_DATA_DIGEST] = {"DataDigest", THEIRS, .words = digests},
    [TERM_INITIAL_R2T] = {"InitialR2T", GREATER, true, false, .words = switches},
    [TERM_IMMEDIATE_DATA] = {"ImmediateData", LESSER, true, true, .words = switches},
    [TERM_SEGMENT_BYTES] = {"MaxRecvDataSegmentLength", DECLARED, 8 * KIB, PDU_MAX_DATA_BYTES,
                            MIN_BYTES, .most = MAX_BYTES},
    [TERM_BURST_BYTES] = {"MaxBurstLength", LESSER, 256 * KIB, 2 * MIB, MIN_BYTES,
                          .most = MAX_BYTES},
    [TERM_FIRST_BURST_BYTES] = {"FirstBurstLength", LESSER, 64 * KIB, 64 * KIB, MIN_BYTES,
                                .most = MAX_BYTES},
    [TERM_CONNECTIONS] = {"MaxConnections", LESSER, 1, 1, 1, .most = UINT16_MAX},
    [TERM_TIME_TO_WAIT] = {"DefaultTime2Wait", GREATER, 2, 0, .most = 3600},
    [TERM_TIME_TO_RETAIN] = {"DefaultTime2Retain", LESSER, 20, 0, .most = 3600},
    [TERM_OUTSTANDING_R2T] = {"MaxOutstandingR2T", LESSER, 1, 1, 1, .most = UINT16_MAX},
    [TERM_PDUS_IN_ORDER] = {"DataPDUInOrder", GREATER, true, true, .words = switches},
    [TERM_SEQUENCES_IN_ORDER] = {"DataSequenceInOrder", GREATER, true, true, .words = switches},
    [TERM_RECOVERY_LEVEL] = {"ErrorRecoveryLevel", LESSER, 0, 0, .most = 2},
    [TERM_PROTOCOL_LEVEL] = {"iSCSIProtocolLevel", LESSER, 1, 1, .most = 31},
    [TERM_TASK_REPORTING] = {"TaskReporting", THEIRS, .words = reportings},
    [TERM_MARKERS_IN] = {"IFMarker", LESSER, false, false, .words = switches},
    [TERM_MARKERS_OUT] = {"OFMarker", LESSER, false, false, .words = switches},
};

struct terms terms_defaults(void)
{
    struct terms terms = {0};
    for (size_t term = 0; term < TERMS; term++)
        terms.values[term] = rules[term].initial;
    return terms;
}

static bool parse(const struct rule *rule, const char *offer, uint32_t *value)
{
    if (!rule->words)
        return text_parse_number(offer, value) && *value >= rule->least && *value <= rule->most;
    int choice = text_choose(offer, rule->words);
    *value = choice;
    return choice >= 0;
}

static void settle(struct terms *terms, enum term term, const char *offer, struct text *answer)
{
    const struct rule *rule = &rules[term];
    uint32_t value;
    if (!parse(rule, offer, &value)) {
        text_add(answer, rule->key, "Reject");
        return;
    }
    if (rule->outcome == LESSER)
        value = min_u64(value, rule->ours);
    else if (rule->outcome == GREATER)
        value = max_u64(value, rule->ours);
    if (term == TERM_FIRST_BURST_BYTES)
        value = min_u64(value, terms->values[TERM_BURST_BYTES]);
    terms->values[term] = value;
    if (rule->words)
        text_add(answer, rule->key, "%s", rule->words[value]);
    else if (rule->outcome != DECLARED)
        text_add(answer, rule->key, "%u", value);
}

bool terms_negotiate(struct terms *terms, struct pairs *offers, struct text *answer)
{
    static const char *const obsolete[] = {"IFMarkInt", "OFMarkInt"};
    for (enum term term = 0; term < TERMS; term++) {
        const char *offer = pairs_take(offers, rules[term].key);
        if (!offer)
            continue;
        if (terms->settled & 1U << term)
            return false;
        terms->settled |= 1U << term;
        settle(terms, term, offer, answer);
    }
    for (size_t i = 0; i < ARRAY_LENGTH(obsolete); i++)
        if (pairs_take(offers, obsolete[i]))
            text_add(answer, obsolete[i], "Reject");
    return true;
}

void terms_update(struct terms *terms, struct pairs *offers, struct text *answer)
{
    for (enum term term = 0; term < TERMS; term++) {
        const char *offer = pairs_take(offers, rules[term].key);
        if (offer && rules[term].outcome == DECLARED)
            settle(terms, term, offer, answer);
        else if (offer)
            text_add(answer, rules[term].key, "Reject");
    }
}

void terms_declare(struct text *answer)
{
    text_add(answer, rules[TERM_SEGMENT_BYTES].key, "%u", rules[TERM_SEGMENT_BYTES].ours);
}

/* SPDX-License-Identifier: BSD-3-Clause */
#include <assert.h>

#include "config/ceph.h"
#include "config/names.h"
#include "config/networks.h"
#include "config/options.h"
#include "util/clock.h"

const char *const policy_names[] = {
    [POLICY_LRU] = "lru",
    [POLICY_XRAY] = "xray",
    [POLICY_MQ] = "mq",
    [POLICY_AUTO] = "auto",
    [POLICY_SLRU] = "slru",
    [POLICY_RANDOM] = "random",
    [POLICY_IMPORTANCE] = "importance",
    [POLICY_ATTRIBUTE] = "attribute",
    NULL,
};

const char *const write_policy_names[] = {
    [WRITE_THROUGH] = "through",
    [WRITE_BACK] = "back",
    [WRITE_FREE] = "free",
    [WRITE_FULL] = "full",
    NULL,
};

static const char *const readahead_names[] = {
    [READAHEAD_BY_POLICY] = "auto",
    [READAHEAD_ON] = "yes",
    [READAHEAD_OFF] = "no",
    NULL,
};

#define SERVER(field) .scope = SCOPE_SERVER, .offset = offsetof(struct server_settings, field)
#define EXPORT(field) .scope = SCOPE_EXPORT, .offset = offsetof(struct export_settings, field)
#define TUNING(field) EXPORT(tuning.field)

#define FLAG .type = OPTION_FLAG
#define CHOICE(names) .type = OPTION_CHOICE, .choices = (names)
#define LOCATION(kind) .type = OPTION_LOCATION, .parse_location = location_parse_##kind
#define RANGE(kind, low, high)                                                                     \
    .type = OPTION_QUANTITY, .quantity = QUANTITY_##kind, .least = (low), .most = (high)

#define TIB (KIB * GIB)

/* Each key also has a line in conf/xrayd.conf and a row in docs/configuration.md. */
const struct config_option option_table[] = {
    {"advise", "yes", TUNING(advise), FLAG},
    {"allow", NULL, EXPORT(allow), LOCATION(networks), .guard = GUARD_ADDRESS},
    {"attribute-cutoff", "512K", TUNING(policy.attribute_cutoff_bytes), RANGE(SIZE, 4 * KIB, TIB)},
    {"attribute-metadata", "0%", TUNING(policy.attribute_metadata_percent), RANGE(PERCENT, 0, 90)},
    {"attribute-sequential", "0%", TUNING(policy.attribute_sequential_percent),
     RANGE(PERCENT, 0, 90)},
    {"backing", NULL, EXPORT(backing), LOCATION(store), .fixed = true},
    {"bypass-size", "0", TUNING(bypass_bytes), RANGE(SIZE, 0, 4 * GIB)},
    {"cache-size", "256M", SERVER(cache_bytes), RANGE(SIZE, MIB, 64 * TIB)},
    {"ceph-conf", NULL, EXPORT(ceph_conf), LOCATION(path), .fixed = true},
    {"ceph-takeover", "no", EXPORT(ceph_takeover), FLAG},
    {"ceph-user", NULL, EXPORT(ceph_user), LOCATION(ceph_user), .fixed = true},
    {"chap", NULL, EXPORT(chap), LOCATION(path), .guard = GUARD_ISCSI},
    {"chap-mutual", NULL, EXPORT(chap_mutual), LOCATION(path)},
    {"client-buffer", "16M", SERVER(client_buffer_bytes), RANGE(SIZE, 64 * KIB, GIB)},
    {"control", NULL, SERVER(control), LOCATION(path), .fixed = true},
    {"dirty-limit", "25%", TUNING(write.dirty_percent), RANGE(PERCENT, 1, 75)},
    {"discovery-chap", NULL, SERVER(discovery_chap), LOCATION(path)},
    {"discovery-chap-mutual", NULL, SERVER(discovery_chap_mutual), LOCATION(path)},
    {"handshake-timeout", "10s", SERVER(handshake_ns), RANGE(DURATION, MILLISECOND, 600 * SECOND)},
    {"importance-decay", "30%", TUNING(policy.importance_decay_percent), RANGE(PERCENT, 0, 100)},
    {"importance-files", "0", TUNING(policy.importance_files), RANGE(COUNT, 0, INT32_MAX)},
    {"importance-period", "0", TUNING(policy.importance_period), RANGE(COUNT, 0, INT32_MAX)},
    {"importance-table", "0", TUNING(policy.importance_table), RANGE(COUNT, 0, INT32_MAX)},
    {"importance-use-weight", "10", TUNING(policy.importance_use_weight), RANGE(COUNT, 0, 1000000)},
    {"initiators", NULL, EXPORT(initiators), LOCATION(iscsi_names), .guard = GUARD_ISCSI},
    {"iscsi-name", NULL, EXPORT(iscsi_name), LOCATION(iscsi_name)},
    {"listen-iscsi", NULL, SERVER(listen_iscsi), LOCATION(addresses)},
    {"listen-metrics", NULL, SERVER(listen_metrics), LOCATION(addresses)},
    {"listen-nbd", NULL, SERVER(listen_nbd), LOCATION(addresses)},
    {"max-connections", "1024", SERVER(max_connections), RANGE(COUNT, 1, 1000000)},
    {"max-request", "32M", SERVER(max_request_bytes), RANGE(SIZE, 64 * KIB, 64 * MIB)},
    {"mq-lifetime", "0", TUNING(policy.mq_lifetime), RANGE(COUNT, 0, UINT32_MAX)},
    {"mq-queues", "8", TUNING(policy.mq_queues), RANGE(COUNT, 1, 32)},
    {"placement", "yes", TUNING(placement.enabled), FLAG},
    {"placement-depth", "8", TUNING(placement.max_depth), RANGE(COUNT, 1, 64)},
    {"placement-idle", "1ms", TUNING(placement.idle_ns), RANGE(DURATION, 0, 3600 * SECOND)},
    {"placement-min-use", "10%", TUNING(placement.min_use_percent), RANGE(PERCENT, 0, 100)},
    {"placement-rate", "0", TUNING(placement.bytes_per_second), RANGE(RATE, 0, TIB)},
    {"policy", "auto", TUNING(policy.kind), CHOICE(policy_names)},
    {"poll-time", "50us", SERVER(poll_ns), RANGE(DURATION, 0, 10 * MILLISECOND)},
    {"read-ahead", "auto", TUNING(readahead.mode), CHOICE(readahead_names)},
    {"read-ahead-max", "1M", TUNING(readahead.max_bytes), RANGE(SIZE, 64 * KIB, 8 * MIB)},
    {"read-only", "no", EXPORT(read_only), FLAG, .fixed = true},
    {"require-tls", "no", EXPORT(require_tls), FLAG, .guard = GUARD_NBD},
    {"scsi-serial", NULL, EXPORT(scsi_serial), LOCATION(serial), .fixed = true},
    {"slru-protected", "70%", TUNING(policy.slru_protected_percent), RANGE(PERCENT, 0, 100)},
    {"snoop", "yes", TUNING(snoop), FLAG},
    {"state-dir", NULL, SERVER(state_dir), LOCATION(path), .fixed = true},
    {"threads", "0", SERVER(threads), RANGE(COUNT, 0, 256), .fixed = true},
    {"tls-certificates", NULL, SERVER(tls_certificates), LOCATION(path)},
    {"tls-psk", NULL, SERVER(tls_psk), LOCATION(path)},
    {"tls-verify-peer", "no", SERVER(tls_verify_peer), FLAG, .guard = GUARD_NBD},
    {"warm-interval", "10min", SERVER(warm_interval_ns), RANGE(DURATION, 0, 24 * 3600 * SECOND)},
    {"warm-restart", "yes", SERVER(warm_restart), FLAG},
    {"write-age", "5s", TUNING(write.max_age_ns), RANGE(DURATION, MILLISECOND, 3600 * SECOND)},
    {"write-allocate", "yes", TUNING(write.allocate), FLAG},
    {"write-piggyback", "1M", TUNING(write.piggyback_bytes), RANGE(SIZE, 0, 64 * MIB)},
    {"write-policy", "through", TUNING(write.policy), CHOICE(write_policy_names)},
    {"write-unit", "64K", TUNING(write.unit_bytes), RANGE(SIZE, 4 * KIB, 64 * MIB)},
    {"xray-evidence", "8", TUNING(policy.xray_evidence), RANGE(COUNT, 1, 64)},
};

const size_t option_count = ARRAY_LENGTH(option_table);

static_assert(ARRAY_LENGTH(option_table) <= OPTIONS_MAX, "raise OPTIONS_MAX");
static_assert(sizeof(enum policy_kind) == sizeof(unsigned), "a choice is stored as an unsigned");

/* SPDX-License-Identifier: BSD-3-Clause */
/* What the options mean, as plain values. The option table gives their keys and defaults. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

enum policy_kind {
    POLICY_LRU,
    POLICY_XRAY,
    POLICY_MQ,
    POLICY_AUTO,
    POLICY_SLRU,
    POLICY_RANDOM,
    POLICY_IMPORTANCE,
    POLICY_ATTRIBUTE,
};

struct policy_settings {
    enum policy_kind kind;
    uint64_t xray_evidence; /* different files that must agree before the pointer moves */
    uint64_t mq_queues;
    uint64_t mq_lifetime; /* in references; 0 follows the workload */
    uint64_t slru_protected_percent;

    /* A count or a share of 0 follows the cache's size. */
    uint64_t importance_files, importance_table, importance_period;
    uint64_t importance_decay_percent, importance_use_weight;
    uint64_t attribute_cutoff_bytes;
    uint64_t attribute_metadata_percent, attribute_sequential_percent;
};

struct placement_settings {
    bool enabled;
    uint64_t max_depth;        /* reads in flight */
    uint64_t bytes_per_second; /* 0 sets no cap */
    uint64_t idle_ns;          /* quiet that must pass before the store counts as idle */
    uint64_t min_use_percent;  /* back off while fewer of the placed pages are read */
};

enum readahead_mode { READAHEAD_BY_POLICY, READAHEAD_ON, READAHEAD_OFF };

struct readahead_settings {
    enum readahead_mode mode;
    uint64_t max_bytes; /* before one stream */
};

enum write_policy { WRITE_THROUGH, WRITE_BACK, WRITE_FREE, WRITE_FULL };

struct write_settings {
    enum write_policy policy;
    bool allocate;
    uint64_t unit_bytes;
    uint64_t max_age_ns;
    uint64_t piggyback_bytes; /* either side of a miss */
    uint64_t dirty_percent;   /* of the export's budget */
};

/* The part of an export's settings that can change while it is served. It holds no pointers. */
struct tuning {
    bool snoop;
    bool advise;
    struct policy_settings policy;
    struct placement_settings placement;
    struct readahead_settings readahead;
    uint64_t bypass_bytes; /* 0 caches requests of any size */
    struct write_settings write;
};

struct export_settings {
    char *name;
    uint64_t line; /* of its section; 0 if it has none */
    char *backing; /* an absolute path or a URI */
    bool read_only;
    char *ceph_conf, *ceph_user;
    bool ceph_takeover;
    char *allow; /* as networks.h has it; NULL lets in everyone */
    bool require_tls;
    char *initiators;         /* as names.h has it; NULL lets in every name */
    char *chap, *chap_mutual; /* paths */
    char *iscsi_name;
    char *scsi_serial;
    struct tuning tuning;
};

/* A string is NULL if its key is not set. Paths are absolute. */
struct server_settings {
    uint64_t cache_bytes;
    char *control;
    char *state_dir;
    bool warm_restart;
    uint64_t warm_interval_ns; /* 0 saves only at a stop */
    char *listen_nbd;          /* each is a list of addresses, with ", " between them */
    char *listen_iscsi;
    char *listen_metrics;

    char *tls_certificates; /* a folder */
    char *tls_psk;
    bool tls_verify_peer;
    char *discovery_chap, *discovery_chap_mutual;

    uint64_t threads; /* 0 for one a core */
    uint64_t max_connections;
    uint64_t max_request_bytes;
    uint64_t client_buffer_bytes;
    uint64_t handshake_ns;
    uint64_t poll_ns;
};

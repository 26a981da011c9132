/* SPDX-License-Identifier: BSD-3-Clause */
/* What the options mean, as plain values. The option table gives their keys and defaults. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

enum policy_kind { POLICY_LRU, POLICY_XRAY, POLICY_MQ, POLICY_AUTO };

struct policy_settings {
    enum policy_kind kind;
    uint64_t xray_evidence; /* different files that must agree before the pointer moves */
    uint64_t mq_queues;
    uint64_t mq_lifetime; /* in references; 0 follows the workload */
};

struct placement_settings {
    bool enabled;
    uint64_t max_depth;        /* reads in flight */
    uint64_t bytes_per_second; /* 0 sets no cap */
    uint64_t idle_ns;          /* quiet that must pass before the store counts as idle */
    uint64_t min_use_percent;  /* back off while fewer of the placed pages are read */
};

enum write_policy { WRITE_THROUGH };

struct write_settings {
    enum write_policy policy;
    uint64_t unit_bytes;
};

/* The part of an export's settings that can change while it is served. It holds no pointers. */
struct tuning {
    bool snoop;
    struct policy_settings policy;
    struct placement_settings placement;
    struct write_settings write;
};

struct export_settings {
    char *name;
    char *backing; /* an absolute path or a URI */
    bool read_only;
    char *allow; /* as networks.h has it; NULL lets in everyone */
    bool require_tls;
    struct tuning tuning;
};

/* A string is NULL if its key is not set. Paths are absolute. */
struct server_settings {
    uint64_t cache_bytes;
    char *control;
    char *state_dir;
    char *listen_nbd; /* each is a list of addresses, with ", " between them */
    char *listen_iscsi;
    char *listen_metrics;

    char *tls_certificates; /* a folder */
    char *tls_psk;
    bool tls_verify_peer;

    uint64_t threads; /* 0 for one a core */
    uint64_t max_connections;
    uint64_t max_request_bytes;
    uint64_t client_buffer_bytes;
    uint64_t handshake_ns;
    uint64_t poll_ns;
};

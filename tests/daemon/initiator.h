/* SPDX-License-Identifier: BSD-3-Clause */
/* libiscsi as a client of xrayd. */
#pragma once

#include <iscsi/iscsi.h>
#include <iscsi/scsi-lowlevel.h>

#include "support/checker.h"

#define DISK_TARGET "iqn.2026-12.local.xrayd:disk"
#define FIRST_HOST "iqn.2026-12.org.example:first"
#define SECOND_HOST "iqn.2026-12.org.example:second"

enum { BLOCK_BYTES = 512 };

struct portal {
    struct server server;
    int port;
    const char *address; /* HOST:PORT */
    const char *url;     /* of the export "disk" */
};

/* xrayd_start(), with iSCSI on a port of its own too. */
struct portal portal_start(const char *arguments);

/* The first leaves room to set options before the second. */
struct iscsi_context *initiator_create(const char *name);
bool initiator_try_login(struct iscsi_context *iscsi, struct portal portal);

struct iscsi_context *initiator_login(struct portal portal, const char *name);
void initiator_logout(struct iscsi_context *iscsi);

/* Frees a command's task, and returns its status or else the sense key and codes, a byte each. */
int outcome_of(struct scsi_task *task);

struct checked_client checked_iscsi_client(struct iscsi_context *iscsi);

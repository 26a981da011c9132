/* SPDX-License-Identifier: BSD-3-Clause */
#include "scsi/identity.h"

#include <errno.h>
#include <gnutls/crypto.h>
#include <inttypes.h>
#include <stdio.h>
#include <unistd.h>

#include "util/endian.h"

enum { SHA256_BYTES = 32, NAA_LOCALLY_ASSIGNED = 3 };

/* Containers often have no machine ID, or an empty one. */
static void name_machine(char *name, int size)
{
    FILE *file = fopen("/etc/machine-id", "re");
    if (!file || !fgets(name, size, file) || strlen(name) < 32)
        gethostname(name, size - 1);
    if (file)
        fclose(file);
}

/* A keyed hash, as machine-id(5) asks: the ID itself must not reach the network. */
static int derive_serial(char *serial, size_t size, const char *store)
{
    char machine[256] = "";
    uint8_t hash[SHA256_BYTES];
    name_machine(machine, sizeof machine);
    if (gnutls_hmac_fast(GNUTLS_MAC_SHA256, machine, strlen(machine), store, strlen(store), hash))
        return -EIO;
    snprintf(serial, size, "%016" PRIx64 "%016" PRIx64, load_be64(hash), load_be64(hash + 8));
    return 0;
}

int scsi_identify(struct scsi_identity *identity, const struct export_settings *settings)
{
    if (settings->scsi_serial)
        snprintf(identity->serial, sizeof identity->serial, "%s", settings->scsi_serial);
    else if (derive_serial(identity->serial, sizeof identity->serial, settings->backing))
        return -EIO;

    uint8_t hash[SHA256_BYTES];
    if (gnutls_hash_fast(GNUTLS_DIG_SHA256, identity->serial, strlen(identity->serial), hash))
        return -EIO;
    identity->naa = (uint64_t)NAA_LOCALLY_ASSIGNED << 60 | load_be64(hash) >> 4;
    return 0;
}

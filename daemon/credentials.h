/* SPDX-License-Identifier: BSD-3-Clause */
/* The server's certificates and pre-shared keys, as they were when they were read. */
#pragma once

#include <gnutls/gnutls.h>

#include "config/settings.h"
#include "util/error.h"

struct credentials;

/* Gives NULL if the settings name none. */
int credentials_load(struct credentials **result, const struct server_settings *settings,
                     struct error *error);
void credentials_free(struct credentials *credentials);

/* Returns 0 or GnuTLS's error. The credentials must outlive the session. */
int credentials_apply(struct credentials *credentials, gnutls_session_t session);

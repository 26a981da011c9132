/* SPDX-License-Identifier: BSD-3-Clause */
#include "credentials.h"

#include <errno.h>
#include <gnutls/x509.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "secret.h"

/* On top of the system's defaults. Plain PSK is left out, as it has no forward secrecy. */
#define VERSIONS "-VERS-TLS1.0:-VERS-TLS1.1"
#define PSK_EXCHANGES ":+ECDHE-PSK:+DHE-PSK"

#define HEX_DIGITS "0123456789abcdefABCDEF"

struct shared_key {
    const char *user, *hex; /* within key_file */
};

struct credentials {
    gnutls_priority_t priority;
    gnutls_certificate_credentials_t certificates;
    bool verify_peer;

    gnutls_psk_server_credentials_t psk;
    struct secret key_file;
    struct shared_key *keys;
    size_t key_count;
};

static int fail(struct error *error, const char *what, int code)
{
    return error_set(error, -EINVAL, "%s: %s", what, gnutls_strerror(code));
}

static const char *join(char path[static PATH_MAX], const char *folder, const char *name)
{
    snprintf(path, PATH_MAX, "%s/%s", folder, name);
    return path;
}

static int load_own_certificate(struct credentials *credentials, const char *folder,
                                struct error *error)
{
    char path[PATH_MAX];
    struct secret key;
    int failure = secret_read(&key, join(path, folder, "server-key.pem"), error);
    if (failure)
        return failure;
    gnutls_datum_t chain = {0}, key_text = {(uint8_t *)key.bytes, (unsigned)key.length};
    int code = gnutls_load_file(join(path, folder, "server-cert.pem"), &chain);
    if (code >= 0)
        code = gnutls_certificate_set_x509_key_mem(credentials->certificates, &chain, &key_text,
                                                   GNUTLS_X509_FMT_PEM);
    gnutls_free(chain.data);
    secret_free(&key);
    if (code < 0)
        return error_set(error, -EINVAL, "%s, with server-key.pem: %s", path,
                         gnutls_strerror(code));
    return 0;
}

static int load_authority(struct credentials *credentials, const char *folder, struct error *error)
{
    char path[PATH_MAX];
    int count = gnutls_certificate_set_x509_trust_file(
        credentials->certificates, join(path, folder, "ca-cert.pem"), GNUTLS_X509_FMT_PEM);
    if (count <= 0)
        return fail(error, path, count ? count : GNUTLS_E_NO_CERTIFICATE_FOUND);
    if (access(join(path, folder, "ca-crl.pem"), F_OK) && errno == ENOENT)
        return 0;
    gnutls_certificate_set_flags(credentials->certificates, GNUTLS_CERTIFICATE_VERIFY_CRLS);
    count =
        gnutls_certificate_set_x509_crl_file(credentials->certificates, path, GNUTLS_X509_FMT_PEM);
    if (count <= 0)
        return error_set(error, -EINVAL, "%s: it is not a revocation list from ca-cert.pem", path);
    return 0;
}

static int load_certificates(struct credentials *credentials, const char *folder,
                             struct error *error)
{
    int code = gnutls_certificate_allocate_credentials(&credentials->certificates);
    int failure =
        code ? fail(error, folder, code) : load_own_certificate(credentials, folder, error);
    if (!failure && credentials->verify_peer)
        failure = load_authority(credentials, folder, error);
    return failure ? error_prefix(error, failure, "tls-certificates: ") : 0;
}

static int find_key(gnutls_session_t session, const char *user, gnutls_datum_t *key)
{
    const struct credentials *credentials = gnutls_session_get_ptr(session);
    for (size_t i = 0; i < credentials->key_count; i++) {
        const struct shared_key *known = &credentials->keys[i];
        if (!strcmp(known->user, user))
            return gnutls_hex_decode2(
                &(gnutls_datum_t){(uint8_t *)known->hex, (unsigned)strlen(known->hex)}, key);
    }
    return 1; /* GnuTLS goes on with a random key, so that a stranger learns no names */
}

static bool parse_key(struct shared_key *key, char *line)
{
    char *colon = strrchr(line, ':');
    if (!colon || colon == line)
        return false;
    *colon = '\0';
    char *hex = colon + 1 + strspn(colon + 1, " \t");
    size_t digits = strspn(hex, HEX_DIGITS);
    if (!digits || digits % 2 || hex[digits])
        return false;
    *key = (struct shared_key){line, hex};
    return true;
}

static int parse_keys(struct credentials *credentials, const char *path, struct error *error)
{
    credentials->keys =
        calloc(credentials->key_file.length / strlen("a:00") + 1, sizeof *credentials->keys);
    if (!credentials->keys)
        return error_set(error, -ENOMEM, "out of memory");
    struct secret_lines lines = secret_lines(&credentials->key_file);
    for (char *line; (line = secret_next_line(&lines));)
        if (!parse_key(&credentials->keys[credentials->key_count++], line))
            return error_set(error, -EINVAL, "%s:%zu: the line is not USER:HEXADECIMAL-KEY", path,
                             lines.number);
    return credentials->key_count ? 0 : error_set(error, -EINVAL, "%s: it has no key", path);
}

static int load_keys(struct credentials *credentials, const char *path, struct error *error)
{
    int code = gnutls_psk_allocate_server_credentials(&credentials->psk);
    int failure = code ? fail(error, path, code) : secret_read(&credentials->key_file, path, error);
    if (!failure)
        failure = parse_keys(credentials, path, error);
    if (failure)
        return error_prefix(error, failure, "tls-psk: ");
    gnutls_psk_set_server_credentials_function(credentials->psk, find_key);
    return 0;
}

int credentials_load(struct credentials **result, const struct server_settings *settings,
                     struct error *error)
{
    *result = NULL;
    if (!settings->tls_certificates && !settings->tls_psk)
        return 0;
    struct credentials *credentials = calloc(1, sizeof *credentials);
    if (!credentials)
        return error_set(error, -ENOMEM, "out of memory");
    credentials->verify_peer = settings->tls_verify_peer;

    int code = gnutls_priority_init2(&credentials->priority,
                                     settings->tls_psk ? VERSIONS PSK_EXCHANGES : VERSIONS, NULL,
                                     GNUTLS_PRIORITY_INIT_DEF_APPEND);
    int failure = code ? fail(error, "cannot set up TLS", code) : 0;
    if (!failure && settings->tls_certificates)
        failure = load_certificates(credentials, settings->tls_certificates, error);
    if (!failure && settings->tls_psk)
        failure = load_keys(credentials, settings->tls_psk, error);
    if (failure)
        credentials_free(credentials);
    else
        *result = credentials;
    return failure;
}

void credentials_free(struct credentials *credentials)
{
    if (!credentials)
        return;
    if (credentials->certificates)
        gnutls_certificate_free_credentials(credentials->certificates);
    if (credentials->psk)
        gnutls_psk_free_server_credentials(credentials->psk);
    gnutls_priority_deinit(credentials->priority);
    secret_free(&credentials->key_file);
    free(credentials->keys);
    free(credentials);
}

int credentials_apply(struct credentials *credentials, gnutls_session_t session)
{
    static gnutls_typed_vdata_st for_a_client = {.type = GNUTLS_DT_KEY_PURPOSE_OID,
                                                 .data = (uint8_t *)GNUTLS_KP_TLS_WWW_CLIENT};
    gnutls_session_set_ptr(session, credentials);
    int code = gnutls_priority_set(session, credentials->priority);
    if (!code && credentials->certificates)
        code = gnutls_credentials_set(session, GNUTLS_CRD_CERTIFICATE, credentials->certificates);
    if (!code && credentials->psk)
        code = gnutls_credentials_set(session, GNUTLS_CRD_PSK, credentials->psk);
    if (credentials->verify_peer) {
        gnutls_certificate_server_set_request(session, GNUTLS_CERT_REQUIRE);
        gnutls_session_set_verify_cert2(session, &for_a_client, 1, 0);
    }
    return code;
}

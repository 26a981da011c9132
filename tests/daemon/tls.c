/* SPDX-License-Identifier: BSD-3-Clause */
/* NBD over TLS, with GnuTLS's own tools for the keys. */
#include "daemon/wire.h"
#include "support/checker.h"

#define KEY "00112233445566778899aabbccddeeff00112233445566778899aabbccddeeff"

/* A folder with an authority, and a certificate from it for each side. */
static void make_certificates(const char *folder)
{
    shell("umask 077; mkdir -p %s && cd %s && for name in ca server client; do"
          "  certtool --generate-privkey --key-type ecdsa --outfile $name-key.pem; done &&"
          "printf 'cn=Test\\nca\\ncert_signing_key\\n' > ca.info &&"
          "certtool --generate-self-signed --load-privkey ca-key.pem --template ca.info"
          "  --outfile ca-cert.pem && for name in server client; do"
          "  printf 'cn=%%s\\nip_address=127.0.0.1\\ntls_www_%%s\\nsigning_key\\n' $name $name > "
          "info;"
          "  certtool --generate-certificate --load-privkey $name-key.pem --template info"
          "    --load-ca-certificate ca-cert.pem --load-ca-privkey ca-key.pem"
          "    --outfile $name-cert.pem; done",
          folder, folder);
}

static struct server start_on_port(int port, const char *keys)
{
    return xrayd_start("disk cache-size=2M require-tls=yes 'listen-nbd=127.0.0.1:%d, %s' %s", port,
                       scratch("xrayd.sock"), keys);
}

static bool qemu_copies(int port, const char *folder)
{
    return !try_shell(
                "qemu-img convert -O raw --object tls-creds-x509,id=tls,endpoint=client,dir=%s"
                " --image-opts driver=nbd,host=127.0.0.1,port=%d,tls-creds=tls copy"
                " && cmp copy disk",
                folder, port)
                .status;
}

static bool key_is_taken(int port, const char *file)
{
    return !try_shell("nbdinfo --size 'nbds://alice@127.0.0.1:%d?tls-psk-file=%s'", port, file)
                .status;
}

START_TEST(certificates_serve_qemu_and_a_reload_picks_up_new_ones)
{
    int port = reserve_port();
    make_random_image(scratch("disk"), 8 * MIB);
    make_certificates("pki");
    shell("mkdir former && cp pki/ca-cert.pem former");
    struct server server = start_on_port(port, "tls-certificates=pki");
    ck_assert(qemu_copies(port, "former"));
    assert_contains(try_shell("nbdinfo nbd://127.0.0.1:%d", port).output, "TLS");

    make_certificates("pki");
    ck_assert(qemu_copies(port, "former"));
    ck_assert_int_eq(try_xrayctl("reload").status, 0);
    ck_assert(!qemu_copies(port, "former"));
    shell("nbdcopy 'nbds://127.0.0.1:%d?tls-certificates=pki' again && cmp again disk", port);

    shell("echo nonsense > pki/server-cert.pem");
    assert_contains(try_xrayctl("reload").output, "server-cert.pem");
    ck_assert(qemu_copies(port, "pki"));
    server_stop(server);
}
END_TEST

START_TEST(tls_verify_peer_needs_a_certificate_from_the_authority)
{
    int port = reserve_port();
    make_random_image(scratch("disk"), MIB);
    make_certificates("pki");
    make_certificates("foreign");
    shell("mkdir bare && cp pki/ca-cert.pem bare");
    struct server server = start_on_port(port, "tls-certificates=pki tls-verify-peer=yes");
    ck_assert(qemu_copies(port, "pki"));
    ck_assert(!qemu_copies(port, "bare"));
    shell("cp pki/ca-cert.pem foreign");
    ck_assert_int_ne(
        try_shell("nbdinfo 'nbds://127.0.0.1:%d?tls-certificates=foreign'", port).status, 0);
    server_stop(server);
}
END_TEST

START_TEST(a_shared_key_admits_only_its_holder_and_stays_secret)
{
    int port = reserve_port();
    const uint8_t *content = make_random_image(scratch("disk"), 5 * MIB);
    shell("umask 077; echo alice:" KEY " > keys; echo alice:ff" KEY " > wrong");
    struct server server = start_on_port(port, "tls-psk=keys");
    ck_assert(!key_is_taken(port, "wrong"));

    struct checked_client clients[3];
    for (size_t i = 0; i < ARRAY_LENGTH(clients); i++) {
        struct nbd_handle *client = nbd_create();
        assert_nbd(nbd_set_uri_allow_local_file(client, true));
        assert_nbd(nbd_connect_uri(
            client, text("nbds://alice@127.0.0.1:%d?tls-psk-file=%s", port, scratch("keys"))));
        clients[i] = checked_nbd_client(client);
    }
    struct checker *checker = checker_start(content, 5 * MIB, clients, ARRAY_LENGTH(clients));
    checker_run(checker, 500);
    shell("mv keys former; cp -p wrong keys");
    ck_assert_int_eq(try_xrayctl("reload").status, 0);
    ck_assert(key_is_taken(port, "wrong") && !key_is_taken(port, "former"));
    checker_run(checker, 500);
    assert_file_holds(scratch("disk"), checker_finish(checker), 5 * MIB);

    shell("chmod o+r keys");
    assert_contains(try_xrayctl("reload").output, "open to all users");
    ck_assert(!strstr(try_xrayctl("stats --json").output, KEY));
    ck_assert(!strstr(read_file(server.log, NULL), KEY));
    for (size_t i = 0; i < ARRAY_LENGTH(clients); i++)
        client_close(clients[i].context);
    server_stop(server);
}
END_TEST

START_TEST(plain_text_behind_the_request_for_tls_is_never_obeyed)
{
    static const char options[] = "\0\0\0\3IHAVEOPT\0\0\0\5\0\0\0\0IHAVEOPT\0\0\0\1\0\0\0\0";
    shell("truncate -s 1M disk; umask 077; echo alice:" KEY " > keys");
    struct server server = start_on_port(reserve_port(), "tls-psk=keys");
    int fd = wire_connect_unix(server.socket);
    wire_send(fd, options, sizeof options - 1);
    wire_await_end(fd);
    assert_contains(read_file(server.log, NULL), "plain text after asking for TLS");
    server_stop(server);
}
END_TEST

Suite *test_suite(void)
{
    Suite *suite = suite_create("tls");
    TCase *group = test_group(suite, "tls");
    tcase_add_test(group, certificates_serve_qemu_and_a_reload_picks_up_new_ones);
    tcase_add_test(group, tls_verify_peer_needs_a_certificate_from_the_authority);
    tcase_add_test(group, a_shared_key_admits_only_its_holder_and_stays_secret);
    tcase_add_test(group, plain_text_behind_the_request_for_tls_is_never_obeyed);
    return suite;
}

/* SPDX-License-Identifier: BSD-3-Clause */
/* libiscsi's conformance tests. */
#include <stdlib.h>

#include "daemon/initiator.h"

/* A skipped test counts as passed, so skips are bounded too, by what tgt gives. */
enum { TESTS = 230, MOST_SKIP_NOTICES = 69 };

/* Each suite gets a process, as one leaves a hook behind that spoils the next. The second URL is a
 * second path to the same disk. */
START_TEST(iscsi_test_cu_finds_no_fault)
{
    shell("truncate -s 256M disk");
    struct portal portal = portal_start("disk");
    shell("for suite in $(iscsi-test-cu --list | grep -E '^i?SCSI\\.[^.]+$'); do"
          "  iscsi-test-cu --dataloss --normal --test $suite %s %s > last 2>&1"
          "    || { cat last; exit 1; };"
          "  cat last >> all;"
          "done",
          portal.url, portal.url);
    const char *passed = shell("awk '$1 == \"tests\" { sum += $4 } END { print sum }' all");
    ck_assert_int_ge(strtol(passed, NULL, 10), TESTS);
    ck_assert_int_le(strtol(shell("grep -c SKIPPED all"), NULL, 10), MOST_SKIP_NOTICES);
    server_stop(portal.server);
}
END_TEST

Suite *test_suite(void)
{
    Suite *suite = suite_create("conformance");
    TCase *group = test_group(suite, "conformance");
    tcase_set_timeout(group, 500);
    tcase_add_test(group, iscsi_test_cu_finds_no_fault);
    return suite;
}

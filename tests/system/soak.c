/* SPDX-License-Identifier: BSD-3-Clause */
/* Reloads and reconnects under checked I/O, for 20 minutes in a long run. */
#include <stdio.h>
#include <stdlib.h>

#include "config/options.h"
#include "support/checker.h"
#include "util/clock.h"

enum { DISK_BYTES = 12 * MIB, PHASES = 8 };

static void reload(int phase)
{
    write_text(scratch("conf"),
               text("[server]\ncache-size=%dM\nstate-dir=.\n"
                    "[export disk]\nbacking=disk\npolicy=%s\nwrite-policy=%s\n%s",
                    2 + phase % 3 * 3, policy_names[phase], write_policy_names[phase % 4],
                    phase % 2 ? "[export other]\nbacking=other\n" : ""));
    ck_assert_int_eq(try_xrayctl("reload").status, 0);
}

/* It ends as it began. The client that visits leaves without a word. */
static void go_round(struct server server, struct checker *checker)
{
    for (int phase = PHASES; phase--;) {
        reload(phase);
        struct nbd_handle *visitor = client_connect(server, phase % 2 ? "other" : "disk");
        checker_run(checker, 40);
        assert_nbd(nbd_flush(visitor, 0));
        nbd_close(visitor);
    }
    wait_until(statistic_count("exports.0.clients") == 2);
}

static uint64_t count_descriptors(struct server server)
{
    return strtoull(shell("ls /proc/%d/fd | wc -l", server.pid), NULL, 10);
}

/* Memory wavers with the requests in flight, so each stretch of time counts by its least. */
static uint64_t least_memory_during(struct server server, struct checker *checker, uint64_t time_ns)
{
    uint64_t least = UINT64_MAX, end_ns = clock_now_ns() + time_ns;
    do {
        go_round(server, checker);
        least = min_u64(least, statistic_count("memory.resident_bytes"));
    } while (clock_now_ns() < end_ns);
    return least;
}

START_TEST(memory_and_descriptors_do_not_grow)
{
    const uint8_t *content = make_random_image(scratch("disk"), DISK_BYTES);
    shell(
        "truncate -s 1M other; printf '[server]\nstate-dir=.\n[export disk]\nbacking=disk' > conf");
    struct server server = xray_start("-t 1 config=conf control=ctl");
    struct checked_client clients[] = {checked_nbd_client(client_connect(server, "disk")),
                                       checked_nbd_client(client_connect(server, "disk"))};
    struct checker *checker = checker_start(content, DISK_BYTES, clients, 2);

    uint64_t quarter_ns = test_size(1, 300) * SECOND, memory[4], descriptors = 0;
    for (size_t quarter = 0; quarter < 4; quarter++) {
        memory[quarter] = least_memory_during(server, checker, quarter_ns);
        descriptors = quarter ? descriptors : count_descriptors(server);
        wait_until(count_descriptors(server) <= descriptors);
        printf("quarter %zu: %ju KiB, %ju descriptors\n", quarter + 1, memory[quarter] / KIB,
               count_descriptors(server));
    }
    ck_assert(UNDER_SANITIZER || memory[3] <= memory[1] + test_size(16, 2) * MIB);
    assert_file_holds(scratch("disk"), checker_finish(checker), DISK_BYTES);
    for (size_t i = 0; i < 2; i++)
        client_close(clients[i].context);
    server_stop(server);
}
END_TEST

Suite *test_suite(void)
{
    Suite *suite = suite_create("soak");
    tcase_add_test(test_group(suite, "soak"), memory_and_descriptors_do_not_grow);
    return suite;
}

/* SPDX-License-Identifier: BSD-3-Clause */
/* CRC-32C, by the processor's instruction and without. */
#include "support/checker.h"
#include "util/crc32c.h"

/* The first two are the examples of RFC 7143, A.4. */
START_TEST(it_gives_the_published_values)
{
    uint8_t bytes[32] = {0};
    ck_assert_uint_eq(crc32c(bytes, sizeof bytes), 0x8a9136aa);
    ck_assert_uint_eq(crc32c(memset(bytes, 0xff, sizeof bytes), sizeof bytes), 0x62a8ab43);
    ck_assert_uint_eq(crc32c("123456789", 9), 0xe3069283);
}
END_TEST

START_TEST(both_ways_agree_at_any_alignment_and_length)
{
    const uint8_t *bytes = random_bytes(200, test_seed());
    for (size_t start = 0; start < 9; start++)
        for (size_t length = 0; length < 100; length++)
            ck_assert_uint_eq(crc32c_update(7, bytes + start, length),
                              crc32c_update_portable(7, bytes + start, length));
}
END_TEST

Suite *test_suite(void)
{
    Suite *suite = suite_create("checksum");
    TCase *group = test_group(suite, "checksum");
    tcase_add_test(group, it_gives_the_published_values);
    tcase_add_test(group, both_ways_agree_at_any_alignment_and_length);
    return suite;
}

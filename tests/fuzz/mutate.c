/* SPDX-License-Identifier: BSD-3-Clause */
/* Drives a fuzzer without libFuzzer: PROGRAM SEED ROUNDS FILE...
 * It gives it each file as it is, and then with seeded damage. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "fuzz/fuzz.h"
#include "util/random.h"

enum { MAX_INPUT_BYTES = 4 * MIB, MAX_DAMAGES = 8 };

static void damage(uint8_t *bytes, size_t *length, struct random *random)
{
    static const uint8_t edges[] = {0, 1, 0x7f, 0x80, 0xff};
    size_t at = random_below(random, *length), from = random_below(random, *length);
    uint64_t kind = random_below(random, 16);
    if (kind == 0)
        *length = at + 1;
    else if (kind < 4)
        memmove(bytes + at, bytes + from, min_u64(*length - max_u64(at, from), 8));
    else if (kind < 10)
        bytes[at] = edges[random_below(random, sizeof edges)];
    else
        bytes[at] ^= 1 << random_below(random, 8);
}

int main(int argc, char **argv)
{
    static uint8_t original[MAX_INPUT_BYTES], copy[MAX_INPUT_BYTES];
    require(argc > 3);
    struct random random = {strtoull(argv[1], NULL, 10)};
    for (int i = 3; i < argc; i++) {
        FILE *file = fopen(argv[i], "re");
        require(file);
        size_t whole = fread(original, 1, sizeof original, file);
        require(whole && !fclose(file));
        LLVMFuzzerTestOneInput(original, whole);
        for (uint64_t rounds = strtoull(argv[2], NULL, 10) / (argc - 3); rounds; rounds--) {
            size_t length = whole;
            memcpy(copy, original, whole);
            for (uint64_t left = 1 + random_below(&random, MAX_DAMAGES); left; left--)
                damage(copy, &length, &random);
            LLVMFuzzerTestOneInput(copy, length);
        }
    }
    return 0;
}

/* SPDX-License-Identifier: BSD-3-Clause */
#pragma once

/* Opens the definition that the linker's --wrap puts in a function's place. */
#define WRAP(type, name, ...)                                                                      \
    type __real_##name(__VA_ARGS__);                                                               \
    type __wrap_##name(__VA_ARGS__);                                                               \
    type __wrap_##name(__VA_ARGS__)

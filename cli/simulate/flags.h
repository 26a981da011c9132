/* SPDX-License-Identifier: BSD-3-Clause */
/* The table of the simulator's own options. The server's tunables come from the option table. */
#pragma once

#include "config/options.h"

enum flag_form {
    FLAG_VALUE,  /* parsed as the option table would; a list of quantities makes a sweep */
    FLAG_SWITCH, /* bool */
    FLAG_TEXT,   /* const char * */
    FLAG_SIZES,  /* struct number_list */
    FLAG_POLICIES,
};

struct flag {
    const char *heading;         /* in the help, if a group starts here */
    struct config_option option; /* its offset is in struct arguments */
    enum flag_form form;
    const char *placeholder;
    const char *help;
};

/* Ends with one that has no key. */
extern const struct flag flags[];

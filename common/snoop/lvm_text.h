/* SPDX-License-Identifier: BSD-3-Clause */
/* Reads LVM's metadata, which is text in a ring on the disk, one statement at a time:
 *
 *     name {                      opens a section
 *         key = "value"           a setting
 *         key = ["value", 12]     a setting for each value
 *     }                           closes it
 */
#pragma once

#include "snoop/workspace.h"

enum { LVM_WORD_BYTES = 48 }; /* a longer word is cut short */

/* Set the first three fields and zero the rest. */
struct lvm_text {
    const struct workspace *workspace;
    struct lvm_span {
        uint64_t offset;
        uint64_t bytes;
    } left, wrapped; /* what is still to be read, and its sequel at the start of the ring */

    char name[LVM_WORD_BYTES]; /* of the section or the setting */
    char value[LVM_WORD_BYTES];

    bool in_list;
    size_t at, filled;
    char buffer[PAGE_BYTES];
};

enum lvm_statement { LVM_END, LVM_OPEN, LVM_SETTING, LVM_CLOSE };

/* A fault in the text, or in reading it, ends it. */
enum lvm_statement lvm_text_next(struct lvm_text *text);

/* SPDX-License-Identifier: BSD-3-Clause */
/* ext2, ext3 and ext4.
 *
 * Inode tables are found through the group descriptors, of which a large disk has too many to read
 * or keep. So each block of descriptors is a stand-in file that owns its groups' tables and
 * bitmaps: learned when it passes by, forgotten like any file, and fetched again when traffic falls
 * where a table is likely to be.
 */
#pragma once

#include "snoop/file_system.h"

extern const struct file_system_type ext_type;

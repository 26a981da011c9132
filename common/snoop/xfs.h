/* SPDX-License-Identifier: BSD-3-Clause */
/* XFS, version 5.
 *
 * Inodes have no fixed place, but each bears its own number, the file system's UUID and a checksum.
 * So clusters of them are recognised as they pass by, and no index of them is ever read. Each
 * cluster seen is a stand-in file that owns its blocks.
 */
#pragma once

#include "snoop/file_system.h"

extern const struct file_system_type xfs_type;

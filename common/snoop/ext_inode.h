/* SPDX-License-Identifier: BSD-3-Clause */
/* Decodes the inodes of ext2, ext3 and ext4, their extent trees and their indirect blocks. */
#pragma once

#include "snoop/ext_super.h"
#include "snoop/tracker.h"

/* Also puts the root in the workspace's list of children. False if the inode is damaged. */
bool ext_decode_inode(struct file_system *fs, const struct ext_super *super, uint32_t number,
                      const uint8_t *inode, struct inode_image *image);

bool ext_decode_node(struct file_system *fs, const struct piece *node, const uint8_t *block);

/* SPDX-License-Identifier: BSD-3-Clause */
/* Shows what a server would find on a disk. */
#pragma once

int inspect_command(int argc, char **argv);

/* SPDX-License-Identifier: BSD-3-Clause */
/* The commands that talk to a running server, through the socket at `control`. */
#pragma once

int reload_command(const char *control, int argc, char **argv);
int resume_command(const char *control, int argc, char **argv);
int set_command(const char *control, int argc, char **argv);
int stats_command(const char *control, int argc, char **argv);

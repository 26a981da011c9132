/* SPDX-License-Identifier: BSD-3-Clause */
/* `xrayctl check`: reads a configuration as a server would, and prints it. It opens no store. */
#pragma once

int check_command(int argc, char **argv);

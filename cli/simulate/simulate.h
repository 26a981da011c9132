/* SPDX-License-Identifier: BSD-3-Clause */
/* `xrayctl simulate`: runs the server's own cache, policies and placer between a modelled client
 * and a modelled store, on a simulated clock. */
#pragma once

/* argv[0] is "simulate". Returns the exit status. */
int simulate_command(int argc, char **argv);

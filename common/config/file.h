/* SPDX-License-Identifier: BSD-3-Clause */
/* Reads a conf file. */
#pragma once

#include "config/config.h"

/* Adds the file's settings to `config`. `path` is absolute. An error starts with FILE:LINE. */
int config_read_file(struct config *config, const char *path, struct error *error);

/* SPDX-License-Identifier: BSD-3-Clause */
/* The names by which iSCSI and SCSI know things. */
#pragma once

#include "config/location.h"

enum { ISCSI_NAME_MAX_BYTES = 223, SCSI_SERIAL_MAX_BYTES = 64 };

/* Copies an iSCSI name in lower case. False, with nothing copied, if it cannot be one. It asks for
 * less than the standard does, as initiators in the field do. */
bool names_fold_iscsi(char folded[ISCSI_NAME_MAX_BYTES + 1], const char *name);

location_parser location_parse_iscsi_name;
location_parser location_parse_serial;

/* Several iSCSI names, with commas between them. */
location_parser location_parse_iscsi_names;

/* `list` is what that parser gave, and `name` is folded. */
bool names_contain(const char *list, const char *name);

/* SPDX-License-Identifier: BSD-3-Clause */
#include "config/names.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

bool names_fold_iscsi(char folded[ISCSI_NAME_MAX_BYTES + 1], const char *name)
{
    size_t length = strlen(name);
    for (size_t i = 0; i < length; i++)
        if ((unsigned char)name[i] <= ' ' || name[i] == ',' || name[i] == '\x7f')
            return false;
    if (!length || length > ISCSI_NAME_MAX_BYTES)
        return false;
    for (size_t i = 0; i <= length; i++)
        folded[i] = (char)(name[i] >= 'A' && name[i] <= 'Z' ? name[i] - 'A' + 'a' : name[i]);
    return true;
}

int location_parse_iscsi_name(char **result, const char *text, const char *folder,
                              struct error *error)
{
    char name[ISCSI_NAME_MAX_BYTES + 1];
    if (!names_fold_iscsi(name, text) ||
        (strncmp(name, "iqn.", 4) && strncmp(name, "eui.", 4) && strncmp(name, "naa.", 4)))
        return error_set(error, -EINVAL,
                         "'%.250s' is not an iSCSI name such as iqn.2026-12.org.example:disk",
                         text);
    return location_keep(result, name, error);
}

int location_parse_iscsi_names(char **result, const char *text, const char *folder,
                               struct error *error)
{
    return location_parse_list(result, text, folder, location_parse_iscsi_name, error);
}

int location_parse_serial(char **result, const char *text, const char *folder, struct error *error)
{
    size_t length = 0;
    while (text[length] > ' ' && text[length] <= '~')
        length++;
    if (text[length] || length > SCSI_SERIAL_MAX_BYTES)
        return error_set(error, -EINVAL, "it takes up to %d ASCII characters, and no spaces",
                         SCSI_SERIAL_MAX_BYTES);
    return location_keep(result, text, error);
}

bool names_contain(const char *list, const char *name)
{
    while (*list) {
        size_t length = strcspn(list, ",");
        if (length == strlen(name) && !strncmp(list, name, length))
            return true;
        list += length + strspn(list + length, ", ");
    }
    return false;
}

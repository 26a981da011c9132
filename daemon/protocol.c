/* SPDX-License-Identifier: BSD-3-Clause */
#include "protocol.h"

#include "iscsi/iscsi.h"
#include "nbd/nbd.h"

const struct protocol *const protocols[MAX_PROTOCOLS + 1] = {
    &nbd_protocol,
    &iscsi_protocol,
};

size_t protocol_index(const struct protocol *protocol)
{
    size_t index = 0;
    while (protocols[index] != protocol)
        index++;
    return index;
}

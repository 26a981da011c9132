/* SPDX-License-Identifier: BSD-3-Clause */
/* The names of Ceph's images and users. */
#pragma once

#include "config/location.h"

enum { CEPH_NAME_BYTES = 256 };

/* rbd:POOL/[NAMESPACE/]IMAGE[@SNAPSHOT]. A part that is left out is empty. */
struct ceph_image_name {
    char pool[CEPH_NAME_BYTES], namespace[CEPH_NAME_BYTES];
    char image[CEPH_NAME_BYTES], snapshot[CEPH_NAME_BYTES];
};

bool ceph_names_image(const char *store);
int ceph_parse_image(struct ceph_image_name *name, const char *store, struct error *error);

/* With or without "client." before it. The result has none. */
location_parser location_parse_ceph_user;

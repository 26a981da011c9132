/* SPDX-License-Identifier: BSD-3-Clause */
#include "control/fields.h"

json_t *fields_to_object(const struct field *fields)
{
    json_t *object = json_object();
    bool whole = true;
    for (; fields->name; fields++)
        whole &= !json_object_set_new(object, fields->name, fields->value);
    if (whole)
        return object;
    json_decref(object);
    return NULL;
}

json_t *fields_append(json_t *array, json_t *item)
{
    if (!json_array_append_new(array, item))
        return array;
    json_decref(array);
    return NULL;
}

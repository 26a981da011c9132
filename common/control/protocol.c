/* SPDX-License-Identifier: BSD-3-Clause */
#include "control/protocol.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "util/unicode.h"

json_t *protocol_string(const char *text)
{
    char *plain = strdup(text);
    if (!plain)
        return NULL;
    unicode_make_plain(plain);
    json_t *string = json_string(plain);
    free(plain);
    return string;
}

json_t *protocol_success(json_t *result)
{
    return json_pack("{si sb so}", "version", PROTOCOL_VERSION, "ok", true, "result", result);
}

json_t *protocol_failure(const char *cause)
{
    return json_pack("{si sb so}", "version", PROTOCOL_VERSION, "ok", false, "error",
                     protocol_string(cause));
}

char *protocol_line(json_t *message)
{
    char *line, *text = message ? json_dumps(message, JSON_COMPACT) : NULL;
    if (!text || asprintf(&line, "%s\n", text) < 0)
        line = NULL;
    free(text);
    json_decref(message);
    return line;
}

/* SPDX-License-Identifier: BSD-3-Clause */
#include "config/location.h"

#include <arpa/inet.h>
#include <ctype.h>
#include <errno.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "config/ceph.h"
#include "config/words.h"
#include "util/unicode.h"

#define ALPHANUMERIC "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789"

static int out_of_memory(struct error *error)
{
    return error_set(error, -ENOMEM, "out of memory");
}

/* Closes a memory stream, and keeps its string only if all went well. */
static int finish_string(FILE *stream, char **string, int failure, struct error *error)
{
    if (fclose(stream) && !failure)
        failure = out_of_memory(error);
    if (failure) {
        free(*string);
        *string = NULL;
    }
    return failure;
}

int location_parse_path(char **result, const char *text, const char *folder, struct error *error)
{
    if (!strncmp(text, "~/", 2))
        return error_set(error, -EINVAL, "'~' is not expanded; write the whole path");
    while (!strncmp(text, "./", 2))
        text += 1 + strspn(text + 1, "/");
    if (*text == '/')
        folder = "";
    const char *separator = *text == '/' || !strcmp(folder, "/") ? "" : "/";
    if (strlen(folder) + strlen(separator) + strlen(text) >= PATH_MAX)
        return error_set(error, -ENAMETOOLONG, "the path is longer than %d bytes", PATH_MAX - 1);
    return asprintf(result, "%s%s%s", folder, separator, text) < 0 ? out_of_memory(error) : 0;
}

/* Where the URI's socket path starts, if it has a relative one. */
static const char *find_relative_socket(const char *uri)
{
    for (const char *at = strchr(uri, '?'); at; at = strpbrk(at + 1, "&;")) {
        if (strncmp(at + 1, "socket=", strlen("socket=")))
            continue;
        const char *path = at + 1 + strlen("socket=");
        return *path == '/' || !strncasecmp(path, "%2f", 3) ? NULL : path;
    }
    return NULL;
}

static int resolve_uri(char **result, const char *uri, const char *folder, struct error *error)
{
    size_t size;
    FILE *stream = open_memstream(result, &size);
    if (!stream)
        return out_of_memory(error);
    const char *socket = find_relative_socket(uri);
    if (socket) {
        fwrite(uri, 1, socket - uri, stream);
        for (; *folder; folder++)
            fprintf(stream, strchr(ALPHANUMERIC "/-._", *folder) ? "%c" : "%%%02X",
                    (unsigned char)*folder);
        fputc('/', stream);
    }
    fputs(socket ? socket : uri, stream);
    return finish_string(stream, result, 0, error);
}

int location_parse_store(char **result, const char *text, const char *folder, struct error *error)
{
    static const char *const schemes[] = {"nbd",       "nbds",       "nbd+unix", "nbds+unix",
                                          "nbd+vsock", "nbds+vsock", NULL};
    struct ceph_image_name image;
    if (ceph_names_image(text))
        return ceph_parse_image(&image, text, error) ? -EINVAL : location_keep(result, text, error);
    int scheme_length = (int)strspn(text, ALPHANUMERIC "+");
    if (strncmp(text + scheme_length, "://", 3))
        return location_parse_path(result, text, folder, error);

    char scheme[32];
    snprintf(scheme, sizeof scheme, "%.*s", scheme_length, text);
    if (word_choose(scheme, schemes, error) < 0)
        return error_prefix(error, -EINVAL, "the URI scheme ");
    int failure = resolve_uri(result, text, folder, error);
    for (int i = 0; !failure && i < scheme_length; i++)
        (*result)[i] = (char)tolower((*result)[i]);
    return failure;
}

static bool is_host(const char *text, size_t length)
{
    if (length < 2 || text[0] != '[' || text[length - 1] != ']') {
        if (!length || strspn(text, ALPHANUMERIC ".-") != length)
            return false;
        if (strspn(text, "0123456789.") != length)
            return true;
    }
    bool bracketed = text[0] == '[';
    char numeric[INET6_ADDRSTRLEN + 1];
    struct in6_addr address;
    snprintf(numeric, sizeof numeric, "%.*s", (int)length - 2 * bracketed, text + bracketed);
    return inet_pton(bracketed ? AF_INET6 : AF_INET, numeric, &address) == 1;
}

static bool is_port(const char *text)
{
    unsigned long port = strtoul(text, NULL, 10);
    return !text[strspn(text, "0123456789")] && port > 0 && port <= UINT16_MAX;
}

static int parse_address(char **result, const char *text, const char *folder, struct error *error)
{
    if (strchr(text, '/') && !strstr(text, "://"))
        return location_parse_path(result, text, folder, error);
    const char *colon = strrchr(text, ':');
    if (!colon || !is_host(text, colon - text))
        return error_set(error, -EINVAL,
                         "'%.200s' is not HOST:PORT, [IPV6]:PORT or a socket's path with a '/'",
                         text);
    if (!is_port(colon + 1))
        return error_set(error, -EINVAL, "the port of '%.200s' is not from 1 to 65535", text);
    return location_keep(result, text, error);
}

int location_parse_addresses(char **result, const char *text, const char *folder,
                             struct error *error)
{
    return location_parse_list(result, text, folder, parse_address, error);
}

int location_keep(char **result, const char *text, struct error *error)
{
    *result = strdup(text);
    return *result ? 0 : out_of_memory(error);
}

int location_parse_list(char **result, const char *text, const char *folder,
                        location_parser *parse_item, struct error *error)
{
    size_t size;
    char *list = strdup(text);
    FILE *stream = list ? open_memstream(result, &size) : NULL;
    if (!stream) {
        free(list);
        return out_of_memory(error);
    }
    int failure = 0;
    for (char *rest = list; rest && !failure;) {
        const char *item = unicode_trim(strsep(&rest, ","));
        if (!*item && !rest && ftell(stream) > 0)
            break; /* a comma at the end */
        char *parsed = NULL;
        failure = parse_item(&parsed, item, folder, error);
        if (!failure)
            fprintf(stream, "%s%s", ftell(stream) > 0 ? ", " : "", parsed);
        free(parsed);
    }
    free(list);
    return finish_string(stream, result, failure, error);
}

struct file_identity location_identify(const char *store)
{
    struct stat status;
    if (*store != '/' || stat(store, &status))
        return (struct file_identity){0};
    if (S_ISBLK(status.st_mode))
        return (struct file_identity){.device = status.st_rdev};
    return (struct file_identity){status.st_dev, status.st_ino};
}

bool location_same_file(struct file_identity a, struct file_identity b)
{
    return (a.device || a.inode) && a.device == b.device && a.inode == b.inode;
}

bool location_same_store(const char *a, const char *b)
{
    return !strcmp(a, b) || location_same_file(location_identify(a), location_identify(b));
}

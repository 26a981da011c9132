/* SPDX-License-Identifier: BSD-3-Clause */
#include "view.h"

#include <curses.h>
#include <math.h>
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>
#include <wchar.h>

#include "control/report.h"
#include "util/unicode.h"
#include "wording.h"

enum { MAX_LINE = 1024, NAME_COLUMNS = 14 };

/* One object of the statistics, now and a moment ago. */
struct change {
    const json_t *now, *before;
    double seconds;
};

static struct change within(struct change change, const char *key)
{
    return (struct change){json_object_get(change.now, key), json_object_get(change.before, key),
                           change.seconds};
}

/* For a second. With no moment ago, the time runs from the server's start. */
static double rate(struct change change, const char *key)
{
    return fmax(number(change.now, key) - number(change.before, key), 0) / change.seconds;
}

static struct change change_of(const struct view *view, const json_t *export)
{
    const json_t *earlier = json_object_get(view->earlier, "exports");
    for (size_t i = json_array_size(earlier); i--;) {
        const json_t *before = json_array_get(earlier, i);
        if (!strcmp(string(before, "name"), string(export, "name")) &&
            json_object_get(before, "removed") == json_object_get(export, "removed"))
            return (struct change){export, before, view->seconds};
    }
    return (struct change){export, NULL, fmax(number(view->report, "uptime_seconds"), 1)};
}

/* Makes the text plain, and cuts or pads it to that many columns. */
static void fit(char text[MAX_LINE], int columns)
{
    unicode_make_plain(text);
    char *end = text;
    for (const char *next = text; *next; end = (char *)next) {
        int width = wcwidth((wchar_t)unicode_next(&next));
        if (width < 0) { /* the locale cannot show it */
            width = (int)(next - end);
            memset(end, '?', width);
        }
        if (width > columns)
            break;
        columns -= width;
    }
    snprintf(end, MAX_LINE - (end - text), "%*s", columns, "");
}

void view_line(unsigned attributes, const char *format, ...)
{
    char text[MAX_LINE];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    int y = getcury(stdscr);
    if (y >= LINES - 1)
        return;
    fit(text, COLS);
    attrset(attributes);
    addstr(text);
    attrset(A_NORMAL);
    move(y + 1, 0);
}

static void skip_line(void)
{
    view_line(A_NORMAL, " ");
}

static struct rounded share(double part, double whole)
{
    struct rounded result = {"-"};
    if (whole > 0)
        snprintf(result.text, sizeof result.text, "%.1f%%", percent(part, whole));
    return result;
}

static struct rounded hit_share(struct change cache)
{
    return share(rate(cache, "hit_pages"), rate(cache, "hit_pages") + rate(cache, "missed_pages"));
}

static const char *alarm_of(const json_t *export)
{
    if (json_is_true(json_object_get(export, "lost")))
        return "LOCK LOST";
    if (number(json_object_get(export, "write_back"), "refused_bytes") > 0)
        return "REFUSED";
    if (json_is_true(json_object_get(export, "held")))
        return "HELD";
    return if_true(export, "removed", "removed");
}

static void draw_exports(const struct view *view, const json_t *exports)
{
    size_t room = max_u64(LINES / 5, 1), first = round_down(view->chosen, room);
    view_line(A_REVERSE, "  %-*s %7s %6s %10s %10s %10s %10s", NAME_COLUMNS, "EXPORT", "CLIENTS",
              "HITS", "READ/s", "WRITE/s", "CACHED", "DIRTY");
    for (size_t i = first; i < min_u64(first + room, json_array_size(exports)); i++) {
        struct change export = change_of(view, json_array_get(exports, i));
        struct change requests = within(export, "requests"), cache = within(export, "cache");
        char name[MAX_LINE];
        snprintf(name, sizeof name, "%s", string(export.now, "name"));
        fit(name, NAME_COLUMNS);
        const char *alarm = alarm_of(export.now);
        view_line((i == view->chosen ? A_BOLD : 0) | COLOR_PAIR(*alarm ? COLOUR_ALARM : 0),
                  "%c %s %7.0f %6s %10s %10s %10s %10s %s", i == view->chosen ? '>' : ' ', name,
                  number(export.now, "clients"), hit_share(cache).text,
                  round_bytes(rate(within(requests, "read"), "bytes")).text,
                  round_bytes(rate(within(requests, "write"), "bytes")).text,
                  bytes(cache.now, "used_bytes").text,
                  bytes(within(export, "write_back").now, "dirty_bytes").text, alarm);
    }
}

/* The bound of the first bucket that holds so many of the latest requests. */
static double latency_under(struct change latency, double requests)
{
    struct change buckets = within(latency, "buckets");
    size_t i = 0;
    while (i < json_array_size(buckets.now) &&
           json_number_value(json_array_get(buckets.now, i)) -
                   json_number_value(json_array_get(buckets.before, i)) <
               requests)
        i++;
    return ldexp(1, REPORT_FIRST_BUCKET_BITS + (int)i);
}

static void draw_requests(const char *label, struct change requests)
{
    struct change latency = within(requests, "latency_ns");
    double each_second = rate(requests, "count"), count = each_second * requests.seconds;
    if (count > 0)
        view_line(A_NORMAL, "%-10s %.0f/s, mean %s, half under %s, 99%% under %s", label,
                  each_second, round_duration(rate(latency, "sum") / each_second).text,
                  round_duration(latency_under(latency, 0.5 * count)).text,
                  round_duration(latency_under(latency, 0.99 * count)).text);
    else
        view_line(A_NORMAL, "%-10s none", label);
}

static void draw_details(struct change export, double page_bytes)
{
    struct change cache = within(export, "cache"), placement = within(export, "placement");
    const json_t *settings = json_object_get(export.now, "settings");
    const json_t *writes = json_object_get(export.now, "write_back");
    view_line(A_NORMAL, "%-10s %s now, %s in all; policy %s with %s", "Hits", hit_share(cache).text,
              hit_share((struct change){cache.now, NULL, 1}).text, string(settings, "policy"),
              bytes(cache.now, "budget_bytes").text);
    draw_requests("Reads", within(within(export, "requests"), "read"));
    draw_requests("Writes", within(within(export, "requests"), "write"));

    double used = number(placement.now, "used_pages");
    view_line(A_NORMAL, "%-10s %s/s; %s of what it placed was read%s%s", "Placement",
              round_bytes(rate(placement, "placed_pages") * page_bytes).text,
              share(used, used + number(placement.now, "wasted_pages")).text,
              if_true(placement.now, "backing_off", "; backing off"),
              number(placement.now, "refill_pages") > 0 ? "; refilling after a restart" : "");
    view_line(A_NORMAL, "%-10s %s, of which the store refuses %s; write policy %s", "Dirty",
              bytes(writes, "dirty_bytes").text, bytes(writes, "refused_bytes").text,
              string(settings, "write-policy"));
}

static struct rounded file_system_at(const json_t *export, double offset)
{
    const json_t *found = json_object_get(json_object_get(export, "snoop"), "file_systems");
    struct rounded name = {"gone"};
    for (size_t i = 0; i < json_array_size(found); i++)
        if (number(json_array_get(found, i), "offset_bytes") == offset)
            snprintf(name.text, sizeof name.text, "%.4s %.8s",
                     string(json_array_get(found, i), "type"),
                     string(json_array_get(found, i), "uuid"));
    return name;
}

static void draw_files(const json_t *export, const json_t *files)
{
    view_line(A_REVERSE, "%12s  %-13s %10s %9s %10s %15s", "INODE", "FILE SYSTEM", "SIZE",
              "READS/s", "READ/s", "ACCESS TIMES/s");
    if (!json_array_size(files))
        view_line(A_DIM, "No known file has been read lately.");
    for (size_t i = 0; i < json_array_size(files); i++) {
        const json_t *file = json_array_get(files, i);
        view_line(A_NORMAL, "%12.0f  %-13s %10s %9.1f %10s %15.1f", number(file, "inode"),
                  file_system_at(export, number(file, "file_system_offset_bytes")).text,
                  bytes(file, "size_bytes").text, number(file, "reads_per_second"),
                  bytes(file, "read_bytes_per_second").text,
                  number(file, "access_times_per_second"));
    }
}

void view_draw(const struct view *view)
{
    const json_t *memory = json_object_get(view->report, "memory");
    const json_t *exports = json_object_get(view->report, "exports");
    const json_t *export = json_array_get(exports, view->chosen);
    long long uptime = json_integer_value(json_object_get(view->report, "uptime_seconds"));
    erase();
    move(0, 0);
    view_line(A_BOLD, "xrayd %s, up %lld:%02lld:%02lld, cache %s, resident %s",
              string(view->report, "server_version"), uptime / 3600, uptime / 60 % 60, uptime % 60,
              bytes(memory, "cache_size_bytes").text, bytes(memory, "resident_bytes").text);
    view_line(COLOR_PAIR(COLOUR_ALARM), "%s", view->trouble ? view->trouble : "");
    draw_exports(view, exports);
    skip_line();
    draw_details(change_of(view, export), number(view->report, "page_bytes"));
    if (view->picture) {
        skip_line();
        view_draw_map(view);
        skip_line();
        draw_files(export, json_object_get(view->picture, "files"));
    }
    attrset(A_DIM);
    mvaddnstr(LINES - 1, 0, "q quits; up and down choose an export", COLS - 1);
    attrset(A_NORMAL);
    refresh();
}

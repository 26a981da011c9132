/* SPDX-License-Identifier: BSD-3-Clause */
/* xrayctl top: asks the server, takes keys, and has the view drawn. It outlasts a restart. */
#include <curses.h>
#include <langinfo.h>
#include <limits.h>
#include <locale.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "command.h"
#include "remote.h"
#include "util/clock.h"
#include "view.h"
#include "volume/picture.h"
#include "wording.h"

struct top {
    const char *control;
    struct view view;
    uint64_t report_ns;
    struct error trouble;
};

static json_t *exports_of(const json_t *report)
{
    return json_object_get(report, "exports");
}

/* The number of exports if there is no such one. */
static size_t find_export(const json_t *report, const char *name)
{
    const json_t *exports = exports_of(report);
    for (size_t i = json_array_size(exports); i--;)
        if (!strcmp(string(json_array_get(exports, i), "name"), name))
            return i;
    return json_array_size(exports);
}

static const json_t *chosen_export(const struct view *view)
{
    return json_array_get(exports_of(view->report), view->chosen);
}

static void fetch_picture(struct top *top)
{
    struct view *view = &top->view;
    const json_t *export = chosen_export(view);
    json_decref(view->picture);
    view->picture = NULL;
    if (view->trouble || json_is_true(json_object_get(export, "removed")))
        return;
    view->picture = remote_try(
        top->control, "picture",
        json_pack("{ss si}", "export", string(export, "name"), "cells", PICTURE_MAX_CELLS),
        &top->trouble);
    view->trouble = view->picture ? NULL : top->trouble.text;
}

static void fetch_report(struct top *top)
{
    struct view *view = &top->view;
    json_t *report = remote_try(top->control, "stats", json_object(), &top->trouble);
    view->trouble = report ? NULL : top->trouble.text;
    if (!report)
        return;
    const json_t *chosen = chosen_export(view);
    if (!json_is_true(json_object_get(chosen, "removed")))
        view->chosen = find_export(report, string(chosen, "name"));
    if (view->chosen >= json_array_size(exports_of(report)))
        view->chosen = 0;

    uint64_t now_ns = clock_now_ns();
    json_decref(view->earlier);
    view->earlier = view->report;
    view->report = report;
    view->seconds = (double)(now_ns - top->report_ns) / (double)SECOND;
    top->report_ns = now_ns;
}

/* False if it is time to quit. */
static bool take_key(struct top *top, int key)
{
    struct view *view = &top->view;
    size_t count = max_u64(json_array_size(exports_of(view->report)), 1);
    if (key == KEY_DOWN || key == KEY_RIGHT || key == 'j' || key == '\t')
        view->chosen = (view->chosen + 1) % count;
    else if (key == KEY_UP || key == KEY_LEFT || key == 'k')
        view->chosen = (view->chosen + count - 1) % count;
    return key != 'q' && key != 'Q' && isatty(STDIN_FILENO);
}

static void run(struct top *top, uint64_t interval_ns)
{
    for (uint64_t due_ns = top->report_ns + interval_ns;;) {
        fetch_picture(top);
        view_draw(&top->view);
        uint64_t wait_ns = due_ns - min_u64(due_ns, clock_now_ns());
        timeout((int)min_u64(divide_up(wait_ns, MILLISECOND), INT_MAX));
        if (!take_key(top, getch()))
            return;
        if (clock_now_ns() >= due_ns) {
            fetch_report(top);
            due_ns = clock_now_ns() + interval_ns;
        }
    }
}

static int show(struct top *top, uint64_t interval_ns)
{
    setlocale(LC_CTYPE, "");
    top->view.has_unicode = !strcmp(nl_langinfo(CODESET), "UTF-8");
    SCREEN *screen = newterm(NULL, stdout, stdin);
    if (!screen)
        return complain(EXIT_FAILURE, "TERM does not name a terminal that is known here");
    cbreak();
    noecho();
    keypad(stdscr, true);
    curs_set(0);
    if (!getenv("NO_COLOR") && start_color() == OK && use_default_colors() == OK) {
        init_pair(COLOUR_SERVER, COLOR_GREEN, -1);
        init_pair(COLOUR_CLIENT, COLOR_CYAN, -1);
        init_pair(COLOUR_ALARM, COLOR_RED, -1);
    }
    run(top, interval_ns);
    endwin();
    delscreen(screen);
    return EXIT_SUCCESS;
}

int top_command(const char *control, int argc, char **argv)
{
    const char *name;
    uint64_t interval_ns = SECOND;
    if (!take_export_option(&argc, argv, &name) ||
        !take_time_option(&argc, argv, "--interval", &interval_ns))
        return EXIT_USAGE;
    if (argc > 1)
        return refuse_argument(argv[0], argv[1]);
    if (!isatty(STDIN_FILENO) || !isatty(STDOUT_FILENO))
        return complain(EXIT_FAILURE, "top needs a terminal; programs can use 'stats --json'");

    struct top top = {control, .report_ns = clock_now_ns()};
    struct view *view = &top.view;
    view->report = remote_call(control, "stats", json_object());
    if (!view->report)
        return EXIT_FAILURE;
    view->chosen = name ? find_export(view->report, name) : 0;
    int status = chosen_export(view) ? show(&top, interval_ns)
                                     : complain(EXIT_FAILURE, "there is no export '%s'", name);
    json_decref(view->report);
    json_decref(view->earlier);
    json_decref(view->picture);
    return status;
}

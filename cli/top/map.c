/* SPDX-License-Identifier: BSD-3-Clause */
/* What the server holds, above what the client holds, along the part of the disk that is in use. */
#include <curses.h>
#include <math.h>

#include "view.h"
#include "wording.h"

enum { MARGIN = 18, MAX_COLUMNS = 512, STEPS_PER_LINE = 8 };

struct map {
    size_t first, count; /* of the picture's cells */
    size_t columns;
    int lines; /* for each side */
    double highest;
};

struct side {
    double heights[MAX_COLUMNS];
    double bytes;
};

static double cell_at(const json_t *cells, size_t index)
{
    return json_number_value(json_array_get(cells, index));
}

/* A column may show several cells, or a part of one. */
static void measure(struct map *map, struct side *side, const json_t *cells)
{
    for (size_t column = 0; column < map->columns; column++) {
        size_t first = column * map->count / map->columns;
        size_t end = max_u64((column + 1) * map->count / map->columns, first + 1);
        for (size_t cell = first; cell < end; cell++)
            side->heights[column] += cell_at(cells, map->first + cell) / (double)(end - first);
        map->highest = fmax(map->highest, side->heights[column]);
    }
    for (size_t cell = 0; cell < json_array_size(cells); cell++)
        side->bytes += cell_at(cells, cell);
}

static void draw_side(const struct view *view, const struct map *map, const struct side *side,
                      const char *label, enum colour colour)
{
    static const char *const blocks[] = {" ", "▁", "▂", "▃", "▄", "▅", "▆", "▇", "█"};
    static const char *const signs[] = {" ", "_", ".", ".", ":", ":", "|", "|", "#"};
    for (int line = map->lines - 1; line >= 0 && getcury(stdscr) < LINES - 1; line--) {
        int y = getcury(stdscr);
        if (line == 0)
            printw("%-7s%9s", label, round_bytes(side->bytes).text);
        move(y, MARGIN);
        attron(COLOR_PAIR(colour));
        for (size_t column = 0; column < map->columns; column++) {
            double steps = ceil(side->heights[column] / map->highest * map->lines * STEPS_PER_LINE);
            int shown = (int)fmin(fmax(steps - line * STEPS_PER_LINE, 0), STEPS_PER_LINE);
            addstr((view->has_unicode ? blocks : signs)[shown]);
        }
        attroff(COLOR_PAIR(colour));
        move(y + 1, 0);
    }
}

void view_draw_map(const struct view *view)
{
    const json_t *held = json_object_get(view->picture, "held_bytes");
    const json_t *client = json_object_get(view->picture, "client_bytes");
    size_t first = 0, end = json_array_size(held);
    while (first < end && cell_at(held, first) + cell_at(client, first) == 0)
        first++;
    while (first < end && cell_at(held, end - 1) + cell_at(client, end - 1) == 0)
        end--;
    if (first == end || COLS < MARGIN + 24) {
        view_line(A_DIM, first == end ? "Nothing is cached yet." : "Too narrow for the map.");
        return;
    }

    struct map map = {first, end - first, min_u64(COLS - MARGIN - 1, MAX_COLUMNS),
                      .lines = LINES >= 30 ? 3 : 1};
    struct side ours = {0}, theirs = {0};
    measure(&map, &ours, held);
    measure(&map, &theirs, client);
    draw_side(view, &map, &ours, "Server", COLOUR_SERVER);
    if (theirs.bytes > 0)
        draw_side(view, &map, &theirs, "Client", COLOUR_CLIENT);
    else
        view_line(A_NORMAL, "%-*sno cache seen", MARGIN, "Client");
    double cell_bytes = number(view->picture, "cell_bytes");
    view_line(A_DIM, "%-*s%-12s%*s", MARGIN, "On the disk",
              round_bytes((double)first * cell_bytes).text, (int)map.columns - 12,
              round_bytes((double)end * cell_bytes).text);
}

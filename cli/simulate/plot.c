/* SPDX-License-Identifier: BSD-3-Clause */
/* A line for each contender, over the sweep's points at even spacing. */
#include <math.h>
#include <string.h>

#include "results.h"
#include "util/macros.h"
#include "util/unicode.h"

enum {
    WIDTH = 480,
    HEIGHT = 320,
    LEFT = 62,
    RIGHT = WIDTH - 104,
    TOP = 38,
    BOTTOM = HEIGHT - 48,
    INSET = 14,
    LEGEND_PITCH = 19,
    MAX_TICKS = 6,
    MAX_LABELS = 8,
};

/* Okabe and Ito's palette, which stays distinct under colour blindness. */
static const char *const POLICY_COLOURS[] = {"#e69f00", "#0072b2", "#009e73", "#d55e00",
                                             "#cc79a7", "#56b4e9", "#f0e442", "#000000"};
static const char *const DASHES[] = {
    [CONTENDER_POLICY] = "none",
    [CONTENDER_DEMOTE] = "7 4",
    [CONTENDER_IDEAL] = "2 3",
    [CONTENDER_BELADY] = "9 3 2 3",
};

struct plot {
    const struct results *results;
    enum metric metric;
    FILE *out;
    double tick;
    int tick_count;
};

/* Leaves out controls and stray bytes, which XML forbids. */
static void write_escaped(const char *text, FILE *out)
{
    while (*text) {
        uint32_t character = unicode_next(&text);
        if (character < ' ' || character == UNICODE_INVALID)
            continue;
        if (character > '~' || strchr("&<>", (int)character))
            fprintf(out, "&#%u;", character);
        else
            fputc((int)character, out);
    }
}

static void write_text(const struct plot *plot, double x, double y, const char *attributes,
                       const char *text)
{
    fprintf(plot->out, "<text x='%.1f' y='%.1f' %s>", x, y, attributes);
    write_escaped(text, plot->out);
    fputs("</text>\n", plot->out);
}

static double x_of(const struct plot *plot, size_t point)
{
    size_t count = plot->results->sweep->points.count;
    double along = count > 1 ? (double)point / (double)(count - 1) : 0.5;
    return LEFT + INSET + along * (RIGHT - LEFT - 2 * INSET);
}

static double y_of(const struct plot *plot, double figure)
{
    return BOTTOM - fmax(figure, 0) / (plot->tick * plot->tick_count) * (BOTTOM - TOP);
}

static void choose_ticks(struct plot *plot)
{
    const struct results *results = plot->results;
    double top = 0;
    for (size_t point = 0; point < results->sweep->points.count; point++)
        for (size_t i = 0; i < results->contender_count; i++)
            top = fmax(top, results->figures[point][i][plot->metric]);
    top = top > 0 ? top : 1;
    double unit = pow(10, floor(log10(top / MAX_TICKS))), need = top / MAX_TICKS / unit;
    plot->tick = unit * (need <= 2 ? 2 : need <= 5 ? 5 : 10);
    plot->tick_count = (int)ceil(top / plot->tick);
}

static void write_axes(const struct plot *plot)
{
    const struct sweep *sweep = plot->results->sweep;
    char text[64];
    for (int i = 0; i <= plot->tick_count; i++) {
        double y = y_of(plot, i * plot->tick);
        fprintf(plot->out, "<path d='M%d %.1fH%d' stroke='%s'/>\n", LEFT, y, RIGHT,
                i ? "#e4e4e4" : "#444");
        snprintf(text, sizeof text, "%g", i * plot->tick);
        write_text(plot, LEFT - 7, y + 4, "text-anchor='end'", text);
    }
    size_t stride = divide_up(sweep->points.count, MAX_LABELS);
    for (size_t point = 0; point < sweep->points.count; point += stride)
        write_text(plot, x_of(plot, point), BOTTOM + 18, "text-anchor='middle'",
                   sweep->labels[point]);
    write_text(plot, (LEFT + RIGHT) / 2.0, HEIGHT - 10, "text-anchor='middle'", sweep->option);
    write_text(plot, -(TOP + BOTTOM) / 2.0, 18, "text-anchor='middle' transform='rotate(-90)'",
               metric_names[plot->metric].axis);
    write_text(plot, LEFT, 22, "font-weight='bold'", plot->results->title);
}

static void write_series(const struct plot *plot, size_t index)
{
    const struct results *results = plot->results;
    const struct contender *contender = &results->contenders[index];
    bool is_policy = contender->kind == CONTENDER_POLICY;
    const char *colour =
        is_policy ? POLICY_COLOURS[contender->policy % ARRAY_LENGTH(POLICY_COLOURS)] : "#555";
    double legend_y = TOP + 6 + (double)index * LEGEND_PITCH;
    for (size_t point = 0; point < results->sweep->points.count; point++) {
        double figure = results->figures[point][index][plot->metric];
        if (isfinite(figure))
            fprintf(plot->out, "<circle cx='%.1f' cy='%.1f' r='%d' fill='%s'/>\n",
                    x_of(plot, point), y_of(plot, figure), is_policy ? 3 : 2, colour);
    }
    fprintf(plot->out,
            "<path fill='none' stroke='%s' stroke-width='%s' stroke-dasharray='%s' d='M%d %.1fh26",
            colour, is_policy ? "2" : "1.3", DASHES[contender->kind], RIGHT + 12, legend_y);
    for (size_t point = 0, drawn = 0; point < results->sweep->points.count; point++) {
        double figure = results->figures[point][index][plot->metric];
        if (isfinite(figure))
            fprintf(plot->out, "%c%.1f %.1f", drawn++ ? 'L' : 'M', x_of(plot, point),
                    y_of(plot, figure));
    }
    fputs("'/>\n", plot->out);
    write_text(plot, RIGHT + 44, legend_y + 4, "text-anchor='start'", contender->name);
}

void results_write_svg(const struct results *results, enum metric metric, FILE *out)
{
    struct plot plot = {.results = results, .metric = metric, .out = out};
    choose_ticks(&plot);
    fprintf(out,
            "<svg xmlns='http://www.w3.org/2000/svg' width='%d' height='%d' viewBox='0 0 %d %d' "
            "font-family='sans-serif' font-size='12' fill='#222'>\n"
            "<rect width='100%%' height='100%%' fill='#fff'/>\n",
            WIDTH, HEIGHT, WIDTH, HEIGHT);
    write_axes(&plot);
    for (size_t i = 0; i < results->contender_count; i++)
        write_series(&plot, i);
    fputs("</svg>\n", out);
}

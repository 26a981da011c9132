# SPDX-License-Identifier: BSD-3-Clause
"""A bar chart as SVG."""

from collections.abc import Mapping
from html import escape

WIDTH, LABEL_WIDTH, LONGEST_BAR, ROW_HEIGHT, TOP = 720, 170, 460, 26, 60


def draw_bars(title: str, unit: str, values: Mapping[str, float], highlight: str) -> str:
    height = TOP + ROW_HEIGHT * len(values) + 12
    parts = [f'<svg xmlns="http://www.w3.org/2000/svg" width="{WIDTH}" height="{height}" '
             'font-family="sans-serif" font-size="13">',
             '<rect width="100%" height="100%" fill="white"/>',
             f'<text x="16" y="24" font-size="15" font-weight="bold">{escape(title)}</text>',
             f'<text x="16" y="44" fill="#555">{escape(unit)}</text>']
    for place, (name, value) in enumerate(sorted(values.items(), key=lambda item: -item[1])):
        top, length = TOP + ROW_HEIGHT * place, round(LONGEST_BAR * value / max(values.values()))
        colour = "#0072b2" if name == highlight else "#aaa"
        parts += [
            f'<text x="{LABEL_WIDTH - 8}" y="{top + 14}" text-anchor="end">{escape(name)}</text>',
            f'<rect x="{LABEL_WIDTH}" y="{top}" width="{length}" height="18" fill="{colour}"/>',
            f'<text x="{LABEL_WIDTH + length + 6}" y="{top + 14}">{value:,.0f}</text>',
        ]
    return "\n".join([*parts, "</svg>\n"])

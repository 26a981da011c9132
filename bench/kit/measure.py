# SPDX-License-Identifier: BSD-3-Clause
"""Repeats measurements fairly and reports them.

A machine's speed drifts, so the contenders take turns within each round, and a ratio compares
figures of the same round.
"""

import argparse
import json
import os
import platform
import signal
import sys
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from statistics import median
from typing import TypeVar

from kit.host import Failure

Name = TypeVar("Name")
Sample = TypeVar("Sample")
Row = Mapping[str, object]


@dataclass(frozen=True)
class Column:
    key: str  # in a row, and in JSON
    heading: str
    format: str = ""  # a column with one holds numbers


@dataclass(frozen=True)
class Table:
    key: str
    title: str
    columns: Sequence[Column]
    rows: Sequence[Row]

    def __str__(self) -> str:
        def cells(column: Column) -> list[str]:
            values = [row.get(column.key) for row in self.rows]
            texts = [column.heading, *("" if value is None else format(value, column.format)
                                       for value in values)]
            width = max(map(len, texts))
            return [text.rjust(width) if column.format else text.ljust(width) for text in texts]

        lines = ["  ".join(line).rstrip() for line in zip(*map(cells, self.columns))]
        return "\n".join([self.title, "", *lines])


def progress(text: str) -> None:
    """On a terminal each line replaces the last, and an empty one clears it."""
    if sys.stderr.isatty():
        print(f"\r\033[K{text}", end="", file=sys.stderr, flush=True)
    elif text:
        print(text, file=sys.stderr, flush=True)


def interleave(trials: Mapping[Name, Callable[[], Sample]],
               rounds: int) -> dict[Name, list[Sample]]:
    """Runs every trial once a round. Each round starts one later, so that none is always first."""
    names = list(trials)
    samples: dict[Name, list[Sample]] = {name: [] for name in names}
    for number in range(rounds):
        first = number % len(names)
        for name in names[first:] + names[:first]:
            progress(f"Round {number + 1} of {rounds}: {name}")
            samples[name].append(trials[name]())
    return samples


def median_ratio(ours: Sequence[float], peer: Sequence[float]) -> float:
    return median(mine / theirs for mine, theirs in zip(ours, peer, strict=True))


def machine() -> str:
    lines = Path("/proc/cpuinfo").read_text().splitlines()
    models = [line.partition(":")[2].strip() for line in lines if line.startswith("model name")]
    processor = models[0] if models else platform.machine()
    return f"{len(os.sched_getaffinity(0))} cores of {processor}, Linux {platform.release()}"


def positive(text: str) -> int:
    if not text.isdecimal() or int(text) == 0:
        raise argparse.ArgumentTypeError(f"'{text}' is not a whole number above 0")
    return int(text)


def argument_parser(description: str | None) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description,
                                     formatter_class=argparse.ArgumentDefaultsHelpFormatter)
    parser.add_argument("--json", action="store_true", help="print JSON instead of tables")
    return parser


def report(parser: argparse.ArgumentParser,
           benchmark: Callable[[argparse.Namespace], Sequence[Table]]) -> None:
    """The main function of every benchmark."""
    options = parser.parse_args()
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that it cleans up
    try:
        tables = benchmark(options)
    except Failure as failure:
        sys.exit(f"{parser.prog}: {failure}")
    except KeyboardInterrupt:
        sys.exit(128 + signal.SIGINT)
    finally:
        progress("")
    if options.json:
        results = {table.key: table.rows for table in tables}
        print(json.dumps({"machine": machine(), "options": vars(options), **results}, indent=2,
                         default=str))
    else:
        print(*tables, f"On {machine()}.", sep="\n\n")

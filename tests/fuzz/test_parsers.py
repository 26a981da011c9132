# SPDX-License-Identifier: BSD-3-Clause
"""Each parser outlives its seeds, and seeded damage to them. scripts/fuzz goes much further."""

from collections.abc import Callable
from pathlib import Path

from kit.host import BUILD, run
from seeds import PARSERS, write_seeds
from support import main, seed, sized


def make_test(parser: str) -> Callable[[Path], None]:
    def test(work: Path) -> None:
        program = BUILD / "tests/fuzz" / PARSERS[parser][0]
        seeds = write_seeds(parser, work, work / "seeds")
        if program.name == "disk":
            report = run("env", "XRAYD_FUZZ_REPORT=yes", program, 0, 0, *seeds).splitlines()
            assert not any(line.startswith("file systems 0") for line in report), report
            assert parser not in ("jbd2", "xfs") or not report[-1].endswith(" 0"), report
        run(program, seed(), sized(2000, 50_000), *seeds)

    test.__name__ = f"{parser}_outlives_damage"
    return test


main(*map(make_test, PARSERS))

# SPDX-License-Identifier: BSD-3-Clause
"""Runs a file's tests, each in a scratch folder of its own, and reports them in TAP."""

import os
import sys
import traceback
from collections.abc import Callable
from pathlib import Path

from kit.host import Unavailable, run, scratch
from kit.network import enter_private_network


def sized(quick: int, thorough: int) -> int:
    """How much to do: the second under `scripts/test --long`."""
    return thorough if "XRAYD_TEST_LONG" in os.environ else quick


def seed() -> int:
    return int(os.environ.get("XRAYD_TEST_SEED", 1))


def assert_equal(actual: object, expected: object) -> None:
    assert actual == expected, f"got {actual!r:.500}, expected {expected!r:.500}"


def assert_contains(whole: str, part: str) -> None:
    assert part in whole, f"no {part!r} in:\n{whole[-3000:]}"


def assert_clean(image: Path) -> None:
    """e2fsck -n passes over a journal that still needs replaying, so that is checked apart."""
    run("e2fsck", "-f", "-n", image)
    assert "needs_recovery" not in run("dumpe2fs", "-h", image)


def read_from_image(image: Path, path: str) -> bytes:
    with scratch() as work:
        run("debugfs", "-R", f"dump {path} {work}/file", image)
        return (work / "file").read_bytes()


def main(*tests: Callable[[Path], None], network: bool = False) -> None:
    try:
        if network:
            enter_private_network()
        obstacle = None
    except Unavailable as reason:
        obstacle = reason

    print(f"1..{len(tests)}")
    failed = False
    for number, test in enumerate(tests, start=1):
        try:
            if obstacle:
                raise obstacle
            with scratch() as work:
                test(work)
            print(f"ok {number} {test.__name__}")
        except Unavailable as reason:
            print(f"ok {number} {test.__name__} # SKIP", *str(reason).split())
        except Exception:
            traceback.print_exc()
            print(f"not ok {number} {test.__name__}")
            failed = True
    sys.exit(failed)

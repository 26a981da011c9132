# SPDX-License-Identifier: BSD-3-Clause
"""The project's paths, and running commands on this machine."""

import os
import shlex
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
BUILD = Path(os.environ.get("XRAYD_BUILD", ROOT / "build")).resolve()
PLUGIN = BUILD / "plugins/xray/nbdkit-xray-plugin.so"
XRAYD = BUILD / "daemon/xrayd"
XRAYCTL = BUILD / "cli/xrayctl"

KIB, MIB, GIB, TIB = 1 << 10, 1 << 20, 1 << 30, 1 << 40
PAGE = 4 * KIB

os.environ["PATH"] += ":/usr/sbin:/sbin"  # a plain user's PATH lacks mke2fs


class Failure(Exception):
    """Its message is enough for the user, without a traceback."""


class Unavailable(Failure):
    """This machine cannot do what was asked, through no fault of the product."""


def run(*command: object, cwd: Path | None = None, stdin: str = "") -> str:
    words = [str(word) for word in command]
    done = subprocess.run(words, cwd=cwd, input=stdin, capture_output=True, text=True)
    if done.returncode:
        output = (done.stdout + done.stderr).strip()
        raise Failure(f"`{shlex.join(words)}` gave {done.returncode}:\n{output[-2000:]}")
    return done.stdout


def prepare(*purposes: str) -> None:
    """Installs the packages for these purposes, and builds the product."""
    for script, *arguments in (["install", "build", "run", *purposes], ["build"]):
        if subprocess.call([ROOT / "scripts" / script, *arguments]):
            sys.exit(1)  # it has said why


@contextmanager
def scratch() -> Iterator[Path]:
    """Not in /tmp, which is often a tmpfs and may lack O_DIRECT."""
    with tempfile.TemporaryDirectory(prefix="xrayd-", dir="/var/tmp") as folder:
        yield Path(folder)


def sparse_file(path: Path, size: int) -> Path:
    with path.open("xb") as file:
        file.truncate(size)
    return path


def wait_until(condition: Callable[[], object], what: str, seconds: float = 120) -> None:
    """Only a hang should reach the limit, even on a crowded machine."""
    start = time.monotonic()
    while not condition():
        waited = time.monotonic() - start
        if waited > seconds:
            raise Failure(f"gave up waiting for {what}")
        time.sleep(0.0005 + waited / 20)  # often at first, so that a short wait can be timed

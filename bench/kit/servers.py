# SPDX-License-Identifier: BSD-3-Clause
"""Starts our servers and nbdkit, and reads what they have cost."""

import json
import os
import signal
import subprocess
import time
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from kit.host import KIB, PAGE, PLUGIN, XRAYCTL, XRAYD, Failure, run, scratch, wait_until

Address = Path | int  # a Unix socket, or a port of 127.0.0.1


@dataclass(frozen=True)
class Traffic:
    """Our server's counts, in pages."""
    hits: int
    misses: int
    store_reads: int

    @property
    def reads(self) -> int:
        return self.hits + self.misses

    def since(self, earlier: "Traffic") -> "Traffic":
        return Traffic(self.hits - earlier.hits, self.misses - earlier.misses,
                       self.store_reads - earlier.store_reads)


def cpu_seconds_of(pid: int) -> float:
    """User and system time, with that of its children and of threads that have ended."""
    try:
        children = Path(f"/proc/{pid}/task/{pid}/children").read_text().split()
    except FileNotFoundError:
        children = []
    try:
        fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    except (FileNotFoundError, ProcessLookupError):
        return 0
    own = sum(map(int, fields[11:15])) / os.sysconf("SC_CLK_TCK")
    return own + sum(cpu_seconds_of(int(child)) for child in children)


@dataclass(frozen=True)
class Server:
    pid: int
    address: Address
    control: Path | None
    started_at: float  # by time.monotonic()

    @property
    def uri(self) -> str:
        if isinstance(self.address, Path):
            return f"nbd+unix:///disk?socket={self.address}"
        return f"nbd://127.0.0.1:{self.address}/disk"

    def cpu_seconds(self) -> float:
        return cpu_seconds_of(self.pid)

    def memory_bytes(self, field: str) -> int:
        status = Path(f"/proc/{self.pid}/status").read_text()
        return int(status.split(f"{field}:")[1].split()[0]) * KIB

    def peak_memory_bytes(self) -> int:
        return self.memory_bytes("VmHWM")

    def stats(self) -> Any:
        """The statistics of our server's one export."""
        [export] = json.loads(run(XRAYCTL, "--control", self.control, "stats", "--json"))["exports"]
        return export

    def traffic(self) -> Traffic:
        stats = self.stats()
        return Traffic(stats["cache"]["hit_pages"], stats["cache"]["missed_pages"],
                       stats["store"]["read_bytes"] // PAGE)


def is_listening(address: Address) -> bool:
    """Asks the kernel, since a server would log a probe as a client that hung up."""
    if isinstance(address, Path):
        rows = [line.split() for line in Path("/proc/net/unix").read_text().splitlines()]
        return any(row[-1] == str(address) and int(row[3], 16) for row in rows)
    rows = [line.split() for line in Path("/proc/net/tcp").read_text().splitlines()]
    return any(row[1].endswith(f":{address:04X}") and row[3] == "0A" for row in rows)


def stop(process: "subprocess.Popen[Any]") -> None:
    process.terminate()
    try:
        process.wait(60)
    except subprocess.TimeoutExpired:
        process.kill()
        process.wait()


@contextmanager
def serving(command: Sequence[object], address: Address, control: Path | None = None,
            kill: bool = False) -> Iterator[Server]:
    """Runs a server that stays in the foreground. Unless it is to be killed, it must stop cleanly
    when asked."""
    with scratch() as work, (work / "log").open("w") as log:
        started_at = time.monotonic()
        process = subprocess.Popen([str(word) for word in command], stdin=subprocess.DEVNULL,
                                   stdout=log, stderr=log)
        try:
            wait_until(lambda: process.poll() is not None
                       or all(is_listening(each) for each in (address, control) if each),
                       f"{command[0]} to listen")
            if process.poll() is None:
                yield Server(process.pid, address, control, started_at)
        finally:
            if kill:
                process.kill()
            stop(process)
            if process.returncode and not (kill and process.returncode == -signal.SIGKILL):
                said = (work / "log").read_text()[-2000:]
                raise Failure(f"{command[0]} ended with status {process.returncode}:\n{said}")


@contextmanager
def nbdkit(*arguments: object, port: int | None = None, threads: int | None = None,
           control: Path | None = None) -> Iterator[Server]:
    with scratch() as work:
        address: Address = port or work / "nbd"
        options = ["--ipaddr", "127.0.0.1", "--port", port] if port else ["--unix", address]
        if threads:
            options += ["--threads", threads]
        command = ["nbdkit", "--foreground", "--exit-with-parent", *options, *arguments]
        with serving(command, address, control) as server:
            yield server


@contextmanager
def xray(disk: Path | str, *keys: str, port: int | None = None,
         threads: int | None = None) -> Iterator[Server]:
    """Our plugin. Each of `keys` is KEY=VALUE."""
    with scratch() as work:
        control = work / "control"
        with nbdkit(PLUGIN, f"backing={disk}", f"control={control}", *keys,
                    port=port, threads=threads, control=control) as server:
            yield server


@contextmanager
def xrayd(disk: Path | str, *keys: str, port: int | None = None,
          protocol: str = "nbd") -> Iterator[Server]:
    with scratch() as work:
        control = work / "control"
        address: Address = port or work / "socket"
        listen = f"listen-{protocol}={f'127.0.0.1:{port}' if port else address}"
        with serving([XRAYD, f"backing={disk}", f"control={control}", listen, *keys],
                     address, control) as server:
            yield server


def slow_store(size: int, milliseconds: int, at_once: int) -> AbstractContextManager[Server]:
    """A disk in memory on which each read and write takes that long."""
    return nbdkit("--filter=delay", "memory", size, f"rdelay={milliseconds}ms",
                  f"wdelay={milliseconds}ms", threads=at_once)

# SPDX-License-Identifier: BSD-3-Clause
"""The other user-space targets, and the floor. Each serves one file as the export "disk"."""

import os
import signal
import socket
import subprocess
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from kit.host import run, scratch, wait_until
from kit.images import build_program
from kit.servers import Server, is_listening, serving

TARGET = "iqn.2026-12.local.xrayd:disk"


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return int(probe.getsockname()[1])


@contextmanager
def floor(disk: Path) -> Iterator[Server]:
    with scratch() as work:
        command = [build_program("floor", work), work / "nbd", disk.stat().st_size]
        with serving(command, work / "nbd", kill=True) as server:
            yield server


@contextmanager
def qemu_nbd(disk: Path, cache: str = "writeback", aio: str = "threads") -> Iterator[Server]:
    with scratch() as work:
        command = ["qemu-nbd", "--format=raw", "--export-name=disk", "--persistent", "--shared=0",
                   f"--socket={work}/nbd", f"--cache={cache}", f"--aio={aio}", disk]
        with serving(command, work / "nbd") as server:
            yield server


@contextmanager
def nbd_server(disk: Path, threads: int) -> Iterator[Server]:
    with scratch() as work:
        (work / "conf").write_text(f"[generic]\nunixsock = {work}/nbd\nmax_threads = {threads}\n"
                                   f"[disk]\nexportname = {disk}\n")
        subprocess.run(["nbd-server", "-C", work / "conf", "-p", work / "pid"], check=True,
                       stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        wait_until(lambda: (work / "pid").exists() and (work / "pid").read_text(), "nbd-server")
        pid = int((work / "pid").read_text())  # it cannot stay in the foreground
        try:
            wait_until(lambda: is_listening(work / "nbd"), "nbd-server to listen")
            yield Server(pid, work / "nbd", None, time.monotonic())
        finally:
            os.kill(pid, signal.SIGTERM)


@contextmanager
def tgt(disk: Path, threads: int) -> Iterator[Server]:
    port = free_port()
    with scratch() as work:
        private = ["env", f"TGT_IPC_SOCKET={work}/tgt"]
        command = [*private, "tgtd", "--foreground", "--nr_iothreads", threads,
                   "--iscsi", f"portal=127.0.0.1:{port}"]
        with serving(command, port, kill=True) as server:
            wait_until((work / "tgt.0").exists, "tgtd's control socket")
            tgtadm = [*private, "tgtadm", "--lld", "iscsi", "--tid", 1]
            run(*tgtadm, "--mode", "target", "--op", "new", "--targetname", TARGET)
            run(*tgtadm, "--mode", "logicalunit", "--op", "new", "--lun", 1, "-b", disk)
            run(*tgtadm, "--mode", "target", "--op", "bind", "--initiator-address", "ALL")
            yield server

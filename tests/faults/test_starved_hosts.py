# SPDX-License-Identifier: BSD-3-Clause
"""Fails each of a host's own allocations in turn, from its start through a reload to its stop."""

import os
import subprocess
from itertools import count
from pathlib import Path

from kit.host import BUILD, KIB, MIB, XRAYCTL, wait_until
from kit.peers import TARGET, free_port
from kit.servers import is_listening, stop
from support import main, seed, sized

WRITE_POLICIES = ("through", "back", "free", "full")
CONF = """
[server]
cache-size = 2M
threads = 1
control = control
state-dir = state
listen-nbd = ./nbd
listen-iscsi = 127.0.0.1:{port}
[export disk]
backing = disk
write-policy = {write_policy}
"""


def attempt(*command: object) -> "subprocess.CompletedProcess[str]":
    return subprocess.run(list(map(str, command)), text=True, timeout=120, stdout=subprocess.PIPE,
                          stderr=subprocess.STDOUT)


def use(url: str, offset: int) -> bool:
    """Any request may fail, but none may give wrong bytes. True if all of it is durable."""
    write = attempt("qemu-io", "-f", "raw", "-t", "writeback", "-c", f"write -P 7 {offset} 100k",
                    "-c", "flush", url)
    if write.returncode:
        return False
    read = attempt("qemu-io", "-f", "raw", "-c", f"read -P 7 {offset} 100k", "-c", "map",
                   "-c", "read -P 0 900k 20k", url)
    assert "Pattern verification failed" not in read.stdout, read.stdout
    return True


def live_through(work: Path, host: str, allocation: int, write_policy: str) -> bool:
    """False if there were fewer allocations than that."""
    port, nbd = free_port(), work / "nbd"
    nbd.unlink(missing_ok=True)
    for marker in work.glob("state/*"):
        marker.unlink()
    (work / "disk").write_bytes(bytes(MIB))
    (work / "conf").write_text(CONF.format(port=port, write_policy=write_policy))
    urls = {512: f"nbd+unix:///?socket={nbd}"}
    command = ["nbdkit", "-f", "-t", "1", "-U", nbd, BUILD / "tests/faults/nbdkit-xray-plugin.so"]
    if host == "xrayd":
        command = [BUILD / "tests/faults/xrayd"]
        urls[300 * KIB] = f"iscsi://127.0.0.1:{port}/{TARGET}/0"

    durable = []
    with (work / "log").open("w") as log, subprocess.Popen(
        [*map(str, command), f"config={work}/conf"], stderr=log,
        env=os.environ | {"XRAYD_FAILED_ALLOCATION": str(allocation)},
    ) as server:
        try:
            wait_until(lambda: server.poll() is not None or is_listening(nbd), "the server")
            if server.poll() is None:
                durable = [offset for offset, url in urls.items() if use(url, offset)]
                for words in (["stats"], ["set", "policy=xray", "cache-size=1M"], ["reload"]):
                    attempt(XRAYCTL, "--control", work / "control", *words)
        finally:
            stop(server)

    said, disk = (work / "log").read_text(), (work / "disk").read_bytes()
    place = f"allocation {allocation}, {write_policy}: status {server.returncode}\n{said}"
    assert server.returncode == 0 or (server.returncode == 1 and "error" in said), place
    assert all(disk[offset:][:100 * KIB] == b"\7" * 100 * KIB for offset in durable), place
    was_starved = "an allocation fails" in said
    assert was_starved or len(durable) == len(urls), place
    return was_starved


def starve(work: Path, host: str) -> None:
    """The quick run takes every fifth, and changes the write policy as it goes."""
    stride = sized(5, 1)
    for shift in range(sized(1, len(WRITE_POLICIES))):
        last = next(turn for turn in count(1 + seed() % stride, stride) if not live_through(
            work, host, turn, WRITE_POLICIES[(turn + shift) % len(WRITE_POLICIES)]))
        assert last > 50, last


def xrayd_outlives_or_reports_each_failed_allocation(work: Path) -> None:
    starve(work, "xrayd")


def the_plugin_outlives_or_reports_each_failed_allocation(work: Path) -> None:
    starve(work, "nbdkit")


main(xrayd_outlives_or_reports_each_failed_allocation,
     the_plugin_outlives_or_reports_each_failed_allocation)

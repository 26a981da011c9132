# SPDX-License-Identifier: BSD-3-Clause
"""Drives a server: with fio's nbd engine, with a client that batches, or with iscsi-perf."""

import json
import re
from dataclasses import dataclass
from pathlib import Path

from kit.host import run, scratch
from kit.peers import TARGET
from kit.servers import Server


@dataclass(frozen=True)
class Result:
    requests_per_second: float
    cpu_us_per_request: float  # the server's
    read_p99_ms: float = 0


def fio(server: Server, *options: str) -> Result:
    """Each of `options` is fio's KEY=VALUE."""
    with scratch() as work:
        cpu_before = server.cpu_seconds()
        run("fio", "--name=bench", "--ioengine=nbd", f"--uri={server.uri}", "--group_reporting",
            "--output-format=json", f"--output={work}/result", *(f"--{each}" for each in options))
        cpu_seconds = server.cpu_seconds() - cpu_before
        text = (work / "result").read_text()
    [job] = json.loads(text[text.index("{"):])["jobs"]  # the engine's greeting comes first
    requests = job["read"]["total_ios"] + job["write"]["total_ios"]
    p99_ns = job["read"]["clat_ns"].get("percentile", {}).get("99.000000", 0)
    return Result(job["read"]["iops"] + job["write"]["iops"], 1e6 * cpu_seconds / requests,
                  p99_ns / 1e6)


def scan(server: Server, length: int, passes: int = 1) -> None:
    """Reads the start of the disk in order, as a client's read-ahead would."""
    fio(server, "rw=read", "bs=128k", "iodepth=8", f"size={length}", f"loops={passes}")


def lean(program: Path, server: Server, length: int, seconds: int, connections: int = 1) -> Result:
    """Random 4 KiB reads at depth 32. `program` is built from lean.c."""
    cpu_before = server.cpu_seconds()
    reads, took = map(float, run(program, server.address, "disk", length, connections,
                                 seconds).split())
    return Result(reads / took, 1e6 * (server.cpu_seconds() - cpu_before) / reads)


def iscsi_perf(server: Server, seconds: int) -> Result:
    """The same over iSCSI. tgt keeps LUN 0 for its controller."""
    url = f"iscsi://127.0.0.1:{server.address}/{TARGET}/{0 if server.control else 1}"
    cpu_before = server.cpu_seconds()
    output = run("iscsi-perf", "--random", "-m", 32, "-b", 8, "-t", seconds, url)
    speed = float(re.findall(r"iops average (\d+)", output)[-1])
    return Result(speed, 1e6 * (server.cpu_seconds() - cpu_before) / (speed * seconds))

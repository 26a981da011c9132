# SPDX-License-Identifier: BSD-3-Clause
"""Drives a server with fio's nbd engine."""

import json
from dataclasses import dataclass

from kit.host import run, scratch
from kit.servers import Server


@dataclass(frozen=True)
class Result:
    requests_per_second: float
    cpu_us_per_request: float  # the server's
    read_p99_ms: float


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


def scan(server: Server, length: int) -> None:
    """Reads the start of the disk in order, as a client's read-ahead would."""
    fio(server, "rw=read", "bs=128k", "iodepth=8", f"size={length}")

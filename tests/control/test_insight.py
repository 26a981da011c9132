# SPDX-License-Identifier: BSD-3-Clause
"""Metrics, top, advise and record, as an operator uses them."""

import http.client
import json
import re
import signal
import socket
import subprocess
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from kit import servers
from kit.host import KIB, MIB, ROOT, XRAYCTL, XRAYD, run, sparse_file, wait_until
from kit.images import make_ext4, write_stamped_files
from kit.peers import free_port
from support import assert_contains, assert_equal, main

ODD_NAME = 'a\\b" {é},x=1'


def qemu_io(server: servers.Server, *commands: str) -> None:
    run("qemu-io", "-f", "raw", *(word for each in commands for word in ("-c", each)), server.uri)


def xrayctl(server: servers.Server, *words: object) -> str:
    return run(XRAYCTL, "--control", server.control, *words)


def fetch(port: int, path: str = "/metrics", method: str = "GET") -> tuple[int, str]:
    connection = http.client.HTTPConnection("127.0.0.1", port, timeout=60)
    connection.request(method, path)
    response = connection.getresponse()
    return response.status, response.read().decode()


def assert_clean_metrics(text: str) -> None:
    run("promtool", "check", "metrics", stdin=text)


def metrics_count_what_a_client_did(work: Path) -> None:
    port = free_port()
    disk = sparse_file(work / "disk", MIB)
    with servers.xrayd(disk, f"listen-metrics=127.0.0.1:{port}") as server:
        qemu_io(server, "read 64k 8k", "read 64k 8k", "read 64k 8k")
        with socket.create_connection(("127.0.0.1", port)) as silent:
            silent.sendall(b"GET /met")
            status, text = fetch(port)
        assert_equal(status, 200)
        assert_clean_metrics(text)
        assert_contains(text, 'xrayd_cache_hit_bytes_total{export="disk"} 16384\n')
        assert_contains(text, '_seconds_bucket{export="disk",type="read",le="+Inf"} 3\n')
        assert_equal([fetch(port, "/")[0], fetch(port, method="POST")[0]], [404, 405])

        other = free_port()
        xrayctl(server, "set", f"listen-metrics=127.0.0.1:{other}")
        assert fetch(other)[0] == 200 and not servers.is_listening(port)


def the_plugin_has_metrics_too(work: Path) -> None:
    with servers.xray(sparse_file(work / "disk", MIB)) as server:
        text = xrayctl(server, "stats", "--prometheus")
    assert_clean_metrics(text)
    assert_contains(text, 'xrayd_export_size_bytes{export="disk"} 1048576\n')


def names_are_escaped_in_labels(work: Path) -> None:
    port = free_port()
    sparse_file(work / "disk", MIB)
    (work / "conf").write_text(f"[server]\nlisten-nbd = ./nbd\nlisten-metrics = 127.0.0.1:{port}\n"
                               f"[export '{ODD_NAME}']\nbacking = disk\n", encoding="utf-8")
    with servers.serving([XRAYD, "--config", work / "conf"], port):
        _, text = fetch(port)
    assert_clean_metrics(text)
    assert_contains(text, r'xrayd_export_clients{export="a\\b\" {é},x=1"} 0')


def the_samples_use_only_metrics_that_exist(work: Path) -> None:
    alerts, dashboard = ROOT / "conf/prometheus-alerts.yml", ROOT / "conf/grafana-dashboard.json"
    queries = [target["expr"] for panel in json.loads(dashboard.read_text())["panels"]
               for target in panel["targets"]]
    rules = [{"record": f"query{number}", "expr": re.sub(r"\$__\w+", "5m", query)}
             for number, query in enumerate(queries)]
    (work / "rules").write_text(json.dumps({"groups": [{"name": "dashboard", "rules": rules}]}))
    run("promtool", "check", "rules", alerts, work / "rules")

    with servers.xrayd(sparse_file(work / "disk", MIB)) as server:
        known = set(re.findall(r"xrayd_\w+", xrayctl(server, "stats", "--prometheus")))
    used = set(re.findall(r"xrayd_\w+", alerts.read_text() + dashboard.read_text()))
    assert used and used <= known, used - known


@contextmanager
def terminal(work: Path, *command: object) -> Iterator[list[object]]:
    """Runs the command in a tmux of its own, and gives the words that reach that tmux."""
    tmux: list[object] = ["env", "LC_ALL=C.UTF-8", "tmux", "-f", "/dev/null", "-S", work / "tmux"]
    run(*tmux, "new-session", "-d", "-x", 100, "-y", 30,
        f"{' '.join(map(str, command))}; echo status $?; cat")
    try:
        yield tmux
    finally:
        run(*tmux, "kill-server")


def await_screen(tmux: list[object], pattern: str) -> None:
    wait_until(lambda: re.search(pattern, run(*tmux, "capture-pane", "-p")), pattern)


def top_shows_the_hottest_file_and_outlasts_a_small_window_and_the_server(work: Path) -> None:
    tree = write_stamped_files(work / "tree", ["cold", "hot"], 256 * KIB)
    image = make_ext4(work / "disk", 64 * MIB, tree)
    inode = run("debugfs", "-R", "stat hot", image).split()[1]
    block = int(run("debugfs", "-R", "bmap hot 0", image))
    control = work / "control"
    with terminal(work, f"until test -S {control}; do sleep 0.1; done;",
                  XRAYCTL, "--control", control, "top", "--interval", "100ms") as tmux:
        command = [XRAYD, image, f"listen-nbd={work}/nbd", f"control={control}"]
        with servers.serving(command, work / "nbd", control) as server:
            qemu_io(server, "read 0 8M", *[f"read {4 * block}k 64k"] * 50)
            await_screen(tmux, rf"INODE.*\n +{inode} +ext4")
            await_screen(tmux, r"> disk[\s\S]*Hits[\s\S]*Placement[\s\S]*Dirty[\s\S]*[▁-█]")
            for columns, lines in (9, 3), (100, 30):
                run(*tmux, "resize-window", "-x", columns, "-y", lines)
                await_screen(tmux, "^xrayd")
        await_screen(tmux, "cannot connect")
        run(*tmux, "send-keys", "q")
        await_screen(tmux, "status 0")


def hottest_inodes(server: servers.Server) -> list[int]:
    with socket.socket(socket.AF_UNIX) as control:
        control.connect(str(server.control))
        control.sendall(b'{"version":1,"command":"picture","export":"disk"}\n')
        return [file["inode"] for file in json.load(control.makefile())["result"]["files"]]


def an_access_from_before_a_warm_restart_is_not_counted_again(work: Path) -> None:
    tree = write_stamped_files(work / "tree", ["before", "after"], 64 * KIB)
    image, changed = make_ext4(work / "disk", 64 * MIB, tree), work / "changed"
    run("cp", image, changed)
    inodes = {}
    for name, age in ("before", 60), ("after", 0):
        inodes[name] = int(run("debugfs", "-R", f"stat {name}", image).split()[1])
        run("debugfs", "-w", "-R", f"sif {name} atime @{int(time.time()) + 100 - age}", changed)
    table = int(run("debugfs", "-R", "imap after", image).split("at block ")[1].split(",")[0])
    (work / "block").write_bytes(changed.read_bytes()[table * 4 * KIB:][:4 * KIB])

    with servers.xrayd(image, f"state-dir={work}/state") as server:
        qemu_io(server, "read 32M 64k")
    with servers.xrayd(image, f"state-dir={work}/state") as server:
        wait_until(lambda: server.stats()["cache"]["used_bytes"] >= 64 * KIB, "the refill")
        qemu_io(server, f"read {4 * table}k 4k", f"write -s {work}/block {4 * table}k 4k")
        wait_until(lambda: inodes["after"] in hottest_inodes(server), "the later access")
        assert inodes["before"] not in hottest_inodes(server)


def advise_sees_that_a_loop_would_fit_twice_the_cache(work: Path) -> None:
    def advice() -> Any:
        return json.loads(xrayctl(server, "advise", "--json"))["exports"][0]

    with servers.xrayd(make_ext4(work / "disk", 64 * MIB), "cache-size=8M", "policy=lru") as server:
        assert_contains(xrayctl(server, "advise"), "no reads")
        qemu_io(server, *[f"read {at}M 1M" for at in range(32, 44)] * 20)
        half, same, twice, _ = (size["hit_rate"] for size in advice()["prediction"]["sizes"])
        assert max(half, same) < 0.05 and twice > 0.95, advice()
        assert_equal(advice()["access_times"], "none")
        assert_contains(xrayctl(server, "advise"), "mount -o remount,strictatime")
        xrayctl(server, "set", "advise=no")
        wait_until(lambda: not advice()["has_shadows"], "the shadows to go")


def simulate_reads_what_record_wrote(work: Path) -> None:
    trace = work / "trace.csv"
    with servers.xrayd(sparse_file(work / "disk", 64 * MIB)) as server:
        qemu_io(server, "read 9M 4k")
        with subprocess.Popen([XRAYCTL, "--control", str(server.control), "record", trace],
                              stderr=subprocess.PIPE, text=True) as recorder:
            wait_until(lambda: trace.exists() and trace.stat().st_size, "the recording to start")
            qemu_io(server, "write 1M 512", *["read 2M 8k"] * 4)
            recorder.send_signal(signal.SIGINT)
            assert_contains(recorder.communicate()[1], "recorded 5 requests")
        assert_equal(recorder.returncode, 0)
        again = subprocess.run(recorder.args, capture_output=True, text=True)
        assert_contains(again.stderr, "File exists")
    assert_equal([line.partition(",")[2] for line in trace.read_text().splitlines()],
                 ["op,offset,length", "w,1048576,512", *["r,2097152,8192"] * 4])
    assert_contains(run(XRAYCTL, "simulate", "--workload", trace, "--client-size", 0), "lru")


main(metrics_count_what_a_client_did, the_plugin_has_metrics_too, names_are_escaped_in_labels,
     the_samples_use_only_metrics_that_exist,
     top_shows_the_hottest_file_and_outlasts_a_small_window_and_the_server,
     an_access_from_before_a_warm_restart_is_not_counted_again,
     advise_sees_that_a_loop_would_fit_twice_the_cache, simulate_reads_what_record_wrote)

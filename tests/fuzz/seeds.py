# SPDX-License-Identifier: BSD-3-Clause
"""Makes the fuzzers' seeds."""

import json
import lzma
import re
import select
import socket
import struct
import subprocess
from collections.abc import Callable, Iterator
from pathlib import Path

import disk_seeds
from kit import servers
from kit.host import MIB, ROOT, XRAYCTL, run, sparse_file
from kit.peers import TARGET, free_port

MAX_RECORDED_BYTES = 20_000


def conf(work: Path) -> Iterator[bytes]:
    example = (ROOT / "conf/xrayd.conf").read_text()
    yield run(XRAYCTL, "check", ROOT / "conf/xrayd.conf").encode()
    keys = re.findall(r"^#(\S.*\n)", example[example.index("[export"):], re.MULTILINE)
    yield "".join(["[export a]\nbacking = nbd+unix:///a?socket=b\n", *keys]).encode()
    untidy = "[Export “é”]\r\n\tBacking: 'a b' ; c\r\n[server]\ncache_size=1.5 GiB"
    yield from map(untidy.encode, ("utf-8-sig", "utf-16", "utf-32", "cp1252"))
    yield b'[server]\nlisten-nbd=[::1]:1,./s\n[export a]\nbacking="a"\nallow=::1/9,unix\n'


def control(work: Path) -> Iterator[bytes]:
    settings = {"policy": "xray", "cache-size": "2M", "write-policy": "full", "snoop": "no"}
    requests: list[dict[str, object]] = [
        {"command": "stats"}, {"command": "reload"}, {"command": "resume", "export": "disk"},
        {"command": "set", "settings": settings},
        {"command": "set", "export": "disk", "settings": {"write-age": "1ms"}},
        {"command": "advise"}, {"command": "picture", "export": "disk", "cells": 7},
        {"command": "record", "from": 0},
    ]
    for request in requests:
        yield json.dumps({"version": 1, **request}).encode() + b"\n"


def trace(work: Path) -> Iterator[bytes]:
    for text in ("seconds,op,offset,length\n0,r,0,4096\n0.5,w,513,70000\n",
                 '# A title\r\n"File";Seconds;Bytes\r\n"a;b";1,5;100\r\né;2;9000\r\n'):
        yield from (text.encode(), text.encode("utf-16"), lzma.compress(text.encode()))


def scsi(work: Path) -> Iterator[bytes]:
    def record(cdb: str, flags: int, length: int, data: str = "") -> bytes:
        return struct.pack(">16sBH45s", bytes.fromhex(cdb), flags, length, bytes.fromhex(data))

    key = "0000000000000001"
    yield b"".join(record(f"1201{page:02x}00ff", 0, 255) for page in (0, 0x80, 0x83, 0xb0, 0xb2))
    yield record("2a000000000100000100", 1, 512, "ff") + record("2f020000000100000100", 1, 512)
    yield record("42000000000000001800", 1, 24, "0016001000000000" + key + "00000010")
    yield record("1a003f00ff", 0, 255) + record("1510000010", 1, 16, "000000000a0a261000400000ffff")
    yield b"".join([record("5f000000000000001800", 1, 24, 16 * "0" + key),
                    record("5f060000000000001800", 3, 24, 2 * key),
                    record("5f010500000000001800", 1, 24, key),
                    record("5e030000000000ff00", 2, 999),
                    record("5f050300000000001800", 3, 24, 2 * key)])
    for cdb in ("9e120000000000000000000001", "a30c8000000000000400", "16", f"9308{8:024}"):
        yield record(cdb, 0, 512)
    yield record("89000000000000000000000000010000", 1, 1024)


def record(server: servers.Server, *command: str) -> bytes:
    """What a real client sends to the server. In `command`, {} stands for the address."""
    sent = b""
    with socket.create_server(("127.0.0.1", 0)) as listener:
        address = f"127.0.0.1:{listener.getsockname()[1]}"
        with subprocess.Popen([word.format(address) for word in command],
                              stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
            with listener.accept()[0] as client, \
                 socket.create_connection(("127.0.0.1", int(str(server.address)))) as target:
                while len(sent) < MAX_RECORDED_BYTES:
                    [ready, *_], _, _ = select.select([client, target], [], [])
                    if not (data := ready.recv(MIB)):
                        break
                    sent += data if ready is client else b""
                    (target if ready is client else client).sendall(data)
            process.kill()
    return sent


QEMU_IO = ["qemu-io", "-f", "raw", "-d", "unmap", "-c", "write 512 1k", "-c", "write -fz 8k 8k",
           "-c", "discard 0 64k", "-c", "map", "-c", "read 0 200k", "-c", "flush"]


def nbd(work: Path) -> Iterator[bytes]:
    with servers.xrayd(sparse_file(work / "nbd", MIB), port=free_port()) as server:
        yield record(server, *QEMU_IO, "nbd://{}/disk")
        yield record(server, "nbdinfo", "--list", "nbd://{}")
        yield record(server, "nbdinfo", "--map", "nbd://{}/disk")
    yield b"\0\0\0\3IHAVEOPT\0\0\0\5\0\0\0\0"
    yield b"\0\0\0\0IHAVEOPT\0\0\0\1\0\0\0\4disk" + struct.pack(">I20xI", 0x25609513, 9)


def iscsi(work: Path) -> Iterator[bytes]:
    url = f"iscsi://{{}}/{TARGET}/0"
    with servers.xrayd(sparse_file(work / "iscsi", MIB), port=free_port(),
                       protocol="iscsi") as server:
        yield record(server, *QEMU_IO, url)
        yield record(server, "iscsi-ls", "iscsi://{}")
        yield record(server, "iscsi-inq", f"{url}?header_digest=crc32c")
        for test in ("iSCSI.iSCSIdatasn", "iSCSI.iSCSITMF", "SCSI.ProutReserve.Simple"):
            yield record(server, "iscsi-test-cu", "--dataloss", "--test", test, url)

    def login(keys: str) -> bytes:
        text = keys.replace(" ", "\0").encode()
        return struct.pack(">BBxxI40x", 0x43, 0x81, len(text)) + text + bytes(-len(text) % 4)

    yield (login("InitiatorName=iqn.a TargetName=iqn.2026-12.local.xrayd:guarded AuthMethod=CHAP ")
           + login("CHAP_A=5 ")
           + login(f"CHAP_N=alice CHAP_R=0x{32 * '1'} CHAP_I=1 CHAP_C=0bAA== "))


def metrics(work: Path) -> Iterator[bytes]:
    yield b"GET /metrics?a=%41 HTTP/1.1\r\nHost: a\r\nAccept: text/plain\r\nCookie: a=b\r\n\r\n"
    yield b"HEAD / HTTP/1.0\r\nConnection: keep-alive\r\n\r\n"
    yield (b"POST /metrics HTTP/1.1\r\nHost: a\r\nTransfer-Encoding: chunked\r\n"
           b"Expect: 100-continue\r\n\r\n1\r\na\r\n0\r\n\r\n")


def warm(work: Path) -> Iterator[bytes]:
    reads = [word for at in range(200) for word in ("-c", f"read {at * at % 37 * 100}k 24k")]
    for policy in ("auto", "lru"):
        with servers.xrayd(sparse_file(work / f"{policy}.img", 4 * MIB), f"policy={policy}",
                           "cache-size=1M", f"state-dir={work / policy}") as server:
            run("qemu-io", "-f", "raw", *reads, server.uri)
        [saved] = (work / policy).glob("*.warm")
        yield saved.read_bytes()


# Each parser has a corpus of its own, though one program serves all those of the disk.
PARSERS: dict[str, tuple[str, Callable[[Path], Iterator[bytes]]]] = {
    **{make.__name__: (make.__name__, make) for make in (
        conf, control, trace, scsi, nbd, iscsi, metrics, warm)},
    **{make.__name__: ("disk", make) for make in (
        disk_seeds.partitions, disk_seeds.lvm, disk_seeds.ext4, disk_seeds.jbd2, disk_seeds.xfs)},
}


def write_seeds(parser: str, work: Path, folder: Path) -> list[Path]:
    folder.mkdir(parents=True, exist_ok=True)
    paths = []
    for number, seed in enumerate(PARSERS[parser][1](work)):
        paths.append(folder / f"seed-{number}")
        paths[-1].write_bytes(seed)
    return paths

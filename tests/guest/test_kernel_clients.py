# SPDX-License-Identifier: BSD-3-Clause
"""Linux's own NBD driver and iSCSI initiator as clients."""

import random
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import replace
from pathlib import Path

from kit import servers
from kit.guest import HOST_ADDRESS, Guest, boot
from kit.host import MIB, run
from kit.images import make_ext4
from support import assert_clean, assert_equal, main, read_from_image

PORT = 10809
WRITERS = 4

WORK = f"""
cd /mnt

write() {{
    cp /data/$1 doomed-$1
    cp /data/$1 file-$1
    sync
    rm doomed-$1
    dd if=/data/patch of=file-$1 bs=1000 seek=77 conv=notrunc,fsync
}}
for writer in $(seq 0 {WRITERS - 1}); do
    (write $writer) &
    taskset -p $((1 << writer)) $!
    writers="$writers $!"
done
for writer in $writers; do wait $writer; done
mkdir small
for number in $(seq 300); do echo $number > small/$number; done
sync
fstrim /mnt

for pass in 1 2; do
    echo 3 > /proc/sys/vm/drop_caches
    for writer in $(seq 0 {WRITERS - 1}); do
        taskset $((1 << (writer + pass) % {WRITERS})) cmp file-$writer /expected/$writer
    done
done
cd /
umount /mnt
"""

# The driver has a queue for each connection, and each processor uses one of them.
OVER_NBD = Guest(f"""
nbd-client {HOST_ADDRESS} {PORT} /dev/nbd0 -name disk -connections {WRITERS}
test "$(ls /sys/block/nbd0/mq | wc -l)" = {WRITERS}
mount -t ext4 /dev/nbd0 /mnt
{WORK}
nbd-client -d /dev/nbd0
""", network=True, modules=["nbd"], programs=["nbd-client"])

OVER_ISCSI = Guest(f"""
mkdir /etc
echo root:x:0:0::/:/bin/sh > /etc/passwd
iscsistart -i iqn.2026-12.org.example:guest -t iqn.2026-12.local.xrayd:disk -g 1 \\
    -a {HOST_ADDRESS} -p {PORT} -u guest -w the-guests-secret -U target -W the-targets-secret \\
    -P node.conn[0].iscsi.HeaderDigest=CRC32C -P node.conn[0].timeo.noop_out_timeout=300
until test -b /dev/sda; do sleep 0.1; done
grep 'write back' /sys/block/sda/queue/write_cache
grep -e naa.3 -e t10.XRAYD /sys/block/sda/device/wwid
mount -t ext4 /dev/sda /mnt
{WORK}
""", network=True, modules=["iscsi_tcp", "sd_mod"], programs=["iscsistart"])


def check_writes(work: Path, guest: Guest,
                 serve: Callable[..., AbstractContextManager[servers.Server]]) -> None:
    generator = random.Random(1)
    patch = generator.randbytes(123_456)
    data = [generator.randbytes(3 * MIB + 1001 * writer) for writer in range(WRITERS)]
    expected = [old[:77_000] + patch + old[77_000 + len(patch) :] for old in data]
    files = {"data/patch": patch}
    for writer in range(WRITERS):
        files |= {f"data/{writer}": data[writer], f"expected/{writer}": expected[writer]}

    image = make_ext4(work / "disk", 128 * MIB)
    with serve(image, "cache-size=8M", port=PORT) as server:  # too small for the files
        boot(replace(guest, files=files, qemu_arguments=["-smp", str(WRITERS)]))
        traffic = server.traffic()
    assert traffic.hits > 0 and traffic.misses > 0, traffic

    assert_clean(image)
    for writer in range(WRITERS):
        assert_equal(read_from_image(image, f"file-{writer}"), expected[writer])
    assert_equal(run("debugfs", "-R", "cat small/300", image), "300\n")


def nbd_client_writes_through_the_plugin(work: Path) -> None:
    check_writes(work, OVER_NBD, servers.xray)


def nbd_client_writes_through_xrayd(work: Path) -> None:
    check_writes(work, OVER_NBD, servers.xrayd)


def the_initiator_writes_through_xrayd_with_mutual_chap(work: Path) -> None:
    for name in ("guest", "target"):
        (work / name).touch(0o600)
        (work / name).write_text(f"{name}:the-{name}s-secret\n")
    keys = f"chap={work}/guest", f"chap-mutual={work}/target", "write-policy=back"
    check_writes(work, OVER_ISCSI,
                 lambda *words, port: servers.xrayd(*words, *keys, port=port, protocol="iscsi"))


main(nbd_client_writes_through_the_plugin, nbd_client_writes_through_xrayd,
     the_initiator_writes_through_xrayd_with_mutual_chap, network=True)

# SPDX-License-Identifier: BSD-3-Clause
"""Linux's own NBD driver as the client."""

import random
from pathlib import Path

from kit import servers
from kit.guest import HOST_ADDRESS, Guest, boot
from kit.host import MIB, run
from kit.images import make_ext4
from support import assert_clean, assert_equal, main, read_from_image

PORT = 10809
WRITERS = 4

# The driver has a queue for each connection, and each processor uses one of them.
SCRIPT = f"""
nbd-client {HOST_ADDRESS} {PORT} /dev/nbd0 -name disk -connections {WRITERS}
test "$(ls /sys/block/nbd0/mq | wc -l)" = {WRITERS}
mount -t ext4 /dev/nbd0 /mnt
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
nbd-client -d /dev/nbd0
"""


def writes_over_several_connections_reach_the_image(work: Path) -> None:
    generator = random.Random(1)
    patch = generator.randbytes(123_456)
    data = [generator.randbytes(3 * MIB + 1001 * writer) for writer in range(WRITERS)]
    expected = [old[:77_000] + patch + old[77_000 + len(patch) :] for old in data]
    files = {"data/patch": patch}
    for writer in range(WRITERS):
        files |= {f"data/{writer}": data[writer], f"expected/{writer}": expected[writer]}

    image = make_ext4(work / "disk", 128 * MIB)
    with servers.xray(image, "cache-size=8M", port=PORT) as server:  # too small for the files
        boot(Guest(SCRIPT, network=True, modules=["nbd"], programs=["nbd-client"], files=files,
                   qemu_arguments=["-smp", str(WRITERS)]))
        traffic = server.traffic()
    assert traffic.hits > 0 and traffic.misses > 0, traffic

    assert_clean(image)
    for writer in range(WRITERS):
        assert_equal(read_from_image(image, f"file-{writer}"), expected[writer])
    assert_equal(run("debugfs", "-R", "cat small/300", image), "300\n")


main(writes_over_several_connections_reach_the_image, network=True)

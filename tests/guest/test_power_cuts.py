# SPDX-License-Identifier: BSD-3-Clause
"""Cuts the power to the guest, the server and its store at once, while Linux writes with fsync.

The store is nbdkit's cache filter, which keeps what was not flushed in a file that dies with it.
"""

import os
import random
import signal
import subprocess
import threading
from contextlib import ExitStack
from pathlib import Path

from kit import servers
from kit.guest import Guest, boot
from kit.host import KIB, MIB, PLUGIN, XRAYD, Failure, scratch
from kit.images import make_ext4
from support import assert_clean, assert_equal, main, read_from_image, seed, sized

WRITE_POLICIES = ("full", "back", "free", "through")
FILE_STEP = 7000

# Each file is the start of /data, at a length of its own. The noise is never synced.
SCRIPT = f"""
mount -t ext4 /dev/vda /mnt
cd /mnt
mkdir files noise
sync
for number in $(seq 10000); do
    head -c 30000 /data > noise/$((number % 20))
    dd if=/data of=files/$number bs={FILE_STEP} count=$((number % 40 + 1)) conv=fsync 2> /dev/null
    checkpoint $number
done
"""


def write_until_cut(image: Path, data: bytes, number: int) -> int:
    """Returns how many files the guest had synced by then."""
    generator = random.Random(seed() * 1000 + number)
    files_before_cut, delay = generator.randrange(3, 40), generator.uniform(0, 0.05)
    with scratch() as work, ExitStack() as stack:
        store = stack.enter_context(servers.serving(
            ["nbdkit", "-f", "-U", work / "store", "--filter=cache", "file", image,
             "cache=writeback"], work / "store", kill=True))
        host = ([XRAYD, f"listen-nbd={work}/nbd"] if (number + number // 4) % 2 == 0
                else ["nbdkit", "-f", "-U", work / "nbd", PLUGIN])
        server = stack.enter_context(servers.serving(
            [*host, f"backing={store.uri}", "cache-size=4M", "write-age=1h",
             f"write-policy={WRITE_POLICIES[number % 4]}"], work / "nbd", kill=True))

        def cut() -> None:
            for pid in (store.pid, server.pid):
                os.kill(pid, signal.SIGKILL)

        synced, timer = [0], threading.Timer(delay, cut)

        def note(name: str) -> None:
            synced.append(int(name))
            if int(name) == files_before_cut:
                timer.start()

        try:
            boot(Guest(SCRIPT, disk=server.uri, files={"data": data}), note)
        except Failure:
            if synced[-1] < files_before_cut:
                raise
        timer.join()
    return synced[-1]


def every_synced_file_survives(work: Path) -> None:
    data = random.Random(seed()).randbytes(300 * KIB)
    for number in range(sized(2, 20)):
        image = make_ext4(work / f"disk-{number}", 64 * MIB)
        synced = write_until_cut(image, data, number)
        replay = subprocess.run(["e2fsck", "-p", image], capture_output=True, text=True)
        assert replay.returncode in (0, 1) and "recovering journal" in replay.stdout, replay
        assert_clean(image)
        for file in range(1, synced + 1):
            length = FILE_STEP * (file % 40 + 1)
            assert_equal(read_from_image(image, f"files/{file}"), data[:length])
        image.unlink()


main(every_synced_file_survives)

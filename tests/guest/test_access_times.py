# SPDX-License-Identifier: BSD-3-Clause
"""The server learns of reads that never reach it, from the access times that Linux writes."""

from pathlib import Path

from kit import servers
from kit.guest import Guest, boot
from kit.host import KIB, MIB, wait_until
from kit.images import build_program, make_ext4, numbered_paths, write_stamped_files
from support import assert_clean, assert_equal, main

FILES = 200

# Syncing a new file commits the journal but leaves the inode tables unwritten, so the journal is
# the only place where the server can see the times.
SCRIPT = """
mount -t ext4 -o strictatime /dev/vda /mnt
cd /mnt
for pass in from-the-server from-the-guests-cache; do
    sleep 1
    reader 0 < /paths
    dd if=/dev/zero of=$pass bs=1 count=1 conv=fsync
    checkpoint $pass
done
cd /
umount /mnt
"""


def reads_from_the_guests_cache_show_as_access_times(work: Path) -> None:
    paths = numbered_paths(FILES)
    image = make_ext4(work / "disk", 64 * MIB, write_stamped_files(work / "tree", paths, 16 * KIB))
    times_seen, pages_read = [0], []

    with servers.xray(image, "cache-size=16M") as server:
        def access_times() -> int:
            return int(server.stats()["snoop"]["access_times_from_journal"])

        def after_pass(name: str) -> None:
            wait_until(lambda: access_times() >= times_seen[-1] + FILES,
                       f"the access times of the reads {name}")
            times_seen.append(access_times())
            pages_read.append(server.traffic().reads)

        boot(Guest(SCRIPT, disk=server.uri, programs=[build_program("reader", work)],
                   files={"paths": "\n".join(paths).encode()}), after_pass)

    assert_equal(pages_read[1], pages_read[0])
    assert times_seen[2] - times_seen[1] < 1.1 * FILES, times_seen
    assert_clean(image)


main(reads_from_the_guests_cache_show_as_access_times)

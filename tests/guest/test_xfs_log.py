# SPDX-License-Identifier: BSD-3-Clause
"""The snooper follows the log of an XFS that Linux has mounted."""

from pathlib import Path

from kit import servers
from kit.guest import Guest, boot
from kit.host import KIB, MIB, PAGE, run, sparse_file, wait_until
from support import assert_equal, main

FILES = 100
FILE_BYTES = 16 * KIB

# Syncing a new file forces the log, and leaves the inode clusters unwritten.
SCRIPT = f"""
mount -t xfs -o strictatime /dev/vda /mnt
cd /mnt
commit() {{
    dd if=/dev/zero of=marker-$1 bs=1 count=1 conv=fsync
    checkpoint $1
}}
for number in $(seq {FILES}); do head -c {FILE_BYTES} /dev/urandom > file-$number; done
sync
commit written
sleep 1
cat file-* > /dev/null
commit read
rm file-*
sync
commit removed
cd /
umount /mnt
"""


def reads_and_deletions_show_in_the_log(work: Path) -> None:
    image = sparse_file(work / "disk", 400 * MIB)
    run("mkfs.xfs", "-q", image)
    pages_read = {}

    with servers.xrayd(image, "cache-size=64M") as server:
        def after(step: str) -> None:
            wanted = {"written": ("files_known", FILES),
                      "read": ("access_times_from_journal", FILES),
                      "removed": ("freed_pages", FILES * FILE_BYTES // PAGE)}
            field, least = wanted[step]
            wait_until(lambda: server.stats()["snoop"][field] >= least, f"{least} {field}")
            pages_read[step] = server.traffic().reads

        boot(Guest(SCRIPT, disk=server.uri, modules=["xfs"]), after)

    assert_equal(pages_read["read"], pages_read["written"])
    run("xfs_repair", "-n", image)


main(reads_and_deletions_show_in_the_log)

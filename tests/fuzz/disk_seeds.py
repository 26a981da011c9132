# SPDX-License-Identifier: BSD-3-Clause
"""Seeds for disk.c: what the real tools and Linux write to a disk."""

import os
import re
import struct
from collections.abc import Iterator
from pathlib import Path

from kit import servers
from kit.guest import Guest, boot
from kit.host import KIB, MIB, PAGE, run, sparse_file

STORE, READ, WRITE = range(3)
Pages = dict[int, bytes]

XFS_SCRIPT = """
mount -t xfs -o strictatime /dev/vda /mnt
cd /mnt
for number in $(seq 0 2 40); do dd if=/dev/zero of=holes bs=4k seek=$number count=1; done
echo x > doomed
sync
checkpoint before
cat holes doomed > /dev/null
rm doomed
dd if=/dev/zero of=holes bs=4k seek=50 count=1 conv=fsync
checkpoint after
"""
LVM_TEXT = b"""vg {
id = "x"
extent_size = 2048
physical_volumes { pv0 { id = "%s" pe_start = 2048 pe_count = 20 } }
logical_volumes { root { status = ["READ", "VISIBLE"] segment_count = 2
segment1 { start_extent = 0 extent_count = 2 type = "striped" stripe_count = 1
stripes = ["pv0", 0] }
segment2 { start_extent = 2 extent_count = 2 type = "striped" stripe_count = 1
stripes = ["pv0", 2] } } }
}
"""


def read_pages(image: Path) -> Pages:
    pages: Pages = {}
    with image.open("rb", buffering=0) as file:
        offset = 0
        while True:
            try:
                offset = file.seek(offset, os.SEEK_DATA)
            except OSError:
                return {at: page for at, page in pages.items() if any(page)}
            pages[offset] = file.read(PAGE)
            offset += PAGE


def step(kind: int, offset: int, length: int) -> bytes:
    return struct.pack("<BIH", kind, offset, length)


def store(offset: int, old: bytes, new: bytes) -> bytes:
    """Only the bytes that differ, so that a mutation is likely to hit one that counts."""
    difference = bytes(a ^ b for a, b in zip(old, new))
    return b"".join(step(STORE, offset + span.start(), len(span[0])) + new[span.start():span.end()]
                    for span in re.finditer(rb"[^\0](\0{0,24}[^\0])*", difference))


def runs(offsets: list[int]) -> Iterator[tuple[int, int]]:
    """Offsets, and lengths in sectors."""
    while offsets:
        count = 1
        while count < min(len(offsets), 64) and offsets[count] == offsets[0] + count * PAGE:
            count += 1
        yield offsets[0], count * PAGE // 512
        offsets = offsets[count:]


def encode(*states: Pages) -> bytes:
    """The first state is read, and what changes in each later one is written."""
    seed = b""
    known: Pages = {}
    for state in states:
        blank = bytes(PAGE)
        changed = sorted(at for at in {*state, *known} if state.get(at) != known.get(at))
        seed += b"".join(store(at, known.get(at, blank), state.get(at, blank)) for at in changed)
        seed += b"".join(step(WRITE if known else READ, *each) for each in runs(changed))
        known = state
    return seed


def make_ext(image: Path, size: str, *options: object) -> None:
    run("mke2fs", "-qF", "-N", 32, "-E", "nodiscard", *options, image, size)


def debugfs(image: Path, *commands: str) -> Pages:
    run("debugfs", "-w", "-f", "-", image, cwd=image.parent, stdin="\n".join([*commands, ""]))
    return read_pages(image)


def populate(image: Path) -> Pages:
    with (image.parent / "holes").open("wb") as file:
        for number in (0, 2, 4, 6, 8, 10, 100):
            file.seek(number * PAGE)
            file.write(b"x")
    return debugfs(image, "mkdir folder", "write holes folder/holes", "write holes other")


def partitions(work: Path) -> Iterator[bytes]:
    for table in ("label: gpt\n2048,4096\n,4096\n", "2048,4096\n,,E\n,4096\n,4096\n"):
        image = sparse_file(work / f"partitions-{len(table)}", 16 * MIB)
        make_ext(image, "2M", "-t", "ext2", "-E", f"offset={MIB}")
        blank = read_pages(image)
        run("sfdisk", "-q", image, stdin=table)
        yield encode(read_pages(image))
        yield encode(blank, read_pages(image))


def lvm(work: Path) -> Iterator[bytes]:
    """Written here, as the real tool needs root."""
    image, name = sparse_file(work / "lvm", 32 * MIB), b"a" * 32
    text = LVM_TEXT % name
    make_ext(image, "4M", "-t", "ext2", "-E", f"offset={MIB}")
    with image.open("r+b") as file:
        file.seek(512)
        file.write(struct.pack("<8sQII8s32s9Q", b"LABELONE", 1, 0, 32, b"LVM2 001", name, 32 * MIB,
                               MIB, 0, 0, 0, PAGE, MIB - PAGE, 0, 0))
        file.seek(PAGE)
        file.write(struct.pack("<I16sI4Q", 0, b" LVM2 x[5A%r0N*>", 1, PAGE, MIB - PAGE, 512,
                               len(text)).ljust(512, b"\0") + text)
    yield encode(read_pages(image))


def ext4(work: Path) -> Iterator[bytes]:
    kinds = [("ext2", KIB, "none"), ("ext4", PAGE, "^metadata_csum"), ("ext4", KIB, "inline_data"),
             ("ext4", KIB, "^metadata_csum,meta_bg,^resize_inode"),
             ("ext4", PAGE, "^metadata_csum,bigalloc")]
    for number, (kind, block, features) in enumerate(kinds):
        image = work / f"ext-{number}"
        make_ext(image, "10M", "-t", kind, "-b", block, "-O", f"{features},^has_journal")
        yield encode(populate(image), debugfs(image, "sif other atime 20350101000000"),
                     debugfs(image, "rm folder/holes", "punch other 3"))


def jbd2(work: Path) -> Iterator[bytes]:
    for number, (kind, flags) in enumerate([("ext3", ""), ("ext4", ""), ("ext4", "-c")]):
        image, later = work / f"journal-{number}", work / "later"
        make_ext(image, "10M", "-t", kind, "-b", KIB, "-O", f"{'' if flags else '^'}metadata_csum")
        before = populate(image)
        found = re.search(r"block (\d+),", run("debugfs", "-R", "imap other", image))
        assert found
        run("cp", image, later)
        debugfs(later, "sif other atime 20350101000000")
        (work / "block").write_bytes(later.read_bytes()[int(found[1]) * KIB:][:KIB])
        yield encode(before, debugfs(image, f"jo {flags}", f"jw -b {found[1]} block", "jc"),
                     debugfs(image, f"jo {flags}", f"jw -r {found[1]}", "jc"))


def xfs(work: Path) -> Iterator[bytes]:
    image, states = sparse_file(work / "xfs", 320 * MIB), []
    run("mkfs.xfs", "-q", "-d", "agcount=2", image)
    with servers.xrayd(image) as server:
        boot(Guest(XFS_SCRIPT, disk=server.uri, modules=["xfs"]),
             lambda name: states.append(read_pages(image)))
    yield encode(states[0])
    yield encode(*states)

# SPDX-License-Identifier: BSD-3-Clause
"""A guest with a page cache of a set size, which reads files at random or by Zipf's law.

After each part of its reads it stops at a checkpoint, whose name is the milliseconds that its disk
reads have taken so far.
"""

import argparse
import random
from dataclasses import dataclass
from pathlib import Path

from kit.guest import Guest
from kit.host import KIB, MIB
from kit.images import make_ext4, numbered_paths, write_stamped_files
from kit.measure import positive

FILE_BYTES = 64 * KIB
PARTS = 20

SCRIPT = """
mount -o {mount} /dev/vda /mnt
cd /mnt
echo +memory > /sys/fs/cgroup/cgroup.subtree_control
mkdir /sys/fs/cgroup/reader
echo {cache_mib}M > /sys/fs/cgroup/reader/memory.max
echo 0 > /sys/fs/cgroup/reader/cgroup.procs
for part in /parts/*; do
    reader {rate} < $part
    checkpoint $(awk '{{ print $4 }}' /sys/block/vda/stat)
done
cd /
umount /mnt
"""


@dataclass(frozen=True)
class Workload:
    parts: list[list[str]]  # the paths to read, in order
    warm_up_parts: int


def make_files(work: Path, client_mib: int) -> tuple[Path, list[str]]:
    """An ext4 image with files for four times the guest's cache, and their paths."""
    paths = numbered_paths(4 * client_mib * MIB // FILE_BYTES)
    tree = write_stamped_files(work / "tree", paths, FILE_BYTES)
    return make_ext4(work / "image", (5 * client_mib + 400) * MIB, tree), paths


def make_workload(name: str, paths: list[str], length: int, seed: int) -> Workload:
    """A scan of every file, then the reads. The scan and a third of the reads are the warm-up."""
    generator = random.Random(seed)
    by_rank = generator.sample(paths, len(paths))
    weights = [1 / rank if name == "zipf" else 1 for rank in range(1, len(paths) + 1)]
    reads = generator.choices(by_rank, weights, k=len(paths) * length * pace(name))
    order = paths + reads
    parts = [order[len(order) * part // PARTS : len(order) * (part + 1) // PARTS]
             for part in range(PARTS)]
    return Workload(parts, round(PARTS * (len(paths) + len(reads) / 3) / len(order)))


def pace(workload: str) -> int:
    """The guest hits about twice as often under zipf, so it reads twice as much, twice as fast."""
    return 2 if workload == "zipf" else 1


def make_guest(workload: Workload, reader: Path, mount: str, cache_mib: int, rate: int) -> Guest:
    files = {f"parts/{number:02}": "".join(f"{path}\n" for path in part).encode()
             for number, part in enumerate(workload.parts)}
    paced_seconds = sum(map(len, workload.parts)) / (rate or 100)
    return Guest(SCRIPT.format(mount=mount, cache_mib=cache_mib, rate=rate), programs=[reader],
                 files=files, memory_mib=cache_mib + 256,
                 time_limit_seconds=600 + 4 * paced_seconds)


def add_reading_options(parser: argparse.ArgumentParser, size_mib: int, rate: int) -> None:
    add = parser.add_argument
    add("--workload", nargs="+", choices=["random", "zipf"], default=["random", "zipf"],
        help="how the guest chooses its files")
    add("--client", type=positive, default=size_mib, help="the guest's cache, in MiB")
    add("--cache", type=positive, default=size_mib, help="the server's cache, in MiB")
    add("--mount", default="strictatime,commit=1", help="the guest's mount options")
    add("--rate", type=int, default=rate,
        help="files read a second, doubled for zipf; 0 leaves no idle time")
    add("--length", type=positive, default=6,
        help="reads for each file on the disk, doubled for zipf")
    add("--seed", type=int, default=1, help="for the order of the reads")

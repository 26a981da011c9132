# SPDX-License-Identifier: BSD-3-Clause
"""Disk images with files in them, and the small C programs that the benchmarks need."""

from collections.abc import Iterable
from pathlib import Path

from kit.host import PAGE, run, sparse_file


def make_ext4(image: Path, size: int, tree: Path | None = None, inodes: int | None = None) -> Path:
    """Its tables are written now, so that a guest does no work of its own in the background."""
    run("mke2fs", "-q", "-t", "ext4", "-b", PAGE, "-E", "lazy_itable_init=0,lazy_journal_init=0",
        *(["-d", tree] if tree else []), *(["-N", inodes] if inodes else []),
        sparse_file(image, size))
    return image


def numbered_paths(count: int) -> list[str]:
    return [f"{number // 256}/{number}" for number in range(count)]


def write_stamped_files(tree: Path, paths: Iterable[str], size: int) -> Path:
    """Stamps each page as reader.c expects."""
    for path in paths:
        pages = (f"{path} {page}\n".encode().ljust(PAGE, b".") for page in range(size // PAGE))
        (tree / path).parent.mkdir(parents=True, exist_ok=True)
        (tree / path).write_bytes(b"".join(pages))
    return tree


def build_program(name: str, folder: Path, *libraries: str) -> Path:
    """From the C file of that name beside this one."""
    run("cc", "-O2", "-Wall", "-Werror", "-o", folder / name,
        Path(__file__).with_name(f"{name}.c"), *libraries)
    return folder / name

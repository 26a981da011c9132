# SPDX-License-Identifier: BSD-3-Clause
"""Disk images with files in them, and the small C programs that the benchmarks need."""

from collections.abc import Iterable
from pathlib import Path

from kit.host import KIB, MIB, PAGE, ROOT, run, sparse_file

FILES_PER_FOLDER = 100


def make_ext4(image: Path, size: int, tree: Path | None = None, inodes: int | None = None) -> Path:
    """Its tables are written now, so that a guest does no work of its own in the background."""
    run("mke2fs", "-q", "-t", "ext4", "-b", PAGE, "-E", "lazy_itable_init=0,lazy_journal_init=0",
        *(["-d", tree] if tree else []), *(["-N", inodes] if inodes else []),
        sparse_file(image, size))
    return image


def make_crowded_ext4(image: Path, files: int, least_size: int = 0) -> Path:
    """debugfs makes the files, of one small block each, without a tree of them on the host."""
    work = image.parent
    sparse_file(image, max(files * 3 * KIB // 2 + 256 * MIB, least_size))
    run("mke2fs", "-q", "-t", "ext4", "-b", KIB, "-N", files + files // 20 + 1000, image)
    (work / "content").write_text("x")
    commands = []
    for number in range(files):
        group, folder = divmod(number // FILES_PER_FOLDER, FILES_PER_FOLDER)
        if number % FILES_PER_FOLDER**2 == 0:
            commands += ["cd /", f"mkdir {group}"]
        if number % FILES_PER_FOLDER == 0:
            commands += [f"cd /{group}", f"mkdir {folder}", f"cd {folder}"]
        commands.append(f"write content {number}")
    run("debugfs", "-w", "-f", "-", image.name, cwd=work, stdin="\n".join([*commands, ""]))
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
    run("cc", "-O2", "-Wall", "-Werror", "-D_GNU_SOURCE", "-I", ROOT / "common",
        "-o", folder / name, Path(__file__).with_name(f"{name}.c"), *libraries)
    return folder / name

# SPDX-License-Identifier: BSD-3-Clause
"""Debian's cloud kernel and the guest's tools, unpacked once into the user's cache folder."""

import fcntl
import os
import platform
import shutil
import sys
import tempfile
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from kit.host import Failure, Unavailable, run

CACHE = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "xrayd"
KERNEL_PACKAGE = "linux-image-cloud-amd64"
# Installed, these would change the host's own boot.
TOOL_PACKAGES = ("busybox-static", "open-iscsi", "libopeniscsiusr", "libisns0")


@dataclass(frozen=True)
class Kernel:
    root: Path
    version: str

    @property
    def image(self) -> Path:
        return self.root / "boot" / f"vmlinuz-{self.version}"

    @property
    def busybox(self) -> Path:
        return next(self.root.glob("**/bin/busybox"))

    def module_files(self, names: Iterable[str]) -> list[Path]:
        """The modules and all that they need, in the order to load them."""
        lines = run("modprobe", "--config", os.devnull, "--dirname", self.root,
                    "--set-version", self.version, "--show-depends", "--all", *names).splitlines()
        paths = [line.removeprefix("insmod ") for line in lines if line.startswith("insmod ")]
        return [Path(path.strip()) for path in dict.fromkeys(paths)]


def download(folder: Path, *apt_options: str) -> None:
    depends = run("apt-cache", *apt_options, "depends", KERNEL_PACKAGE).split()
    if "Depends:" not in depends:
        raise Failure(f"apt does not know {KERNEL_PACKAGE}")
    image = depends[depends.index("Depends:") + 1]
    run("apt-get", *apt_options, "download", image, *TOOL_PACKAGES, cwd=folder)


def download_with_fresh_lists(folder: Path) -> None:
    """The system's lists may be missing or stale, and only root can update them."""
    (folder / "lists/partial").mkdir(parents=True)
    options = ["-o", f"Dir::State::Lists={folder}/lists", "-o", f"Dir::Cache={folder}"]
    try:
        run("apt-get", *options, "update")
    except Failure as failure:
        print(failure, file=sys.stderr)  # one broken source need not stop us
    download(folder, *options)


def unpack(root: Path) -> None:
    if not shutil.which("apt-get"):
        raise Unavailable(f"without apt, unpack Debian 12's {', '.join(TOOL_PACKAGES)} and the "
                          f"kernel that {KERNEL_PACKAGE} depends on into {root}")
    print(f"Unpacking a kernel for the guest into {root}", file=sys.stderr)
    with tempfile.TemporaryDirectory(dir=CACHE) as name:
        folder = Path(name)
        try:
            download(folder)
        except Failure:
            download_with_fresh_lists(folder)
        for package in folder.glob("*.deb"):
            run("dpkg-deb", "--extract", package, folder / "root")
        (folder / "root").rename(root)


def guest_kernel() -> Kernel:
    if platform.machine() != "x86_64":
        raise Unavailable("the guest runs this machine's programs, so both must be x86-64")
    root = CACHE / "guest"
    CACHE.mkdir(parents=True, exist_ok=True)
    with (CACHE / "lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not root.exists():
            unpack(root)
        if not (root / "lib").exists():
            (root / "lib").symlink_to("usr/lib")  # where later releases keep the modules
        modules = next(root.glob("lib/modules/*"))
        if not (modules / "modules.dep.bin").exists():
            run("depmod", "--basedir", root, modules.name)
    return Kernel(root, modules.name)

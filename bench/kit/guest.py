# SPDX-License-Identifier: BSD-3-Clause
"""Boots a small Linux guest under QEMU's emulator and runs a shell script in it.

It needs neither root nor KVM. The script runs in busybox's shell and stops at the first command
that fails. `checkpoint NAME` in it pauses the guest while the host's `at_checkpoint` runs.
"""

import os
import re
import shutil
import subprocess
import threading
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from kit.host import Failure, run, scratch
from kit.kernel import guest_kernel
from kit.network import network_is_private

HOST_ADDRESS = "10.0.2.2"  # where a guest with a network finds the host's 127.0.0.1
BASE_MODULES = ("virtio_pci", "virtio_blk", "virtio_net", "crc32c_generic")


@dataclass(frozen=True)
class Guest:
    script: str
    disk: str | None = None  # an NBD URI, which becomes /dev/vda
    network: bool = False  # only after enter_private_network()
    modules: Sequence[str] = ()
    # The host's programs, by name or path. They go into /usr/bin with their libraries. Call one
    # by its full path if busybox has a command of the same name.
    programs: Sequence[str | Path] = ()
    files: Mapping[str, bytes | Path] = field(default_factory=dict)  # a Path may be a folder
    root_device: str | None = None  # holds a tree from write_root(), whose script runs instead
    memory_mib: int = 256
    qemu_arguments: Sequence[str] = ()
    time_limit_seconds: float = 500


def add_file(root: Path, name: str, content: bytes | Path) -> None:
    path = root / name.lstrip("/")
    path.parent.mkdir(parents=True, exist_ok=True)
    if isinstance(content, bytes):
        path.write_bytes(content)
    elif content.is_dir():
        shutil.copytree(content, path, symlinks=True, dirs_exist_ok=True)
    else:
        shutil.copy(content, path)


def add_program(root: Path, program: str | Path) -> None:
    unpacked = guest_kernel().root
    path = shutil.which(program, path=f"{os.environ['PATH']}:{unpacked}/sbin:{unpacked}/usr/sbin")
    if not path:
        raise Failure(f"the guest needs {program}, which is not installed")
    add_file(root, f"usr/bin/{Path(path).name}", Path(path))
    # ldd fails on a static program, which needs no libraries.
    folders = ":".join(map(str, unpacked.glob("**/lib/*-linux-gnu")))
    listing = subprocess.run(["ldd", path], capture_output=True, text=True,
                             env=os.environ | {"LD_LIBRARY_PATH": folders}).stdout
    for library in re.findall(r"(/\S+) \(0x", listing):
        add_file(root, library.removeprefix(str(unpacked)), Path(library))


def write_root(guest: Guest, root: Path) -> None:
    """Lays out the guest's root file system in a folder."""
    kernel = guest_kernel()
    for folder in ("dev", "proc", "sys", "mnt", "tmp", "run"):
        (root / folder).mkdir(parents=True)
    add_file(root, "bin/busybox", kernel.busybox)
    add_file(root, "init", Path(__file__).with_name("init.sh"))
    (root / "init").chmod(0o755)
    add_file(root, "script", guest.script.encode())
    for order, module in enumerate(kernel.module_files([*BASE_MODULES, *guest.modules])):
        add_file(root, f"modules/{order:03}-{module.name}", module)
    for program in guest.programs:
        add_program(root, program)
    for name, content in guest.files.items():
        add_file(root, name, content)


def make_initramfs(guest: Guest, work: Path) -> Path:
    root, archive = work / "root", work / "initramfs"
    write_root(guest, root)
    names = "".join(f"{path.relative_to(root)}\n" for path in sorted(root.rglob("*")))
    run("cpio", "--create", "--format=newc", "--owner=0:0", "-O", archive, cwd=root, stdin=names)
    return archive


def qemu_command(guest: Guest, initramfs: Path) -> list[str]:
    # On a busy host the emulated clock stutters, which the kernel's timer check takes for a fault.
    arguments = "console=ttyS0 quiet panic=-1 mitigations=off no_timer_check"
    if guest.root_device:
        arguments += f" root_device={guest.root_device}"
    command = ["qemu-system-x86_64", "-accel", "tcg", "-m", str(guest.memory_mib), "-nodefaults",
               "-display", "none", "-serial", "stdio", "-no-reboot", "-append", arguments,
               "-kernel", str(guest_kernel().image), "-initrd", str(initramfs)]
    if guest.disk:
        command += ["-drive", f"file={guest.disk},format=raw,if=virtio,discard=unmap"]
    if guest.network:
        assert network_is_private()
        command += ["-nic", "user,model=virtio-net-pci,ipv6=off"]
    return [*command, *guest.qemu_arguments]


def follow_console(qemu: "subprocess.Popen[str]", at_checkpoint: Callable[[str], None]) -> str:
    assert qemu.stdin and qemu.stdout
    console = ""
    for line in qemu.stdout:
        if line.startswith("@checkpoint "):
            at_checkpoint(line.removeprefix("@checkpoint ").strip())
            print(file=qemu.stdin, flush=True)
        elif line.strip():
            console += line
    return console


def boot(guest: Guest, at_checkpoint: Callable[[str], None] = lambda name: None) -> str:
    """Returns what the guest printed, or fails if its script did."""
    with scratch() as work, subprocess.Popen(
        qemu_command(guest, make_initramfs(guest, work)), text=True, errors="replace",
        stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.STDOUT,
    ) as qemu:
        watchdog = threading.Timer(guest.time_limit_seconds, qemu.kill)
        watchdog.start()
        try:
            console = follow_console(qemu, at_checkpoint)
        finally:
            watchdog.cancel()
            qemu.kill()
    if "@exit 0\n" not in console:
        outcome = "failed" if "@exit" in console else "did not finish"
        raise Failure(f"the guest's script {outcome}:\n{console[-3000:]}")
    return console

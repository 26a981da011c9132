# SPDX-License-Identifier: BSD-3-Clause
"""scripts/run, used through the lines that it prints."""

import os
import shlex
import signal
import socket
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from kit.guest import HOST_ADDRESS, Guest, boot
from kit.host import MIB, ROOT, run, sparse_file, wait_until
from kit.servers import is_listening
from support import assert_clean, assert_contains, assert_equal, main, read_from_image

PORT = 10809


@dataclass
class Session:
    process: "subprocess.Popen[bytes]"
    log: Path

    def await_text(self, text: str) -> None:
        wait_until(lambda: text in self.log.read_text() or self.process.poll() is not None, text)
        assert_contains(self.log.read_text(), text)

    def line_with(self, text: str) -> str:
        lines = self.log.read_text().splitlines()
        [line] = [line.strip() for line in lines if line.startswith(" ") and text in line]
        return line

    def press_ctrl_c(self) -> None:
        os.killpg(self.process.pid, signal.SIGINT)


@contextmanager
def started(work: Path, *arguments: str, state: str = "state") -> Iterator[Session]:
    """Runs the script from `work`, in a process group of its own as a shell would."""
    log = work / f"log-{len(list(work.glob('log-*')))}"
    with log.open("w") as output, subprocess.Popen(
        [ROOT / "scripts/run", *arguments], cwd=work, start_new_session=True,
        env=os.environ | {"XDG_STATE_HOME": str(work / state), "XRAYD_INSTALL": "no"},
        stdin=subprocess.DEVNULL, stdout=output, stderr=output,
    ) as process:
        try:
            yield Session(process, log)
        finally:
            if process.poll() is None:
                os.killpg(process.pid, signal.SIGKILL)


@contextmanager
def serving(work: Path, *arguments: str, state: str = "state") -> Iterator[Session]:
    with started(work, *arguments, state=state) as session:
        session.await_text("Ctrl-C stops it.")
        yield session
        session.press_ctrl_c()
        assert_equal(session.process.wait(60), 0)


def assert_refused(work: Path, arguments: list[str], reason: str) -> None:
    with started(work, *arguments) as session:
        assert session.process.wait(120) != 0
        assert_contains(session.log.read_text(), reason)
        assert "Serving" not in session.log.read_text()


def the_printed_lines_work_and_the_image_is_kept(work: Path) -> None:
    with serving(work) as session:
        lines = [session.line_with("-connections").replace("127.0.0.1", HOST_ADDRESS),
                 session.line_with(" mount "), "echo through nbd-client > /mnt/note",
                 session.line_with(" umount "), session.line_with("nbd-client -d")]
        boot(Guest("\n".join(['sudo() { "$@"; }', *lines]), network=True, modules=["nbd"],
                   programs=["nbd-client"]))
        assert_contains(run("sh", "-c", session.line_with("xrayctl")), "ext4")

    with serving(work, "--nbdkit") as session:
        _, *arguments = shlex.split(session.line_with("qemu-system-x86_64"))
        boot(Guest("mount /dev/vda /mnt; echo through QEMU >> /mnt/note; umount /mnt",
                   qemu_arguments=arguments))

    image = work / "state/xrayd/disk.img"
    assert_clean(image)
    assert_equal(read_from_image(image, "note"), b"through nbd-client\nthrough QEMU\n")


def it_serves_a_given_disk_with_given_keys_on_loopback_alone(work: Path) -> None:
    sparse_file(work / "my disk", 3 * MIB)
    with serving(work, "--port", "2000", "my disk", "read-only=yes"):
        assert_equal(run("nbdinfo", "--size", "nbd://127.0.0.1:2000/disk"), f"{3 * MIB}\n")
        run("nbdinfo", "--is", "read-only", "nbd://127.0.0.1:2000/disk")
        listeners = run("ss", "--no-header", "--listening", "--tcp", "--numeric").splitlines()
        assert_equal([line.split()[3] for line in listeners], ["127.0.0.1:2000"])
    assert not (work / "state/xrayd/disk.img").exists()


def a_long_state_path_still_gets_a_control_socket(work: Path) -> None:
    with serving(work, state="a long name " * 10) as session:
        assert_contains(run("sh", "-c", session.line_with("xrayctl")), "disk")


def a_taken_port_and_a_served_disk_are_refused(work: Path) -> None:
    with serving(work) as first:
        assert_refused(work, [], f"port {PORT} is in use; choose another, as in --port")
        assert_refused(work, ["--port", "2000"], "already answers")
        run("sh", "-c", first.line_with("xrayctl"))


def mistakes_are_named(work: Path) -> None:
    assert_refused(work, ["absent.img"], "absent.img does not exist")
    assert_refused(work, ["--port", "65536"], "from 1 to 65535")
    assert_refused(work, ["--port"], "from 1 to 65535")
    assert_refused(work, ["one.img", "two.img"], "both one.img and two.img")
    assert_refused(work, ["cache-sise=1G"], "cache-size")
    assert not (work / "absent.img").exists()


def a_second_ctrl_c_cuts_off_a_client_of_nbdkit(work: Path) -> None:
    with started(work, "--nbdkit") as session:
        session.await_text("Ctrl-C stops it.")
        with socket.create_connection(("127.0.0.1", PORT)) as client:
            assert client.recv(1)
            session.press_ctrl_c()
            session.await_text("Waiting for clients to disconnect")
            session.press_ctrl_c()
            session.process.wait(60)
    assert not is_listening(PORT)


main(the_printed_lines_work_and_the_image_is_kept,
     it_serves_a_given_disk_with_given_keys_on_loopback_alone,
     a_long_state_path_still_gets_a_control_socket,
     a_taken_port_and_a_served_disk_are_refused,
     mistakes_are_named,
     a_second_ctrl_c_cuts_off_a_client_of_nbdkit,
     network=True)

# SPDX-License-Identifier: BSD-3-Clause
"""What `meson install` leaves under a prefix of our own, once the build is gone."""

import re
import shutil
import subprocess
from pathlib import Path

from kit import servers
from kit.host import MIB, ROOT, run, scratch, sparse_file
from support import assert_contains, assert_equal, main


def install(work: Path) -> None:
    (prefix / "etc/xrayd").mkdir(parents=True)
    (prefix / "etc/xrayd/xrayd.conf").write_text("# mine\n")
    run("meson", "setup", work / "build", ROOT, f"--prefix={prefix}", "--libdir=lib",
        "--buildtype=plain", "-Dtests=false", "-Drbd=disabled")
    run("meson", "install", "-C", work / "build")
    shutil.rmtree(work / "build")
    assert_equal((prefix / "etc/xrayd/xrayd.conf").read_text(), "# mine\n")


def both_hosts_serve(work: Path) -> None:
    disk = sparse_file(work / "disk", MIB)
    command = [prefix / "bin/xrayd", disk, f"listen-nbd={work}/s"]
    with servers.serving(command, work / "s") as server:
        assert_equal(run("nbdinfo", "--size", server.uri), f"{MIB}\n")
    with servers.nbdkit(prefix / "lib/nbdkit/plugins/nbdkit-xray-plugin.so", disk) as server:
        assert_equal(run("nbdinfo", "--size", server.uri), f"{MIB}\n")
    for program in ("xrayd", "xrayctl"):
        assert re.match(rf"{program} \d+\.\d+", run(prefix / "bin" / program, "--version"))
        assert_contains(run(prefix / "bin" / program, "--help"), f"Usage: {program}")


def a_build_without_ceph_says_so(work: Path) -> None:
    done = subprocess.run([prefix / "bin/xrayctl", "inspect", "rbd:pool/image"],
                          capture_output=True, text=True)
    assert done.returncode == 1 and "Ceph" in done.stderr, done


def manual(page: str) -> str:
    return run("env", "MANWIDTH=1000", "LC_ALL=C", "man", "-M", prefix / "share/man", page)


def the_manual_has_every_key_and_command(work: Path) -> None:
    settings = run(prefix / "bin/xrayctl", "check", ROOT / "conf/xrayd.conf")
    keys, page = re.findall(r"^#? ?([a-z-]+) =", settings, re.MULTILINE), manual("xrayd.conf")
    assert len(keys) > 40, settings
    for key in keys:
        assert re.search(rf"^ +{key}\n.*(Reloads|Takes a restart)\.$", page, re.MULTILINE), key
    page = manual("xrayctl")
    for command in re.findall(r"^  ([a-z]+) ", run(prefix / "bin/xrayctl", "--help"), re.MULTILINE):
        assert re.search(rf"^ +{command}\b", page, re.MULTILINE), command
        assert_equal(complete("xrayctl", command), [command])
    assert_contains(manual("xrayd"), f"{prefix}/etc/xrayd/xrayd.conf")
    assert_contains(manual("nbdkit-xray-plugin"), "xray DISK")


def complete(program: str, *words: str) -> list[str]:
    script = f"""source {prefix}/share/bash-completion/completions/{program}
        COMP_WORDS=("$@") COMP_CWORD=$(($# - 1))
        _{program} "$1" "${{@: -1}}" "${{@: -2:1}}"
        echo "${{COMPREPLY[@]}}" """
    return run("bash", "-c", script, "bash", prefix / "bin" / program, *words).split()


def bash_completes_options_keys_and_values(work: Path) -> None:
    assert_equal(complete("xrayctl", "--control", "s", "stats", "--pro"), ["--prometheus"])
    assert_equal(complete("xrayctl", "set", "cache-s"), ["cache-size="])
    assert_equal(complete("xrayd", "disk", "write-policy", "=", "f"), ["free", "full"])


def systemd_accepts_the_units(work: Path) -> None:
    units = sorted((prefix / "lib/systemd/system").iterdir())
    assert_equal(len(units), 3)
    verify = ["env", f"MANPATH={prefix}/share/man", "systemd-analyze", "verify"]
    done = subprocess.run([*verify, *units], capture_output=True, text=True)
    assert_equal((done.returncode, done.stdout + done.stderr), (0, ""))


with scratch() as prefix:
    main(install, both_hosts_serve, a_build_without_ceph_says_so,
         the_manual_has_every_key_and_command, bash_completes_options_keys_and_values,
         systemd_accepts_the_units)

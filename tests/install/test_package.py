# SPDX-License-Identifier: BSD-3-Clause
"""scripts/package, which runs lintian itself. The packages are unpacked here, not installed."""

import shutil
from pathlib import Path

from kit import servers
from kit.host import MIB, ROOT, run, sparse_file
from support import assert_equal, main


def the_packages_serve_without_their_build(work: Path) -> None:
    root = work / "root"
    packages = run("env", f"XRAYD_BUILD={work}/build", "DEB_BUILD_OPTIONS=noopt",
                   ROOT / "scripts/package").split()
    assert_equal(len(packages), 3)
    for package in packages:
        run("dpkg-deb", "--extract", package, root)
    shutil.rmtree(work / "build")

    disk = sparse_file(work / "disk", MIB)
    command = [root / "usr/bin/xrayd", disk, f"listen-nbd={work}/s"]
    with servers.serving(command, work / "s") as server:
        assert_equal(run("nbdinfo", "--size", server.uri), f"{MIB}\n")
    config = dict(line.split("=", 1) for line in run("nbdkit", "--dump-config").splitlines())
    with servers.nbdkit(f"{root}{config['plugindir']}/nbdkit-xray-plugin.so", disk) as server:
        assert_equal(run("nbdinfo", "--size", server.uri), f"{MIB}\n")
    run(root / "usr/bin/xrayctl", "check", root / "etc/xrayd/xrayd.conf")


main(the_packages_serve_without_their_build)

# SPDX-License-Identifier: BSD-3-Clause
"""The guest tests on a machine that has not unpacked their kernel yet."""

import os
import sys
from pathlib import Path

from kit.host import run
from kit.kernel import guest_kernel
from support import assert_equal, main

NETWORKED_TEST = """
from kit.kernel import guest_kernel
from support import main
main(lambda work: guest_kernel(), network=True)
"""


def the_kernel_is_fetched_before_the_network_is_cut_off(work: Path) -> None:
    # This apt-get notes where it ran, and hands over the kernel that we already have.
    (work / "apt-get").write_text(f"""#!/bin/sh
readlink /proc/self/ns/net >> '{work}/networks'
ln -s '{guest_kernel().root}' root
""")
    (work / "apt-cache").write_text("#!/bin/sh\necho Depends: kernel\n")
    for program in work.glob("apt-*"):
        program.chmod(0o755)

    run("env", f"PATH={work}:{os.environ['PATH']}", f"XDG_CACHE_HOME={work}",
        sys.executable, "-c", NETWORKED_TEST)
    assert_equal((work / "networks").read_text().split(), [os.readlink("/proc/self/ns/net")])


main(the_kernel_is_fetched_before_the_network_is_cut_off)

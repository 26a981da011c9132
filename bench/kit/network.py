# SPDX-License-Identifier: BSD-3-Clause
"""A network of their own for the guests that need one."""

import os
import sys

from kit.host import Failure, Unavailable, run
from kit.kernel import guest_kernel


def network_is_private() -> bool:
    return "XRAYD_PRIVATE_NETWORK" in os.environ


def enter_private_network() -> None:
    """Starts this program again in a network namespace that has only its own loopback.

    Every port is free there, and nothing that a guest sends can leave.
    """
    if network_is_private():
        run("ip", "link", "set", "lo", "up")
        return
    guest_kernel()  # a first run downloads it, which cannot be done from inside
    unshare = ["unshare", "--net", *(["--map-root-user"] if os.geteuid() else [])]
    try:
        run(*unshare, "true")
    except Failure as refusal:
        raise Unavailable(f"network namespaces are refused here: {refusal}") from None
    os.environ["XRAYD_PRIVATE_NETWORK"] = "yes"
    os.execvp("unshare", [*unshare, sys.executable, *sys.orig_argv[1:]])

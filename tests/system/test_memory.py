# SPDX-License-Identifier: BSD-3-Clause
"""Memory stays within its stated bound, however large the disk and however many its files."""

from pathlib import Path

from kit import servers
from kit.host import MIB, XRAYCTL, run
from kit.images import make_crowded_ext4
from support import main, sized

CACHE_BYTES = 64 * MIB


def a_scan_stays_within_the_bound_and_a_smaller_cache_shows_at_once(work: Path) -> None:
    image = make_crowded_ext4(work / "disk", sized(30_000, 1_000_000), 10 * CACHE_BYTES)
    size = f"cache-size={CACHE_BYTES}"
    for host in (servers.xrayd(image, size), servers.xray(image, size)):
        with host as server:
            run("nbdcopy", "--no-extents", "--connections=1", "--requests=8", server.uri, "null:")
            assert server.stats()["snoop"]["files_known"] > 10_000
            assert server.peak_memory_bytes() <= 1.08 * CACHE_BYTES + 32 * MIB
            before = server.memory_bytes("VmRSS")
            run(XRAYCTL, "--control", server.control, "set", f"cache-size={CACHE_BYTES // 2}")
            assert server.memory_bytes("VmRSS") <= before - 0.45 * CACHE_BYTES


main(a_scan_stays_within_the_bound_and_a_smaller_cache_shows_at_once)

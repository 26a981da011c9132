# SPDX-License-Identifier: BSD-3-Clause
"""A virtual machine whose root file system is the export."""

from pathlib import Path

from kit import servers
from kit.guest import Guest, boot, write_root
from kit.host import MIB
from kit.images import make_ext4
from support import assert_clean, assert_contains, assert_equal, main, read_from_image

# bash and its libraries are on the export alone, so they are paged in from it.
SCRIPT = """
grep '^/dev/vda / ext4 rw' /proc/mounts
echo boot >> /boots
/usr/bin/bash -c 'echo "This is boot number $(wc -l < /boots)."'
test ! -e /copy || cmp /copy /usr/bin/bash
cp /usr/bin/bash /copy
"""


def a_machine_boots_twice_from_the_export(work: Path) -> None:
    write_root(Guest(SCRIPT, programs=["bash"]), work / "root")
    image = make_ext4(work / "disk", 64 * MIB, work / "root")

    with servers.xray(image, "cache-size=64M") as server:
        machine = Guest("false", disk=server.uri, root_device="/dev/vda")
        assert_contains(boot(machine), "This is boot number 1.")
        first = server.traffic()
        assert_contains(boot(machine), "This is boot number 2.")
        second = server.traffic().since(first)
    assert second.hits > 0.9 * second.reads, second

    assert_clean(image)
    assert_equal(read_from_image(image, "boots"), b"boot\nboot\n")
    assert_equal(read_from_image(image, "copy"), (work / "root/usr/bin/bash").read_bytes())


main(a_machine_boots_twice_from_the_export)

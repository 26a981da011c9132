# SPDX-License-Identifier: BSD-3-Clause
"""The installed units, in a guest whose first process is this machine's systemd."""

from pathlib import Path

from kit.guest import Guest, boot, write_root
from kit.host import BUILD, MIB, PLUGIN, XRAYCTL, XRAYD, run, sparse_file
from kit.images import make_ext4
from support import assert_equal, main

SYSTEMD = Path("/lib/systemd")
STOCK_UNITS = ("basic.target", "shutdown.target", "sockets.target", "sysinit.target",
               "systemd-journald.service", "systemd-journald.socket")

INIT = """#!/bin/busybox sh
/bin/busybox --install -s /bin
exec /usr/bin/systemd --unit=script.service --show-status=no
"""

SCRIPT_UNIT = """
[Unit]
Wants=systemd-journald.service
After=systemd-journald.service
[Service]
ExecStart=sh -c 'sh -ex /script; code=$$?; journalctl -n 40 | cat; echo @exit $$code; poweroff -f'
StandardOutput=tty
"""

SCRIPT = """
conf=/usr/local/etc/xrayd/xrayd.conf uri=nbd://127.0.0.1/vm
shows() { test "$(systemctl show --value -p $2 $1)" = "$3"; }
has() { xrayctl stats --json | grep -q "$1"; }
configure() {
    printf '[server]\\nstate-dir=/var/lib/xrayd\\n%s\\n[export vm]\\nbacking=/dev/vdb\\n' $1 >$conf
}

systemd-sysusers
chgrp disk /dev/vdb && chmod 660 /dev/vdb # as udev would

for unit in xrayd nbdkit-xray; do
    configure cache-size=8M
    systemctl start $unit
    pid=$(systemctl show --value -p MainPID $unit)
    test $(stat -c %U /proc/$pid) = xrayd
    grep 'Seccomp:.2' /proc/$pid/status
    has 'io_uring, O_DIRECT'
    echo $unit | nbdcopy - $uri

    configure cache-size=4M
    systemctl reload $unit
    has '"cache_size_bytes": *4194304'
    configure cache-sise=2M
    if systemctl reload $unit; then false; fi
    systemctl show -p StatusText $unit | grep "unknown key 'cache-sise'"
    test $(systemctl show --value -p WatchdogTimestampMonotonic $unit) != 0

    systemctl stop $unit
    shows $unit Result success
    test "$(head -n 1 /dev/vdb)" = $unit
    rm /var/lib/xrayd/*.warm
done

configure
systemctl start xrayd.socket
shows xrayd ActiveState inactive
test $(nbdinfo --size $uri) = 16777216

# The watchdog leaves a sound server alone, and replaces one that hangs. The socket outlasts both.
mkdir -p /etc/systemd/system/xrayd.service.d
printf '[Service]\\nWatchdogSec=5s\\nWatchdogSignal=KILL\\nDeviceAllow=/dev/vdb rw\\n' \\
    >/etc/systemd/system/xrayd.service.d/test.conf
systemctl daemon-reload
systemctl restart xrayd
sleep 7
shows xrayd NRestarts 0
kill -STOP $(systemctl show --value -p MainPID xrayd)
test $(nbdinfo --size $uri) = 16777216
shows xrayd NRestarts 1
"""


def the_units_start_reload_and_stop(work: Path) -> None:
    root = work / "root"
    files: dict[str, bytes | Path] = {
        "init": INIT.encode(),
        "etc/os-release": b"ID=debian\n",
        "etc/machine-id": b"",
        "etc/passwd": b"root:x:0:0::/:/bin/sh\n",
        "etc/group": b"root:x:0:\ndisk:x:6:\n",
        "etc/systemd/system/script.service": SCRIPT_UNIT.encode(),
        "var/tmp/.keep": b"",
        f"{SYSTEMD}/systemd-journald": SYSTEMD / "systemd-journald",
        **{f"etc/systemd/system/{unit}": SYSTEMD / "system" / unit for unit in STOCK_UNITS},
    }
    programs: list[str | Path] = [
        SYSTEMD / "systemd", "systemctl", "journalctl", "systemd-sysusers", "nbdkit", "nbdinfo",
        "nbdcopy", XRAYD, XRAYCTL, PLUGIN]
    write_root(Guest(SCRIPT, programs=programs, files=files), root)
    run("meson", "install", "--no-rebuild", "-C", BUILD, "--destdir", root)
    disk = sparse_file(work / "disk", 16 * MIB)
    system = make_ext4(work / "system", 256 * MIB, root)
    boot(Guest("false", disk=str(system), root_device="/dev/vda", memory_mib=384,
               qemu_arguments=["-drive", f"file={disk},format=raw,if=virtio"]))
    assert_equal(disk.read_bytes()[:12], b"nbdkit-xray\n")


main(the_units_start_reload_and_stop)

#!/bin/busybox sh
# SPDX-License-Identifier: BSD-3-Clause
# shellcheck shell=dash
# The guest's first process. It runs /script, tells the host how that ended, and powers off.
export PATH=/usr/bin:/bin
/bin/busybox --install -s /bin
mount -t devtmpfs dev /dev
mount -t proc proc /proc
mount -t sysfs sys /sys
mount -t cgroup2 cgroup /sys/fs/cgroup

for module in /modules/*; do
    insmod "$module" 2>/dev/null # one that is meant for another processor refuses
done

# The kernel hands over, as variables, the arguments that it does not know.
if [ "${root_device:-}" ]; then
    mount "$root_device" /mnt
    umount /sys/fs/cgroup /sys /proc /dev
    unset root_device
    exec switch_root /mnt /init
fi

# QEMU's user networking always has these addresses.
if [ -e /sys/class/net/eth0 ]; then
    ip link set lo up
    ip link set eth0 up
    ip address add 10.0.2.15/24 dev eth0
fi

# Stops the script until the host has done what it wants to do at this point.
checkpoint() {
    echo "@checkpoint $*"
    read -r _ </dev/console
}

(
    set -e -o pipefail
    # shellcheck source=/dev/null
    . /script
)
status=$?
mount -o remount,ro / 2>/dev/null
echo "@exit $status"
poweroff -f

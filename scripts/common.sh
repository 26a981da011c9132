# SPDX-License-Identifier: BSD-3-Clause
# shellcheck shell=bash disable=SC2034
# What every script starts with. XRAYD_BUILD chooses another build folder.
set -euo pipefail

root=$(realpath "$(dirname "${BASH_SOURCE[0]}")/..")
build=$(realpath -m "${XRAYD_BUILD:-$root/build}")
PATH=$PATH:/usr/sbin:/sbin # a plain user's PATH lacks mke2fs

say() {
    printf '%s\n' "$*" >&2
}

die() {
    say "${0##*/}: $*"
    exit 1
}

quietly() {
    local output
    output=$("$@" 2>&1) || die "$1 failed:"$'\n'"$output"
}

# Prints the comment that opens the script, less the licence line.
usage() {
    sed -n '3,${/^#/!q; s/^# \?//p}' "$(realpath "$0")"
}

as_root() {
    if ((EUID == 0)); then
        "$@"
    elif command -v sudo >/dev/null; then
        sudo "$@"
    else
        return 1
    fi
}

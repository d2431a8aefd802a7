# shellcheck shell=bash
# What the scripts share: messages, and installing Debian packages. Sourcing it sets `root` to the
# checkout and `build` to its build folder.

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
# shellcheck disable=SC2034 # used by the scripts that source this one
build=$(realpath -m "${CARGO_TARGET_DIR:-$root/target}")

die() {
    echo "error: $*" >&2
    exit 1
}

as_root() {
    if ((EUID == 0)); then "$@"; else sudo "$@"; fi
}

# locked SCRIPT COMMAND...: runs the command while no other step holds the lock, which is that file of
# this folder. Steps run side by side, and neither apt nor rustup can.
locked() {
    {
        flock 9
        "${@:2}"
    } 9<"$root/.ci/$1"
}

# Refreshes the package lists, once for this script and all that it starts.
apt_update() {
    [[ -z ${NORLOG_APT_UPDATED:-} ]] || return 0
    locked lib.sh as_root apt-get -qq update >&2
    export NORLOG_APT_UPDATED=1
}

# apt_install PACKAGE...: installs those that are missing.
apt_install() {
    local package missing=()
    for package; do
        # shellcheck disable=SC2016 # dpkg-query's own syntax
        [[ $(dpkg-query -W -f '${db:Status-Status}' "$package" 2>/dev/null) == installed ]] ||
            missing+=("$package")
    done
    ((${#missing[@]})) || return 0
    command -v apt-get >/dev/null || die "please install ${missing[*]}"
    echo "installing ${missing[*]}" >&2
    apt_update
    locked lib.sh as_root env DEBIAN_FRONTEND=noninteractive \
        apt-get -qq -o DPkg::Lock::Timeout=300 install -y --no-install-recommends "${missing[@]}" >/dev/null
}

# need COMMAND [PACKAGE]: installs the package unless the command is on the PATH.
need() {
    command -v "$1" >/dev/null || apt_install "${2:-$1}"
}

# Installs rustfmt and clippy unless both are there.
linters_setup() {
    if ! cargo fmt --version || ! cargo clippy --version; then
        locked lib.sh rustup component add rustfmt clippy
    fi
}

# Sets NORLOG to the host tool, and builds it unless NORLOG is set already.
host_tool_setup() {
    [[ -z ${NORLOG:-} ]] || return 0
    (cd "$root" && cargo build --locked -p norlog-cli)
    export NORLOG=$build/debug/norlog
}

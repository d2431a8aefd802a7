# shellcheck shell=bash
# Building for microcontrollers and running the result under QEMU.
#
# Builds use rustup's targets. Where rustup cannot get them, or with NORLOG_CROSS=debian, they use
# Debian's Rust and compile `core` from its sources.

# shellcheck source=.ci/lib.sh
. "$(dirname "${BASH_SOURCE[0]}")/lib.sh"

cross_build=$build/firmware

has_target() {
    compgen -G "$(rustc --print target-libdir --target "$1")/libcore-*.rlib" >/dev/null
}

# cross_setup TARGET...: chooses the toolchain for `cross`, and installs it.
cross_setup() {
    local target
    for target; do
        if [[ ${NORLOG_CROSS:-} != debian ]] && ! locked lib.sh has_target "$target"; then
            locked lib.sh rustup target add "$target" || export NORLOG_CROSS=debian
        fi
    done
    if [[ ${NORLOG_CROSS:-} == debian ]]; then
        apt_install rustc-web cargo-web rust-web-src rust-web-clippy lld
    fi
}

# Runs a command with the cross toolchain first on the PATH.
with_cross_toolchain() {
    if [[ ${NORLOG_CROSS:-} == debian ]]; then
        PATH=/usr/bin:$PATH RUSTC=/usr/bin/rustc RUSTC_BOOTSTRAP=1 "$@"
    else
        "$@"
    fi
}

# cross TARGET SUBCOMMAND [ARGUMENT...]: runs cargo in firmware/ with the release profile.
cross() {
    cross_in firmware "$@"
}

# cross_in FOLDER TARGET SUBCOMMAND [ARGUMENT...]: the same in any folder of the checkout.
cross_in() {
    local folder=$1 target=$2 subcommand=$3 options=()
    shift 3
    if [[ ${NORLOG_CROSS:-} == debian ]]; then
        options=(-Zbuild-std=core --config "target.$target.linker='ld.lld'")
    fi
    (
        cd "$root/$folder" &&
            CARGO_TARGET_DIR=$cross_build with_cross_toolchain \
                cargo "$subcommand" --release --target "$target" "${options[@]}" "$@"
    )
}

# unpack_qemu FOLDER: puts Debian's emulator there, unless it is there already.
unpack_qemu() {
    [[ ! -x $1/usr/bin/qemu-system-arm ]] || return 0
    command -v apt-get >/dev/null || die "please install qemu-system-arm, version 7.2 or later"
    apt_update
    rm -rf "$1"
    mkdir -p "$1"
    (cd "$1" && locked lib.sh apt-get -qq -o APT::Sandbox::User="$(id -un)" download qemu-system-arm)
    mv "$1"/qemu-system-arm_*.deb "$1/qemu.deb"
    dpkg -x "$1/qemu.deb" "$1"
}

# Sets `qemu` to the emulator on the PATH, or else to Debian's. That one is unpacked into the build
# folder, because installing it can conflict with a newer qemu-utils.
qemu_setup() {
    qemu=$(command -v qemu-system-arm) && return
    local folder=$build/qemu libraries
    qemu=$folder/usr/bin/qemu-system-arm
    locked cross.sh unpack_qemu "$folder"
    mapfile -t libraries < <(dpkg -f "$folder/qemu.deb" Depends | tr , '\n' |
        awk '$1 ~ /^(lib|zlib)/ { print $1 }')
    apt_install "${libraries[@]}"
}

# blank_chip IMAGE: makes the image of an erased W25X16.
blank_chip() {
    head -c 2M /dev/zero | tr '\0' '\377' >"$1"
}

# boot PROGRAM IMAGE: runs a Cortex-M4 whose SPI flash is QEMU's W25X16, backed by the 2 MiB image.
# The program's console goes to standard output.
boot() {
    timeout 900 "$qemu" -M ast1030-evb,spi-model=w25x16 -display none -serial none -monitor none \
        -semihosting -no-reboot -kernel "$1" \
        -drive "file=${2//,/,,},format=raw,if=mtd,index=2" </dev/null
}

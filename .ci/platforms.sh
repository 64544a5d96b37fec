#!/usr/bin/env bash
# Runs the library's tests on another platform, under emulation, installing what that needs.
# Needs Rust and Debian 12 on x86-64. For macos, which cannot run here, it only compiles.
# Usage: .ci/platforms.sh aarch64|i686|s390x|windows|wasm|macos [arguments for cargo test]
set -euo pipefail
cd "$(dirname "$0")/.."
# shellcheck source=.ci/packages.sh
. .ci/packages.sh

platform=${1:-}
shift || true
folder=$PWD/target/platforms
root=$folder/rust/usr

case $platform in
aarch64 | i686 | s390x)
    target=$platform-unknown-linux-gnu
    declare -A debian=([aarch64]=arm64 [i686]=i386 [s390x]=s390x)
    need qemu-user "gcc-$platform-linux-gnu" "libc6-dev-${debian[$platform]}-cross"
    linker=$platform-linux-gnu-gcc
    runner="qemu-${platform/i686/i386} -L /usr/$platform-linux-gnu"
    # Tests that start themselves again as a child process need the emulator too.
    export CBG_TEST_RUNNER=$runner
    ;;
windows)
    # Wine 8 cannot start a program built for the newer x86_64-pc-windows-gnu.
    target=x86_64-win7-windows-gnu
    need gcc-mingw-w64-x86-64-win32 wine wine64
    linker=x86_64-w64-mingw32-gcc runner=wine
    export WINEPREFIX=$folder/wine WINEDEBUG=-all
    ;;
wasm)
    target=wasm32-unknown-unknown
    need lld-22
    command -v node >/dev/null || need nodejs
    linker=wasm-ld-22 runner=
    ;;
macos)
    target=aarch64-apple-darwin linker=cc runner=
    ;;
*)
    echo "usage: $0 aarch64|i686|s390x|windows|wasm|macos [arguments for cargo test]" >&2
    exit 2
    ;;
esac

# Debian's compiler comes with the standard library's source, so it can build for any target.
# It is unpacked rather than installed, to stay clear of the usual toolchain.
need libllvm22
if [[ ! -x $root/bin/rustc ]]; then
    scratch=$(mktemp -d)
    chmod 777 "$scratch"
    refresh_packages
    shared=$(apt-cache depends libstd-rust-web-dev | awk '$1 == "Depends:" && /libstd-rust-web/ { print $2 }')
    (cd "$scratch" && apt-get download -qq rustc-web rust-web-src libstd-rust-web-dev "$shared")
    for package in "$scratch"/*.deb; do dpkg -x "$package" "$scratch/rust"; done
    mkdir -p "$folder"
    mv "$scratch/rust" "$folder"
    rm -r "$scratch"
fi
cat >"$folder/rustc" <<WRAPPER
#!/bin/sh
LD_LIBRARY_PATH="$root/lib/x86_64-linux-gnu" exec "$root/bin/rustc" --sysroot "$root" "\$@"
WRAPPER
chmod +x "$folder/rustc"

name=${target//-/_}
export RUSTC=$folder/rustc RUSTC_BOOTSTRAP=1 CARGO_TARGET_DIR=$folder CARGO_PROFILE_DEV_DEBUG=0
export "CARGO_TARGET_${name^^}_LINKER=$linker"
[[ -z $runner ]] || export "CARGO_TARGET_${name^^}_RUNNER=$runner"
flags=(--locked -p cbg --target "$target")

case $platform in
macos)
    cargo check -Zbuild-std "${flags[@]}" --tests "$@"
    ;;
wasm)
    CARGO_PROFILE_DEV_OPT_LEVEL=0 cargo build -Zbuild-std=std,panic_abort "${flags[@]}" --example wasm "$@"
    node tests/wasm/read.test.mjs "$folder/$target/debug/examples/wasm.wasm"
    ;;
*)
    # Unless the arguments choose, all but two: QEMU 7.2 aborts when a forked child starts a
    # thread, and cannot map a file of 32 GiB.
    if [[ ! " $* " =~ \ --(lib|test)\  ]]; then
        echo "SKIPPED on $platform: tests/deploy and tests/large.rs" >&2
        flags+=(--lib)
        for test in tests/*.rs tests/*/main.rs; do
            test=$(basename "${test%/main.rs}" .rs)
            [[ $test == deploy || $test == large ]] || flags+=(--test "$test")
        done
    fi
    # The sweeps take many minutes each, and QEMU keeps 280 kB for each thread that they start.
    sweeps=(a_flip_in_any_byte any_operation takes_over no_trouble_or_power_cut never_gets_a_fresh_checksum)
    if [[ " $* " != *" -- "* ]]; then
        echo "SKIPPED on $platform: the tests named ${sweeps[*]}" >&2
        set -- "$@" -- "${sweeps[@]/#/--skip=}"
    fi
    .ci/cargo-test.sh -Zbuild-std "${flags[@]}" "$@"
    ;;
esac

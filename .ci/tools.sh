# shellcheck shell=bash
# What .ci/cross, .ci/dist and .ci/release share. They run on Debian for x86-64, as root, and need
# micromamba and npm. What they install beyond Debian's packages stays in target/cross.
tools=${LUISA_CROSS:-$PWD/target/cross}
mkdir -p "$tools"

# Installs the packages that are missing.
apt_install() { # PACKAGE...
    dpkg -s "$@" >/dev/null 2>&1 && return
    apt-get update -qq
    DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "$@"
}

# Builds the command for this machine, and names it in LUISA.
build_native() {
    cargo build --locked --release
    export LUISA=${CARGO_TARGET_DIR:-$PWD/target}/release/luisa
}

# Switches to a Rust that has the source of its standard library, and so can build for any target.
use_cross_toolchain() {
    test -x "$tools/rust/bin/cargo" ||
        micromamba create -q -y -p "$tools/rust" -c conda-forge --no-deps {rust,rust-src,rust-std-x86_64-unknown-linux-gnu}=1.96.0
    export PATH=$tools/rust/bin:$PATH RUSTC_BOOTSTRAP=1 CARGO_TARGET_DIR=$tools/target
}

# Builds the npm package and the page, in web/dist.
build_web() {
    apt_install wasi-libc
    use_cross_toolchain
    rm -rf web/dist
    # Debian's C library for WASI lacks the calls that start threads. The decoder never makes them.
    local libc=/usr/lib/wasm32-wasi
    RUSTFLAGS="-C link-self-contained=no -L $libc -C link-arg=$libc/crt1-reactor.o" CC=false \
        web/build-wasm -Zbuild-std=std,panic_abort -- -C link-arg=--allow-undefined
    (cd web && npm ci && npm run build:js)
}

# Sets Wine up to run what Rust builds for Windows.
use_wine() {
    apt_install gcc-mingw-w64-x86-64 wine wine64
    # Rust's standard library takes its random seeds from a call that Wine 8 lacks.
    x86_64-w64-mingw32-gcc -shared -o "$tools/bcryptprimitives.dll" tests/cross/seeds.c -ladvapi32
    export WINEPREFIX=$tools/wine WINEPATH=Z:$tools WINEDEBUG=-all LC_ALL=C.UTF-8
}

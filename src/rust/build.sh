#!/bin/sh
# Builds build/libcovchol.a. Makevars runs this. The argument is Rust's target, on Windows and
# wherever R has another architecture than rustc.
#
# A release tarball holds every crate in vendor.tar.xz. It builds offline, in a cargo home of its
# own. A developer sets COVCHOL_TARGET_DIR, and keeps the compiled crates there between builds.
set -e
cd "$(dirname "$0")"
target=$1
rm -rf build
mkdir build

set -- --release --lib --locked --jobs "${CARGO_BUILD_JOBS:-2}"
if [ -f vendor.tar.xz ] && [ -z "$COVCHOL_TARGET_DIR" ]; then
  "$R_HOME/bin$R_ARCH_BIN/Rscript" --vanilla \
    -e 'untar("vendor.tar.xz", exdir = "build", tar = "internal")'
  export CARGO_HOME="$PWD/build/cargo-home"
  set -- "$@" --offline --config 'source.crates-io.replace-with="vendored"' \
    --config 'source.vendored.directory="build/vendor"'
fi

if [ -n "$target" ]; then
  set -- "$@" --target "$target"
fi

case $target in
  *-windows-*)
    # rustc asks the linker for libgcc_eh, which Rtools lacks and does not need.
    : >build/libgcc_eh.a
    export LIBRARY_PATH="$LIBRARY_PATH;$(cygpath -m "$PWD/build")"
    export CARGO_TARGET_X86_64_PC_WINDOWS_GNU_LINKER=x86_64-w64-mingw32.static.posix-gcc.exe
    ;;
esac

target_dir=${COVCHOL_TARGET_DIR:-build/target}
echo cargo build "$@"
cargo build "$@" --target-dir "$target_dir"
cp "$target_dir/$target/release/libcovchol.a" build/

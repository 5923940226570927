#!/usr/bin/env bash
# Builds for AArch64 with Debian's cross compiler, and runs the tests under qemu-user.
# The arm64 builds of libck and cmocka are unpacked into the build folder, not installed.
set -euo pipefail
cd "$(dirname "$0")/.."
folder=$PWD/build-aarch64
root=$folder/root

if [ ! -f "$root/usr/include/cmocka.h" ]; then
    mkdir -p "$folder/lists/partial" "$folder/cache" "$root"
    apt=(apt-get -qq -o APT::Architecture=arm64 -o APT::Architectures::=arm64 -o APT::Sandbox::User="$(id -un)"
        -o Dir::State::Lists="$folder/lists" -o Dir::Cache="$folder/cache" -o Dir::State::Status=/dev/null)
    "${apt[@]}" update
    (cd "$folder" && "${apt[@]}" download libck0 libck-dev libcmocka0 libcmocka-dev)
    for package in "$folder"/*.deb; do dpkg-deb --extract "$package" "$root"; done
fi

cmake -S . -B "$folder" -DCMAKE_BUILD_TYPE=Release -DCMAKE_SYSTEM_NAME=Linux -DCMAKE_SYSTEM_PROCESSOR=aarch64 \
    -DCMAKE_C_COMPILER=aarch64-linux-gnu-gcc -DCMAKE_CXX_COMPILER="$(command -v aarch64-linux-gnu-g++ || echo NOTFOUND)" -DCMAKE_PREFIX_PATH="$root/usr" \
    -DCMAKE_CROSSCOMPILING_EMULATOR='qemu-aarch64;-L;/usr/aarch64-linux-gnu' >/dev/null
cmake --build "$folder" --parallel "$(nproc)" -- -s >/dev/null
cd "$folder"
UNDER_EMULATION=1 ctest --output-on-failure --parallel "$(nproc)" --tests-regex '^(test_|stress)' "$@"

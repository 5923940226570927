#!/usr/bin/env bash
# Builds and runs examples/hello.c outside the checkout, in each way that Scythe can be had.
# The argument is a build folder without a sanitizer.
set -euo pipefail
build=$(cd "$1" && pwd) root=$(cd "$(dirname "$0")/.." && pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"
cp "$root/examples/hello.c" .
echo '#include <scythe/cluster.h>
int main(void) { return scy_cluster_join(NULL, NULL, NULL) != SCY_INVALID_ARGUMENT; }' >node.c

greets() {
    [ "$("${@:2}")" = $'Hello, Bob! I am Ada.\n0 objects left' ]
    echo "ok: $1"
}

# with_pkg_config WHAT PREFIX
with_pkg_config() {
    local -x PKG_CONFIG_PATH LD_LIBRARY_PATH
    PKG_CONFIG_PATH=$(dirname "$(find "$2" -name scythe.pc)")
    LD_LIBRARY_PATH=$(pkg-config --variable=libdir scythe)
    # shellcheck disable=SC2046 # the flags are separate words
    {
        cc -O2 -std=c11 -Wall -Wextra -Werror hello.c $(pkg-config --cflags --libs scythe) -o shared
        cc hello.c $(pkg-config --cflags --libs --static scythe) -static -o static
        cc node.c $(pkg-config --cflags --libs scythe-cluster) -o node
    }
    [[ $(readelf --dynamic shared) == *'[libscythe.so.1]'* && $(ldd shared) != *nats* ]]
    ./node
    greets "$1, shared" ./shared
    greets "$1, static" ./static
}

# with_cmake WHAT LINES [CMAKE_ARGUMENT...]
with_cmake() {
    mkdir "$1"
    cat >"$1/CMakeLists.txt" <<PROJECT
cmake_minimum_required(VERSION 3.16)
project(Hello C)
$2
foreach(variant shared static)
  add_executable(\${variant} ../hello.c)
  target_link_libraries(\${variant} Scythe::\${variant})
  add_executable(node_\${variant} ../node.c)
  target_link_libraries(node_\${variant} Scythe::cluster_\${variant})
endforeach()
PROJECT
    cmake -S "$1" -B "$1/build" "${@:3}" >/dev/null
    cmake --build "$1/build" --parallel "$(nproc)" >/dev/null
    for variant in shared static; do
        "$1/build/node_$variant"
        greets "$1, $variant" "$1/build/$variant"
    done
}

cmake --install "$build" --prefix installed >/dev/null
mv installed moved
if grep -rl '<ck_' moved/include; then exit 1; fi
with_pkg_config pkg-config "$scratch/moved"
with_cmake find_package 'find_package(Scythe 1.0 REQUIRED)' -DCMAKE_PREFIX_PATH="$scratch/moved"
moved/bin/scythe-tune --help >/dev/null
moved/bin/scythe-stress duel --deterministic --steps 1000 >/dev/null

cpack --config "$build/CPackConfig.cmake" -B packages >/dev/null
[[ $(dpkg-deb --field packages/scythe_*.deb Depends) == *libck0* ]]
dpkg-deb --extract packages/scythe_*.deb unpacked
with_pkg_config .deb "$scratch/unpacked"

# A repository of the working tree, so that changes are tested before they are committed.
mkdir origin
(cd "$root" && tar --create --exclude='./build*' --exclude=./.git .) | tar --extract --no-same-owner --directory origin
(cd origin && git init --quiet && git add --all && git -c user.name=test -c user.email=test@localhost commit --quiet --message snapshot && git tag snapshot)
with_cmake FetchContent "include(FetchContent)
FetchContent_Declare(Scythe GIT_REPOSITORY file://$scratch/origin GIT_TAG snapshot)
FetchContent_MakeAvailable(Scythe)" 2> >(grep -v 'HEAD is now\|^Cloning' >&2)
if grep CMOCKA_ FetchContent/build/CMakeCache.txt || [ -e FetchContent/build/_deps/scythe-build/tests ]; then exit 1; fi

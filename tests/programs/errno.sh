#!/usr/bin/env bash
# Runs errno_loop.c, as C and as C++, from each compiler that is installed and with each order of
# headers; and compiles the header alone, pedantically.
# The argument is the build folder.
set -u
build=$(cd "$1" && pwd) root=$(cd "$(dirname "$0")/../.." && pwd)
# shellcheck source=tests/support/expect.sh
. "$root/tests/support/expect.sh"
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

for pair in gcc:c clang:c g++:c++ clang++:c++; do
    compiler=${pair%:*} language=${pair#*:}
    command -v "$compiler" >/dev/null || continue
    expect 0 '' "$compiler" -x "$language" -fsyntax-only -Wall -Wextra -pedantic -Werror -I"$root/include" \
        -include scythe.h /dev/null
    for order in -DSCYTHE_FIRST -USCYTHE_FIRST; do
        expect 0 '' "$compiler" -x "$language" -O2 -Wall -Wextra -Werror "$order" -I"$root/include" \
            "$root/tests/programs/errno_loop.c" -o "$scratch/loop" -L"$build/lib" -Wl,-rpath,"$build/lib" -lscythe
        expect 0 '' timeout 60 "$scratch/loop"
    done
done
finish

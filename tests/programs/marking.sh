#!/usr/bin/env bash
# A static link keeps a program's marking for landing pads, and drops that for shadow stacks.
# The arguments are the build folder and the C compiler.
set -u
build=$1 cc=$2 root=$(cd "$(dirname "$0")/../.." && pwd)
# shellcheck source=tests/support/expect.sh
. "$root/tests/support/expect.sh"
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

case $("$cc" -dumpmachine) in
x86_64*) flag=-fcf-protection=full kept=IBT ;;
*) flag=-mbranch-protection=standard kept=BTI ;;
esac

# The link is partial, because the system's own objects may have no marking.
marking() {
    "$cc" -r -nostdlib "$scratch/hello.o" -Wl,--whole-archive "$@" -o "$scratch/linked.o" &&
        readelf --notes "$scratch/linked.o" | sed -n 's/.* feature: \(.*\)/[\1]/p'
}

expect 0 '' "$cc" "$flag" -I"$root/include" -c "$root/examples/hello.c" -o "$scratch/hello.o"
for library in "$build"/lib/libscythe*.a; do
    expect 0 "[$kept]" marking "$library"
done
finish

#!/usr/bin/env bash
# Checks that the generated pages are current, and compiles and runs each whole program in the docs.
# A block of text that follows a program is what it must print. The argument is the build folder.
set -u
build=$1 root=$(cd "$(dirname "$0")/../.." && pwd)
# shellcheck source=tests/support/expect.sh
. "$root/tests/support/expect.sh"
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

expect 0 '' "$root/docs/generate" --check

awk -v folder="$scratch" '
    FNR == 1 { page = FILENAME; sub(/.*\//, "", page); program = "" }
    /^```/ && inside { inside = 0; if (file ~ /\.out$/) program = ""; next }
    /^```/ { inside = 1; if ($0 == "```c") program = folder "/" page "-" FNR
             file = $0 == "```c" ? program ".c" : $0 == "```text" && program ? program ".out" : "/dev/null"; next }
    inside { print > file }' "$root/README.md" "$root"/docs/*.md

for source in "$scratch"/*.c; do
    grep -q '^int main' "$source" || continue
    program=${source%.c}
    libraries=(-lscythe) wrapper=(env)
    if grep -q cluster.h "$program.c"; then libraries+=(-lscythe-cluster) wrapper=("$root/examples/cluster/with-nats"); fi
    expect 0 '' cc -O2 -Wall -Wextra -Wno-unused-parameter -Werror -I"$root/include" "$program.c" -o "$program" \
        -L"$build/lib" -Wl,-rpath,"$build/lib" "${libraries[@]}"
    expect 0 "$(cat "$program.out" 2>/dev/null)" "${wrapper[@]}" timeout 60 "$program"
done
expect 0 '' diff "$root/examples/hello.c" "$(grep -l '^int main' "$scratch"/README*.c)"
[ "$passed" -ge 12 ] && finish

#!/usr/bin/env bash
# The gdb commands, on a live program and on its core. The argument is the build folder.
set -u
build=$1 root=$(cd "$(dirname "$0")/../.." && pwd)
# shellcheck source=tests/support/expect.sh
. "$root/tests/support/expect.sh"
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
# gdb's own core files lose the memory around guard markers.
export SCYTHE_GUARD_MARKERS=0 SCYTHE_WORKERS=1 SCYTHE_STACK_SIZE=64K MALLOC_ARENA_MAX=1 DEBUGINFOD_URLS=''

debug() { gdb -nx -batch -x "$root/tools/scythe-gdb.py" "$@" "$build/tests/subject"; }
look=(-ex 'scythe processes' -ex 'scythe backtrace sleeper' -ex 'scythe backtrace idle' -ex 'scythe backtrace nobody' -ex 'echo own:\n' -ex backtrace)

debug -ex 'run park' "${look[@]}" -ex "generate-core-file $scratch/core" >"$scratch/live" 2>&1
debug -ex "core-file $scratch/core" "${look[@]}" >"$scratch/dead" 2>&1
frames() { sed -n "/^$2/,/^$3/p" "$1" | grep -oE ' (deep_inside|sleeper|park) \(' | tr -d '(\n'; echo .; }
for log in "$scratch/live" "$scratch/dead"; do
    expect 0 'waiting        2       4032  sleeper, waiting for a message with tag 7' cat "$log"
    expect 0 'running        0          0  a "name"\\x0a' cat "$log"
    expect 0 $'idle (handler), waiting for a message\nIt has no callstack' cat "$log"
    expect 0 'There is no process nobody' cat "$log"
    expect 0 ' deep_inside  sleeper .' frames "$log" 'Process.*sleeper' 'Process.*idle'
    expect 0 ' park .' frames "$log" own: Saved
done
expect 1 'No Scythe runtime' debug -ex 'break main' -ex 'run park' -ex 'scythe processes'
finish

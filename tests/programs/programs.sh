#!/usr/bin/env bash
# Runs the example programs and tools as a user would. The argument is the build folder.
set -u
build=$1
bin=$build/bin
root=$(cd "$(dirname "$0")/../.." && pwd)
# shellcheck source=tests/support/expect.sh
. "$root/tests/support/expect.sh"

graph() { printf '%b' "$1" | "$bin/depgraph" -; }
generated() { "$root/examples/package-edges" --generated | "$bin/depgraph" -; }

expect 0 $'Hello, Bob! I am Ada.\n0 objects left' "$bin/hello"

triangle='nodes=4 edges=4 reachable=13 leaked=0'
expect 0 "$triangle" graph 'a b\nb c\nc a\nc d\n'
expect 0 "$triangle" graph '\xEF\xBB\xBF# title\r\n\r\n  a\tb \r\nb,c\r\nc , a # why\r\nc d\r\na b'
expect 0 "$triangle" graph 'C# é\ré c\rc C#\rc d\r'
expect 0 'nodes=1 edges=1 reachable=1 leaked=0' graph 'a a\n'
expect 0 'nodes=0 edges=0 reachable=0 leaked=0' graph ''
expect 0 'nodes=700 edges=2097 reachable=488602 leaked=0' generated
for line in 'a' 'a b c' 'a,,b' ',a' 'a,' 'a # b' 'a;b'; do
    expect 1 'line 3: expected two names' graph "x y\n\n$line\n"
done
expect 1 'line 1: there is a control character' graph '\xFF\xFEa\0 \0b\0'
expect 1 'line 1: a name is in quotes' graph '"a","b"\n'
expect 1 'line 1: there is a no-break space' graph 'a b\xC2\xA0\n'
expect 1 'line 1: the line is longer' graph "a $(printf 'b%.0s' {1..5000})"
expect 1 'No such file' "$bin/depgraph" "$build/missing"
expect 1 'Is a directory' "$bin/depgraph" "$build"
expect 2 'usage' "$bin/depgraph"
expect 1 'SCYTHE_WORKERS is "many"' env SCYTHE_WORKERS=many "$bin/hello"

expect 0 'moving-root' "$bin/scythe-stress" --list
expect 0 'ok popular' "$bin/scythe-stress" popular --seed 7 --seconds 0
expect 2 'no such scenario' "$bin/scythe-stress" nonsense
expect 2 '--seconds takes' "$bin/scythe-stress" --seconds soon
expect 1 'graph --seed 5 --seconds 1' env SCYTHE_WORKERS=0 "$bin/scythe-stress" graph --seed 5 --seconds 1

while read -r check workload; do
    # shellcheck disable=SC2086 # the workload's arguments are separate words
    expect 0 "check=$check " "$bin/scythe-bench" $workload
done <<'ROWS'
1000 pingpong 1000
3 ring 10 1003
499500 skynet 1000
5997000 fanin 3 2000
33246 trees 2 8
33246 trees-returned 2 8
33246 trees-moving 2 8
12400 pipeline 100 4
96000 cycles 2 3000
96000 cycles-moving 2 3000
24000 graph 2 4000
500 idle 500
500 idle-handlers 500
ROWS
expect 2 'usage' "$bin/scythe-bench" ring 10

# The checks are those that shapes.go prints.
while read -r check shape; do
    expect 0 "check=$check " "$bin/scythe-shapes" "$shape" 1000 3000
    expect 0 "check=$check " "$bin/scythe-shapes" "$shape-shared" 1000 3000
    expect 0 "check=$check " "$bin/scythe-shapes" "$shape-state" 1000 3000
done <<'ROWS'
1510 lru
1510 lruviews
385009 splay
385009 splayparent
24023 search
24023 searchpeek
63000 dom
1023000 dombig
1443353 json
1141843 map
1141843 anymap
18769 persistent
198116 queue
144981 walk
1484297 graph
1515612 mesh
3000 popular
57907 strings
ROWS
expect 2 'usage' "$bin/scythe-shapes" lru-3 1000 10

expect 0 'foreign=0' foreign_symbols --dynamic "$build/lib/libscythe.so"
expect 0 'foreign=0' foreign_symbols --extern-only "$build/lib/libscythe.a"

finish

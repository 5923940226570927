#!/usr/bin/env bash
# The reports that options ask for, and scythe-tune. The argument is the build folder.
set -u
build=$1 root=$(cd "$(dirname "$0")/../.." && pwd)
# shellcheck source=tests/support/expect.sh
. "$root/tests/support/expect.sh"
subject=$build/tests/subject tune=$build/bin/scythe-tune
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch" || exit 1

# json FILE EXPRESSION, where `it` is the file's content.
json() { python3 -c "import json; it = json.load(open('$1', encoding='utf-8')); print($2)"; }
events() { json trace.json "sorted({$1 for e in it['traceEvents'] if $2})"; }

for how in work exit; do
    expect 0 '3,001 made' env SCYTHE_STATS=' On ' SCYTHE_STATS_FILE=' stats.json ' SCYTHE_TRACE=trace.json SCYTHE_WORKERS=2 SCYTHE_COLLECTOR_THREADS=1 "$subject" $how
    expect 0 '3001 True' json stats.json "it['allocated'], it['slice_p999'] <= it['longest_slice'] < max(it['slices'])[0]"
    expect 0 "['collector 1', 'other threads', 'worker 1', 'worker 2']" events "e['args']['name']" "e['name'] == 'thread_name'"
    expect 0 "['backlog', 'heap bytes', 'used bytes']" events "e['name']" "e['ph'] == 'C'"
    expect 0 "'mark'" events "e['name']" "e.get('cat') == 'collector'"
    expect 0 "['a \"name\"\\\\\\n�']" events "e['name']" "e.get('cat') == 'process'"
done
expect 0 '' env SCYTHE_TRACE=trace.json SCYTHE_TRACE_SIZE=4K SCYTHE_WORKERS=1 SCYTHE_COLLECTOR_THREADS=0 "$subject" work
expect 0 'True' json trace.json "it['otherData']['dropped_events'] > 0 and len(it['traceEvents']) <= 2 * 129 + 1"
expect 0 'cannot write /dev/full' env SCYTHE_TRACE=/dev/full "$subject" work

expect 0 '8 of 8 runs' "$tune" --threads 0 --budgets '1 ms' --runs 4 -- "$subject" work
expect 0 'threads 0, 1 ms' python3 -c "import xml.dom.minidom as x; print(x.parse('scythe-tune.svg').toxml())"
expect 0 'It takes 4 runs' "$tune" --threads 0,1 --budgets 1ms --runs 1 --chart other.svg "$subject" '<work> & "more"'
expect 0 '&lt;work&gt; &amp;' python3 -c "import xml.dom.minidom as x; print(x.parse('other.svg').toxml())"

# A stand-in whose figures are known: its tail is short with no collector threads.
cat >made-up <<'PROGRAM'
#!/bin/sh
[ "$SCYTHE_COLLECTOR_THREADS" = 0 ] && tail=10000 || tail=900000
echo "{\"peak_backlog\":5,\"slice_p999\":$tail}" >"$SCYTHE_STATS_FILE"
PROGRAM
chmod +x made-up
expect 0 $'slice tail (10.0 us, down from 900 us):\n    SCYTHE_COLLECTOR_THREADS=0' "$tune" --threads 1,0 --runs 20 ./made-up
expect 0 'are noise. Keep the settings' "$tune" --threads 1 --budgets 1ms --runs 20 ./made-up

expect 1 'SCYTHE_SLICE_BUDGET is "fast"' "$tune" --budgets fast -- "$subject" work
expect 1 'left no statistics' "$tune" -- true
expect 1 'cannot run ./missing' "$tune" -- ./missing
expect 1 'ran for over 1 s' "$tune" --timeout 1 -- sleep 100
expect 1 'cannot write /dev/null/chart' "$tune" --runs 1 --chart /dev/null/chart ./made-up
expect 2 '--runs takes' "$tune" --runs 0 -- true
expect 2 '--threads takes' "$tune" --threads 1,,2 -- true
expect 2 'usage' "$tune"
finish

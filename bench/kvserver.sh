#!/usr/bin/env bash
# Compares kvserver with redis-server under redis-benchmark, then follows kvserver's resident memory
# while the same keys are overwritten round after round.
#
#     bench/kvserver.sh BUILD [REQUESTS]
#
# REQUESTS is for each of the 16 runs. A run passes if it completes; the figures are not judged.
set -u
requests=${2:-100000}
if [ $# -lt 1 ] || [ $# -gt 2 ] || ! [[ $requests =~ ^[1-9][0-9]*$ ]]; then
    echo 'usage: bench/kvserver.sh BUILD [REQUESTS]' >&2
    exit 2
fi
kvserver=$1/bin/kvserver
keys=10000 value_size=64 rounds=8
passed=0 failed=0 kv_pid='' redis_pid=''
scratch=$(mktemp -d)
trap 'stop "$kv_pid"; stop "$redis_pid"; rm -rf "$scratch"' EXIT

finish() {
    echo "$passed passed, $failed failed"
    exit $((failed > 0))
}

give_up() {
    echo "FAILED: $1"
    failed=$((failed + 1))
    finish
}

stop() { [ -z "$1" ] || { kill "$1" 2>/dev/null; wait "$1"; }; }

# await PID LOG TEXT: waits up to ten seconds for a server to say that it is ready.
await() {
    local limit=$((SECONDS + 10))
    until grep -qs "$3" "$2"; do
        if ! kill -0 "$1" 2>/dev/null || [ "$SECONDS" -ge "$limit" ]; then
            give_up "a server did not start: $(cat "$2")"
        fi
        sleep 0.02
    done
}

start_kvserver() {
    rm -f "$scratch/kvserver"
    "$kvserver" 0 >"$scratch/kvserver" 2>&1 &
    kv_pid=$!
    await "$kv_pid" "$scratch/kvserver" '^listening on'
    kv_port=$(sed -n 's/^listening on .*://p' "$scratch/kvserver")
}

stop_kvserver() {
    local pid=$kv_pid
    kv_pid=''
    stop "$pid" || give_up "kvserver did not stop cleanly: $(cat "$scratch/kvserver")"
}

# Redis cannot pick a free port, so it takes over one that kvserver has picked and given up.
start_redis() {
    start_kvserver
    stop_kvserver
    redis_port=$kv_port
    redis-server --bind 127.0.0.1 --port "$redis_port" --save '' --appendonly no --dir "$scratch" \
        >"$scratch/redis" 2>&1 &
    redis_pid=$!
    await "$redis_pid" "$scratch/redis" 'Ready to accept connections'
}

# measure PORT COMMAND CONNECTIONS: sets $rate, in requests per second.
measure() {
    rate=$(timeout 60 redis-benchmark -h 127.0.0.1 -p "$1" -t "$2" -c "$3" -n "$requests" \
        -r "$keys" -d "$value_size" --csv 2>"$scratch/errors" | awk -F '"' 'NR == 2 { print $4 }')
    [ -n "$rate" ] || give_up "$2 at $3 connections: $(cat "$scratch/errors")"
    passed=$((passed + 1))
}

compare_speed() {
    local connections command ours
    printf '%-8s %12s %12s %12s %7s\n' command connections kvserver/s redis/s ratio
    for connections in 50 1000; do
        for command in SET GET; do
            measure "$kv_port" "$command" "$connections"
            ours=$rate
            measure "$redis_port" "$command" "$connections"
            echo "$command $connections $ours $rate" |
                awk '{ printf "%-8s %12d %12.0f %12.0f %7.2f\n", $1, $2, $3, $4, $3 / $4 }'
        done
    done
}

follow_memory() {
    local round before after
    printf '\nkvserver after each further round of SET at 1000 connections\n'
    printf '%-8s %12s %12s\n' round 'resident KiB' change
    after=$(resident)
    for ((round = 1; round <= rounds; round++)); do
        measure "$kv_port" SET 1000
        before=$after after=$(resident)
        printf '%-8d %12d %+12d\n' "$round" "$after" $((after - before))
    done
}

resident() { awk '$1 == "VmRSS:" { print $2 }' "/proc/$kv_pid/status"; }

[ "$(ulimit -n)" -ge 2048 ] || ulimit -n 2048 || give_up 'cannot open 2048 descriptors'
start_redis
start_kvserver
echo "$requests requests a run, $keys keys, values of $value_size bytes, $(nproc) CPUs"
compare_speed
follow_memory
stop_kvserver
finish

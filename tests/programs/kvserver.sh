#!/usr/bin/env bash
# Runs the key-value server against redis-cli, redis-benchmark and bare sockets. The argument is the
# build folder.
# shellcheck disable=SC2016 # the protocol is full of dollar signs
set -u
kvserver=${1:?usage: tests/programs/kvserver.sh BUILD}/bin/kvserver
scratch=$(mktemp -d)
passed=0 failed=0 server='' port='' held=()
trap '[ -z "$server" ] || kill -KILL "$server"; rm -rf "$scratch"' EXIT

finish() {
    echo "$passed passed, $failed failed"
    [ "$failed" = 0 ]
}

give_up() {
    cat "$scratch/log" 2>/dev/null
    finish
    exit 1
}

# record STATUS DETAILS: counts one check, which passed if STATUS is 0.
record() {
    if [ "$1" = 0 ]; then
        passed=$((passed + 1))
    else
        failed=$((failed + 1))
        printf 'FAILED: %.2000s\n' "$2"
    fi
    return "$1"
}

# expect TEXT COMMAND...: the command must print exactly TEXT.
expect() {
    local wanted=$1 output
    shift
    output=$("$@" 2>&1)
    [ "$output" = "$wanted" ]
    record $? "$(printf '%.200s\nwanted "%s", got "%s"' "$*" "$wanted" "$output")"
}

succeeds() {
    "$@" >"$scratch/output" 2>&1
    record $? "$* $(cat "$scratch/output")"
}

# eventually COMMAND...: the command must succeed within ten seconds.
eventually() {
    local limit=$((SECONDS + 10))
    until "$@"; do
        [ "$SECONDS" -lt "$limit" ] || { record 1 "timed out: $*"; return; }
        sleep 0.02
    done
    record 0 ''
}

logged() { grep -q "$1" "$scratch/log"; }
has_ended() { ! kill -0 "$server" 2>/dev/null; }
descriptors() { find "/proc/$server/fd" -mindepth 1 2>/dev/null | wc -l; }
has_descriptors() { [ "$(descriptors)" = "$1" ]; }
cpu_ticks() { awk '{ print $14 + $15 }' "/proc/$server/stat"; }
with_status() { timeout 10 "$@" 2>&1 | head -n 1; echo "status ${PIPESTATUS[0]}"; }
cli() { timeout 10 redis-cli -h 127.0.0.1 -p "$port" "$@"; }
benchmark() { timeout 30 redis-benchmark -h 127.0.0.1 -p "$port" -q "$@"; }
repeat() { head -c "$2" /dev/zero | tr '\0' "$1"; }
returns_file() { cli get "$1" | head -c -1 | cmp - "$2"; }

# start [WRAPPER...]
start() {
    : >"$scratch/log"
    "$@" "$kvserver" 0 >>"$scratch/log" 2>&1 &
    server=$!
    eventually logged '^listening on 127\.0\.0\.1:[0-9]*$' || give_up
    port=$(sed -n 's/^listening on .*://p' "$scratch/log")
}

# stop SIGNAL
stop() {
    kill "-$1" "$server"
    eventually has_ended || give_up
    wait "$server"
    record $? "the exit status after SIG$1: $(cat "$scratch/log")"
    server=''
    expect 'stopped with 0 objects left' tail -n 1 "$scratch/log"
}

# Opens a connection, as descriptor $socket, and keeps it until release is called.
hold() {
    exec {socket}<>"/dev/tcp/127.0.0.1/$port"
    held+=("$socket")
}

release() {
    for socket in "${held[@]}"; do exec {socket}>&-; done
    held=()
}

# replies COUNT: prints that many lines from $socket, each followed by a bar.
replies() {
    local i line
    for ((i = 0; i < $1; i++)); do
        IFS= read -r -t 10 -u "$socket" line || return
        printf '%s|' "${line%$'\r'}"
    done
}

# exchange COUNT BYTES: sends the bytes on a new connection, and prints that many lines.
exchange() { hold; printf '%b' "$2" >&"$socket"; replies "$1"; }
# Sends bytes, and prints all that comes back. The server must then end the connection, not reset it.
last_words() { hold; printf '%b' "$1" >&"$socket"; timeout 10 cat <&"$socket" || echo 'no clean end'; }
refuses() { expect "-ERR Protocol error: $1"$'\r' last_words "$2"; }

check_commands() {
    expect PONG cli ping
    expect hello cli PING hello
    expect '(nil)' cli --no-raw get a
    expect OK cli set a 'one two'
    expect 'one two' cli GeT a
    expect OK cli set '' ''
    expect '""' cli --no-raw get ''
    expect 2 cli del a '' missing a
    expect 1 cli incr n
    expect OK cli set n -9223372036854775808
    expect -9223372036854775807 cli incr n
    expect OK cli set n 9223372036854775807
    expect 'ERR increment would overflow' cli incr n
    local text
    for text in '' x 1.5 ' 1' +1 01 -0 9223372036854775808; do
        cli set n "$text" >/dev/null
        expect 'ERR value is not an integer or out of range' cli incr n
    done
}

check_protocol() {
    expect '+OK|$1|1|:2|+PONG|' exchange 5 'SET  p\t1\r\n\r\n*0\r\nget p\n*2\r\n$4\r\nINCR\r\n$1\r\np\r\nPING\r\n'
    expect "-ERR unknown command 'what'|-ERR wrong number of arguments for 'get'|+PONG|" exchange 3 'what now\nget\nping\n'
    expect "-ERR unknown command 'a'|+PONG|" exchange 2 '*1\r\n$4\r\na\r\nb\r\nping\n'
    expect '+OK|$-1|$1|x|' exchange 4 'set k\0a x\nget k\0b\nget k\0a\n'

    # Each reply shows that the server has read the half request that came with it.
    hold
    printf 'ping\n*2\r\n$4\r\nping\r\n$6\r\nabc' >&"$socket"
    expect '+PONG|' replies 1
    printf 'def\r\npi' >&"$socket"
    expect '$6|abcdef|' replies 2
    printf 'ng\r\n' >&"$socket"
    expect '+PONG|' replies 1
    release

    head -c $((1024 * 1024 - 6)) /dev/urandom >"$scratch/largest"
    expect OK cli -x set big <"$scratch/largest"
    succeeds returns_file big "$scratch/largest"
    expect 'ERR Protocol error: the request is over 1 MiB' cli -x set big2 <"$scratch/largest"
}

check_bad_clients() {
    hold
    refuses 'expected * and a count' '*x\r\n'
    refuses 'expected * and a count' '*99999999999999999999\r\n'
    refuses 'expected $ and a length' '*1\r\n:1\r\n'
    refuses 'expected $ and a length' '*1\r\n$-1\r\n'
    refuses 'expected CRLF after a string' '*1\r\n$1\r\nping\r\n'
    refuses 'inline words cannot be quoted' 'set a "b c"\r\n'
    refuses 'over 1024 arguments' '*1025\r\n'
    refuses 'over 1024 arguments' "del $(seq -s ' ' 1024)\n"
    refuses 'a line is over 16 KiB' "$(repeat a 100000)"
    expect $'+PONG\r\n-ERR Protocol error: expected * and a count\r' last_words 'ping\n*\nping\n'
    expect 'ERR Protocol error: the request is over 1 MiB' cli -x set big < <(repeat a 8000000)
    expect '' exchange 0 '*2\r\n$3\r\nget\r\n$100\r\nleaves in the middle'
    expect '' exchange 0 "$(printf 'get big\\n%.0s' {1..50})"
    printf 'ping\n' >&"$socket"
    expect '+PONG|' replies 1
    release
}

check_load() {
    succeeds benchmark -t ping,set,get -n 500 -c 20 -r 100
    succeeds benchmark -n 8000 -c 20 -P 16 incr shared
    expect 8000 cli get shared
}

check_command_line() {
    expect "kvserver: cannot listen on port $port: Address already in use"$'\nstatus 1' with_status "$kvserver" "$port"
    local bad
    for bad in x -1 65536 ''; do
        expect $'usage: kvserver [PORT]\nstatus 2' with_status "$kvserver" "$bad"
    done
    succeeds grep -q " 0100007F:$(printf %04X "$port") 00000000:0000 0A " /proc/net/tcp
}

# One client is idle, one is halfway through a request, and one never reads its replies.
check_stop_with_clients() {
    hold
    hold
    printf '*1\r\n$4\r\npi' >&"$socket"
    hold
    printf 'get big\n%.0s' {1..50} >&"$socket"
    eventually has_descriptors $(($1 + 3))
    stop TERM
    release
}

check_descriptor_shortage() {
    local i before
    start prlimit --nofile=32
    for ((i = 0; i < 40; i++)); do hold; done
    eventually logged 'Too many open files'
    before=$(cpu_ticks)
    sleep 0.5 # the span over which CPU time is measured
    succeeds test $(($(cpu_ticks) - before)) -lt $(($(getconf CLK_TCK) / 10))
    socket=${held[0]}
    printf 'ping\n' >&"$socket"
    expect '+PONG|' replies 1
    release
    expect PONG cli ping
    stop INT
}

succeeds command -v redis-cli || give_up
succeeds command -v redis-benchmark || give_up
start
idle=$(descriptors)
check_commands
check_protocol
check_bad_clients
check_load
check_command_line
eventually has_descriptors "$idle"
check_stop_with_clients "$idle"
check_descriptor_shortage
finish

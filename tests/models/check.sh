#!/usr/bin/env bash
# Verifies each Spin model by an exhaustive search, and that it fails without each of its key steps.
# With --deep, it verifies larger bounds and the remaining steps instead.
# Needs spin and a C compiler ($CC).
set -u

case "$*" in
'') deep=false ;;
--deep) deep=true ;;
*)
    echo "usage: $0 [--deep]" >&2
    exit 2
    ;;
esac

# Compiling takes most of the time, and clang does it in half.
compiler=${CC:-$(command -v clang || echo cc)}
for tool in spin "$compiler" timeout; do
    command -v "$tool" >/dev/null || { echo "$0: $tool is not installed" >&2 && exit 2; }
done

folder=$(mktemp -d) || exit 2
trap 'rm -rf "$folder"' EXIT
cp "$(dirname "$0")"/*.pml "$folder" && cd "$folder" || exit 2
passed=0 failed=0

# search MODEL DEFINITION...: prints holds, violated or incomplete, and leaves the details in `log`.
search() {
    local model=$1 build=(-DSAFETY) run=() optimize=-O0 hash_bits=20 depth=100000
    shift
    [[ $* == *LIVENESS* ]] && build=(-DNFAIR=3) run=(-a -f)
    [[ $model == parking ]] || build+=(-DNOREDUCE) # see step.pml
    [[ $model == scan ]] && depth=2000000 # its mutator never stops
    $deep && hash_bits=24
    $deep && [[ $* != *WITHOUT_* ]] && optimize=-O1
    rm -f pan pan.*
    {
        spin "${@/#/-D}" -a "$model.pml" &&
            "$compiler" "$optimize" -w -DMEMLIM=1800 "${build[@]}" -o pan pan.c &&
            timeout 300 ./pan -n -m"$depth" -w"$hash_bits" "${run[@]}"
    } >log 2>&1
    if grep -qE '^pan:1: (assertion violated|acceptance cycle)' log &&
        ! grep -q 'invalid array index' log; then
        echo violated
    elif grep -q 'errors: 0$' log &&
        ! grep -qE 'too small|not completed|MEMLIM bound|out of memory' log; then
        echo holds
    else
        echo incomplete
    fi
}

# expect OUTCOME MODEL DEFINITION...
expect() {
    local wanted=$1 outcome states verdict=ok
    shift
    outcome=$(search "$@")
    states=$(awk '/states, stored/ { printf "%d", $1 }' log)
    [[ $outcome == "$wanted" ]] || verdict=FAIL
    printf '%-4s  %-10s %9s states  %s\n' "$verdict" "$outcome" "${states:-no}" "$*"
    if [[ $verdict == ok ]]; then
        passed=$((passed + 1))
    else
        failed=$((failed + 1))
        head -n 12 log | sed 's/^/      /'
    fi
}

# check 'MODEL BOUND...' STEP...: the model holds, and with the same bounds needs each of the steps.
check() {
    local configuration step
    read -ra configuration <<<"$1"
    shift
    expect holds "${configuration[@]}"
    for step; do expect violated "${configuration[@]}" "WITHOUT_$step"; done
}

# HEAPS is a bit mask that chooses among a model's starting heaps.
if $deep; then
    check 'referrers STORES=1'
    check 'referrers READS=0'
    check 'tracer FIELDS=2' SECOND_TRY FORGETTING CLAIM_CHECK
    check 'tracer OPERATIONS=2'
    check 'tracer TRACERS=2'
    check 'marker OPERATIONS=2 HEAPS=15' DEFERRAL
    check 'marker HEAPS=48'
    check 'marker SOLE_WRITER HEAPS=15'
    check 'marker SKIPS HEAPS=15' LATE_DEMAND
    check 'tracer SETBACKS'
    check 'marker CYCLES=2 HEAPS=6' ROOTS ROOTS_ANCHOR
    check 'marker CLAIMS HEAPS=1' PUT_OFF
    check 'marker FINALIZERS' RESCUE_NEWS TOO_LATE SORT
    check 'marker FINALIZERS CLAIMS CYCLES=2 DROPS_ONLY HEAPS=3'
    check 'marker FINALIZERS GROUPS' RANK
    check 'map WRITES=4'
    check 'idle'
    check 'idle TIMERS SIMPLE_FUTEX' KEEPER GIVING_UP TIMER_TICK
    check 'turns SENDERS=3 LIMIT=1'
    check 'idle LIVENESS SIMPLE_FUTEX' STEAL_NEXT
    check 'light SECTIONS=3' MOVE_CAS OPEN_FENCE OUTERMOST REOPENING LATER_EPOCH
    check 'uncounted PLACES=2 HEAPS=3 OPERATIONS=3'
    check 'uncounted TRACER PLACES=2 HEAPS=28 OPERATIONS=2' COVER_ANCHOR COVER_GRACE
    check 'uncounted MARKER HEAPS=3 OPERATIONS=2' COVER_BARRIER
    check 'uncounted MARKER HEAPS=8 OPERATIONS=2'
    check 'uncounted MARKER HEAPS=20 OPERATIONS=2'
    check 'uncounted MARKER PLACES=2 HEAPS=21'
    check 'uncounted TRACER MARKER HEAPS=4 OPERATIONS=2' GIFT_BARRIER
    check 'uncounted TRACER MARKER HEAPS=8'
    check 'scan' LISTING_BARRIER EDGE_BARRIER SUSPECTING_AGAIN ANCHOR
    check 'scan RECORDS=2' OVERFLOW_SUSPECT
    check 'scan OBJECTS=2 FIELDS=2 BIRTHS'
    check 'resting MESSAGES=3' ALARM DISARM LAST_DISARM GOING_ON MAILBOX_LOOK
else
    check 'referrers REBUILDS=0' ABANDON READ_LOCK MODE_RECHECK RETIRE_LOCK
    check 'referrers READS=0 RETIREMENTS=0' CLEAR FIELD_RECHECK DUPLICATE_CHECK
    check 'tracer' DIRTY_CHECK FIELD_CHECK WEAK_LATCH ROOT_ANCHOR EDGE_ANCHOR
    check 'tracer OPERATIONS=2 HEAPS=8' DEFERRAL
    check 'tracer TRACERS=2 HEAPS=6' EXCLUSIVE_CLAIM
    check 'tracer SETBACKS HEAPS=2' SKIP_DEMAND RETIRED_DEMAND
    check 'marker HEAPS=15' EDGE_BARRIER ROOT_BARRIER GRACE NOTICE RESCUE_NEWS TOO_LATE SHADE_ANCHOR
    check 'marker DROPS_ONLY HEAPS=48' PUBLISH_BARRIER
    check 'marker FINALIZERS DROPS_ONLY' RESCUE_BARRIER RESCUE_SECTION CONDEMN_WAIT
    check 'marker GROUPS' LOWER_SUSPECT
    check 'map' GRACE SWAP COUNT_RECHECK PAGE_FIRST RUN_CHECK
    check 'map SMALL' SMALL_LATCH
    check 'parking' PARK_CAS EXCHANGE PUSH_FIRST SECOND_LOOK DISARM
    check 'idle SIMPLE_FUTEX' TICKS ROUSING SLEEPERS_RECHECK STEAL_NEXT INBOX_CHECK
    check 'idle PROCESSES=1' PARKER_CAS FUTEX_WAKE
    check 'turns' CLAIMS PASSING_ON LOOK_FIRST NEW_HEAD
    check 'light' HEAVY_FENCE REVOKING DEPTH_FIRST IMPATIENCE
    check 'light ALWAYS_FENCED' OPEN_FENCE
    check 'uncounted PLACES=2 HEAPS=3' LAST_COUNT_CHECK CONFIRMING FLAG_AGAIN CARE COVER_GRACE
    check 'uncounted TRACER HEAPS=28' TRACER_CHECK
    check 'uncounted MARKER HEAPS=31' MARKER_CHECK MARKER_GRACE WHITE_CHECK GIFT_BARRIER
    check 'scan OBJECTS=2 FIELDS=2' KEEPING HOLDER_SUSPECT
    check 'resting' REQUEST_LOOK
fi

echo "$passed passed, $failed failed"
[[ $failed == 0 ]]

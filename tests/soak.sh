#!/usr/bin/env bash
# Runs two stress scenarios side by side, each in one runtime, and checks that memory stays flat.
# The arguments are the build folder and the seconds to run for.
set -euo pipefail
stress=$1/bin/scythe-stress seconds=$2

# Prints the peak resident memory of each quarter, and fails if the last is well above the others.
soak() {
    "$stress" "$1" --seed 3 --seconds "$seconds" >&2 &
    local program=$! start=$SECONDS peaks=(0 0 0 0) quarter resident
    while quarter=$(((SECONDS - start) * 4 / seconds)) && [ "$quarter" -lt 4 ] && [ -d "/proc/$program" ]; do
        resident=$(awk '/^VmRSS/ { print $2 }' "/proc/$program/status")
        [ "${resident:-0}" -le "${peaks[quarter]}" ] || peaks[quarter]=$resident
        sleep 1
    done
    wait "$program"
    echo "$1: peak KiB in each quarter: ${peaks[*]}"
    [ "${peaks[3]}" -le $((peaks[1] * 3 / 2 + 8192)) ]
}

soak oracle &
oracle=$!
soak graph
wait "$oracle"

#!/usr/bin/env bash
# The cluster's example and benchmark, as a user would run them. The argument is the build folder.
set -u
build=$1 root=$(cd "$(dirname "$0")/../.." && pwd)
# shellcheck source=tests/support/expect.sh
. "$root/tests/support/expect.sh"
with_nats=$root/examples/cluster/with-nats

expect 0 '9592 primes below 100000' "$with_nats" "$root/examples/cluster/three-nodes" "$build/bin/primes" 100000
expect 0 'throughput' "$with_nats" "$build/bin/scythe-cluster-bench" 1000
expect 1 'no node has exported that name' "$with_nats" "$build/bin/primes" count 100
expect 2 'usage' "$with_nats" "$build/bin/primes" count many
expect 0 'foreign=0' foreign_symbols --dynamic "$build/lib/libscythe-cluster.so"
expect 0 'foreign=0' foreign_symbols --extern-only "$build/lib/libscythe-cluster.a"
finish

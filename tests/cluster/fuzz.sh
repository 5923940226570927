#!/usr/bin/env bash
# Runs the decoder's fuzzer from a fresh corpus. The arguments are an address build's folder, and
# libFuzzer's own. A failing input is saved in the current folder.
set -euo pipefail
corpus=$(mktemp -d)
trap 'rm -rf "$corpus"' EXIT
SEEDS=$corpus "$1/tests/cluster/fuzz_decoder" -verbosity=0 -print_final_stats=1 -timeout=60 "${@:2}" "$corpus"

#!/usr/bin/env bash
# Deterministic mode: a seed gives one digest, and a quick range of seeds passes.
# The argument is the build folder.
set -euo pipefail
stress=$1/bin/scythe-stress

digest() { "$stress" --deterministic --seed "$1" --steps 20000 | tail -n 1 | grep -oE 'digest=[0-9a-f]{16}$'; }

first=$(digest 7) again=$(PADDING=moves-the-stack digest 7) other=$(digest 8)
[ "$first" = "$again" ] || { echo "seed 7 gave $first, and then $again" && exit 1; }
[ "$first" != "$other" ] || { echo "seeds 7 and 8 both gave $first" && exit 1; }
"$stress" --deterministic --seed 1 --seeds 10
"$stress" oracle duel --deterministic --seed 1 --seeds 150 --steps 10000

#!/usr/bin/env bash
# Plants each bug in a scratch copy of the sources, and shows which check catches it.
# Arguments name the patches to use. --quick checks that all apply, and plants three.
# A patch's first line says what is wrong, and its second names the check that must then fail.
set -euo pipefail
here=$(cd "$(dirname "$0")" && pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
(cd "$here/../.." && tar --create --exclude='./build*' --exclude=./.git .) | tar --extract --directory "$scratch"
cd "$scratch"

names=("$@")
if [ "${1:-}" = --quick ]; then
    for patch in "$here"/*.patch; do patch --dry-run --silent --fuzz=0 -p1 <"$patch"; done
    names=(skipped-version-check undeferred-edge lost-wake-up)
elif [ $# = 0 ]; then
    for patch in "$here"/*.patch; do names+=("$(basename "$patch" .patch)"); done
fi

# A check is a command in a build folder: plain/bin/scythe-stress ARG..., or tsan/tests/test_NAME.
build_for() {
    local folder=${1%%/*} options=(-DCMAKE_BUILD_TYPE=Release '-DCMAKE_C_FLAGS_RELEASE=-O1')
    [ "$folder" = plain ] || options+=(-DCMAKE_C_COMPILER=clang -DCMAKE_CXX_COMPILER=clang++ -DSCYTHE_SANITIZE=thread)
    [ -d "$folder" ] || cmake -S . -B "$folder" "${options[@]}" >/dev/null
    cmake --build "$folder" --parallel "$(nproc)" --target "$(basename "$1")" >build.log 2>&1 || { cat build.log && exit 1; }
}

caught=0 missed=0
for name in "${names[@]}"; do
    patch=$here/$name.patch
    read -ra check < <(sed -n '2s/^Check: //p' "$patch")
    patch --silent --fuzz=0 -p1 <"$patch"
    build_for "${check[0]}"
    status=0
    { TSAN_OPTIONS=halt_on_error=1 timeout 200 "${check[@]}" >check.log 2>&1; } 2>/dev/null || status=$?
    # A check that runs out of time has not caught anything.
    if [ "$status" = 0 ] || [ "$status" = 124 ]; then
        missed=$((missed + 1))
        printf 'MISSED  %-26s %s\n' "$name" "${check[*]}"
    else
        caught=$((caught + 1))
        printf 'caught  %-26s %s\n' "$name" "${check[*]}"
        grep -m 2 -E 'FAILED|scythe:|SUMMARY|replay' check.log | cut -c1-150 | sed 's/^/            /' || true
    fi
    patch --silent --reverse -p1 <"$patch"
done
echo "$caught passed, $missed failed"
[ "$missed" = 0 ]

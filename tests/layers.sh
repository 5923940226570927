#!/usr/bin/env bash
# Fails if a folder includes one that is above it. The argument is the project's root.
set -u
cd "$1" || exit 1
status=0

# forbid PATTERN REASON FOLDER...
forbid() {
    local pattern=$1 reason=$2
    shift 2
    if grep -rnE --include='*.[chS]' "^\s*#\s*include\s*[\"<]($pattern)" "$@"; then
        echo "^ $reason"
        status=1
    fi
}

layers=(lockfree runtime collectors actors collections inspection)
above='a folder includes only the layers below it'
for i in "${!layers[@]}"; do
    forbid "$(printf '%s/|' "${layers[@]:i+1}" simulator cluster tools tests stress bench examples)\.\./" "$above" "${layers[i]}"
done
forbid "$(printf '%s/|' "${layers[@]}")\.\./" 'these use the public API alone' include cluster tools examples stress bench
forbid 'ck_' 'only lockfree/ includes libck' include "${layers[@]:1}" cluster tools examples stress bench tests
forbid 'nats' 'the core does not need NATS' include "${layers[@]}" simulator
exit $status

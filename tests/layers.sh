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

above='a folder includes only the layers below it'
forbid 'runtime/|collectors/|actors/|collections/' "$above" lockfree
forbid 'collectors/|actors/|collections/' "$above" runtime
forbid 'actors/|collections/' "$above" collectors
forbid 'collections/' "$above" actors
forbid 'lockfree/|runtime/|collectors/|actors/|collections/' 'these use the public API alone' include examples stress bench
forbid 'ck_' 'only lockfree/ includes libck' include runtime collectors actors collections examples stress bench tests
forbid '\.\./|simulator/|tests/|stress/|bench/|examples/' "$above" include lockfree runtime collectors actors collections
exit $status

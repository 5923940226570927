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

# check_order FOLDER...: from the bottom up. Each source must lie in one of them.
check_order() {
    local folders=("$@") i files
    for i in "${!folders[@]}"; do
        mapfile -t files < <(find "${folders[i]}" -maxdepth 1 -name '*.[chS]')
        forbid "$(printf '%s/[^/]*"|' "${folders[@]:i+1}")\.\./" 'a folder includes only the folders below it' /dev/null "${files[@]}"
    done
    local folder
    for folder in $(find "${folders[@]%%/*}" -name '*.[chS]' -printf '%h\n' | sort -u); do
        [[ " ${folders[*]} " == *" $folder "* ]] && continue
        echo "$folder has no place in the order of tests/layers.sh"
        status=1
    done
}

check_order lockfree \
    runtime/{os,base,heap,objects,options,statistics} \
    collectors/{state,tables,counting,scan,tracer,marker,frames,moving,references,verifier,pacing,setup} \
    actors/{stacks,state,scheduler,waiting,memory,messages,processes,io,supervision,setup} \
    collections inspection simulator
check_order cluster/{wire,transport,node,processes,manager,api}

layers=(lockfree runtime collectors actors collections inspection)
forbid '(simulator|cluster|tools|tests|stress|bench|examples)/' 'the library includes nothing that is built on it' "${layers[@]}"
forbid "$(printf '%s/|' "${layers[@]}")\.\./" 'these use the public API alone' include cluster tools examples stress bench
forbid 'ck_' 'only lockfree/ includes libck' include "${layers[@]:1}" cluster tools examples stress bench tests
forbid 'nats' 'the core does not need NATS' include "${layers[@]}" simulator
exit $status

# shellcheck shell=bash
# For the shell tests to source. Each ends with `finish`.
passed=0 failed=0

# expect STATUS TEXT COMMAND...: the command must exit with STATUS and print TEXT.
expect() {
    local wanted=$1 text=$2 output status
    shift 2
    output=$("$@" 2>&1)
    status=$?
    if [ "$status" = "$wanted" ] && [[ $output == *"$text"* ]]; then
        passed=$((passed + 1))
    else
        failed=$((failed + 1))
        printf 'FAILED: %s\nwanted status %s and "%s", got %s and:\n%s\n' "$*" "$wanted" "$text" "$status" "$output"
    fi
}

foreign_symbols() { nm --defined-only "$@" | awk 'NF == 3 && $3 !~ /^(scy_|__|mangle_path)/ { n++ } END { print "foreign=" n + 0 }'; }

finish() {
    echo "$passed passed, $failed failed"
    [ "$failed" = 0 ]
}

#!/usr/bin/env bash
# Runs the Lisp example as a user would. The argument is the build folder.
set -u
build=${1:?usage: tests/programs/lisp.sh BUILD}
lisp=$build/bin/lisp
root=$(cd "$(dirname "$0")/../.." && pwd)
passed=0 failed=0

# expect STATUS PATTERN COMMAND...: the command must exit with STATUS, and all that it prints must
# match PATTERN. An object left over would add a line, and so fail the check.
expect() {
    local wanted=$1 pattern=$2 output status
    shift 2
    output=$("$@" 2>&1)
    status=$?
    # shellcheck disable=SC2053 # it is a pattern on purpose
    if [ "$status" = "$wanted" ] && [[ $output == $pattern ]]; then
        passed=$((passed + 1))
    else
        failed=$((failed + 1))
        printf 'FAILED with SCYTHE_MOVE_ALWAYS=%s: %.200s\n' "$SCYTHE_MOVE_ALWAYS" "$*"
        printf 'wanted status %s and "%.200s", got %s and:\n%.2000s\n' "$wanted" "$pattern" "$status" "$output"
    fi
}

piped() { printf '%b' "$1" | "$lisp" -; }
to_full_disk() { "$lisp" -e "$1" >/dev/full; }
repeat() { printf '%*s' "$2" '' | tr ' ' "$1"; }
gives() { expect 0 "$1" "$lisp" -e "$2"; }
# fails LINE MESSAGE PROGRAM, where the program may have backslash escapes.
fails() { expect 1 "lisp: stdin: line $1: $2" piped "$3"; }

check_values() {
    gives '' ''
    gives '(1 -2 3 #t #f a b () (c . d))' "'(1 -2 +3 #t #f a \"b\" () (c . d))"
    gives '(1 2 3)' "'(1 . (2 3))"
    gives '(quote é)' "''é"
    gives $'a\t"b"\n;c' '"a\t\"b\"\n;c"'
    gives '(0 6 -5 5 1 24 -3 -1)' '(list (+) (+ 1 2 3) (- 5) (- 10 2 3) (*) (* 2 3 4) (/ -7 2) (remainder -7 2))'
    gives '(-9223372036854775808 0)' '(list -9223372036854775808 (remainder -9223372036854775808 -1))'
    gives '(#t #f #t #t #f #t)' '(list (< 1 2 3) (< 1 3 2) (= 2 2) (>= 2 2 1) (> 1 1) (<= 1 1))'
    gives '(#t #t #f #t #f)' "(list (eq? 'a 'a) (eq? 7 7) (eq? (list 1) (list 1)) (not #f) (not 0))"
    gives '(#t #f #t #t #t)' "(list (null? '()) (pair? '()) (integer? 1) (string? \"\") (symbol? 'a))"
    gives '(1 (2) 2)' "(define p (cons 1 '(2))) (list (car p) (cdr p) (length p))"
    gives '(3 . 4)' '(define p (cons 1 2)) (set-car! p 3) (set-cdr! p 4) p'
    gives '(1 2 . #<cycle>)' '(define p (list 1 2)) (set-cdr! (cdr p) p) p'
    gives '(#<cycle> 2)(#<cycle> 2)' '(define p (list 1 2)) (set-car! p p) (display p) p'
    gives '((1) (1))' '(define p (list 1)) (list p p)'
    gives '(#<procedure> #<procedure> #<void>)' '(list car (lambda () 1) (begin))'
}

check_forms() {
    gives '(1 2 1)' "(list (if #t 1 2) (if #f 1 2) (if '() 1 2))"
    gives '' '(if #f 1)'
    gives '123' '(begin (display 1) (display 2) 3)'
    gives '(2 1)' '(define x 1) (let ((x 2) (y x)) (list x y))'
    gives '1' '(define x 1) (define (f) x) (let ((x 2)) (f))'
    gives '(3 1)' '(define x 1) (define (f) (define x 2) (set! x 3) x) (list (f) x)'
    gives '((1 (2 3)) ())' '(define (f a . b) (list a b)) (list (f 1 2 3) ((lambda all all)))'
    gives '2432902008176640000' '(define (f n) (if (= n 0) 1 (* n (f (- n 1))))) (f 20)'
    gives 'done' "(define (f n) (if (= n 0) 'done (let () (begin (g n))))) (define (g n) (f (- n 1))) (f $1)"
    expect 0 $'counters: (1 2 1 3)\nadd ten: (11 12 13)\nsum to 1000: 500500\nring: (1 2 3 . #<cycle>)' \
        "$lisp" "$root/examples/lisp/closures.lisp"
    expect 0 $'a\nb' piped '\xEF\xBB\xBF; title\r\n(display "a\r\nb")\r\n; no line ending'
}

check_syntax_errors() {
    fails 2 'this ( is never closed' '1\n(a\n(b)\n'
    fails 2 'this string is never closed' '1\n"a\nb'
    fails 3 'unexpected )' '\xEF\xBB\xBF"a\r\nb"\r\n)'
    fails 3 'unexpected )' '; a\r; b\r)'
    fails 1 'unexpected end of input' "'"
    fails 1 'unexpected .' '(. a)'
    fails 1 'only one expression may follow a dot' "'(a . b c)"
    fails 1 'unknown escape in a string' '"\\q"'
    fails 1 'only #t and #f may begin with #' '#x'
    fails 1 'a number must be a decimal integer' '1.5'
    fails 1 'the integer does not fit in 64 bits' '9223372036854775808'
    fails 1 'unexpected control character 0x00' '\xFF\xFE(\0'
    fails 1 'nesting is deeper than 10000' "$(repeat '(' 20000)"
    fails 1 'nesting is deeper than 10000' "$(repeat "'" 20000)"
}

check_run_errors() {
    local program
    for program in '(+ 9223372036854775807 1)' '(- -9223372036854775808)' \
        '(* 4294967296 4294967296)' '(/ -9223372036854775808 -1)'; do
        fails 1 'integer overflow' "$program"
    done
    fails 1 'division by zero' '(/ 1 0)'
    fails 1 'division by zero' '(remainder 1 0)'
    fails 3 'y is not defined' '(define (f)\n  (+ 1\n     y))\n(f)'
    fails 1 'y is not defined' '(set! y 1)'
    fails 2 'expected an integer, got a string' '(define (f) "a")\n(+ 1\n(f))'
    fails 1 'expected a pair, got the empty list' "(car '())"
    fails 1 'expected a procedure, got an integer' '(1 2)'
    fails 1 'expected a symbol, got an integer' '(lambda (1) 1)'
    fails 1 'expected a symbol, got an integer' '(let ((1 2)) 1)'
    fails 1 'expected a list, got a dotted list' '(+ 1 . 2)'
    fails 1 'expected a list, got a symbol' '(let loop () 1)'
    fails 1 'expected a list, got a cycle' '(define p (list 1 2 3)) (set-cdr! (cdr p) p) (length p)'
    fails 1 'f takes 1 argument, got 2' '(define (f x) x) (f 1 2)'
    fails 1 'if takes at least 2 arguments, got 0' '(if)'
    fails 1 'define takes 2 arguments, got 3' '(define x 1 2)'
    fails 1 'each clause of let must be (name expression)' '(let (x) x)'
    fails 1 'x is bound twice' '(let ((x 1) (x 2)) x)'
    fails 1 'if is a special form, not a variable' '(define if 1)'
    fails 1 "() is not an expression; the empty list is '()" '()'
}

# These keep so much alive that moving all of it at each allocation would take minutes.
check_large_programs() {
    local nest="(define (nest n x) (if (= n 0) x (nest (- n 1) (list x))))"
    gives 9000 '(define (f n) (if (= n 0) 0 (+ 1 (f (- n 1))))) (f 9000)'
    gives 200000 "(define (f n l) (if (= n 0) l (f (- n 1) (cons n l)))) (length (f 200000 '()))"
    gives "$(repeat '(' 10000)1$(repeat ')' 10000)" "$nest (nest 10000 1)"
    expect 1 '*line 1: cannot display nesting deeper than 10000' "$lisp" -e "$nest (nest 10001 1)"
    fails 1 'recursion is deeper than 10000' '(define (f) (+ 1 (f))) (f)'
    fails 1 'recursion is deeper than 10000' '(define (f) (let ((x (f))) x)) (f)'
    expect 1 '*lisp: -e: a memory limit was reached' "$lisp" -e '(define (f l) (f (list l l l l l l l l))) (f 0)'
}

check_command_line() {
    expect 1 '*No such file*' "$lisp" "$build/missing"
    expect 1 '*Is a directory' "$lisp" "$build"
    expect 1 '*larger than 16 MiB' "$lisp" /dev/zero
    expect 1 '*cannot write' to_full_disk 1
    expect 2 'usage*' "$lisp"
    expect 2 'usage*' "$lisp" -e
    expect 2 'usage*' "$lisp" --help
}

export SCYTHE_MOVE_ALWAYS
for SCYTHE_MOVE_ALWAYS in 1 0; do
    check_values
    check_forms $((SCYTHE_MOVE_ALWAYS ? 100 : 100000))
    check_syntax_errors
    check_run_errors
done
check_large_programs
check_command_line

echo "$passed passed, $failed failed"
[ "$failed" = 0 ]

; Each counter keeps its own n, long after make-counter has returned.
(define (make-counter)
  (let ((n 0))
    (lambda () (set! n (+ n 1)) n)))

(define (map f items)
  (if (null? items)
      '()
      (cons (f (car items)) (map f (cdr items)))))

(define (show label result)
  (display label)
  (display result)
  (newline))

(define a (make-counter))
(define b (make-counter))
(show "counters: " (list (a) (a) (b) (a)))

(define (adder n) (lambda (x) (+ x n)))
(show "add ten: " (map (adder 10) '(1 2 3)))

; A tail call takes no stack, and each pass leaves only garbage behind.
(define (sum-to n total)
  (if (= n 0) total (sum-to (- n 1) (+ total n))))
(show "sum to 1000: " (sum-to 1000 0))

; A cycle, which nobody has to break.
(define ring (list 1 2 3))
(set-cdr! (cdr (cdr ring)) ring)
(show "ring: " ring)

(define-sort Word () (_ BitVec 64))
(define-fun zero () Word (_ bv0 64))
(define-fun one () Word (_ bv1 64))
(define-fun truth ((holds Bool)) Word (ite holds one zero))
(define-fun with_sign_of ((a Word) (b Word)) Word (ite (bvslt a zero) (bvneg b) b))

; All that is known of an unsigned division where it is opaque.
(define-fun division_laws ((a Word) (b Word) (quotient Word) (rest Word)) Bool
  (=> (distinct b zero)
      (and (bvule quotient a) (bvule rest a) (=> (= b one) (and (= quotient a) (= rest zero))))))

(define-fun nan64 () Word #x7ff8000000000000)
(define-fun nan32 () Word #x000000007fc00000)
(define-fun real64 ((a Word)) Float64 ((_ to_fp 11 53) a))
(define-fun real32 ((a Word)) Float32 ((_ to_fp 8 24) ((_ extract 31 0) a)))
(define-fun bits64 ((x Float64)) Word (ite (fp.isNaN x) nan64 (fp.to_ieee_bv x)))
(define-fun bits32 ((x Float32)) Word (ite (fp.isNaN x) nan32 ((_ zero_extend 32) (fp.to_ieee_bv x))))

(define-fun saturated ((x Float64)) Word
  (ite (fp.isNaN x) zero
  (ite (fp.geq x (real64 #x43e0000000000000)) #x7fffffffffffffff
  (ite (fp.leq x (real64 #xc3e0000000000000)) #x8000000000000000
       ((_ fp.to_sbv 64) RTZ x)))))

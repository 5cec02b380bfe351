(** Division by a constant, as a multiplication and a shift (Granlund and Montgomery). *)

From Coq Require Import Znumtheory Zpow_facts.
From Floey Require Export Words.
Local Open Scope Z_scope.

(** The multiplier fits in a word, and is a little more than [2^(64+shift) / divisor]. The compiler
    tests this of each multiplier that it makes. *)
Definition is_exact (divisor multiplier shift : Z) : bool :=
  let excess := multiplier * divisor - 2 ^ (64 + shift) in
  (0 <? divisor) && (divisor <? 2 ^ 63) && (multiplier <? 2 ^ 64) && (0 <=? shift) && (shift <? 64)
  && (0 <? excess) && (excess <=? 2 ^ (shift + 1)).

(** The instructions that stand for [x / divisor]. [MulHigh] takes a multiplier from 2^63 up as
    negative, and adding [x] makes up for that. *)
Definition by_multiplying (multiplier shift : Z) (x : word) : word :=
  let high := calculate MulHigh (word_of multiplier) x in
  let high := if multiplier <? 2 ^ 63 then high else calculate Add high x in
  calculate Sub (calculate Shr high (word_of shift)) (calculate Shr x (word_of 63)).

(** The heart of it: [x * m / scale] errs by at most [1 / d], away from zero. *)
Lemma scaled_quotient x d m scale excess :
  0 < d -> 0 < scale -> m * d = scale + excess -> 0 < excess -> - scale <= x * excess < scale ->
  x * m / scale + (if x <? 0 then 1 else 0) = Z.quot x d.
Proof.
  intros Hd Hscale Hm Hexcess Hsmall. pose proof (Z.quot_rem' x d) as Hx.
  set (q := Z.quot x d) in *. set (r := Z.rem x d) in *.
  assert (Hrest : (x * m - scale * q) * d = r * scale + x * excess).
  { replace (_ * d) with (x * (m * d) - scale * q * d) by ring. rewrite Hm, Hx. ring. }
  destruct (Z.ltb_spec x 0).
  - assert (- d < r <= 0) by (apply Z.rem_bound_neg_pos || apply Z.rem_bound_pos_neg; lia).
    assert (x * excess < 0) by nia. assert (- (d - 1) * scale <= r * scale <= 0) by nia.
    rewrite <- (Z.div_unique_pos _ _ (q - 1) (x * m - scale * q + scale)); [lia | | ring].
    generalize dependent (x * m - scale * q). intros rest Hrest. clear Hx Hm. nia.
  - assert (0 <= r < d) by (apply Z.rem_bound_pos; lia).
    assert (0 <= x * excess) by nia. assert (0 <= r * scale <= (d - 1) * scale) by nia.
    rewrite <- (Z.div_unique_pos _ _ q (x * m - scale * q)); [lia | | ring].
    generalize dependent (x * m - scale * q). intros rest Hrest. clear Hx Hm. nia.
Qed.

Lemma signed_range w : - 2 ^ 63 <= signed w < 2 ^ 63.
Proof. pose proof (unsigned_range w). pose proof (signed_cases w). lia. Qed.

Lemma signed_word_of z : - 2 ^ 63 <= z < 2 ^ 63 -> signed (word_of z) = z.
Proof.
  intros H. pose proof (signed_cases (word_of z)) as Hcases. rewrite unsigned_word_of in Hcases.
  Z.div_mod_to_equations. lia.
Qed.

Lemma add_words a b : calculate Add (word_of a) (word_of b) = word_of (a + b).
Proof. apply word_of_congruent. now rewrite !unsigned_word_of, <- Zplus_mod. Qed.

Lemma sub_words a b : calculate Sub (word_of a) (word_of b) = word_of (a - b).
Proof. apply word_of_congruent. now rewrite !unsigned_word_of, <- Zminus_mod. Qed.

Lemma mul_words a b : calculate Mul (word_of a) (word_of b) = word_of (a * b).
Proof. apply word_of_congruent. now rewrite !unsigned_word_of, <- Zmult_mod. Qed.

Lemma shr_word a count :
  0 <= count < 64 -> calculate Shr a (word_of count) = word_of (signed a / 2 ^ count).
Proof.
  intros H. unfold calculate, shift_count. change 63 with (Z.ones 6).
  now rewrite Z.land_ones, unsigned_word_of, !(Z.mod_small count), Z.shiftr_div_pow2 by lia.
Qed.

Lemma upper_word m x :
  0 <= m < 2 ^ 64 ->
  (let high := calculate MulHigh (word_of m) x in if m <? 2 ^ 63 then high
    else calculate Add high x)
  = word_of (signed x * m / 2 ^ 64).
Proof.
  intros Hm. pose proof (signed_cases (word_of m)) as Hsigned.
  rewrite unsigned_word_of, Z.mod_small in Hsigned by easy.
  cbv zeta. change (calculate MulHigh ?a ?b) with (word_of (Z.shiftr (signed a * signed b) 64)).
  rewrite Z.shiftr_div_pow2 by easy.
  destruct (Z.ltb_spec m (2 ^ 63)), Hsigned as [[? ->] | [? ->]]; try lia.
  - now rewrite Z.mul_comm.
  - rewrite <- (word_of_signed x) at 2. rewrite add_words, <- Z.div_add by easy. do 2 f_equal. ring.
Qed.

Theorem division_by_multiplying d m s x :
  is_exact d m s = true -> by_multiplying m s x = calculate Div x (word_of d).
Proof.
  unfold is_exact. rewrite !andb_true_iff, !Z.ltb_lt, !Z.leb_le.
  intros ((((((Hd & Hd') & Hm) & Hs) & Hs') & Hexcess) & Hexcess').
  rewrite !Z.pow_add_r in * by lia.
  assert (Hpower : 0 < 2 ^ s) by (apply Z.pow_pos_nonneg; lia).
  assert (0 < m) by (apply (Z.mul_pos_cancel_r m d); lia).
  pose proof (signed_range x) as Hx. pose proof (upper_word m x ltac:(lia)) as Hupper.
  unfold by_multiplying. cbv zeta in Hupper. rewrite Hupper, !shr_word, sub_words by lia.
  unfold calculate. rewrite !signed_word_of, Z.div_div; try lia.
  2: { split; [apply Z.div_le_lower_bound | apply Z.div_lt_upper_bound]; nia. }
  f_equal. rewrite <- (scaled_quotient _ d m (2 ^ 64 * 2 ^ s) (m * d - 2 ^ 64 * 2 ^ s)); try lia.
  - enough (signed x / 2 ^ 63 = if signed x <? 0 then -1 else 0) by (destruct (signed x <? 0); lia).
    clear - Hx. destruct (Z.ltb_spec (signed x) 0); Z.div_mod_to_equations; lia.
  - set (excess := m * d - _) in *. clearbody excess. clear - Hx Hpower Hexcess Hexcess'. nia.
Qed.

(** The compiler's search ends: at the greatest shift that it tries, the multiplier is exact. *)
Theorem greatest_shift_is_exact d (s := Z.log2 d) :
  0 < d < 2 ^ 63 -> d <> 2 ^ s -> is_exact d ((2 ^ (64 + s) + d - 1) / d) s = true.
Proof.
  intros Hd Hodd. pose proof (Z.log2_spec d (proj1 Hd)) as Hlog. pose proof (Z.log2_nonneg d) as Hs.
  assert (s < 63) by now apply Z.log2_lt_pow2. fold s in Hlog, Hs.
  set (m := _ / d).
  assert (Hm : 2 ^ (64 + s) <= m * d < 2 ^ (64 + s) + d) by (subst m; Z.div_mod_to_equations; lia).
  assert (m * d <> 2 ^ (64 + s)).
  { intros Hdivides.
    destruct (Zdivide_power_2 d 2 (64 + s)) as [k Hk]; try lia; [apply prime_2 | now exists m |].
    apply Hodd. subst s. rewrite Hk, Z.log2_pow2; [easy |]. apply Z.nlt_ge. intros ?.
    rewrite Z.pow_neg_r in Hk; lia. }
  unfold is_exact. rewrite !andb_true_iff, !Z.ltb_lt, !Z.leb_le. clearbody m. unfold Z.succ in Hlog.
  repeat split; try lia. rewrite Z.pow_add_r in Hm by lia. apply (Z.mul_lt_mono_pos_r d); lia.
Qed.

(** z3 can finish this identity of the algebraic rules only for short words. *)
Theorem remainder_by_quotient x y :
  calculate Sub x (calculate Mul (calculate Div x y) y) = calculate Mod x y.
Proof.
  rewrite <- (word_of_signed x) at 1. rewrite <- (word_of_signed y) at 2.
  unfold calculate at 3. rewrite mul_words, sub_words. unfold calculate. f_equal.
  pose proof (Z.quot_rem' (signed x) (signed y)). lia.
Qed.

(** Words of 64 bits, and the integer operations of Rtl on them. *)

From Coq Require Export Bool List ZArith Lia.
From Coq Require Import Eqdep_dec.
Export ListNotations.
Local Open Scope Z_scope.

Definition half : Z := 2 ^ 63.
Definition modulus : Z := 2 ^ 64.
Definition ones : Z := Z.ones 64.

(** A mask runs much faster than [mod], and [unsigned_word_of] shows that it is the same. *)
Definition wrap (z : Z) : Z := Z.land z ones.

Record word := { unsigned : Z; is_wrapped : wrap unsigned = unsigned }.

Lemma wrap_twice z : wrap (wrap z) = wrap z.
Proof. unfold wrap. now rewrite <- Z.land_assoc, Z.land_diag. Qed.

Definition word_of (z : Z) : word := {| unsigned := wrap z; is_wrapped := wrap_twice z |}.

Definition signed (w : word) : Z :=
  if unsigned w <? half then unsigned w else unsigned w - modulus.

Definition zero : word := word_of 0.
Definition one : word := word_of 1.
Definition truth (b : bool) : word := if b then one else zero.

Inductive binary := Add | Sub | Mul | MulHigh | Div | Mod | And | Or | Xor | Shl | Shr | Ushr.

Definition shift_count (w : word) : Z := Z.land (unsigned w) 63.

(** A zero divisor is dealt with in [Semantics.apply]. *)
Definition calculate (o : binary) (a b : word) : word :=
  word_of
    match o with
    | Add => unsigned a + unsigned b
    | Sub => unsigned a - unsigned b
    | Mul => unsigned a * unsigned b
    | MulHigh => Z.shiftr (signed a * signed b) 64
    | Div => Z.quot (signed a) (signed b)
    | Mod => Z.rem (signed a) (signed b)
    | And => Z.land (unsigned a) (unsigned b)
    | Or => Z.lor (unsigned a) (unsigned b)
    | Xor => Z.lxor (unsigned a) (unsigned b)
    | Shl => Z.shiftl (unsigned a) (shift_count b)
    | Shr => Z.shiftr (signed a) (shift_count b)
    | Ushr => Z.shiftr (unsigned a) (shift_count b)
    end.

Inductive relation := Equal | Unequal | Less | AtMost | Greater | AtLeast.

Definition relates (r : relation) (a b : Z) : bool :=
  match r with
  | Equal => a =? b
  | Unequal => negb (a =? b)
  | Less => a <? b
  | AtMost => a <=? b
  | Greater => b <? a
  | AtLeast => b <=? a
  end.

(** * Facts *)

Lemma unsigned_word_of z : unsigned (word_of z) = z mod 2 ^ 64.
Proof. now apply Z.land_ones. Qed.

Lemma word_ext a b : unsigned a = unsigned b -> a = b.
Proof.
  destruct a as [a Ha], b as [b Hb]; cbn [unsigned]. intros ->. f_equal. apply UIP_dec, Z.eq_dec.
Qed.

Lemma word_of_unsigned w : word_of (unsigned w) = w.
Proof. apply word_ext, is_wrapped. Qed.

Lemma unsigned_range w : 0 <= unsigned w < 2 ^ 64.
Proof. rewrite <- (word_of_unsigned w), unsigned_word_of. now apply Z.mod_pos_bound. Qed.

Lemma word_of_congruent a b : a mod 2 ^ 64 = b mod 2 ^ 64 -> word_of a = word_of b.
Proof. intros H. apply word_ext. now rewrite !unsigned_word_of. Qed.

Lemma signed_cases w :
  unsigned w < 2 ^ 63 /\ signed w = unsigned w \/
  2 ^ 63 <= unsigned w /\ signed w = unsigned w - 2 ^ 64.
Proof. unfold signed. destruct (Z.ltb_spec (unsigned w) half); auto. Qed.

Lemma word_of_signed w : word_of (signed w) = w.
Proof.
  rewrite <- (word_of_unsigned w) at 2. apply word_of_congruent.
  destruct (signed_cases w) as [[_ ->] | [_ ->]]; [easy |].
  now rewrite <- (Z.mod_add _ 1), Z.sub_add.
Qed.

Definition word_eq (a b : word) : {a = b} + {a <> b}.
Proof.
  destruct (Z.eq_dec (unsigned a) (unsigned b)); [left; now apply word_ext | right; congruence].
Defined.

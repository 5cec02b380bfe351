(** The main theorems. To audit them, read this file and the definitions that it uses: [Words.v],
    [Rtl.v] and [Semantics.v] for the passes, [Trees.v] for the thesis. A checker's code need not
    be read. *)

From Floey Require Import Certificate Division Reduction Flipping.

(** * Kildall's solver: an answer meets the inequations *)

Theorem forward_solver : forall A (L : lattice A) nodes successors transfer sweeps start answer,
  solve_forward L nodes successors transfer sweeps start = Some answer ->
  (forall n, below L (value_at L n start) (value_at L n answer)) /\
  (forall n s, In n nodes -> In s (successors n) ->
     below L (transfer n (value_at L n answer)) (value_at L s answer)).
Proof. exact @forward_solution. Qed.

Theorem backward_solver : forall A (L : lattice A) nodes successors transfer sweeps start answer,
  solve_backward L nodes successors transfer sweeps start = Some answer ->
  (forall n, below L (value_at L n start) (value_at L n answer)) /\
  (forall n s, In n nodes -> In s nodes -> In s (successors n) ->
     below L (transfer s (value_at L s answer)) (value_at L n answer)).
Proof. exact @backward_solution. Qed.

(** * The passes on Rtl *)

(** In any world, for any call from outside and any memory: *)
Definition keeps_behaviour (Ops : meanings) (M : machine) (old new : program) : Prop :=
  forall memory event (W : world memory event) call m,
    (* if the old program finishes or fails, the new one has the same events and then the same
       result and memory, or the same failure; *)
    (forall events e, e <> Undefined ->
       ends Ops M W old call m events e -> ends Ops M W new call m events e) /\
    (* the new one has all the old one's events, even if the old one then becomes undefined; *)
    (forall events, emits Ops M W old call m events -> emits Ops M W new call m events) /\
    (* and if the old one never ends, nor does the new one, and it has no other events. *)
    (never_ends Ops M W old call m ->
       never_ends Ops M W new call m /\
       forall events, emits Ops M W new call m events -> emits Ops M W old call m events).

(** The two programs have the same names, and the checker accepts each function with
    some witness. *)
Definition each_accepted {witness} (check : witness -> function -> function -> bool)
    : program -> program -> Prop :=
  Forall2 (fun old new => fst old = fst new /\ exists w, check w (snd old) (snd new) = true).

Theorem constprop : forall Ops M old new,
  each_accepted (check_constants Ops) old new -> keeps_behaviour Ops M old new.
Proof.
  intros Ops M old new H ? ? W. exact (checker_keeps Ops M W _ _ _ (constants_simulate Ops M W) H).
Qed.

Theorem cse : forall Ops M old new,
  each_accepted (fun w => check_available (fst w) (snd w)) old new -> keeps_behaviour Ops M old new.
Proof.
  intros Ops M old new H ? ? W.
  exact (checker_keeps Ops M W _ _ _ (fun w => available_simulates Ops M W _ _) H).
Qed.

Theorem deadcode_regalloc_layout : forall Ops M old new,
  each_accepted (check_aligned M) old new -> keeps_behaviour Ops M old new.
Proof.
  intros Ops M old new H ? ? W. exact (checker_keeps Ops M W _ _ _ (aligned_simulates Ops M W) H).
Qed.

(** This is the function that the extracted program runs. *)
Theorem certificate : forall Ops M old passes new,
  check_certificate Ops M old passes = Some new -> keeps_behaviour Ops M old new.
Proof. intros Ops M old passes new H ? ? W. exact (certificate_keeps Ops M W _ _ _ H). Qed.

(** * The thesis *)

Theorem idempotence : forall C q t e,
  ask C q e <> None -> meaning C (Decide q (fun _ => rename S t)) e = meaning C t e.
Proof. exact idempotence. Qed.

Theorem transposition : forall C p q t e,
  meaning C (Decide p (fun i => Decide (lift q) (fun j => t i j))) e =
  meaning C (Decide q (fun j => Decide (lift p) (fun i => rename exchange (t i j)))) e.
Proof. exact transposition. Qed.

Theorem repetition : forall C q i inner others e,
  meaning C (Decide q (fun b => if b =? i then Decide (lift q) inner else others b)) e =
  meaning C (Decide q (fun b => if b =? i then rename pred (inner i) else others b)) e.
Proof. exact repetition. Qed.

(** Each run that ends has the same exit and values, after no more decisions. *)
Definition is_no_worse (C : controls) (old new : tree) : Prop :=
  forall e result n, evaluate C old e = Some (result, n) ->
                     exists k, evaluate C new e = Some (result, k) /\ k <= n.

Theorem repeat_reduction : forall C t, is_no_worse C t (repeat_reduce t).
Proof. exact repeat_reduce_improves. Qed.

Theorem pulling_up :
  forall C q t, In q (semi_essentials C t) -> is_no_worse C t (Decide q (assuming q t)).
Proof. exact pull_up_improves. Qed.

Theorem reduction : forall C t, is_no_worse C t (reduce C t).
Proof. exact reduce_improves. Qed.

Theorem flipping_is_wrong : exists C body x y rounds a b,
  nest C XOutside body x y rounds x y = Some a /\
  nest C YOutside body x y rounds x y = Some b /\ a <> b.
Proof. now exists arithmetic, counterexample, 0%Z, 0%Z, 3, 0%Z, 1%Z. Qed.

(** * Division by a constant *)

Theorem division : forall divisor multiplier shift x,
  is_exact divisor multiplier shift = true ->
  by_multiplying multiplier shift x = calculate Div x (word_of divisor).
Proof. exact division_by_multiplying. Qed.

Theorem a_multiplier_exists : forall divisor (shift := Z.log2 divisor),
  (0 < divisor < 2 ^ 63 -> divisor <> 2 ^ shift ->
   is_exact divisor ((2 ^ (64 + shift) + divisor - 1) / divisor) shift = true)%Z.
Proof. exact greatest_shift_is_exact. Qed.

Theorem remainder :
  forall x y, calculate Sub x (calculate Mul (calculate Div x y) y) = calculate Mod x y.
Proof. exact remainder_by_quotient. Qed.

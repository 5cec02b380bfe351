(** Loop-free decision trees, and the three equalities of Tang's thesis (section 3.2.2).

    As in the thesis, a [case], a control statement and an assignment are all decisions, and
    decisions have no effects. Each branch binds the values that it carries. A variable names the
    decision that bound it by how far up that is, counting from 0, so no name is ever captured. *)

From Coq Require Export Bool List ZArith Lia.
Export ListNotations.

Inductive atom := Var (up field : nat) | Literal (value : Z).
Record call := { control : nat; arguments : list atom }.
Inductive tree :=
| Exit (label : nat) (results : list atom)
| Decide (q : call) (branch : nat -> tree).

(** What each control operation does: the branch that it takes and what that carries, or [None] if
    it fails or never ends. *)
Record controls := {
  branch_count : nat -> nat;
  answer : nat -> list Z -> option (nat * list Z);
  answer_in_range : forall o values b carried,
    answer o values = Some (b, carried) -> b < branch_count o
}.

Definition environment := nat -> list Z.
Definition push {A} (x : A) (rest : nat -> A) (n : nat) : A :=
  match n with 0 => x | S n => rest n end.

Definition value_of (e : environment) (a : atom) : Z :=
  match a with Var up field => nth field (e up) 0%Z | Literal value => value end.

Definition ask (C : controls) (q : call) (e : environment) :=
  answer C (control q) (map (value_of e) (arguments q)).

(** The exit that a run takes with its values, and how many decisions the run executed. *)
Fixpoint evaluate (C : controls) (t : tree) (e : environment) : option (nat * list Z * nat) :=
  match t with
  | Exit label results => Some (label, map (value_of e) results, 0)
  | Decide q branch =>
      match ask C q e with
      | Some (b, carried) =>
          option_map (fun run => (fst run, S (snd run))) (evaluate C (branch b) (push carried e))
      | None => None
      end
  end.

Definition meaning (C : controls) (t : tree) (e : environment) := option_map fst (evaluate C t e).

(** * Renaming *)

Definition rename_atom (r : nat -> nat) (a : atom) : atom :=
  match a with Var up field => Var (r up) field | _ => a end.
Definition rename_call (r : nat -> nat) (q : call) : call :=
  {| control := control q; arguments := map (rename_atom r) (arguments q) |}.
Definition under (r : nat -> nat) : nat -> nat := push 0 (fun n => S (r n)).

Fixpoint rename (r : nat -> nat) (t : tree) : tree :=
  match t with
  | Exit label results => Exit label (map (rename_atom r) results)
  | Decide q branch => Decide (rename_call r q) (fun b => rename (under r) (branch b))
  end.

(** The same call, seen from below one more decision. *)
Definition lift : call -> call := rename_call S.
Definition exchange : nat -> nat := push 1 (push 0 (fun n => S (S n))).

Definition renames (r : nat -> nat) (e e' : environment) : Prop := forall n, e' (r n) = e n.

Lemma renames_under r e e' x : renames r e e' -> renames (under r) (push x e) (push x e').
Proof. intros H [| n]; [easy | apply H]. Qed.

Lemma values_renamed r e e' atoms :
  renames r e e' -> map (value_of e') (map (rename_atom r) atoms) = map (value_of e) atoms.
Proof. intros H. rewrite map_map. apply map_ext. intros []; cbn; now rewrite ?H. Qed.

Section Equalities.
  Variable C : controls.

  Lemma ask_renamed r e e' q : renames r e e' -> ask C (rename_call r q) e' = ask C q e.
  Proof. intros H. unfold ask. cbn. now rewrite (values_renamed r e). Qed.

  Lemma ask_lifted q x e : ask C (lift q) (push x e) = ask C q e.
  Proof. now apply ask_renamed. Qed.

  Lemma evaluate_renamed t :
    forall r e e', renames r e e' -> evaluate C (rename r t) e' = evaluate C t e.
  Proof.
    induction t as [| q branch IH]; intros r e e' H; cbn; [now rewrite (values_renamed r e) |].
    rewrite (ask_renamed r e) by easy. destruct (ask C q e) as [[b x] |]; [| easy].
    now rewrite (IH b _ (push x e)) by now apply renames_under.
  Qed.

  (** Equation 3.2: a decision can go if it ends, and all its branches are one tree that does not
      use what they carry. *)
  Theorem idempotence q t e :
    ask C q e <> None -> meaning C (Decide q (fun _ => rename S t)) e = meaning C t e.
  Proof.
    unfold meaning. cbn. destruct (ask C q e) as [[b x] |]; [intros _ | easy].
    rewrite (evaluate_renamed t S e) by easy. now destruct (evaluate C t e).
  Qed.

  (** Equation 3.3: a decision that starts every branch of another, and uses nothing that they
      carry, can change places with it. *)
  Theorem transposition p q t e :
    meaning C (Decide p (fun i => Decide (lift q) (fun j => t i j))) e =
    meaning C (Decide q (fun j => Decide (lift p) (fun i => rename exchange (t i j)))) e.
  Proof.
    unfold meaning. cbn. destruct (ask C p e) as [[i x] |] eqn:Hp, (ask C q e) as [[j y] |] eqn:Hq;
      rewrite ?ask_lifted, ?Hp, ?Hq; try easy.
    now rewrite (evaluate_renamed _ exchange (push y (push x e))) by now intros [| []].
  Qed.

  (** Equation 3.4: in branch [i] of a decision, the same decision takes branch [i] again, and
      carries the same. *)
  Theorem repetition q i inner others e :
    meaning C (Decide q (fun b => if b =? i then Decide (lift q) inner else others b)) e =
    meaning C (Decide q (fun b => if b =? i then rename pred (inner i) else others b)) e.
  Proof.
    unfold meaning. cbn. destruct (ask C q e) as [[b x] |] eqn:Hq; [| easy].
    destruct (Nat.eqb_spec b i) as [-> |]; [cbn | easy]. rewrite ask_lifted, Hq.
    rewrite (evaluate_renamed _ pred (push x (push x e))) by now intros [].
    now destruct (evaluate C _ _).
  Qed.
End Equalities.

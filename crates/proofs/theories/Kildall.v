(** Kildall's solver of dataflow inequations, forward and backward.

    It sweeps over the nodes in the order given and visits those whose value has risen. Like the
    compiler's solver it gives up after so many sweeps, and so needs no bound on the lattice. *)

From Coq Require Import Bool List PArith.
From Floey Require Import Trie Lattice.
Import ListNotations.

Section Forward.
  Context {A : Type} (L : lattice A).
  Variables (nodes : list positive) (successors : positive -> list positive).
  Variable transfer : positive -> A -> A.

  Record progress := { values : trie A; pending : trie unit }.

  Definition raise_by (v : A) (n : positive) (p : progress) : progress :=
    let old := value_at L n (values p) in
    if is_below L v old then p
    else {| values := put n (Some (join L old v)) (values p);
      pending := put n (Some tt) (pending p) |}.

  Definition visit (p : progress) (n : positive) : progress :=
    if has_key n (pending p) then
      fold_right (raise_by (transfer n (value_at L n (values p))))
        {| values := values p; pending := put n None (pending p) |} (successors n)
    else p.

  Fixpoint sweep (sweeps : nat) (p : progress) : option (trie A) :=
    if existsb (fun n => has_key n (pending p)) nodes then
      match sweeps with O => None | S sweeps => sweep sweeps (fold_left visit nodes p) end
    else Some (values p).

  (** [start] holds what is known at the entries. *)
  Definition solve_forward (sweeps : nat) (start : trie A) : option (trie A) :=
    sweep sweeps {| values := start; pending := set_of nodes |}.

  Definition is_settled (t : trie A) (n : positive) : Prop :=
    forall s, In s (successors n) -> below L (transfer n (value_at L n t)) (value_at L s t).

  (** Values only rise, and a node that is not pending afterwards was not touched. *)
  Definition rises (p q : progress) : Prop :=
    below (maps L) (values p) (values q) /\
    forall n, has_key n (pending q) = false ->
              has_key n (pending p) = false /\ value_at L n (values q) = value_at L n (values p).

  Lemma raise_rises v s p :
    rises p (raise_by v s p) /\ below L v (value_at L s (values (raise_by v s p))).
  Proof.
    unfold raise_by. destruct (is_below L v _) eqn:H.
    - split; [split; [apply below_refl | easy] | now apply is_below_sound].
    - unfold rises, has_key. cbn. unfold value_at. rewrite get_put_same.
      split; [split | apply join_above]; intros n; rewrite !get_put; destruct (Pos.eqb_spec n s);
        subst; try easy; [apply join_above | apply below_refl].
  Qed.

  Lemma raise_all v targets p (q := fold_right (raise_by v) p targets) :
    rises p q /\ forall s, In s targets -> below L v (value_at L s (values q)).
  Proof.
    subst q. induction targets as [| s targets [[Hup Hsame] Hall]]; cbn [fold_right].
    - split; [split; [apply below_refl | easy] | easy].
    - destruct (raise_rises v s (fold_right (raise_by v) p targets)) as [[Hup' Hsame'] Hs].
      split; [split |].
      + eapply below_trans; eauto.
      + intros n Hn. destruct (Hsame' n Hn) as [Hn' ->]. auto.
      + intros s' [<- | Hin]; [easy |]. eapply below_trans; [apply Hall, Hin | apply Hup'].
  Qed.

  Definition invariant (start : trie A) (p : progress) : Prop :=
    below (maps L) start (values p) /\
    forall n, In n nodes -> has_key n (pending p) = false -> is_settled (values p) n.

  Lemma visit_invariant start p n : invariant start p -> invariant start (visit p n).
  Proof.
    intros [Hstart Hsettled]. unfold visit. destruct (has_key n (pending p)); [| easy].
    match goal with |- invariant _ (fold_right (raise_by ?v) ?q ?ss) =>
      destruct (raise_all v ss q) as [[Hup Hsame] Hall] end.
    split; [eapply below_trans; eauto |].
    intros k Hk Hidle s Hs. destruct (Hsame k Hidle) as [Hwas ->]. cbn in Hwas.
    destruct (Pos.eq_dec k n) as [-> | Hne]; [now apply Hall |].
    unfold has_key in Hwas. rewrite get_put_other in Hwas by easy.
    eapply below_trans; [now apply (Hsettled k Hk Hwas s) | apply Hup].
  Qed.

  Theorem forward_solution sweeps start answer :
    solve_forward sweeps start = Some answer ->
    (forall n, below L (value_at L n start) (value_at L n answer)) /\
    (forall n s, In n nodes -> In s (successors n) ->
                 below L (transfer n (value_at L n answer)) (value_at L s answer)).
  Proof.
    unfold solve_forward. set (p := Build_progress _ _).
    assert (Hp : invariant start p).
    { split; [apply below_refl |]. intros n Hn. apply has_key_set_of in Hn. cbn. congruence. }
    clearbody p. revert p Hp.
    induction sweeps as [| sweeps IH]; intros p Hp; cbn [sweep]; destruct (existsb _ _) eqn:Hbusy.
    1: easy.
    2: { apply IH. clear IH Hbusy. revert p Hp. generalize nodes as order.
         induction order; cbn; auto using visit_invariant. }
    all: intros [= <-]; split; [apply Hp |]; intros n s Hn; apply Hp; [easy |].
    all: apply not_true_is_false; intros Hpending; apply not_true_iff_false in Hbusy.
    all: apply Hbusy, existsb_exists; eauto.
  Qed.
End Forward.

Section Backward.
  Context {A : Type} (L : lattice A).
  Variables (nodes : list positive) (successors : positive -> list positive).
  Variable transfer : positive -> A -> A.

  (** The forward solver on the reversed edges. A node's value is the one at its end. *)
  Definition solve_backward (sweeps : nat) (start : trie A) : option (trie A) :=
    let predecessors := index_by successors nodes in
    solve_forward L nodes (fun n => items n predecessors) transfer sweeps start.

  Theorem backward_solution sweeps start answer :
    solve_backward sweeps start = Some answer ->
    (forall n, below L (value_at L n start) (value_at L n answer)) /\
    (forall n s, In n nodes -> In s nodes -> In s (successors n) ->
                 below L (transfer s (value_at L s answer)) (value_at L n answer)).
  Proof.
    intros [Hstart Hedges]%forward_solution. split; [easy |].
    intros n s Hn Hs Hedge. apply Hedges; [easy |]. now apply index_by_complete.
  Qed.
End Backward.

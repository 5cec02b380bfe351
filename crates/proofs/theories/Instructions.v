(** What each kind of instruction can do: facts about [perform] that the checkers share. *)

From Floey Require Export Semantics.

Definition loads (o : operation) : bool :=
  match o with Load _ _ | ComputeLoad _ _ => true | _ => false end.

Definition stores (o : operation) : bool :=
  match o with Store _ _ | Increase _ _ | Call _ _ => true | _ => false end.

Definition is_total (o : operator) : bool :=
  match o with Integer o => negb (divides o) | Total _ => true | Partial _ => false end.

(** It does nothing but give its result, so it can go when that is not needed. *)
Definition is_pure (o : operation) : bool :=
  match o with
  | Nop | Move | Const _ | Address _ | Test _ | Select _ | Load _ _ => true
  | Compute o | ComputeLoad o _ => is_total o
  | _ => false
  end.

(** It gives a result, or nothing if it needs none, whatever the values of its operands. *)
Definition cannot_go_wrong (i : instr) : bool :=
  match op i, length (args i) with
  | Nop, 0 => if dest i then false else true
  | Move, 1 | Const _, 0 | Address _, _ | Test _, 2 | Select _, 4 | Compute (Total _), _ => true
  | Compute (Integer o), 2 => negb (divides o)
  | _, _ => false
  end.

Definition without_targets (o : operation) : operation :=
  match o with
  | Jump _ => Jump entry
  | Branch c _ _ => Branch c entry entry
  | Switch ls => Switch (map (fun _ => entry) ls)
  | _ => o
  end.

(** Splits on whatever a hypothesis about [perform] still matches on. *)
Ltac by_cases H :=
  unfold perform, computed, loading, storing in H;
  repeat match type of H with
         | context [match ?x with _ => _ end] => destruct x eqn:?; try discriminate H
         end.

Lemma read_all_length rs operands :
  forall values, read_all rs operands = Some values -> length values = length operands.
Proof.
  induction operands as [| a operands IH]; cbn; intros values; [now intros [= <-] |].
  destruct (read rs a), (read_all rs operands); try easy. intros [= <-]. cbn. auto.
Qed.

Lemma read_all_same rs rs' operands :
  (forall p, In p (uses operands) -> get p rs' = get p rs) ->
  read_all rs' operands = read_all rs operands.
Proof.
  induction operands as [| [p | w] operands IH]; cbn; intros H; [easy | |]; rewrite IH, ?H; auto.
Qed.

Lemma pick_pairs ls : forall ks position, length ls = length ks ->
  match pick ls position, pick ks position with
  | Some l, Some k => In (l, k) (combine ls ks) | None, None => True | _, _ => False
  end.
Proof.
  induction ls as [| l ls IH]; intros [| k ks] position [=]; cbn; [easy |].
  destruct (Z.eqb position 0); [auto |]. specialize (IH ks (position - 1)%Z H0).
  destruct (pick ls _), (pick ks _); auto.
Qed.

Section Facts.
  Context {memory event : Type} (Ops : meanings) (W : world memory event) (area : word).
  Notation perform := (perform Ops W area).

  (** Two operations that differ only in their targets do the same, or go to matching targets. *)
  Lemma perform_retargeted a b values m :
    without_targets a = without_targets b ->
    match perform a values m with
    | Goes l => exists k, perform b values m = Goes k /\ In (l, k) (combine (targets a) (targets b))
    | other => perform b values m = other
    end.
  Proof.
    intros H. destruct a; destruct b; try discriminate H; cbn in H; try rewrite <- H.
    all: try (destruct (Semantics.perform _ _ _ _ _ _) eqn:E; [easy | by_cases E; easy | easy ..];
      fail).
    - destruct values; cbn; eauto.
    - injection H as <-. destruct values as [| x [| y []]]; cbn; try easy.
      destruct (holds Ops c x y); eauto.
    - injection H as H. apply (f_equal (@length _)) in H. rewrite !map_length in H.
      destruct values as [| v []]; cbn; try easy. pose proof (pick_pairs _ _ (unsigned v) H).
      destruct (pick ls _), (pick ls0 _); now eauto.
  Qed.

  Lemma perform_goes o values m l : perform o values m = Goes l -> In l (targets o).
  Proof.
    intros H. pose proof (perform_retargeted o o values m eq_refl) as Hpair. rewrite H in Hpair.
    destruct Hpair as (k & _ & Hin). eapply in_combine_l, Hin.
  Qed.

  Lemma perform_calls o values m t : perform o values m = Calls t -> is_call o = true.
  Proof. intros H. now by_cases H. Qed.

  Lemma perform_keeps_memory o values m result m' :
    stores o = false -> perform o values m = Gives result m' -> m' = m.
  Proof. intros Ho H. by_cases H; try easy; congruence. Qed.

  Lemma perform_ignores_memory o values m m' result :
    loads o = false -> stores o = false ->
    perform o values m = Gives result m -> perform o values m' = Gives result m'.
  Proof.
    intros Hloads Hstores H. unfold Semantics.perform, computed. by_cases H; try easy; congruence.
  Qed.

  Lemma apply_total o values why : is_total o = true -> apply Ops o values <> Some (inr why).
  Proof.
    destruct o as [o | |], values as [| a [| b []]]; cbn; try easy. now destruct (divides o).
  Qed.

  Lemma perform_pure o values m :
    is_pure o = true -> perform o values m = Wrong \/
    exists result, perform o values m = Gives result m.
  Proof.
    intros Hpure. remember (perform o values m) as outcome eqn:H.
    by_cases H; subst outcome; eauto; try easy; exfalso; eapply apply_total; eauto.
  Qed.

  Lemma perform_safely i values m :
    cannot_go_wrong i = true -> length values = length (args i) ->
    exists result, perform (op i) values m = Gives result m /\ (dest i = None \/ result <> None).
  Proof.
    unfold cannot_go_wrong. intros H Hlength. rewrite <- Hlength in H. clear Hlength.
    destruct (op i) as [| | | | [o | |] | | | | | | | | | | | | |]; try discriminate H;
      destruct values as [| ? [| ? [| ? [| ? []]]]]; try discriminate H; cbn in *;
      try (eexists; split; [reflexivity | right; discriminate]).
    - destruct (dest i); now eauto.
    - unfold computed. cbn. destruct (divides o); [easy |].
      eexists; split; [reflexivity | now right].
  Qed.
End Facts.

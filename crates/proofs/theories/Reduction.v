(** The reduction algorithm of the thesis (figures 5.1 and 5.3 to 5.7) on loop-free trees. It keeps
    the result of each run that ends, and never executes more decisions. Figure 5.2 only applies
    figure 5.1 to each tree inside a loop. *)

From Floey Require Export Trees.

Definition atoms_eq (a b : list atom) : {a = b} + {a <> b}.
Proof. apply list_eq_dec. decide equality; auto using Nat.eq_dec, Z.eq_dec. Defined.

Definition call_eq (a b : call) : {a = b} + {a <> b}.
Proof. decide equality; auto using Nat.eq_dec, atoms_eq. Defined.

(** A decision made earlier: the branch that it took, and how far up that bound its values. *)
Record choice := { asked : call; taken : nat; bound_at : nat }.

Definition latest (q : call) (b : nat) : choice := {| asked := lift q; taken := b; bound_at := 0 |}.
Definition older (c : choice) : choice :=
  {| asked := lift (asked c); taken := taken c; bound_at := S (bound_at c) |}.

Fixpoint recall (q : call) (history : list choice) : option choice :=
  match history with
  | [] => None
  | c :: history => if call_eq (asked c) q then Some c else recall q history
  end.

(** Removes from [t], renamed by [r], the decisions that the history answers. With [learns] the
    history grows on the way down, as in figure 5.1. Without, this is the branch reduction of
    figure 5.5. *)
Fixpoint prune (learns : bool) (history : list choice) (r : nat -> nat) (t : tree) : tree :=
  match t with
  | Exit _ _ => rename r t
  | Decide q branch =>
      let q := rename_call r q in
      match recall q history with
      | Some c => prune learns history (push (bound_at c) r) (branch (taken c))
      | None =>
          Decide q (fun b =>
            prune learns ((if learns then [latest q b] else []) ++ map older history) (under r)
              (branch b))
      end
  end.

(** Figure 5.1. *)
Definition repeat_reduce : tree -> tree := prune true [] id.

(** Figure 5.5 pulls [q] up as [Decide q (assuming q t)]. *)
Definition assuming (q : call) (t : tree) (b : nat) : tree := prune false [latest q b] S t.

Section Reduction.
  Variable C : controls.

  Definition branches (q : call) : list nat := seq 0 (branch_count C (control q)).

  (** Figure 5.4: the decisions that every path makes, on nothing that the path itself binds. *)
  Fixpoint semi_essentials (t : tree) : list call :=
    match t with
    | Exit _ _ => []
    | Decide q branch =>
        let below := map (fun b => semi_essentials (branch b)) (branches q) in
        let is_everywhere c :=
          forallb (fun found => if in_dec call_eq (lift c) found then true else false) below in
        q :: filter is_everywhere (map (rename_call pred) (hd [] below))
    end.

  Definition is_exit (label : nat) (results : list atom) (t : tree) : bool :=
    match t with
    | Exit l rs => (l =? label) && if atoms_eq rs results then true else false
    | _ => false
    end.

  (** Figure 5.6: every branch is the same exit, which uses nothing that they carry. *)
  Definition idem_reduce (q : call) (branch : nat -> tree) : option tree :=
    match branch 0 with
    | Exit label results =>
        let outside := map (rename_atom pred) results in
        if forallb (fun b => is_exit label (map (rename_atom S) outside) (branch b)) (branches q)
        then Some (Exit label outside) else None
    | _ => None
    end.

  (** Figure 5.7, which gives [None] where it gains nothing. The figure takes the first
      semi-essential, which by figure 5.4 is the root, and so would never move the root down. This
      takes the first that is not the root. *)
  Fixpoint elimination_factor (depth : nat) (t : tree) : option tree :=
    match depth, t with
    | S depth, Decide q branch =>
        match idem_reduce q branch, remove call_eq q (semi_essentials t) with
        | Some leaf, _ => Some leaf
        | None, [] => None
        | None, c :: _ =>
            let factored b := elimination_factor depth (assuming c t b) in
            if existsb (fun b => if factored b then true else false) (branches c)
            then Some (Decide c
              (fun b => match factored b with Some better => better | None => assuming c t b end))
            else None
        end
    | _, _ => None
    end.

  Fixpoint depth (t : tree) : nat :=
    match t with
    | Exit _ _ => 0
    | Decide q branch => S (list_max (map (fun b => depth (branch b)) (branches q)))
    end.

  (** Figure 5.3. *)
  Fixpoint reduction (t : tree) : tree :=
    match t with
    | Exit _ _ => t
    | Decide q branch =>
        let t := Decide q (fun b => reduction (branch b)) in
        match elimination_factor (depth t) t with Some better => better | None => t end
    end.

  Definition reduce (t : tree) : tree := reduction (repeat_reduce t).

  (** * Proofs *)

  Definition improves (t better : tree) : Prop :=
    forall e result n, evaluate C t e = Some (result, n) ->
                       exists k, evaluate C better e = Some (result, k) /\ k <= n.

  Lemma improves_refl t : improves t t.
  Proof. intros e result n H. eauto. Qed.

  Lemma improves_trans a b c : improves a b -> improves b c -> improves a c.
  Proof.
    intros Hab Hbc e result n (k & (j & Hj & ?)%Hbc & ?)%Hab. exists j. split; [easy | lia].
  Qed.

  Lemma evaluate_decide q branch e result n :
    evaluate C (Decide q branch) e = Some (result, n) ->
    exists b x k, ask C q e = Some (b, x) /\ In b (branches q) /\
                  evaluate C (branch b) (push x e) = Some (result, k) /\ n = S k.
  Proof.
    cbn. destruct (ask C q e) as [[b x] |] eqn:Hq; [| easy].
    destruct (evaluate C (branch b) _) as [[r k] |] eqn:Hb; intros [= <- <-].
    exists b, x, k. repeat split; try easy. apply in_seq. apply answer_in_range in Hq. lia.
  Qed.

  Lemma improves_branches q branch better :
    (forall b, improves (branch b) (better b)) -> improves (Decide q branch) (Decide q better).
  Proof.
    intros H e result n (b & x & k & Hq & _ & (j & Hj & ?)%H & ->)%evaluate_decide.
    exists (S j). cbn. rewrite Hq, Hj. split; [easy | lia].
  Qed.

  Lemma semi_essential_below c q branch b :
    In c (semi_essentials (Decide q branch)) -> In b (branches q) ->
    q = c \/ In (lift c) (semi_essentials (branch b)).
  Proof.
    intros [| [_ H]%filter_In] Hb; [now left | right]. rewrite forallb_forall in H.
    specialize (H _ (in_map _ _ _ Hb)). now destruct (in_dec _ _ _).
  Qed.

  Lemma semi_essential_ends t :
    forall c e run, In c (semi_essentials t) -> evaluate C t e = Some run -> ask C c e <> None.
  Proof.
    induction t as [| q branch IH]; [easy |].
    intros c e [result n] Hc (b & x & k & Hq & Hb & Hrun & _)%evaluate_decide.
    destruct (semi_essential_below _ _ _ _ Hc Hb) as [<- | Hbelow]; [congruence |].
    rewrite <- (ask_lifted C c x). eauto.
  Qed.

  Definition was_made (e : environment) (c : choice) : Prop :=
    ask C (asked c) e = Some (taken c, e (bound_at c)).

  Lemma recall_spec q history :
    match recall q history with
    | Some c => In c history /\ asked c = q
    | None => forall c, In c history -> asked c <> q
    end.
  Proof.
    induction history as [| c history IH]; cbn; [easy |]. destruct (call_eq _ _); [auto |].
    destruct (recall q history); [tauto | intros ? [<- |]; auto].
  Qed.

  Lemma lift_renamed r q : rename_call (under r) (lift q) = lift (rename_call r q).
  Proof.
    unfold lift, rename_call. cbn. f_equal. rewrite !map_map. apply map_ext. now intros [].
  Qed.

  (** Pruning adds no decision, and saves one if the history answers a semi-essential. *)
  Lemma prune_improves learns t : forall history r e e' result n,
    renames r e e' -> Forall (was_made e') history -> evaluate C t e = Some (result, n) ->
    exists k, evaluate C (prune learns history r t) e' = Some (result, k) /\ k <= n /\
      forall c s, In c history -> In s (semi_essentials t) -> asked c = rename_call r s -> k < n.
  Proof.
    induction t as [label results | q branch IH]; intros history r e e' result n Hr Hhistory Hrun;
      cbn [prune].
    { exists n. now rewrite (evaluate_renamed C _ r e). }
    apply evaluate_decide in Hrun as (b & x & k & Hq & Hb & Hrun & ->).
    rewrite <- (ask_renamed C r e e') in Hq by easy.
    pose proof (recall_spec (rename_call r q) history) as Hrecall.
    destruct (recall _ history) as [c |].
    - destruct Hrecall as [Hc Hasked].
      pose proof (proj1 (Forall_forall _ _) Hhistory c Hc) as Hmade.
      unfold was_made in Hmade. rewrite Hasked, Hq in Hmade. injection Hmade as -> ->.
      assert (Hbound : renames (push (bound_at c) r) (push (e' (bound_at c)) e) e')
        by (intros []; [easy | apply Hr]).
      destruct (IH _ history _ _ _ _ _ Hbound Hhistory Hrun) as (j & Hj & Hle & _).
      exists j. repeat split; [easy | lia | lia].
    - set (longer b := (if learns then [latest (rename_call r q) b] else []) ++ map older history).
      destruct (IH b (longer b) (under r) (push x e) (push x e') result k)
        as (j & Hj & Hle & Hsaves);
        [now apply renames_under | | easy |].
      { apply Forall_app.
        split; [destruct learns; repeat constructor | apply Forall_map;
          eapply Forall_impl, Hhistory; intros c Hc];
          unfold was_made; cbn; now rewrite ask_lifted. }
      exists (S j). cbn [evaluate]. rewrite Hq. fold (longer b). rewrite Hj. repeat split; [lia |].
      intros c s Hc Hs Hasked.
      destruct (semi_essential_below _ _ _ _ Hs Hb) as [<- | Hbelow]; [now apply Hrecall in Hc |].
      apply -> Nat.succ_lt_mono.
      apply (Hsaves (older c) (lift s)); [now apply in_or_app; right; apply in_map | easy |].
      cbn. now rewrite lift_renamed, Hasked.
  Qed.

  Theorem repeat_reduce_improves t : improves t (repeat_reduce t).
  Proof.
    intros e result n H.
    destruct (prune_improves true t [] id e e result n) as (k & ? & ? & _); now eauto.
  Qed.

  Theorem pull_up_improves c t : In c (semi_essentials t) -> improves t (Decide c (assuming c t)).
  Proof.
    intros Hc e result n Hrun. pose proof (semi_essential_ends _ _ _ _ Hc Hrun) as Hends.
    cbn [evaluate]. destruct (ask C c e) as [[b x] |] eqn:Hask; [| easy].
    destruct (prune_improves false t [latest c b] S e (push x e) result n) as (k & Hk & _ & Hsaves);
      try easy.
    - repeat constructor. unfold was_made. cbn. now rewrite ask_lifted.
    - exists (S k). unfold assuming. rewrite Hk. split; [easy |].
      apply (Hsaves (latest c b) c); cbn; auto.
  Qed.

  Lemma idem_reduce_improves q branch leaf :
    idem_reduce q branch = Some leaf -> improves (Decide q branch) leaf.
  Proof.
    unfold idem_reduce. destruct (branch 0) as [label results |]; [| easy].
    destruct (forallb _ _) eqn:Hall;
      intros [= <-] e result n (b & x & k & _ & Hb & Hrun & ->)%evaluate_decide.
    rewrite forallb_forall in Hall. apply Hall in Hb. destruct (branch b) as [l rs |]; [| easy].
    apply andb_prop in Hb as [->%Nat.eqb_eq Hsame]. destruct (atoms_eq _ _) as [-> |]; [| easy].
    cbn in Hrun. rewrite (values_renamed S e) in Hrun by easy. eauto.
  Qed.

  Lemma elimination_factor_improves fuel :
    forall t better, elimination_factor fuel t = Some better -> improves t better.
  Proof.
    induction fuel as [| fuel IH]; intros [| q branch] better; try easy. cbn [elimination_factor].
    destruct (idem_reduce q branch) eqn:Hidem; [intros [= <-]; now apply idem_reduce_improves |].
    destruct (remove _ _ _) as [| c rest] eqn:Hothers; [easy |].
    destruct (existsb _ _); intros [= <-].
    eapply improves_trans;
      [apply (pull_up_improves c), (in_remove call_eq _ c q); rewrite Hothers; now left |].
    apply improves_branches. intros b.
    destruct (elimination_factor fuel _) eqn:Hb; auto using improves_refl.
  Qed.

  Lemma reduction_improves t : improves t (reduction t).
  Proof.
    induction t as [| q branch IH]; [apply improves_refl |]. cbn [reduction].
    eapply improves_trans; [apply improves_branches, IH |].
    destruct (elimination_factor _ _) eqn:H; eauto using improves_refl, elimination_factor_improves.
  Qed.

  Theorem reduce_improves t : improves t (reduce t).
  Proof. eapply improves_trans; [apply repeat_reduce_improves | apply reduction_improves]. Qed.
End Reduction.

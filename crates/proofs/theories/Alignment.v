(** The checker of [deadcode], [regalloc] and [layout].

    The witness says which old block each new one stands for. The checker builds the graph of the
    pairs of blocks at which the two runs can stand, and solves for the equations that each pair
    needs, backward, with [Retreat] as the transfer function. Only parameters may be left at the
    entry. This one analysis does the work of both liveness and the interference graph: a place is
    live if an equation mentions it, and two that interfere cannot share a register because setting
    one would break the other's equation. *)

From Floey Require Export Retreat Simulation Kildall.

(** A pair of labels as one number. *)
Fixpoint pack (l k : label) : positive :=
  match l with xH => k~0 | xO l => (pack l k)~0~1 | xI l => (pack l k)~1~1 end%positive.

Fixpoint unpack (n : positive) : label * label :=
  match n with
  | k~0 => (1, k)
  | n~0~1 => let (l, k) := unpack n in (l~0, k)
  | n~1~1 => let (l, k) := unpack n in (l~1, k)
  | _ => (1, 1)
  end%positive.

Lemma unpack_pack l k : unpack (pack l k) = (l, k).
Proof. induction l; cbn; now rewrite ?IHl. Qed.

(** Which runs go through their block. One that goes alone must end in a jump. *)
Inductive turn := Both | OldAlone | NewAlone.

Definition most_sweeps : nat := 1000.

Definition exits (code : list instr) : list label :=
  match rev' code with last :: _ => targets (op last) | [] => [] end.

Definition is_jump (i : instr) : bool :=
  match op i, args i with Jump _, [] => true | _, _ => false end.

Section Checker.
  Variables (M : machine) (origins : trie label) (f g : function).

  Definition whose_turn (l k : label) : turn :=
    match get k origins with
    | Some origin => if Pos.eqb origin l then Both else OldAlone
    | None => NewAlone
    end.

  Definition successors (n : positive) : list positive :=
    let (l, k) := unpack n in
    match whose_turn l k with
    | Both =>
        map (fun next => pack (fst next) (snd next))
          (combine (exits (block f l)) (exits (block g k)))
    | OldAlone => map (fun l => pack l k) (exits (block f l))
    | NewAlone => map (pack l) (exits (block g k))
    end.

  (** [None] refutes, and flows back to the entry as the greatest element. *)
  Definition needs_before (n : positive) (after : option equations) : option equations :=
    let? E := after in
    let (l, k) := unpack n in
    match whose_turn l k, rev' (block f l), rev' (block g k) with
    | Both, i :: olds, j :: news =>
        if dest_eq (dest j) None
        then let? E := pair_operands M f g i j E in retreat M f g olds news E else None
    | OldAlone, i :: olds, _ =>
        if is_jump i && spares M f (op i) E then retreat M f g olds [] E else None
    | NewAlone, _, j :: news =>
        if is_jump j && spares M g (op j) (flip E) then retreat M f g [] news E else None
    | _, _, _ => None
    end.

  (** One run must not stand still while the other goes round for ever. *)
  Fixpoint rejoins (steps : nat) (n : positive) : bool :=
    match whose_turn (fst (unpack n)) (snd (unpack n)), steps with
    | Both, _ => true
    | _, S steps => forallb (rejoins steps) (firstn 1 (successors n))
    | _, 0 => false
    end.

  (** A depth-first search. What it finds is tested afterwards, so it needs no proof. *)
  Fixpoint explore (depth : nat) (n : positive) (found : trie unit * list positive) :=
    match depth with
    | S depth =>
        if has_key n (fst found) then found else
        let (seen, order) :=
          fold_right (explore depth) (put n (Some tt) (fst found), snd found) (successors n) in
        (seen, n :: order)
    | 0 => found
    end.

  Fixpoint receive (olds news : list place) (E : equations) : bool :=
    match olds, news with
    | [], [] => is_empty (fst E) && is_empty (snd E)
    | p :: olds, q :: news =>
        match set_both p q E with Some E => receive olds news E | None => false end
    | _, _ => false
    end.

  Definition demands := with_top equation_sets.

  Definition check_pairs (nodes : list positive) : bool :=
    let (members, count) := (set_of nodes, length nodes) in
    let first := pack entry entry in
    let is_closed n := forallb (fun s => has_key s members) (successors n) in
    let solution := solve_backward demands nodes successors needs_before most_sweeps Leaf in
    has_key first members
    && forallb (fun n => is_closed n && rejoins count n) nodes
    && match (let? answer := solution in needs_before first (value_at demands first answer)) with
       | Some E => receive (params f) (params g) E
       | None => false
       end.

  Definition check_aligned : bool :=
    let depth := 16 * size_plus (blocks f) (size_plus (blocks g) 0) in
    signature_eq (sign f) (sign g) && N.eq_dec (area_size f) (area_size g) && receives_arguments M g
    && check_pairs (rev' (snd (explore depth (pack entry entry) (Leaf, [])))).
End Checker.

Lemma reversed_block (code : list instr) last earlier :
  rev' code = last :: earlier -> code = rev_append earlier [last].
Proof.
  unfold rev'. rewrite !rev_append_rev, app_nil_r. intros H.
  now rewrite <- (rev_involutive code), H.
Qed.

Lemma is_jump_inv i : is_jump i = true -> exists l, op i = Jump l /\ args i = [].
Proof. unfold is_jump. destruct (op i), (args i); try easy. eauto. Qed.

Section Soundness.
  Context {memory event : Type} (Ops : meanings) (M : machine) (W : world memory event).
  Variables (origins : trie label) (f g : function).
  Notation successors := (successors origins f g).
  Notation needs_before := (needs_before M origins f g).

  Section Solution.
    Variables (nodes : list positive) (count : nat) (answer : trie (option equations))
      (area : word).
    Hypothesis closed : forall n s, In n nodes -> In s (successors n) -> In s nodes.
    Hypothesis all_rejoin : forall n, In n nodes -> rejoins origins f g count n = true.
    Hypothesis solved : forall n s, In n nodes -> In s nodes -> In s (successors n) ->
      below demands (needs_before s (value_at demands s answer)) (value_at demands n answer).
    Notation satisfy := (satisfy W area).

    (** [E] is enough to go on from the start of these two blocks. *)
    Definition leads_to (E : equations) (l k : label) : Prop :=
      In (pack l k) nodes /\
      exists F, needs_before (pack l k) (value_at demands (pack l k) answer) = Some F /\
      below equation_sets F E.

    (** [E] is enough to go on from these two stretches of code. *)
    Inductive aligned : equations -> list instr -> list instr -> Prop :=
    | ended E b : aligned E [] b
    | weaker E F a b : below equation_sets E F -> aligned E a b -> aligned F a b
    | old_step i E F a b : pass_over M f i E = Some F -> aligned E a b -> aligned F (i :: a) b
    | new_step j E F a b : pass_over_new M g j E = Some F -> aligned E a b -> aligned F a (j :: b)
    | both_step i j E F a b :
        pair_up M f g i j E = Some F -> aligned E a b -> aligned F (i :: a) (j :: b)
    | old_jump i l E b : op i = Jump l -> args i = [] -> spares M f (op i) E = true ->
        aligned E (block f l) b -> aligned E [i] b
    | new_jump j k E a : op j = Jump k -> args j = [] -> spares M g (op j) (flip E) = true ->
        aligned E a (block g k) -> aligned E a [j]
    | both_end i j E F : dest j = None -> pair_operands M f g i j E = Some F ->
        (forall l k, In (l, k) (combine (targets (op i)) (targets (op j))) -> leads_to E l k) ->
        aligned F [i] [j].

    Lemma retreat_aligned olds news E F a b :
      retreat M f g olds news E = Some F -> aligned E a b ->
      aligned F (rev_append olds a) (rev_append news b).
    Proof. apply retreat_preserves; [apply old_step | apply new_step | apply both_step]. Qed.

    Lemma leads_aligned_within steps : forall E l k,
      rejoins origins f g steps (pack l k) = true -> leads_to E l k ->
      aligned E (block f l) (block g k).
    Proof.
      induction steps as [steps IH] using lt_wf_ind. intros E0 l k Hrejoins (Hn & F & HF & Hbelow).
      apply (weaker F); [easy |]. clear E0 Hbelow.
      destruct (value_at demands (pack l k) answer) as [E |] eqn:HE; [| easy].
      assert (Hnext : forall l' k', In (pack l' k') (successors (pack l k)) -> leads_to E l' k').
      { intros l' k' Hs. pose proof (closed _ _ Hn Hs) as Hin. split; [easy |].
        pose proof (solved _ _ Hn Hin Hs) as H. rewrite HE in H.
        destruct (needs_before (pack l' k') _); [eauto | easy]. }
      assert (Halone : whose_turn origins l k <> Both -> forall l' k',
                successors (pack l k) = [pack l' k'] -> aligned E (block f l') (block g k')).
      { intros Hturn l' k' Hs. rewrite Hs in Hnext.
        destruct steps; cbn [rejoins] in Hrejoins; rewrite unpack_pack, ?Hs in Hrejoins;
          cbn [fst snd] in Hrejoins;
          destruct (whose_turn origins l k); try easy; apply andb_prop in Hrejoins as [? _];
          apply (IH steps); auto with datatypes. }
      unfold Alignment.needs_before, Alignment.successors, exits in HF, Hnext, Halone.
      rewrite unpack_pack in *.
      destruct (whose_turn origins l k).
      - destruct (rev' (block f l)) as [| i olds] eqn:Hf, (rev' (block g k)) as [| j news] eqn:Hg;
          try easy.
        destruct (dest_eq _ _); [| easy]. destruct (pair_operands M f g i j E) eqn:Hends; [| easy].
        rewrite (reversed_block _ _ _ Hf), (reversed_block _ _ _ Hg).
        eapply retreat_aligned, both_end; eauto. intros l' k' Hin. apply Hnext, in_map_iff.
        now exists (l', k').
      - destruct (rev' (block f l)) as [| i olds] eqn:Hf; [easy |].
        destruct (_ && _) eqn:Htests; [| easy].
        apply andb_prop in Htests as [(l' & Hop & Hargs)%is_jump_inv Hspares].
        rewrite (reversed_block _ _ _ Hf).
        eapply (retreat_aligned olds []), old_jump; eauto. apply Halone; [easy | now rewrite Hop].
      - destruct (rev' (block g k)) as [| j news] eqn:Hg; [easy |].
        destruct (_ && _) eqn:Htests; [| easy].
        apply andb_prop in Htests as [(k' & Hop & Hargs)%is_jump_inv Hspares].
        rewrite (reversed_block _ _ _ Hg).
        eapply (retreat_aligned [] news), new_jump; eauto. apply Halone; [easy | now rewrite Hop].
    Qed.

    Lemma leads_aligned E l k : leads_to E l k -> aligned E (block f l) (block g k).
    Proof. intros H. apply (leads_aligned_within count), H. apply all_rejoin, H. Qed.

    Definition related (a b : position) (_ : memory) : Prop :=
      exists E, aligned E (fst a) (fst b) /\ satisfy E (snd a) (snd b).

    Lemma advance_jump h i l rs m :
      op i = Jump l -> args i = [] ->
      advance Ops M W h area ([i], rs) m = Continue (block h l, destroy M h (op i) rs) m.
    Proof.
      intros Hop Hargs. unfold advance, keeps_convention, execute.
      now rewrite Hop, Hargs, orb_true_r.
    Qed.

    (** Two instructions that pair up make the same move, if both ways of going on are related. *)
    Lemma paired_alike i j E F a b old new m :
      pair_operands M f g i j E = Some F -> satisfy F old new ->
      (forall result old new old', satisfy E old new -> assign (dest i) result old = Some old' ->
         exists new', assign (dest j) result new = Some new' /\
         forall m, related (a, old') (b, new') m) ->
      (forall l k, In (l, k) (combine (targets (op i)) (targets (op j))) -> leads_to E l k) ->
      alike related (advance Ops M W f area (i :: a, old) m)
        (advance Ops M W g area (j :: b, new) m).
    Proof.
      intros Hpair HF Hresults Htargets.
      destruct (pair_operands_sound Ops M W area _ _ _ _ _ _ _ _ m Hpair HF)
        as (Hconvention & HE & Hrun).
      unfold advance. rewrite Hconvention. destruct (keeps_convention M f i); [| constructor].
      destruct (execute Ops W area i old m) as [result m' | l | t | | |]; try rewrite Hrun;
        try constructor.
      - destruct (assign (dest i) _ _) eqn:Hassign; [| constructor].
        destruct (Hresults _ _ _ _ HE Hassign) as (new' & -> & ?). now constructor.
      - destruct Hrun as (k & -> & Hin). constructor. exists E.
        split; [now apply leads_aligned, Htargets | easy].
      - intros result next. destruct (assign (dest i) _ _) eqn:Hassign; [intros [= <-] | easy].
        destruct (Hresults _ _ _ _ HE Hassign) as (new' & -> & ?). eauto.
    Qed.

    Lemma related_simulation : is_simulation Ops M W f g area related.
    Proof.
      intros [a old] [b new] m (E & Haligned & HE). cbn in Haligned, HE. revert old new HE.
      induction Haligned
        as [| E F a b Hbelow _ IH | i E F a b Hi _ IH | j E F a b Hj _ IH | i j E F a b Hij Hrest _
            | i l E b Hop Hargs Hspares _ IH | j k E a Hop Hargs Hspares _ IH
            | i j E F Hdest Hij Htargets];
        intros old new HE.
      - apply together. constructor.
      - eapply IH, satisfy_below; eauto.
      - assert (Hcases : advance Ops M W f area (i :: a, old) m = Stop Undefined \/
                  exists old', advance Ops M W f area (i :: a, old) m = Continue (a, old') m /\
                  satisfy E old' new).
        { unfold advance. destruct (keeps_convention M f i); [| auto].
          destruct (pass_over_sound Ops M W area _ _ _ _ _ _ m Hi HE)
            as [-> | (result & -> & Hafter)]; [auto |].
          destruct (assign _ _ _); eauto. }
        destruct Hcases as [Hstop | (old' & Hstep & Hafter)]; [| eapply old_alone; eauto].
        apply together. rewrite Hstop. constructor.
      - destruct (pass_over_new_sound Ops M W area _ _ _ _ _ _ b m Hj HE)
          as (new' & Hstep & Hafter).
        eapply new_alone; eauto.
      - unfold pair_up in Hij. destruct (pair_results i j E) as [G |] eqn:Hresults; [| easy].
        eapply together, paired_alike; eauto.
        + intros result o n o' HG Hassign.
          destruct (pair_results_sound _ _ _ _ _ _ _ _ _ _ Hresults HG Hassign) as (n' & ? & ?).
          exists n'. split; [easy |]. now exists E.
        + unfold pair_results in Hresults. now destruct (targets (op i)).
      - eapply old_alone; [now apply advance_jump; eauto |]. now apply IH, spares_sound.
      - eapply new_alone; [now apply advance_jump; eauto |].
        now apply IH, satisfy_flip, spares_sound, satisfy_flip.
      - eapply together, paired_alike; eauto. intros result o n o' _ _. rewrite Hdest. exists n.
        split; [easy |].
        exists (Leaf, Leaf). split; [apply ended | now apply satisfy_empty].
    Qed.
  End Solution.

  Lemma receive_sound area olds : forall news E values old,
    receive olds news E = true -> bind olds values = Some old ->
    exists new, bind news values = Some new /\ satisfy W area E old new.
  Proof.
    induction olds as [| p olds IH]; intros [| q news] E [| v values] old; try easy; cbn.
    - intros H _. split_tests. eauto using satisfy_empty.
    - destruct (set_both p q E) eqn:Hset; [| easy]. destruct (bind olds values) eqn:Hbind; [| easy].
      intros Hrest [= <-]. destruct (IH _ _ _ _ Hrest Hbind) as (new & -> & ?).
      eauto using set_both_sound.
  Qed.

  Theorem aligned_simulates : check_aligned M origins f g = true -> simulates Ops M W f g.
  Proof.
    unfold check_aligned. generalize (rev' (snd (explore origins f g
      (16 * size_plus (blocks f) (size_plus (blocks g) 0)) (pack entry entry) (Leaf, []))))
        as nodes.
    unfold check_pairs. intros nodes. rewrite !andb_true_iff.
    intros [[[Hsign%is_left_true Harea%is_left_true] Hparams]
      [[Hfirst%has_key_set_of Hnodes] Hentry]].
    destruct (solve_backward _ _ _ _ _ _) as [answer |] eqn:Hsolved; [| easy].
    apply backward_solution in Hsolved as [_ Hsolved].
    destruct (needs_before _ _) as [E |] eqn:HE in Hentry; [| easy].
    rewrite forallb_forall in Hnodes.
    assert (Hclosed : forall n s, In n nodes -> In s (successors n) -> In s nodes).
    { intros n s [Hn _]%Hnodes%andb_prop Hs. rewrite forallb_forall in Hn.
      now apply has_key_set_of, Hn. }
    assert (Hrejoin : forall n, In n nodes -> rejoins origins f g (length nodes) n = true)
      by now intros n [_ Hn]%Hnodes%andb_prop.
    repeat split; try easy. intros area. exists (related nodes answer area).
    split; [eapply related_simulation; eauto |]. intros values a. unfold start. rewrite Hparams.
    destruct (receives_arguments M f); [| easy].
    destruct (bind (params f) values) eqn:Hbind; [intros [= <-] | easy].
    destruct (receive_sound area _ _ _ _ _ Hentry Hbind) as (new & -> & Hnew).
    eexists. split; [easy |]. exists E. split; [| easy]. eapply leads_aligned; eauto.
    split; [easy |]. exists E. split; [easy | apply below_refl].
  Qed.
End Soundness.

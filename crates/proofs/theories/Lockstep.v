(** The checker that [constprop] and [cse] share. Both replace each instruction by one that does the
    same, given some facts. The witness says which facts hold at the start of each block that can
    be reached, and the checker tests that they meet the dataflow inequations. *)

From Floey Require Export Simulation.

Record analysis (facts : Type) := {
  nothing : facts;
  (** Whether the second instruction may stand for the first. *)
  may_replace : facts -> instr -> instr -> bool;
  learn : facts -> instr -> facts;
  feasible : facts -> instr -> list label;
  implies : facts -> facts -> bool
}.
Arguments nothing {facts}.
Arguments may_replace {facts}.
Arguments learn {facts}.
Arguments feasible {facts}.
Arguments implies {facts}.

Section Checker.
  Context {facts : Type} (A : analysis facts) (claimed : trie facts).

  Definition may_enter (known : facts) (l : label) : bool :=
    match get l claimed with Some there => implies A known there | None => false end.

  Fixpoint check_code (known : facts) (olds news : list instr) : bool :=
    match olds, news with
    | [], _ => true
    | i :: olds, j :: news =>
        (instr_eq i j || dest_eq (dest i) (dest j) && may_replace A known i j)
        && forallb (may_enter known) (feasible A known i)
        && check_code (learn A known i) olds news
    | _, [] => false
    end.

  Definition check_lockstep (f g : function) : bool :=
    negb (allocated f) && negb (allocated g)
    && signature_eq (sign f) (sign g) && N.eq_dec (area_size f) (area_size g)
    && list_eq_dec Pos.eq_dec (params f) (params g)
    && may_enter (nothing A) entry
    && every (fun l known => check_code known (block f l) (block g l)) claimed.
End Checker.

Section Soundness.
  Context {memory event : Type} (Ops : meanings) (M : machine) (W : world memory event).
  Context {facts : Type} (A : analysis facts).
  Notation execute := (execute Ops W).

  (** What an analysis must prove, where [hold] says what its facts mean. *)
  Record is_sound (area : word) (hold : facts -> places -> memory -> Prop) : Prop := {
    nothing_holds : forall rs m, hold (nothing A) rs m;
    implies_sound : forall a b rs m, implies A a b = true -> hold a rs m -> hold b rs m;
    replace_sound : forall known i j rs m,
      hold known rs m -> may_replace A known i j = true ->
      execute area i rs m = Wrong \/ execute area j rs m = execute area i rs m;
    feasible_sound : forall known i rs m l,
      hold known rs m -> execute area i rs m = Goes l -> In l (feasible A known i);
    learn_sound : forall known i rs m result rs' m',
      hold known rs m ->
      execute area i rs m = Gives result m' \/ (exists t, execute area i rs m = Calls t) ->
      assign (dest i) result rs = Some rs' -> hold (learn A known i) rs' m'
  }.

  Theorem lockstep_simulates claimed f g :
    (forall area, exists hold, is_sound area hold) ->
    check_lockstep A claimed f g = true -> simulates Ops M W f g.
  Proof.
    unfold check_lockstep. intros Hsound Hcheck. split_tests.
    rename H into Hf, H5 into Hg, H2 into Hparams, H1 into Hentry, H0 into Hblocks.
    repeat split; try easy. intros area. destruct (Hsound area) as [hold S].
    set (R (a b : position) m := snd a = snd b /\ exists known,
           hold known (snd a) m /\ check_code A claimed known (fst a) (fst b) = true).
    assert (Henter : forall known l rs m, may_enter A claimed known l = true -> hold known rs m ->
                                          R (block f l, rs) (block g l, rs) m).
    { unfold may_enter. intros known l rs m Hl Hknown.
      destruct (get l claimed) as [there |] eqn:Hget; [| easy].
      split; [easy |]. exists there.
      split; [eapply implies_sound; eauto | exact (every_get _ _ _ _ Hblocks Hget)]. }
    exists R. split.
    - intros [olds rs] [news rs'] m [Hrs (known & Hknown & Hcode)]. cbn in Hrs, Hknown, Hcode.
      subst rs'.
      apply together. destruct olds as [| i olds]; [constructor |].
      destruct news as [| j news]; [easy |].
      cbn in Hcode. split_tests. unfold advance, keeps_convention, destroy. rewrite Hf, Hg. cbn.
      assert (Hsame : dest j = dest i /\
        (execute area i rs m = Wrong \/ execute area j rs m = execute area i rs m)).
      { apply orb_prop in H as [H | H]; split_tests;
        [subst; auto | split; [easy | eapply replace_sound; eauto]]. }
      destruct Hsame as [-> [-> | ->]]; [constructor |].
      destruct (execute area i rs m) as [result m' | l | t | | |] eqn:Hi; try constructor.
      + destruct (assign (dest i) result rs) eqn:Hassign; constructor.
        split; [easy |]. eexists. split; [eapply learn_sound |]; eauto.
      + eapply Henter; [| eassumption]. eapply forallb_forall; [eassumption |].
        eapply feasible_sound; eauto.
      + intros result a. destruct (assign (dest i) result rs) eqn:Hassign; [intros [= <-] | easy].
        eexists. split; [easy |]. split; [easy |]. eexists. split; [eapply learn_sound |]; eauto.
    - unfold start, receives_arguments. rewrite Hf, Hg, <- Hparams. cbn. intros values a.
      destruct (bind (params f) values); [intros [= <-] | easy].
      eexists. split; [easy |]. intros m.
      eapply Henter; [eassumption | eapply nothing_holds; eauto].
  Qed.
End Soundness.

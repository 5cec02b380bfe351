(** What it means to keep a program's behaviour, and the argument that all checkers share: if each
    new function simulates the old one, then the new program keeps the old one's behaviour. *)

From Floey Require Export Semantics.

Section Simulation.
  Context {memory event : Type} (Ops : meanings) (M : machine) (W : world memory event).
  Notation advance := (advance Ops M W).
  Notation step := (step Ops M W).
  Notation run := (run Ops M W).

  (** [Statements.v] spells this out. *)
  Definition keeps (p q : program) : Prop :=
    forall call m,
      (forall events e, e <> Undefined -> ends Ops M W p call m events e ->
        ends Ops M W q call m events e) /\
      (forall events, emits Ops M W p call m events -> emits Ops M W q call m events) /\
      (never_ends Ops M W p call m ->
       never_ends Ops M W q call m /\
       forall events, emits Ops M W q call m events -> emits Ops M W p call m events).

  Lemma keeps_refl p : keeps p p.
  Proof. now intros call m. Qed.

  Lemma keeps_trans p q r : keeps p q -> keeps q r -> keeps p r.
  Proof. intros H1 H2 call m. specialize (H1 call m). specialize (H2 call m). intuition auto. Qed.

  (** * Two functions *)

  Definition correspondence := position -> position -> memory -> Prop.

  Definition resumes (R : correspondence) (old new : option word -> option position) : Prop :=
    forall result a, old result = Some a -> exists b, new result = Some b /\ forall m, R a b m.

  Inductive alike (R : correspondence) : move memory -> move memory -> Prop :=
  | alike_undefined new : alike R (Stop Undefined) new
  | alike_continue a b m : R a b m -> alike R (Continue a m) (Continue b m)
  | alike_invoke t old new : resumes R old new -> alike R (Invoke t old) (Invoke t new)
  | alike_leave t : alike R (Leave t) (Leave t)
  | alike_stop e : alike R (Stop e) (Stop e).

  (** Either side may take some silent steps alone, and then both make the same move. As this is
      inductive, neither can go on alone for ever. *)
  Inductive meets (f g : function) (area : word) (R : correspondence) : correspondence :=
  | together a b m : alike R (advance f area a m) (advance g area b m) -> meets f g area R a b m
  | old_alone a a' b m :
      advance f area a m = Continue a' m -> meets f g area R a' b m -> meets f g area R a b m
  | new_alone a b b' m :
      advance g area b m = Continue b' m -> meets f g area R a b' m -> meets f g area R a b m.

  Definition is_simulation f g area (R : correspondence) : Prop :=
    forall a b m, R a b m -> meets f g area R a b m.

  Definition simulates (f g : function) : Prop :=
    sign f = sign g /\ area_size f = area_size g /\
    forall area, exists R, is_simulation f g area R /\
      forall values a, start M f values = Some a -> exists b, start M g values = Some b /\
      forall m, R a b m.

  Lemma simulates_refl f : simulates f f.
  Proof.
    repeat split. intros area. exists (fun a b _ => a = b). split; [| eauto].
    intros a b m <-. apply together. destruct (advance f area a m); constructor; try red; eauto.
  Qed.

  (** * Two programs *)

  Variables p q : program.
  Hypothesis each_simulates : Forall2 (fun a b => fst a = fst b /\ simulates (snd a) (snd b)) p q.

  Inductive callers_match : caller -> caller -> Prop :=
    match_callers f g area R old new :
      is_simulation f g area R -> resumes R old new ->
      callers_match (Caller f area old) (Caller g area new).

  Inductive states_match : state memory -> state memory -> Prop :=
  | match_inside olds news f g area R a b m :
      Forall2 callers_match olds news -> is_simulation f g area R -> R a b m ->
      states_match (Inside olds f area a m) (Inside news g area b m)
  | match_between olds news t m :
      Forall2 callers_match olds news -> states_match (Between olds t m) (Between news t m).

  (** Two runs have the same events and, unless the old one is undefined, stand alike. *)
  Definition agree (going_on : state memory -> state memory -> Prop)
    (old new : @steps memory event) :=
    fst old = fst new /\
    match snd old, snd new with
    | inr Undefined, _ => True
    | inr e, inr e' => e = e'
    | inl s, inl s' => going_on s s'
    | _, _ => False
    end.

  Lemma enter_agrees olds news n s values m :
    Forall2 callers_match olds news ->
    agree states_match (enter M W p olds n s values m) (enter M W q news n s values m).
  Proof.
    intros Hstack. unfold enter. destruct n as [n |]; [| easy].
    induction each_simulates as [| [k f] [k' g] p' q' [Hk (Hsign & Harea & Hsim)] Hrest IH];
      [easy |].
    cbn in *. subst k'. destruct (Pos.eqb k n); [| auto]. rewrite <- Hsign, <- Harea.
    destruct (fits s (sign f)); [| easy]. destruct (start M f values) as [a |] eqn:Hstart; [| easy].
    destruct (reserve_area W (area_size f) m) as [[area m'] |]; [| easy].
    destruct (Hsim area) as (R & HR & Hentry). destruct (Hentry _ _ Hstart) as (b & -> & Hab).
    split; [easy |]. cbn. econstructor; eauto.
  Qed.

  Lemma between_agrees olds news t m :
    Forall2 callers_match olds news ->
    agree states_match (step p (Between olds t m)) (step q (Between news t m)).
  Proof.
    intros Hstack. destruct t as [[n | n |] s values | result]; cbn.
    - now apply enter_agrees.
    - destruct (external W n values m) as [events []]; split; cbn; auto using match_between.
    - now apply enter_agrees.
    - destruct Hstack as [| ? ? olds news [f g area R old new HR Hresume] Hstack]; [easy |].
      destruct (old result) as [a |] eqn:Ha; [| easy]. destruct (Hresume _ _ Ha) as (b & -> & Hab).
      split; [easy |]. cbn. econstructor; eauto.
  Qed.

  Lemma run_one r s : run r 1 s = step r s.
  Proof. cbn. destruct (step r s) as [events [s' | e]]; now rewrite ?app_nil_r. Qed.

  Lemma run_quietly r count s s' : step r s = ([], inl s') -> run r (S count) s = run r count s'.
  Proof. intros H. cbn. rewrite H. now destruct (run r count s'). Qed.

  (** From matching states, both programs make progress and match again. *)
  Lemma progress s s' :
    states_match s s' -> exists i j, agree states_match (run p (S i) s) (run q (S j) s').
  Proof.
    intros [olds news f g area R a b m Hstack HR Hab | olds news t m Hstack].
    2: { exists 0, 0. rewrite !run_one. now apply between_agrees. }
    apply HR in Hab.
    induction Hab as [a b m Halike | a a' b m Ha _ (i & j & IH) | a b b' m Hb _ (i & j & IH)].
    - exists 0, 0. rewrite !run_one. cbn [Semantics.step].
      destruct Halike as [[] | | | | []]; try destruct (release_area W area m); split; cbn;
        eauto using states_match, callers_match.
    - exists (S i), j. erewrite run_quietly; [exact IH |]. cbn [Semantics.step]. now rewrite Ha.
    - exists i, (S j). erewrite (run_quietly q); [exact IH |]. cbn [Semantics.step]. now rewrite Hb.
  Qed.

  Lemma run_plus r i j : forall s,
    run r (i + j) s = match run r i s with
                      | (events, inl s') => (events ++ fst (run r j s'), snd (run r j s'))
                      | ended => ended
                      end.
  Proof.
    induction i as [| i IH]; intros s; cbn; [now destruct (run r j s) |].
    destruct (step r s) as [events [s' | e]]; [| easy]. rewrite IH.
    destruct (run r i s') as [more [s'' | e]]; now rewrite <- ?app_assoc.
  Qed.

  (** Both programs run for at least [k] steps, or to their ends. *)
  Lemma far_enough k : forall s s', states_match s s' ->
    exists i j, agree (fun _ _ => k <= i /\ k <= j) (run p i s) (run q j s').
  Proof.
    induction k as [| k IH]; intros s s' Hmatch; [now exists 0, 0 |].
    destruct (progress _ _ Hmatch) as (i & j & Hagree).
    destruct (run p (S i) s) as [events [t | e]] eqn:Hp.
    2: { exists (S i), (S j). now rewrite Hp. }
    destruct (run q (S j) s') as [events' [t' | e']] eqn:Hq, Hagree as [Hevents Hnext]; [| easy].
    destruct (IH _ _ Hnext) as (i' & j' & Hmore & Hlast). exists (S i + i'), (S j + j').
    rewrite !run_plus, Hp, Hq. cbn in Hevents. split; cbn [fst snd]; [congruence |].
    destruct (snd (run p i' t)), (snd (run q j' t')); auto. lia.
  Qed.

  (** A run that is longer, or has ended, extends another. *)
  Lemma run_extends r i j s :
    i <= j \/ (exists e, snd (run r j s) = inr e) ->
    (exists more, fst (run r j s) = fst (run r i s) ++ more) /\
    (forall e, snd (run r i s) = inr e -> run r j s = run r i s).
  Proof.
    intros H. destruct (le_lt_dec i j) as [Hle | Hlt].
    - replace j with (i + (j - i)) by lia. rewrite run_plus.
      destruct (run r i s) as [events [s' | e]]; cbn; split; try easy; eauto using app_nil_end.
    - destruct H as [H | [e He]]; [lia |]. replace i with (j + (i - j)) by lia. rewrite run_plus.
      destruct (run r j s) as [events last]. cbn in He. subst last. eauto using app_nil_end.
  Qed.

  Lemma cover k call m (s := Between [] call m) :
    exists i j, agree (fun _ _ => k <= j) (run p i s) (run q j s) /\
                (k <= i \/ exists e, snd (run p i s) = inr e).
  Proof.
    destruct (far_enough k s s) as (i & j & Hevents & Hlast); [now constructor |]. exists i, j.
    unfold agree. destruct (snd (run p i s)), (snd (run q j s)); intuition eauto.
  Qed.

  Theorem simulation_keeps : keeps p q.
  Proof.
    intros call m. set (s := Between [] call m).
    assert (Hendless : never_ends Ops M W p call m -> forall k, exists i j t,
              k <= j /\ run q j s = (fst (run p i s), inl t)).
    { intros Hnever k. destruct (cover k call m) as (i & j & [Hevents Hlast] & _).
      fold s in Hevents, Hlast.
      destruct (Hnever i) as (events & t & Hp). fold s in Hp. exists i, j. rewrite Hp in *.
      destruct (run q j s) as [events' [t' |]]; [| easy]. exists t'. cbn in *. now subst. }
    repeat split.
    - intros events e Hdefined [k Hk].
      destruct (cover k call m) as (i & j & [Hevents Hlast] & Hfar).
      destruct (run_extends _ _ _ _ Hfar) as [_ Hsame]. rewrite Hk in Hsame.
      rewrite (Hsame e eq_refl) in *. exists j. destruct (run q j _) as [events' [|]]; cbn in *;
        destruct e; congruence || easy.
    - intros events (k & more & Hk). destruct (cover k call m) as (i & j & [Hevents _] & Hfar).
      destruct (run_extends _ _ _ _ Hfar) as [[rest Hrest] _]. exists j, (more ++ rest).
      now rewrite <- Hevents, Hrest, Hk, app_assoc.
    - intros k. destruct (Hendless H k) as (i & j & t & Hle & Hq).
      destruct (run_extends q k j s (or_introl Hle)) as [_ Hsame]. fold s.
      destruct (run q k s) as [events [t' | e]]; [eauto |]. rewrite (Hsame e eq_refl) in Hq. easy.
    - intros events (k & more & Hk). destruct (Hendless H k) as (i & j & t & Hle & Hq).
      destruct (run_extends q k j s (or_introl Hle)) as [[rest Hrest] _]. exists i, (more ++ rest).
      fold s in Hk |- *. rewrite Hq, Hk in Hrest. now rewrite app_assoc.
  Qed.
End Simulation.

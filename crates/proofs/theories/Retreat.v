(** Going backward over two stretches of code, after Rideau and Leroy.

    Given the equations that must hold after them, this finds some that suffice before. A pair of
    equal operations demands that its operands be equal. A move or a constant passes a demand on to
    its source. A pure instruction that nothing needs is passed over. Whatever sets or destroys
    one side of an equation alone is refused. *)

From Floey Require Export Equations Instructions.

Definition same_shape (i j : instr) : bool :=
  operation_eq (without_targets (op i)) (without_targets (op j))
  && Nat.eqb (length (args i)) (length (args j)).

Definition source (i : instr) : option term :=
  match op i, args i with
  | Move, [a] => Some (term_of a)
  | Const w, [] => Some (Constant NoBase w)
  | Address a, [] => Some (Constant (mode_base a) (offset a))
  | _, _ => None
  end.

Definition only (allowed : term) (ts : list term) : bool :=
  forallb (fun t => term_eq t allowed || term_eq t Anything) ts.

(** Two places get the same word. *)
Definition set_both (p q : place) (E : equations) : option equations :=
  if only (At q) (partners p E) && only (At p) (partners q (flip E))
  then Some (put_items p [] (fst E), put_items q [] (snd E)) else None.

(** Demands that a place of the first side be set, unless an equation says so already. *)
Definition demand_set (p : place) (E : equations) : equations :=
  let counts t :=
    match t with At q => member term_eq (At p) (partners q (flip E)) | _ => true end in
  if existsb counts (partners p E) then E
  else (edit (insert term_eq Anything) (At p) (fst E), snd E).

Section Retreat.
  Variable M : machine.

  (** Whether the operation, in [f] on the first side, destroys nothing that is needed. *)
  Definition spares (f : function) (o : operation) (E : equations) : bool :=
    negb (allocated f) ||
    forallb (fun p => negb (has_key p (fst E))) (destroys M o)
    && (negb (is_call o) || is_empty (odds (fst E))).

  (** Goes back over an instruction of the first side that needs no counterpart. *)
  Definition pass_over (f : function) (i : instr) (E : equations) : option equations :=
    let needs := match dest i with Some d => partners d E | None => [] end in
    if is_pure (op i) && (if source i then true else only Anything needs) then
      let E := match dest i with Some d => withdraw d E | None => E end in
      if spares f (op i) E
      then demand_all match source i with Some s => map (pair s) needs | None => [] end E
      else None
    else None.

  Variables f g : function.

  (** The new function must not go wrong where the old one does not, so it has more to show. *)
  Definition pass_over_new (j : instr) (E : equations) : option equations :=
    if cannot_go_wrong j
    then let? E := pass_over g j (flip E) in Some (flip (fold_right demand_set E (uses (args j))))
    else None.

  Definition pair_operands (i j : instr) (E : equations) : option equations :=
    if same_shape i j && keeps_convention M g j && spares f (op i) E && spares g (op j) (flip E)
    then demand_all (combine (map term_of (args i)) (map term_of (args j))) E
    else None.

  Definition pair_results (i j : instr) (E : equations) : option equations :=
    match targets (op i), dest i, dest j with
    | [], Some p, Some q => set_both p q E
    | [], None, None => Some E
    | _, _, _ => None
    end.

  Definition pair_up (i j : instr) (E : equations) : option equations :=
    let? E := pair_results i j E in pair_operands i j E.

  (** An unused load of the old function is kept for the new one's, which cannot be passed over. *)
  Definition are_twin_loads (i j : instr) : bool :=
    loads (op j) && if eqb (allocated f) (allocated g) then instr_eq i j else same_shape i j.

  (** Both lists have their last instruction first. *)
  Fixpoint retreat (olds : list instr) : list instr -> equations -> option equations :=
    fix with_news (news : list instr) (E : equations) : option equations :=
      match news, olds with
      | [], [] => Some E
      | [], i :: olds => let? E := pass_over f i E in retreat olds [] E
      | j :: earlier, _ =>
          match pass_over_new j E, olds with
          | Some E, _ => with_news earlier E
          | None, [] => None
          | None, i :: olds =>
              match (if are_twin_loads i j then None else pass_over f i E) with
              | Some E => retreat olds news E
              | None => let? E := pair_up i j E in retreat olds earlier E
              end
          end
      end.

  (** Whatever each single step preserves, [retreat] does. *)
  Lemma retreat_preserves (P : equations -> list instr -> list instr -> Prop) :
    (forall i E F a b, pass_over f i E = Some F -> P E a b -> P F (i :: a) b) ->
    (forall j E F a b, pass_over_new j E = Some F -> P E a b -> P F a (j :: b)) ->
    (forall i j E F a b, pair_up i j E = Some F -> P E a b -> P F (i :: a) (j :: b)) ->
    forall olds news E F a b, retreat olds news E = Some F -> P E a b ->
    P F (rev_append olds a) (rev_append news b).
  Proof.
    intros Hold Hnew Hboth. induction olds as [| i olds IH]; induction news as [| j news IHnews];
      intros E F a b H HP; cbn [retreat] in H.
    - now injection H as <-.
    - destruct (pass_over_new j E) eqn:Hj; [| easy]. eapply (IHnews _ _ a (j :: b)); eauto.
    - destruct (pass_over f i E) eqn:Hi; [| easy]. eapply (IH [] _ _ (i :: a)); eauto.
    - destruct (pass_over_new j E) eqn:Hj; [eapply (IHnews _ _ a (j :: b)); eauto |].
      destruct (if are_twin_loads i j then _ else _) eqn:Hi.
      + destruct (are_twin_loads i j); [easy |]. eapply (IH (j :: news) _ _ (i :: a)); eauto.
      + destruct (pair_up i j E) eqn:Hij; [| easy]. eapply (IH news _ _ (i :: a) (j :: b)); eauto.
  Qed.
End Retreat.

Lemma only_In allowed ts t : only allowed ts = true -> In t ts -> t = allowed \/ t = Anything.
Proof. unfold only. rewrite forallb_forall. intros H [| ]%H%orb_prop; split_tests; auto. Qed.

Section Soundness.
  Context {memory event : Type} (Ops : meanings) (M : machine) (W : world memory event)
    (area : word).
  Notation satisfy := (satisfy W area).
  Notation execute := (execute Ops W area).

  Lemma spares_sound f o E old new :
    spares M f o E = true -> satisfy E old new -> satisfy E (destroy M f o old) new.
  Proof.
    unfold spares, destroy. destruct (allocated f); [cbn | easy]. intros H. split_tests.
    apply satisfy_changed. intros p Hp. unfold partners, items in Hp. rewrite get_remove_all.
    destruct (existsb _ _) eqn:Hin.
    - apply existsb_exists in Hin as (q & Hq & <-%Pos.eqb_eq). rewrite forallb_forall in H.
      apply H in Hq. unfold has_key in Hq. now destruct (get p (fst E)).
    - destruct (is_call o); [| easy]. rewrite get_remove_odd. destruct p; try easy.
      now rewrite <- get_odd, (is_empty_get _ _ H0) in Hp.
  Qed.

  Lemma set_both_sound p q w E F old new :
    set_both p q E = Some F -> satisfy F old new ->
    satisfy E (put p (Some w) old) (put q (Some w) new).
  Proof.
    unfold set_both. destruct (_ && _) eqn:Honly; [intros [= <-] HF a b Hab | easy]. split_tests.
    assert (Hfirst : a = At p -> b = At q \/ b = Anything)
      by (intros ->; eapply only_In; [exact H | apply Hab]).
    assert (Hsecond : b = At q -> a = At p \/ a = Anything)
      by (intros ->; eapply only_In; [exact H0 | apply Hab]).
    destruct (term_eq a (At p)) as [-> | Ha]; [| destruct (term_eq b (At q)) as [-> | Hb]].
    - exists w. destruct (Hfirst eq_refl) as [-> | ->]; cbn; now rewrite !get_put_same.
    - exists w. destruct (Hsecond eq_refl) as [-> | ->]; cbn; now rewrite !get_put_same.
    - assert (Hlisted : forall r s x y, x <> At r -> is_listed s x y ->
      is_listed (put_items r [] s) x y).
      { intros r s [k | |] y Hne; try easy. cbn. rewrite items_put.
        destruct (Pos.eqb_spec k r); [congruence | easy]. }
      destruct Hab as (? & ? & ?).
      destruct (HF a b) as (v & Hold & Hnew); [repeat split; cbn; auto |].
      exists v. split; [destruct a | destruct b]; try easy; cbn; rewrite get_put_other; easy
      || congruence.
  Qed.

  Lemma demand_set_sound p E old new :
    satisfy (demand_set p E) old new -> satisfy E old new /\ get p old <> None.
  Proof.
    unfold demand_set. destruct (existsb _ _) eqn:Hknown; intros H.
    - split; [easy |]. apply existsb_exists in Hknown as (t & Hin & Hcounts).
      destruct (H (At p) t) as (w & Hw & _); [| cbn in Hw; congruence].
      repeat split; cbn; auto. destruct t; try easy. now apply member_In in Hcounts.
    - destruct (demand_sound W area (At p) Anything E _ old new eq_refl H) as (HE & w & Hw & _).
      cbn in Hw. split; [easy | congruence].
  Qed.

  Lemma demand_set_all operands E old new :
    satisfy (fold_right demand_set E (uses operands)) old new -> satisfy E old new /\
    read_all old operands <> None.
  Proof.
    induction operands as [| [p | w] operands IH]; cbn; [easy | |].
    - intros [[? ?]%IH ?]%demand_set_sound. now destruct (get p old), (read_all old operands).
    - intros [? ?]%IH. now destruct (read_all old operands).
  Qed.

  Lemma source_sound i s rs m result w :
    source i = Some s -> execute i rs m = Gives result m -> denotes W area rs s w ->
    result = Some w.
  Proof.
    unfold source, Semantics.execute. destruct (op i) as [| | | mode | | | | | | | | | | | | | |];
      try easy; destruct (args i) as [| a []]; try easy; intros [= <-]; cbn [read_all].
    - rewrite denotes_operand. intros H Hread. rewrite Hread in H. now injection H.
    - intros [= <-] ->. now rewrite constant_address.
    - intros [= <-] ->. unfold address. cbn. now destruct (factors mode).
  Qed.

  Lemma pass_over_sound f i E F old new m :
    pass_over M f i E = Some F -> satisfy F old new ->
    execute i old m = Wrong \/
    exists result, execute i old m = Gives result m /\
      forall old', assign (dest i) result (destroy M f (op i) old) = Some old' ->
      satisfy E old' new.
  Proof.
    unfold pass_over. destruct (_ && _) eqn:Hpure; [| easy].
    destruct (spares _ _ _ _) eqn:Hspares; [| easy].
    intros Hdemands HF. apply andb_prop in Hpure as [Hpure Hneeds].
    destruct (demand_all_sound _ _ _ _ _ _ _ Hdemands HF) as [Hrest Hsources].
    apply (spares_sound _ _ _ _ _ Hspares) in Hrest.
    assert (Hrun : execute i old m = Wrong \/ exists result, execute i old m = Gives result m).
    { unfold Semantics.execute. destruct (read_all old (args i)); auto using perform_pure. }
    destruct Hrun as [| [result Hrun]]; [now left | right]. exists result. split; [easy |].
    intros old'. destruct (dest i) as [d |]; [| now intros [= <-]].
    destruct result as [w |]; [intros [= <-] | easy]. apply satisfy_put; [easy |]. intros b Hb.
    destruct (source i) as [s |] eqn:Hsource.
    - destruct (Hsources s b) as (v & Hs & Hv); [now apply in_map |].
      now injection (source_sound _ _ _ _ _ _ Hsource Hrun Hs) as ->.
    - now destruct (only_In _ _ _ Hneeds Hb) as [-> | ->].
  Qed.

  Lemma pass_over_new_sound g j E F old new rest m :
    pass_over_new M g j E = Some F -> satisfy F old new ->
    exists new', advance Ops M W g area (j :: rest, new) m = Continue (rest, new') m /\
    satisfy E old new'.
  Proof.
    unfold pass_over_new. destruct (cannot_go_wrong j) eqn:Hsafe; [| easy].
    destruct (pass_over M g j (flip E)) as [G |] eqn:Hpass; [intros [= <-] HF | easy].
    apply (proj1 (satisfy_flip _ _ _ _ _)), demand_set_all in HF as [HG Hset].
    assert (Hconvention : keeps_convention M g j = true).
    { unfold keeps_convention, cannot_go_wrong in *. destruct (op j); easy || apply orb_true_r. }
    pose proof (pass_over_sound _ _ _ _ _ _ m Hpass HG) as Hcases. unfold advance.
    rewrite Hconvention.
    unfold Semantics.execute in *.
    destruct (read_all new (args j)) as [values |] eqn:Hread; [| easy].
    destruct (perform_safely Ops W area j values m Hsafe (read_all_length _ _ _ Hread))
      as (result & Hrun & Hresult).
    rewrite Hrun in *. destruct Hcases as [| (? & [= <-] & Hafter)]; [easy |].
    destruct (assign _ _ _) as [new' |] eqn:Hassign; [| now destruct (dest j), result, Hresult].
    exists new'. split; [easy |]. now apply satisfy_flip, Hafter.
  Qed.

  Lemma equal_operands old new xs : forall ys, length xs = length ys ->
    (forall a b, In (a, b) (combine (map term_of xs) (map term_of ys)) ->
      are_equal W area old new a b) ->
    read_all new ys = read_all old xs.
  Proof.
    induction xs as [| x xs IH]; intros [| y ys] [=] Hequal; [easy |]. cbn in *.
    destruct (Hequal _ _ (or_introl eq_refl)) as (w & ->%denotes_operand & ->%denotes_operand).
    rewrite (IH ys); auto.
  Qed.

  Lemma pair_operands_sound f g i j E F old new m :
    pair_operands M f g i j E = Some F -> satisfy F old new ->
    keeps_convention M g j = true /\
    satisfy E (destroy M f (op i) old) (destroy M g (op j) new) /\
    match execute i old m with
    | Goes l =>
        exists k, execute j new m = Goes k /\ In (l, k) (combine (targets (op i)) (targets (op j)))
    | other => execute j new m = other
    end.
  Proof.
    unfold pair_operands, same_shape. destruct (_ && _) eqn:Htests; [| easy]. intros Hdemands HF.
    split_tests.
    destruct (demand_all_sound _ _ _ _ _ _ _ Hdemands HF) as [HE Hequal]. repeat split; [easy | |].
    - now apply spares_sound, satisfy_flip, spares_sound, satisfy_flip.
    - unfold Semantics.execute.
      rewrite (equal_operands old new (args i) (args j)) by (easy || now apply Nat.eqb_eq).
      destruct (read_all old (args i)); [now apply perform_retargeted | easy].
  Qed.

  Lemma pair_results_sound i j E F old new result old' :
    pair_results i j E = Some F -> satisfy F old new -> assign (dest i) result old = Some old' ->
    exists new', assign (dest j) result new = Some new' /\ satisfy E old' new'.
  Proof.
    unfold pair_results. destruct (targets (op i)), (dest i), (dest j), result; try easy; cbn;
      intros H HF [= <-]; eexists; (split; [reflexivity |]); eauto using set_both_sound;
        now injection H as ->.
  Qed.
End Soundness.

(** The checker of [cse]. An equation is an instruction, read as "running this again would change
    nothing". The facts say which of the witness's equations hold, and an instruction that one of
    them covers may become a move from that equation's result, or go if it has none. *)

From Floey Require Export Lockstep Instructions.

Definition equation := (positive * instr)%type.

(** The numbers of the equations that hold. Those that load are apart, as a store ends them all. *)
Record holding := { without_load : trie unit; with_load : trie unit }.

Definition mentions (i : instr) : list place :=
  match dest i with Some d => d :: uses (args i) | None => uses (args i) end.

Definition is_holding (known : holding) (e : equation) : bool :=
  has_key (fst e) (if loads (op (snd e)) then with_load known else without_load known).

Definition change (x : option unit) (e : equation) (known : holding) : holding :=
  if loads (op (snd e))
  then {| without_load := without_load known; with_load := put (fst e) x (with_load known) |}
  else {| without_load := put (fst e) x (without_load known); with_load := with_load known |}.

(** Whether [i], once it has run, is a true equation. *)
Definition can_repeat (i : instr) : bool :=
  negb (stores (op i)) &&
  match dest i, op i with
  | Some d, _ => negb (in_dec Pos.eq_dec d (uses (args i)))
  | None, FailIf _ _ => true
  | None, _ => false
  end.

Fixpoint numbered (first : positive) (instrs : list instr) : list equation :=
  match instrs with [] => [] | i :: instrs => (first, i) :: numbered (Pos.succ first) instrs end.

Section Checker.
  Variable about : trie (list equation).

  Definition find_equation (i : instr) : option equation :=
    let? p := hd_error (mentions i) in find (fun e => instr_eq (snd e) i) (items p about).

  Definition is_available (known : holding) (i : instr) (holder : option place) : bool :=
    match find_equation {| op := op i; dest := holder; args := args i |} with
    | Some e => is_holding known e
    | None => false
    end.

  Definition forget (known : holding) (i : instr) : holding :=
    let known :=
      if stores (op i) then {| without_load := without_load known; with_load := Leaf |}
      else known in
    fold_right (change None) known match dest i with Some d => items d about | None => [] end.

  Definition available_analysis : analysis holding := {|
    nothing := {| without_load := Leaf; with_load := Leaf |};
    may_replace known i j :=
      match op j, args j with
      | Move, [Place holder] => is_available known i (Some holder)
      | Nop, [] => is_available known i None
      | _, _ => false
      end;
    learn known i :=
      match find_equation i with
      | Some e => if can_repeat i then change (Some tt) e (forget known i) else forget known i
      | None => forget known i
      end;
    feasible _ i := targets (op i);
    implies a b :=
      let subset := within (fun _ there => if there then true else false) in
      subset (without_load b) (without_load a) && subset (with_load b) (with_load a)
  |}.
End Checker.

Definition by_place (equations : list instr) : trie (list equation) :=
  index_by (fun e => mentions (snd e)) (numbered 1 equations).

Definition check_available (equations : list instr)
    : trie holding -> function -> function -> bool :=
  check_lockstep (available_analysis (by_place equations)).

Lemma numbered_unique instrs : forall first a b,
  In a (numbered first instrs) ->
  (first <= fst a)%positive /\ (In b (numbered first instrs) -> fst a = fst b -> a = b).
Proof.
  induction instrs as [| i instrs IH]; cbn; [easy |]. intros first a b [<- | Ha]; cbn.
  - split; [lia |]. intros [| Hb]; [easy |]. apply (IH _ b b) in Hb. lia.
  - apply (IH _ a b) in Ha. split; [lia |]. intros [<- |]; [cbn; lia | tauto].
Qed.

Lemma is_holding_change x e known e' :
  is_holding (change x e known) e' =
  if Pos.eqb (fst e') (fst e) && eqb (loads (op (snd e'))) (loads (op (snd e)))
  then (if x then true else false) else is_holding known e'.
Proof.
  unfold is_holding, change, has_key.
  destruct (loads (op (snd e))), (loads (op (snd e'))); cbn; rewrite ?get_put;
    now destruct (Pos.eqb _ _).
Qed.

Lemma is_holding_forget broken known e :
  is_holding (fold_right (change None) known broken) e = true -> is_holding known e = true /\
  ~ In e broken.
Proof.
  induction broken as [| b broken IH]; cbn [fold_right In]; [tauto |]. rewrite is_holding_change.
  destruct (_ && _) eqn:H; [easy |]. intros [? ?]%IH. split; [easy |]. intros [-> |]; [| easy].
  now rewrite Pos.eqb_refl, eqb_reflx in H.
Qed.

Section Soundness.
  Context {memory event : Type} (Ops : meanings) (M : machine) (W : world memory event).
  Variable equations : list instr.
  Notation about := (by_place equations).

  Definition is_true_equation area rs m (i : instr) : Prop :=
    stores (op i) = false /\
    exists result, execute Ops W area i rs m = Gives result m /\
                   match dest i with
                   | Some d => get d rs = result /\ result <> None
                   | None => result = None
                   end.

  Definition all_true area (known : holding) rs m : Prop :=
    forall e, In e (numbered 1 equations) -> is_holding known e = true ->
    is_true_equation area rs m (snd e).

  Lemma find_equation_sound i e :
    find_equation about i = Some e -> In e (numbered 1 equations) /\ snd e = i.
  Proof.
    unfold find_equation. destruct (hd_error _); [| easy]. intros [Hin Heq]%find_some. split_tests.
    eauto using index_by_sound.
  Qed.

  Lemma available_true area known rs m i holder :
    all_true area known rs m -> is_available about known i holder = true ->
    is_true_equation area rs m {| op := op i; dest := holder; args := args i |}.
  Proof.
    unfold is_available. intros Hall. destruct (find_equation _ _) eqn:Hfind; [| easy].
    apply find_equation_sound in Hfind as [Hin <-]. auto.
  Qed.

  Lemma forget_sound area known i rs m result rs' m' :
    all_true area known rs m -> (stores (op i) = false -> m' = m) ->
    assign (dest i) result rs = Some rs' -> all_true area (forget about known i) rs' m'.
  Proof.
    intros Hall Hmemory Hassign e Hin [Hheld Hspared]%is_holding_forget.
    assert (Hsame : forall p, In p (mentions (snd e)) -> get p rs' = get p rs).
    { intros p Hp. destruct (dest i) as [d |], result; try easy; injection Hassign as <-; try easy.
      apply get_put_other. intros ->. now apply Hspared, index_by_complete. }
    assert (Hbefore : is_holding known e = true /\ (m' = m \/ loads (op (snd e)) = false)).
    { destruct (stores (op i)); [| auto]. unfold is_holding, has_key in *.
      destruct (loads _); cbn in Hheld; [now rewrite get_leaf in Hheld | auto]. }
    destruct Hbefore as [Hbefore Hloads].
    destruct (Hall e Hin Hbefore) as (Hstores & r & Hrun & Hdest).
    split; [easy |]. exists r. unfold execute, mentions in *. split.
    - rewrite (read_all_same rs) by (destruct (dest (snd e)); auto with datatypes).
      destruct (read_all rs _); [| easy].
      destruct Hloads as [-> |]; eauto using perform_ignores_memory.
    - destruct (dest (snd e)); [rewrite Hsame |]; auto with datatypes.
  Qed.

  Lemma available_sound area : is_sound Ops W (available_analysis about) area (all_true area).
  Proof.
    split; cbn.
    - intros rs m e _. unfold is_holding, has_key. destruct (loads _); cbn; now rewrite get_leaf.
    - intros a b rs m H Ha e Hin He. apply Ha; [easy |]. split_tests.
      unfold is_holding, has_key in *.
      destruct (loads _); destruct (get (fst e) (_ b)) eqn:Hget; try easy.
      + exact (within_get _ _ _ _ _ H0 Hget).
      + exact (within_get _ _ _ _ _ H Hget).
    - intros known i [[] d [| [holder |] []]] rs m Hall H; try discriminate H; right;
        destruct (available_true _ _ _ _ _ _ Hall H) as (_ & r & Hrun & Hdest);
        unfold execute in *; cbn in *; rewrite Hrun; [now subst |].
      destruct Hdest as [-> ?]. now destruct r.
    - intros known i rs m l _. unfold execute.
      destruct (read_all rs (args i)); [apply perform_goes | easy].
    - intros known i rs m result rs' m' Hall Hrun Hassign.
      assert (Hquiet : stores (op i) = false -> m' = m /\
        execute Ops W area i rs m = Gives result m).
      { intros Hstores. unfold execute in *.
        destruct (read_all rs (args i)); [| now destruct Hrun as [| []]].
        destruct Hrun as [Hrun | [t Hrun%perform_calls]]; [| now destruct (op i)].
        now destruct (perform_keeps_memory _ _ _ _ _ _ _ _ Hstores Hrun). }
      assert (Hrest : all_true area (forget about known i) rs' m')
        by (eapply forget_sound; eauto; tauto).
      destruct (find_equation about i) as [e |] eqn:Hfind; [| easy].
      destruct (can_repeat i) eqn:Hrepeat; [| easy]. apply find_equation_sound in Hfind as [He Hi].
      intros e' He'. rewrite is_holding_change.
      destruct (Pos.eqb_spec (fst e') (fst e)) as [Hnumber |]; [| now apply Hrest].
      intros _. rewrite (proj2 (numbered_unique _ _ _ _ He') He Hnumber), Hi.
      unfold can_repeat in Hrepeat. split_tests. destruct (Hquiet H) as [-> Hgives].
      split; [easy |]. exists result. unfold execute in *. destruct (dest i) as [d |].
      + destruct result; [injection Hassign as <- | easy].
        rewrite get_put_same, (read_all_same rs); [easy |].
        intros p Hp. apply get_put_other. intros ->. now destruct (in_dec _ _ _).
      + injection Hassign as <-. split; [easy |]. destruct (op i); try easy. by_cases Hgives.
        congruence.
  Qed.

  Theorem available_simulates claimed f g :
    check_available equations claimed f g = true -> simulates Ops M W f g.
  Proof. apply lockstep_simulates. eauto using available_sound. Qed.
End Soundness.

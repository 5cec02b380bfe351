(** The checker of [constprop]. Its facts give the words that some places hold. One instruction may
    stand for another if the two have the same normal form under those facts. *)

From Floey Require Export Lockstep Instructions.

Definition constants := trie word.
Definition form := (operation * list operand)%type.

Definition substitute (known : constants) (a : operand) : operand :=
  match read known a with Some w => Immediate w | None => a end.

(** The words of some operands, if all are immediates. *)
Definition literals : list operand -> option (list word) := read_all Leaf.

Definition commutes (o : binary) : bool :=
  match o with Add | Mul | MulHigh | And | Or | Xor => true | _ => false end.

Definition mirror (r : relation) : relation :=
  match r with
  | Less => Greater
  | AtMost => AtLeast
  | Greater => Less
  | AtLeast => AtMost
  | _ => r
  end.

(** The condition that gives the same answer with its operands exchanged. *)
Definition swapped (c : condition) : option condition :=
  match c with
  | Signed r => Some (Signed (mirror r)) | Unsigned r => Some (Unsigned (mirror r))
  | Named _ => None | _ => Some c
  end.

Definition all_ones : word := word_of (-1).
Definition neutral (o : binary) : option word :=
  match o with
  | Add | Sub | Or | Xor | Shl | Shr | Ushr => Some zero
  | Mul => Some one
  | And => Some all_ones
  | _ => None
  end.

(** The normal form of [x o k]. A shift to the left counts as a product. *)
Definition with_constant (o : binary) (x : operand) (k : word) : form :=
  let '(o, k) := match o with Shl => (Mul, calculate Shl one k) | _ => (o, k) end in
  if match neutral o with Some n => is_left (word_eq k n) | None => false end then (Move, [x])
  else if match o with Mul | And => is_left (word_eq k zero) | _ => false end then (Const zero, [])
  else (Compute (Integer o), [x; Immediate k]).

Definition arithmetic (o : binary) (x y : operand) : form :=
  match y with Immediate k => with_constant o x k | _ => (Compute (Integer o), [x; y]) end.

(** Of two operands that can be exchanged, an immediate comes last. *)
Definition out_of_order (x y : operand) : bool :=
  match x, y with
  | Place p, Place q => Pos.ltb q p | Immediate _, Place _ => true | _, Immediate _ => false
  end.

(** Moves the immediates of an address into its offset. *)
Fixpoint fold_address (ks : list word) (operands : list operand) (sum : word)
    : list word * list operand * word :=
  match ks, operands with
  | k :: ks, Immediate w :: operands =>
      fold_address ks operands (word_of (unsigned sum + unsigned k * unsigned w))
  | k :: ks, a :: operands =>
      let '(ks, operands, sum) := fold_address ks operands sum in (k :: ks, a :: operands, sum)
  | _, _ => ([], [], sum)
  end.

Definition addressing (build : mode -> operation) (a : mode) (values operands : list operand)
    : form :=
  let '(ks, operands, sum) := fold_address (factors a) operands (offset a) in
  (build {| mode_base := mode_base a; factors := ks; offset := sum |}, values ++ operands).

Definition copy (a : operand) : form :=
  match a with Immediate w => (Const w, []) | _ => (Move, [a]) end.

Section Checker.
  Variable Ops : meanings.

  (** An operation that begins with a condition: what it is once that is [decided], or else itself
      with its operands in order. *)
  Definition deciding (build : condition -> operation) (decided : bool -> form) c x y rest : form :=
    match x, y, (if out_of_order x y then swapped c else None) with
    | Immediate a, Immediate b, _ => decided (holds Ops c a b)
    | _, _, Some c => (build c, y :: x :: rest)
    | _, _, None => (build c, x :: y :: rest)
    end.

  Definition computing (o : operator) (operands : list operand) : form :=
    match (let? values := literals operands in apply Ops o values), o, operands with
    | Some (inl w), _, _ => (Const w, [])
    | _, Integer o, [x; y] =>
        if commutes o && out_of_order x y then arithmetic o y x else arithmetic o x y
    | _, _, _ => (Compute o, operands)
    end.

  Definition simplify (o : operation) (operands : list operand) : form :=
    match o, operands with
    | Move, [a] => copy a
    | Compute o, _ => computing o operands
    | Test c, [x; y] => deciding Test (fun b => (Const (truth b), [])) c x y []
    | Select c, [x; y; yes; no] =>
        deciding Select (fun b => copy (if b then yes else no)) c x y [yes; no]
    | FailIf why c, [x; y] =>
        let always := (FailIf why (Unsigned Equal), [Immediate zero; Immediate zero]) in
        deciding (FailIf why) (fun b => if b then always else (Nop, [])) c x y []
    | Branch c yes no, [x; y] =>
        deciding (fun c => Branch c yes no) (fun b => (Jump (if b then yes else no), [])) c x y []
    | Switch ls, [Immediate w] =>
        match pick ls (unsigned w) with Some l => (Jump l, []) | None => (o, operands) end
    | Load bytes a, _ => addressing (Load bytes) a [] operands
    | ComputeLoad o a, v :: rest => addressing (ComputeLoad o) a [v] rest
    | Store bytes a, v :: rest => addressing (Store bytes) a [v] rest
    | Increase bytes a, v :: rest => addressing (Increase bytes) a [v] rest
    | _, _ => (o, operands)
    end.

  Definition normal_form (known : constants) (i : instr) : form :=
    simplify (op i) (map (substitute known) (args i)).

  Definition constant_analysis : analysis constants := {|
    nothing := Leaf;
    may_replace known i j :=
      let (a, b) := (normal_form known i, normal_form known j) in
      operation_eq (fst a) (fst b) && list_eq_dec operand_eq (snd a) (snd b)
      && forallb (fun p => has_key p known || in_dec Pos.eq_dec p (uses (args i))) (uses (args j));
    learn known i :=
      match dest i with
      | Some d => put d match fst (normal_form known i) with Const w => Some w | _ => None end known
      | None => known
      end;
    feasible known i :=
      match targets (op i) with [] => [] | _ => targets (fst (normal_form known i)) end;
    implies a b :=
      let is_same w there := match there with Some v => is_left (word_eq w v) | None => false end in
      within is_same b a
  |}.

  Definition check_constants : trie constants -> function -> function -> bool :=
    check_lockstep constant_analysis.
End Checker.

(** * Arithmetic *)

Lemma calculate_commutes o a b : commutes o = true -> calculate o a b = calculate o b a.
Proof.
  destruct o; try easy; intros _; unfold calculate; f_equal;
    now rewrite 1?Z.add_comm, 1?Z.mul_comm, 1?Z.land_comm, 1?Z.lor_comm, 1?Z.lxor_comm.
Qed.

Lemma calculate_neutral o a n : neutral o = Some n -> calculate o a n = a.
Proof.
  destruct o; intros [= <-]; unfold calculate;
    change (shift_count zero) with 0%Z; change (unsigned zero) with 0%Z;
      change (unsigned one) with 1%Z;
    change (Z.land (unsigned a) (unsigned all_ones)) with (wrap (unsigned a));
    rewrite ?Z.add_0_r, ?Z.sub_0_r, ?Z.mul_1_r, ?Z.lor_0_r, ?Z.lxor_0_r, ?Z.shiftr_0_r,
      ?Z.shiftl_0_r, ?is_wrapped;
    auto using word_of_unsigned, word_of_signed.
Qed.

Lemma shift_is_product a k : calculate Shl a k = calculate Mul a (calculate Shl one k).
Proof.
  assert (0 <= shift_count k)%Z by (apply Z.land_nonneg; now right).
  apply word_of_congruent. unfold calculate. change (unsigned one) with 1%Z.
  now rewrite unsigned_word_of, Z.mul_mod_idemp_r, !Z.shiftl_mul_pow2, Z.mul_1_l.
Qed.

Lemma holds_swapped Ops c c' a b : swapped c = Some c' -> holds Ops c' b a = holds Ops c a b.
Proof.
  destruct c as [[] | [] | | |]; intros [= <-]; cbn; try easy;
    now rewrite 1?Z.land_comm, 1?(Z.eqb_sym (_ b)).
Qed.

(** * The normal form does what the instruction does *)

Section Soundness.
  Context {memory event : Type} (Ops : meanings) (M : machine) (W : world memory event).

  Section Forms.
    Variables (area : word) (rs : places) (m : memory).

    (** Like [read], where it does not matter whether the place is set. *)
    Definition value (a : operand) : word := match read rs a with Some w => w | None => zero end.
    Definition meaning (x : form) := perform Ops W area (fst x) (map value (snd x)) m.

    Lemma read_all_values operands :
      (forall p, In p (uses operands) -> get p rs <> None) ->
      read_all rs operands = Some (map value operands).
    Proof.
      induction operands as [| [p | w] operands IH]; cbn; intros H; [easy | |]; rewrite IH; auto.
      unfold value. cbn. specialize (H p). destruct (get p rs); tauto.
    Qed.

    Lemma read_all_set operands p :
      read_all rs operands <> None -> In p (uses operands) -> get p rs <> None.
    Proof.
      induction operands as [| [q | w] operands IH]; cbn; [easy | |];
        try destruct (get q rs) eqn:?; destruct (read_all rs operands); intuition congruence.
    Qed.

    Lemma literals_values operands :
      forall values, literals operands = Some values -> map value operands = values.
    Proof.
      unfold literals.
      induction operands as [| [p | w] operands IH]; cbn; rewrite ?get_leaf; try congruence.
      destruct (read_all Leaf operands); [intros ? [= <-] | easy]. now rewrite (IH _ eq_refl).
    Qed.

    Lemma copy_meaning a : meaning (copy a) = Gives (Some (value a)) m.
    Proof. now destruct a. Qed.

    Lemma with_constant_meaning o x k :
      meaning (with_constant o x k) = meaning (Compute (Integer o), [x; Immediate k]).
    Proof.
      unfold with_constant. destruct (match o with Shl => _ | _ => _ end) as [o' k'] eqn:Hshift.
      transitivity (meaning (Compute (Integer o'), [x; Immediate k'])).
      2: { destruct o; injection Hshift as <- <-; try easy.
           exact (f_equal (fun w => Gives (Some w) m) (eq_sym (shift_is_product (value x) k))). }
      clear Hshift. destruct (match neutral o' with Some _ => _ | None => _ end) eqn:Hneutral.
      - destruct (neutral o') eqn:Hn; [split_tests; subst k' | easy].
        unfold meaning, perform, computed. cbn -[calculate]. rewrite (calculate_neutral _ _ _ Hn).
        now destruct o'.
      - destruct (match o' with Mul => _ | _ => _ end) eqn:Hzero; [| easy].
        destruct o'; try easy; split_tests; subst k'; unfold meaning, perform, computed;
          cbn -[calculate zero];
          unfold calculate; change (unsigned zero) with 0%Z; now rewrite ?Z.mul_0_r, ?Z.land_0_r.
    Qed.

    Lemma arithmetic_meaning o x y :
      meaning (arithmetic o x y) = meaning (Compute (Integer o), [x; y]).
    Proof. destruct y; [easy | apply with_constant_meaning]. Qed.

    Lemma computing_meaning o operands :
      meaning (computing Ops o operands) = meaning (Compute o, operands).
    Proof.
      unfold computing.
      destruct (let? values := literals operands in apply Ops o values) as [[w | why] |] eqn:H.
      { destruct (literals operands) eqn:Hvalues; [| easy]. unfold meaning, perform, computed. cbn.
        now rewrite (literals_values _ _ Hvalues), H. }
      all: clear H; destruct o as [o | |]; try easy; destruct operands as [| x [| y []]]; try easy.
      all: destruct (commutes o && _) eqn:Ho; rewrite arithmetic_meaning; [split_tests | easy].
      all: unfold meaning, perform, computed; cbn -[calculate].
      all: rewrite (calculate_commutes o) by easy; now destruct o.
    Qed.

    Lemma deciding_meaning build decided c x y rest :
      (forall c x y, meaning (build c, x :: y :: rest) =
        meaning (decided (holds Ops c (value x) (value y)))) ->
      meaning (deciding Ops build decided c x y rest) = meaning (build c, x :: y :: rest).
    Proof.
      intros H. unfold deciding. destruct x, y, (swapped c) eqn:Hc; try destruct (out_of_order _ _);
        try easy; rewrite !H; try easy; now rewrite (holds_swapped Ops c _ _ _ Hc).
    Qed.

    Lemma fold_address_sum ks : forall operands sum origin,
      let '(ks', operands', sum') := fold_address ks operands sum in
      word_of (origin + unsigned sum' + weighted_sum ks' (map value operands')) =
      word_of (origin + unsigned sum + weighted_sum ks (map value operands)).
    Proof.
      induction ks as [| k ks IH]; intros [| [p | w] operands] sum origin; try easy;
        cbn [fold_address].
      - specialize (IH operands sum (origin + unsigned k * unsigned (value (Place p)))%Z).
        destruct (fold_address ks operands sum) as [[ks' operands'] sum']. cbn [map weighted_sum].
        etransitivity; [| etransitivity; [exact IH |]]; f_equal; ring.
      - specialize (IH operands (word_of (unsigned sum + unsigned k * unsigned w)) origin).
        destruct (fold_address ks operands _) as [[ks' operands'] sum']. rewrite IH.
        apply word_of_congruent.
        rewrite unsigned_word_of, Z.add_shuffle0, Z.add_mod_idemp_r by easy.
        cbn [map weighted_sum value read]. f_equal. ring.
    Qed.

    Lemma addressing_meaning build a values operands use :
      (forall a operands, meaning (build a, values ++ operands) =
        use (address W area a (map value operands))) ->
      meaning (addressing build a values operands) = meaning (build a, values ++ operands).
    Proof.
      intros H. unfold addressing.
      pose proof (fold_address_sum (factors a) operands (offset a)) as Hsum.
      destruct (fold_address _ _ _) as [[ks operands'] sum]. rewrite !H. f_equal. apply Hsum.
    Qed.

    Lemma simplify_meaning o operands : meaning (simplify Ops o operands) = meaning (o, operands).
    Proof.
      destruct o; cbn [simplify]; try easy.
      - destruct operands as [| a []]; try easy. apply copy_meaning.
      - apply computing_meaning.
      - destruct operands as [| v rest]; [easy |].
        now apply addressing_meaning
          with (use := fun at_ => loading W 8 at_ m (fun w => computed Ops o [value v; w] m)).
      - destruct operands as [| x [| y []]]; try easy. now apply deciding_meaning.
      - destruct operands as [| x [| y [| yes [| no []]]]]; try easy. apply deciding_meaning.
        intros. rewrite copy_meaning. cbn. now destruct (holds _ _ _ _).
      - now apply addressing_meaning
          with (use := fun at_ => loading W bytes at_ m (fun w => Gives (Some w) m)).
      - destruct operands as [| v rest]; [easy |].
        now apply addressing_meaning with (use := fun at_ => storing W bytes at_ (value v) m).
      - destruct operands as [| v rest]; [easy |].
        now apply addressing_meaning with
          (use := fun at_ => loading W bytes at_ m
            (fun w => storing W bytes at_ (calculate Add w (value v)) m)).
      - destruct operands as [| x [| y []]]; try easy. apply (deciding_meaning (FailIf why)).
        intros. unfold meaning at 1. cbn. now destruct (holds _ _ _ _).
      - destruct operands as [| x [| y []]]; try easy.
        now apply (deciding_meaning (fun c => Branch c yes no)).
      - destruct operands as [| [| w] []]; try easy. unfold meaning at 2. cbn.
        destruct (pick ls (unsigned w)) eqn:Hpick; unfold meaning; cbn; now rewrite ?Hpick.
    Qed.

    Definition are_true (known : constants) : Prop :=
      forall p w, get p known = Some w -> get p rs = Some w.

    Lemma execute_normal_form known i :
      are_true known -> read_all rs (args i) <> None ->
      execute Ops W area i rs m = meaning (normal_form Ops known i).
    Proof.
      intros Hknown Hset. unfold execute, normal_form.
      rewrite simplify_meaning, read_all_values by eauto using read_all_set.
      unfold meaning. cbn. f_equal. rewrite map_map. apply map_ext. intros [p | w]; [| easy].
      unfold substitute, value. cbn.
      destruct (get p known) eqn:Hp; [now rewrite (Hknown _ _ Hp) | easy].
    Qed.

    Lemma execute_cases known i :
      are_true known ->
      execute Ops W area i rs m = Wrong \/
      read_all rs (args i) <> None /\ execute Ops W area i rs m = meaning (normal_form Ops known i).
    Proof.
      intros Hknown. destruct (read_all rs (args i)) eqn:H;
        [right | left; unfold execute; now rewrite H].
      split; [easy |]. apply execute_normal_form; [easy | congruence].
    Qed.
  End Forms.

  Lemma constants_sound area :
    is_sound Ops W (constant_analysis Ops) area (fun known rs _ => are_true rs known).
  Proof.
    split; cbn.
    - intros rs _ p w. now rewrite get_leaf.
    - intros a b rs _ H Ha p w Hp. pose proof (within_get _ _ _ _ _ H Hp) as Hthere. cbn in Hthere.
      destruct (get p a) eqn:Hget; [| easy]. split_tests. subst. auto.
    - intros known i j rs m Hknown H. split_tests.
      destruct (execute_cases area rs m known i Hknown) as [| [Hset ->]]; [now left | right].
      rewrite (execute_normal_form _ _ _ known); [unfold meaning; congruence | easy |].
      rewrite read_all_values; [easy |]. intros p Hp. rewrite forallb_forall in H0.
      apply H0, orb_prop in Hp as [Hp | Hp%is_left_true]; [| eauto using read_all_set].
      unfold has_key in Hp. destruct (get p known) eqn:Hget; [now rewrite (Hknown _ _ Hget) | easy].
    - intros known i rs m l Hknown H.
      assert (Hl : In l (targets (op i))).
      { unfold execute in H. destruct (read_all rs (args i)); [eapply perform_goes, H | easy]. }
      destruct (targets (op i)); [easy |].
      destruct (execute_cases area rs m known i Hknown) as [| [_ Hform]]; [congruence |].
      rewrite Hform in H. eapply perform_goes, H.
    - intros known i rs m result rs' m' Hknown H. destruct (dest i) as [d |]; [| now intros [= <-]].
      destruct result as [v |]; [intros [= <-] p w | easy]. rewrite !get_put.
      destruct (Pos.eqb p d); [| apply Hknown].
      destruct (execute_cases area rs m known i Hknown) as [Hform | [_ Hform]]; rewrite Hform in H.
      { now destruct H as [| []]. }
      destruct (normal_form Ops known i) as [[] [|]]; cbn in *; try easy; destruct H as [| []];
        congruence.
  Qed.

  Theorem constants_simulate claimed f g :
    check_constants Ops claimed f g = true -> simulates Ops M W f g.
  Proof. apply lockstep_simulates. eauto using constants_sound. Qed.
End Soundness.

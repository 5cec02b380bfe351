(** Sets of equations between a value of the old function and a value of the new one. *)

From Floey Require Export Semantics Lattice.

(** An equation with [Anything] says only that its other side is set. *)
Inductive term := At (p : place) | Constant (b : base) (w : word) | Anything.

Definition term_eq (a b : term) : {a = b} + {a <> b}. Proof. decide_eq. Defined.

Definition term_of (a : operand) : term :=
  match a with Place p => At p | Immediate w => Constant NoBase w end.

(** For each place of one side, the terms of the other side that it must equal. *)
Definition side := trie (list term).

(** Each equation is listed under the places of both its sides. The functions below work on the
    first side, and [flip] turns them to the second. *)
Definition equations := (side * side)%type.
Definition flip (E : equations) : equations := (snd E, fst E).

Definition equation_sets : lattice equations := pairs (maps (sets term_eq)) (maps (sets term_eq)).

Definition partners (p : place) (E : equations) : list term := items p (fst E).

Definition edit (change : list term -> list term) (t : term) (s : side) : side :=
  match t with At p => put_items p (change (items p s)) s | _ => s end.

(** Adds [a = b]. Two different constants cannot be equal. *)
Definition demand (a b : term) (E : equations) : option equations :=
  match a, b with
  | Constant _ _, Constant _ _ => if term_eq a b then Some E else None
  | _, _ => Some (edit (insert term_eq b) a (fst E), edit (insert term_eq a) b (snd E))
  end.

Fixpoint demand_all (wanted : list (term * term)) (E : equations) : option equations :=
  match wanted with
  | [] => Some E
  | (a, b) :: wanted => let? E := demand a b E in demand_all wanted E
  end.

(** Removes the equations about a place. *)
Definition withdraw (p : place) (E : equations) : equations :=
  (put_items p [] (fst E), fold_right (edit (remove term_eq (At p))) (snd E) (partners p E)).

Definition is_listed (s : side) (a b : term) : Prop :=
  match a with At p => In b (items p s) | _ => True end.
Definition is_place (t : term) : Prop := match t with At _ => True | _ => False end.

(** An equation counts only if both sides list it, so no proof needs the sides to be consistent. *)
Definition has (E : equations) (a b : term) : Prop :=
  is_listed (fst E) a b /\ is_listed (snd E) b a /\ (is_place a \/ is_place b).

Lemma has_flip E a b : has (flip E) b a <-> has E a b.
Proof. unfold has. cbn. tauto. Qed.

Lemma has_below E F a b : below equation_sets E F -> has E a b -> has F a b.
Proof.
  intros [Hfirst Hsecond] (Ha & Hb & Hplace). repeat split; [| | easy].
  - destruct a; try easy. now apply (Hfirst p).
  - destruct b; try easy. now apply (Hsecond p).
Qed.

Lemma listed_insert s a b x y :
  is_listed s x y \/ x = a /\ y = b -> is_listed (edit (insert term_eq b) a s) x y.
Proof.
  destruct x as [p | |]; try easy. destruct a as [q | |]; cbn; try (intuition congruence).
  rewrite items_put.
  destruct (Pos.eqb_spec p q) as [-> |]; rewrite ?In_insert; intuition congruence.
Qed.

Lemma has_withdraw p E a b : has E a b -> a <> At p -> has (withdraw p E) a b.
Proof.
  intros (Ha & Hb & Hplace) Hne. repeat split; cbn; [| | easy].
  - destruct a as [q | |]; try easy. cbn. rewrite items_put.
    destruct (Pos.eqb_spec q p); [congruence | easy].
  - destruct b as [q | |]; try easy. induction (partners p E) as [| [r | |] ts IH]; try easy.
    cbn in *.
    rewrite items_put. destruct (Pos.eqb_spec q r) as [-> |]; auto using in_in_remove.
Qed.

Section Meaning.
  Context {memory event : Type} (W : world memory event) (area : word).

  Definition denotes (rs : places) (t : term) (w : word) : Prop :=
    match t with
    | At p => get p rs = Some w
    | Constant b k => w = address W area {| mode_base := b; factors := []; offset := k |} []
    | Anything => True
    end.

  Definition are_equal (old new : places) (a b : term) : Prop :=
    exists w, denotes old a w /\ denotes new b w.
  Definition satisfy (E : equations) (old new : places) : Prop :=
    forall a b, has E a b -> are_equal old new a b.

  Lemma satisfy_flip E old new : satisfy (flip E) new old <-> satisfy E old new.
  Proof.
    split; intros H a b Hab; destruct (H b a) as (w & ? & ?); try (now apply has_flip);
      now exists w.
  Qed.

  Lemma satisfy_below E F old new :
    below equation_sets E F -> satisfy F old new -> satisfy E old new.
  Proof. intros Hbelow H a b Hab. eauto using has_below. Qed.

  Lemma satisfy_empty E old new :
    is_empty (fst E) = true -> is_empty (snd E) = true -> satisfy E old new.
  Proof.
    intros Hfirst Hsecond a b (Ha & Hb & [Hplace | Hplace]); [destruct a | destruct b]; try easy;
      cbn in Ha, Hb; unfold items in *; now rewrite is_empty_get in *.
  Qed.

  Lemma constant_address w :
    address W area {| mode_base := NoBase; factors := []; offset := w |} [] = w.
  Proof. unfold address. cbn. rewrite Z.add_0_r. apply word_of_unsigned. Qed.

  Lemma denotes_operand rs a w : denotes rs (term_of a) w <-> read rs a = Some w.
  Proof. destruct a; cbn [denotes term_of read]; rewrite ?constant_address; split; congruence. Qed.

  Lemma demand_sound a b E F old new :
    demand a b E = Some F -> satisfy F old new -> satisfy E old new /\ are_equal old new a b.
  Proof.
    intros H HF.
    assert (Hcases : F = E /\ a = b /\ ~ is_place a \/
                     F = (edit (insert term_eq b) a (fst E), edit (insert term_eq a) b (snd E)) /\
                     (is_place a \/ is_place b \/ a = Anything \/ b = Anything)).
    { unfold demand in H. destruct a, b; try (injection H as <-; right; cbn; tauto).
      destruct (term_eq _ _); [injection H as <-; auto | easy]. }
    destruct Hcases as [(-> & <- & Ha) | [-> Hkinds]].
    - split; [easy |]. destruct a; [now destruct Ha | eexists | exists zero]; now cbn.
    - split.
      + intros x y (Hx & Hy & Hplace). apply HF. repeat split; cbn; auto using listed_insert.
      + assert (Hlisted : is_place a \/ is_place b -> are_equal old new a b).
        { intros Hplace. apply HF. repeat split; cbn; auto using listed_insert. }
        destruct a, b; try (apply Hlisted; cbn; tauto); try (exists zero; now cbn);
          try (eexists; now cbn).
        cbn in Hkinds. intuition discriminate.
  Qed.

  Lemma demand_all_sound wanted old new : forall E F,
    demand_all wanted E = Some F -> satisfy F old new ->
    satisfy E old new /\ forall a b, In (a, b) wanted -> are_equal old new a b.
  Proof.
    induction wanted as [| [a b] wanted IH]; cbn; intros E F; [now intros [= <-] |].
    destruct (demand a b E) eqn:Hdemand; [| easy]. intros Hrest HF.
    destruct (IH _ _ Hrest HF) as [He Hall].
    destruct (demand_sound _ _ _ _ _ _ Hdemand He). split; [easy |]. intros x y [[= <- <-] |]; auto.
  Qed.

  (** The equations stay true when the first side changes only places that none of them mentions. *)
  Lemma satisfy_changed E old old' new :
    (forall p, partners p E <> [] -> get p old' = get p old) -> satisfy E old new ->
    satisfy E old' new.
  Proof.
    intros Hsame H a b Hab. destruct (H a b Hab) as (w & Ha & Hb). exists w. split; [| easy].
    destruct a; try easy. cbn. rewrite Hsame; [easy |]. destruct Hab as [Hin _]. cbn in Hin.
    unfold partners. now destruct (items p (fst E)).
  Qed.

  (** Setting a place of the first side makes true the equations that were withdrawn. *)
  Lemma satisfy_put p w E old new :
    satisfy (withdraw p E) old new -> (forall b, In b (partners p E) -> denotes new b w) ->
    satisfy E (put p (Some w) old) new.
  Proof.
    intros H Hpartners a b Hab. destruct (term_eq a (At p)) as [-> | Hne].
    - exists w. split; [apply get_put_same | apply Hpartners, Hab].
    - destruct (H a b) as (v & Ha & Hb); [now apply has_withdraw |]. exists v. split; [| easy].
      destruct a; try easy. cbn. rewrite get_put_other; [easy | congruence].
  Qed.
End Meaning.

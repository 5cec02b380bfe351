(** Join semi-lattices, and the ways to build them that dataflow analyses use. *)

From Coq Require Import Bool List PArith.
From Floey Require Import Trie.
Import ListNotations.

(** Two elements that are each below the other may be stored differently. *)
Record lattice (A : Type) := {
  below : A -> A -> Prop;
  is_below : A -> A -> bool;
  bottom : A;
  join : A -> A -> A;
  below_refl : forall a, below a a;
  below_trans : forall a b c, below a b -> below b c -> below a c;
  is_below_sound : forall a b, is_below a b = true -> below a b;
  bottom_least : forall a, below bottom a;
  join_least : forall a b c, below (join a b) c <-> below a c /\ below b c
}.
Arguments below {A}.
Arguments is_below {A}.
Arguments bottom {A}.
Arguments join {A}.

Lemma join_above {A} (L : lattice A) a b : below L a (join L a b) /\ below L b (join L a b).
Proof. apply join_least, below_refl. Qed.

Definition booleans : lattice bool.
Proof.
  refine {| below a b := implb a b = true; is_below := implb; bottom := false; join := orb |};
    repeat intros [|]; cbn; intuition.
Defined.

(** No two values are comparable. *)
Inductive flat (A : Type) := Unreached | Exactly (a : A) | Unknown.
Arguments Unreached {A}.
Arguments Exactly {A}.
Arguments Unknown {A}.

Section Decidable.
  Context {A : Type} (eq : forall a b : A, {a = b} + {a <> b}).

  Definition flat_below (a b : flat A) : bool :=
    match a, b with
    | Unreached, _ | _, Unknown => true
    | Exactly x, Exactly y => if eq x y then true else false
    | _, _ => false
    end.

  Definition flats : lattice (flat A).
  Proof.
    refine {| below a b := flat_below a b = true; is_below := flat_below; bottom := Unreached;
              join a b := if flat_below a b then b else if flat_below b a then a else Unknown |};
      repeat intros [| ? |]; cbn; repeat (destruct (eq _ _); cbn); intuition congruence.
  Defined.

  Definition member (x : A) (set : list A) : bool :=
    existsb (fun y => if eq x y then true else false) set.

  Lemma member_In x set : member x set = true <-> In x set.
  Proof.
    unfold member. induction set as [| y set IH]; cbn; [easy |].
    destruct (eq x y); cbn; intuition congruence.
  Qed.

  Definition insert (x : A) (set : list A) : list A := if member x set then set else x :: set.

  Lemma In_insert x y set : In y (insert x set) <-> x = y \/ In y set.
  Proof.
    unfold insert. destruct (member x set) eqn:H; [| easy]. apply member_In in H.
    intuition congruence.
  Qed.

  Lemma In_union x a b : In x (fold_right insert a b) <-> In x a \/ In x b.
  Proof. induction b; cbn; rewrite ?In_insert; tauto. Qed.

  (** Small sets, joined by union. *)
  Definition sets : lattice (list A).
  Proof.
    refine {| below := @incl A; is_below a b := forallb (fun x => member x b) a; bottom := [];
              join := fold_right insert; below_refl := @incl_refl A; below_trans := @incl_tran A |}.
    - intros a b H x Hx. rewrite forallb_forall in H. apply member_In, H, Hx.
    - easy.
    - intros a b c. unfold incl. setoid_rewrite In_union. firstorder.
  Defined.
End Decidable.

Definition pairs {A B} (L : lattice A) (M : lattice B) : lattice (A * B).
Proof.
  refine {| below a b := below L (fst a) (fst b) /\ below M (snd a) (snd b);
            is_below a b := is_below L (fst a) (fst b) && is_below M (snd a) (snd b);
            bottom := (bottom L, bottom M);
            join a b := (join L (fst a) (fst b), join M (snd a) (snd b)) |}; intros; cbn.
  - split; apply below_refl.
  - split; eapply below_trans; intuition eauto.
  - apply andb_prop in H. split; now apply is_below_sound.
  - split; apply bottom_least.
  - rewrite !join_least. tauto.
Defined.

Section Derived.
  Context {A : Type} (L : lattice A).

  Definition or_bottom (x : option A) : A := match x with Some x => x | None => bottom L end.
  Definition value_at (k : positive) (t : trie A) : A := or_bottom (get k t).

  (** Maps, compared and joined key by key. *)
  Definition maps : lattice (trie A).
  Proof.
    refine {| below a b := forall k, below L (value_at k a) (value_at k b);
              is_below := within (fun x y => is_below L x (or_bottom y));
              bottom := Leaf; join := merge (join L) |}; unfold value_at.
    - intros. apply below_refl.
    - eauto using below_trans.
    - intros a b H k. destruct (get k a) eqn:Hk; [| apply bottom_least].
      apply is_below_sound, (within_get _ _ _ _ _ H Hk).
    - intros. rewrite get_leaf. apply bottom_least.
    - intros a b c.
      assert (H : forall k z, below L (or_bottom (get k (merge (join L) a b))) z <->
                              below L (or_bottom (get k a)) z /\ below L (or_bottom (get k b)) z).
      { intros k z. rewrite get_merge. pose proof (bottom_least _ L z).
        destruct (get k a), (get k b); cbn; rewrite ?join_least; tauto. }
      setoid_rewrite H. firstorder.
  Defined.

  (** [None] is a new greatest element. *)
  Definition with_top : lattice (option A).
  Proof.
    refine {| below a b :=
                match a, b with
                | _, None => True
                | Some a, Some b => below L a b
                | _, _ => False
                end;
              is_below a b :=
                match a, b with
                | _, None => true
                | Some a, Some b => is_below L a b
                | _, _ => false
                end;
              bottom := Some (bottom L);
              join a b := match a, b with Some a, Some b => Some (join L a b) | _, _ => None end |};
      repeat intros [? |]; try tauto; try easy;
      eauto using below_refl, below_trans, is_below_sound, bottom_least, join_least.
  Defined.
End Derived.

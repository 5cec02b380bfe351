(** Finite maps from positive numbers, which branch on the lowest bit first. *)

From Coq Require Import Bool List PArith.
Import ListNotations.
Local Open Scope positive_scope.

Inductive trie (A : Type) := Leaf | Node (even : trie A) (here : option A) (odd : trie A).
Arguments Leaf {A}.
Arguments Node {A}.

Section Trie.
  Context {A : Type}.
  Implicit Type t : trie A.

  Fixpoint get (k : positive) t : option A :=
    match t with
    | Leaf => None
    | Node l x r => match k with 1 => x | k~0 => get k l | k~1 => get k r end
    end.

  Definition evens t := match t with Leaf => Leaf | Node l _ _ => l end.
  Definition odds t := match t with Leaf => Leaf | Node _ _ r => r end.

  Definition node l x r : trie A :=
    match l, x, r with Leaf, None, Leaf => Leaf | _, _, _ => Node l x r end.

  (** Sets the value at [k], or with [None] removes it. *)
  Fixpoint put (k : positive) (x : option A) t : trie A :=
    match k with
    | 1 => node (evens t) x (odds t)
    | k~0 => node (put k x (evens t)) (get 1 t) (odds t)
    | k~1 => node (evens t) (get 1 t) (put k x (odds t))
    end.

  Definition remove_all (keys : list positive) t := fold_right (fun k => put k None) t keys.
  Definition remove_odd t := node (evens t) (get 1 t) Leaf.
  Definition is_empty t := match t with Leaf => true | _ => false end.
  Definition has_key k t := if get k t then true else false.
  Definition of_list (entries : list (positive * A)) : trie A :=
    fold_right (fun entry => put (fst entry) (Some (snd entry))) Leaf entries.

  Fixpoint size_plus t (n : nat) : nat :=
    match t with Leaf => n | Node l x r => size_plus l (size_plus r (if x then S n else n)) end.

  (** The same keys, each with a value made from the key. *)
  Fixpoint by_key {B} (value : positive -> B) t : trie B :=
    match t with
    | Leaf => Leaf
    | Node l x r =>
        Node (by_key (fun k => value k~0) l) (if x then Some (value 1) else None)
          (by_key (fun k => value k~1) r)
    end.

  Fixpoint every (test : positive -> A -> bool) t : bool :=
    match t with
    | Leaf => true
    | Node l x r =>
        match x with Some x => test 1 x | None => true end
        && every (fun k => test k~0) l && every (fun k => test k~1) r
    end.

  (** Whether each value of [a] passes the test against what [b] has at the same key. *)
  Fixpoint within (test : A -> option A -> bool) (a b : trie A) : bool :=
    match a with
    | Leaf => true
    | Node l x r =>
        match x with Some x => test x (get 1 b) | None => true end
        && within test l (evens b) && within test r (odds b)
    end.

  Definition either (both : A -> A -> A) (x y : option A) : option A :=
    match x, y with Some x, Some y => Some (both x y) | None, z | z, None => z end.

  Fixpoint merge (both : A -> A -> A) (a b : trie A) : trie A :=
    match a, b with
    | Node l x r, Node l' y r' => Node (merge both l l') (either both x y) (merge both r r')
    | Leaf, c | c, Leaf => c
    end.

  Lemma get_leaf k : get k Leaf = None.
  Proof. now destruct k. Qed.

  Lemma get_node k l x r : get k (node l x r) = get k (Node l x r).
  Proof. destruct l, x, r; try easy. destruct k; cbn; now rewrite ?get_leaf. Qed.

  Lemma get_even k t : get k (evens t) = get k~0 t.
  Proof. destruct t; [apply get_leaf | easy]. Qed.

  Lemma get_odd k t : get k (odds t) = get k~1 t.
  Proof. destruct t; [apply get_leaf | easy]. Qed.

  Lemma get_put k j x t : get k (put j x t) = if k =? j then x else get k t.
  Proof.
    revert k t. induction j; intros [k | k |] t; cbn [put Pos.eqb]; rewrite get_node;
      cbn [get]; now rewrite ?IHj, ?get_even, ?get_odd.
  Qed.

  Lemma get_put_same k x t : get k (put k x t) = x.
  Proof. now rewrite get_put, Pos.eqb_refl. Qed.

  Lemma get_put_other k j x t : k <> j -> get k (put j x t) = get k t.
  Proof. intros H. rewrite get_put. now destruct (Pos.eqb_spec k j). Qed.

  Lemma get_remove_all k keys t :
    get k (remove_all keys t) = if existsb (Pos.eqb k) keys then None else get k t.
  Proof.
    unfold remove_all. induction keys as [| j keys IH]; cbn [fold_right existsb]; [easy |].
    rewrite get_put, IH. now destruct (k =? j).
  Qed.

  Lemma get_remove_odd k t : get k (remove_odd t) = match k with _~1 => None | _ => get k t end.
  Proof.
    unfold remove_odd. rewrite get_node. destruct k; cbn [get]; now rewrite ?get_even, ?get_leaf.
  Qed.

  Lemma is_empty_get t k : is_empty t = true -> get k t = None.
  Proof. destruct t; [now rewrite get_leaf | easy]. Qed.

  Lemma get_of_list k x entries : get k (of_list entries) = Some x -> In (k, x) entries.
  Proof.
    unfold of_list. induction entries as [| [j y] entries IH]; cbn [fold_right fst snd In].
    - now rewrite get_leaf.
    - rewrite get_put. destruct (Pos.eqb_spec k j); [left; congruence | auto].
  Qed.

  Lemma every_get t : forall test k x, every test t = true -> get k t = Some x -> test k x = true.
  Proof.
    induction t as [| l IHl y r IHr]; intros test k x; [now rewrite get_leaf |].
    cbn [every]. rewrite !andb_true_iff. intros [[Hy Hl] Hr] Hk. destruct k; cbn in Hk.
    - exact (IHr _ _ _ Hr Hk).
    - exact (IHl _ _ _ Hl Hk).
    - now subst y.
  Qed.

  Lemma within_get test a : forall b k x,
    within test a b = true -> get k a = Some x -> test x (get k b) = true.
  Proof.
    induction a as [| l IHl y r IHr]; intros b k x; [now rewrite get_leaf |].
    cbn [within]. rewrite !andb_true_iff. intros [[Hy Hl] Hr] Hk. destruct k; cbn [get] in Hk.
    - rewrite <- get_odd. eauto.
    - rewrite <- get_even. eauto.
    - now subst y.
  Qed.

  Lemma get_merge both a : forall b k, get k (merge both a b) = either both (get k a) (get k b).
  Proof.
    induction a as [| l IHl x r IHr]; intros [| l' y r'] k; cbn [merge]; rewrite ?get_leaf;
      try easy.
    - now destruct (get k _).
    - destruct k; cbn; auto.
  Qed.
End Trie.

Arguments get : simpl never.
Arguments put : simpl never.

(** * Sets of keys *)

Definition set_of (keys : list positive) : trie unit :=
  fold_right (fun k => put k (Some tt)) Leaf keys.

Lemma has_key_set_of k keys : has_key k (set_of keys) = true <-> In k keys.
Proof.
  unfold has_key. induction keys as [| j keys IH]; cbn; [now rewrite get_leaf |].
  rewrite get_put. destruct (Pos.eqb_spec k j); intuition congruence.
Qed.

(** * Maps to lists *)

Definition items {A} (k : positive) (t : trie (list A)) : list A :=
  match get k t with Some xs => xs | None => [] end.

Definition put_items {A} (k : positive) (xs : list A) : trie (list A) -> trie (list A) :=
  put k (match xs with [] => None | _ => Some xs end).

Lemma items_put {A} k j (xs : list A) t :
  items k (put_items j xs t) = if k =? j then xs else items k t.
Proof. unfold items, put_items. rewrite get_put. now destruct (k =? j), xs. Qed.

(** Lists each value under each of its keys. *)
Definition index_by {A} (keys_of : A -> list positive) (values : list A) : trie (list A) :=
  fold_right (fun x t => fold_right (fun k t => put_items k (x :: items k t) t) t (keys_of x)) Leaf
    values.

Lemma index_by_complete {A} keys_of values (x : A) k :
  In x values -> In k (keys_of x) -> In x (items k (index_by keys_of values)).
Proof.
  intros Hx Hk. induction values as [| y values IH]; [easy |]. cbn. fold (index_by keys_of values).
  assert (H : y = x /\ In k (keys_of y) \/ In x (items k (index_by keys_of values)))
    by (destruct Hx as [-> |]; auto).
  clear Hx Hk IH. induction (keys_of y) as [| j keys IH]; cbn in *; [tauto |].
  rewrite items_put. destruct (Pos.eqb_spec k j) as [-> |]; cbn; intuition congruence.
Qed.

Lemma index_by_sound {A} keys_of values (x : A) k :
  In x (items k (index_by keys_of values)) -> In x values.
Proof.
  induction values as [| y values IH]; cbn; [unfold items; now rewrite get_leaf |].
  fold (index_by keys_of values). induction (keys_of y) as [| j keys IHkeys]; cbn; [auto |].
  rewrite items_put. destruct (Pos.eqb_spec k j) as [-> |]; cbn; tauto.
Qed.

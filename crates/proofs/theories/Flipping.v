(** Section 5.3.4 of the thesis flips two nested loop headers if the inner one's first value does
    not use the outer one's variable. That is wrong: going round the outer loop starts the inner
    variable afresh, and after the flip it does not. *)

From Floey Require Export Trees.
Local Open Scope Z_scope.

(** The body of a nest reads [x] as [Var 0 0] and [y] as [Var 0 1]. Its exits are these. *)
Definition finish (a : atom) : tree := Exit 0 [a].
Definition again_x (a : atom) : tree := Exit 1 [a].
Definition again_y (a : atom) : tree := Exit 2 [a].

Inductive order := XOutside | YOutside.

(** Runs [loop (x <- x0) { loop (y <- y0) { body } }], or the same with its headers flipped, for at
    most so many rounds. *)
Fixpoint nest (C : controls) (o : order) (body : tree) (x0 y0 : Z) (rounds : nat) (x y : Z)
    : option Z :=
  match rounds, meaning C body (fun _ => [x; y]) with
  | S _, Some (0%nat, [result]) => Some result
  | S rounds, Some (1%nat, [x]) =>
      nest C o body x0 y0 rounds x match o with XOutside => y0 | YOutside => y end
  | S rounds, Some (2%nat, [y]) =>
      nest C o body x0 y0 rounds match o with XOutside => x | YOutside => x0 end y
  | _, _ => None
  end.

Definition less (a b : atom) : call := {| control := 0; arguments := [a; b] |}.
Definition plus (a b : atom) : call := {| control := 1; arguments := [a; b] |}.

Definition arithmetic : controls.
Proof.
  refine {| branch_count o := match o with 0 => 2 | _ => 1 end%nat;
            answer o values := match o, values with
                               | 0%nat, [a; b] => Some (Nat.b2n (a <? b), [])
                               | 1%nat, [a; b] => Some (0%nat, [a + b])
                               | _, _ => None
                               end |}.
  abstract (intros [| [|]] [| a [| b []]] ? ? [= <- _]; [destruct (a <? b) |]; cbn; lia).
Defined.

Definition when (q : call) (yes no : tree) : tree :=
  Decide q (fun b => match b with 0%nat => no | _ => yes end).

(** If [x >= 1] return [y]; else if [y < 1] go on with [y = 1]; else go on with [x = 1]. From
    [x = y = 0] it returns 0, and with the headers flipped 1. *)
Definition counterexample : tree :=
  when (less (Var 0 0) (Literal 1))
    (when (less (Var 1 1) (Literal 1)) (again_y (Literal 1)) (again_x (Literal 1)))
    (finish (Var 1 1)).

(** The syntax of Rtl, as [docs/rtl.md] describes it. *)

From Floey Require Export Words Trie.
Local Open Scope positive_scope.

(** Stands for the name of a function, a global, a routine or an operation. *)
Definition name := positive.
Definition label := positive.
Definition entry : label := 1.

(** A place holds one word. Its low bits give its kind, and the rest its number. *)
Definition place := positive.
Definition pseudo (n : positive) : place := n~0~0.
Definition register (n : positive) : place := n~0~1~0.
Definition slot (n : positive) : place := n~0~1~1~0.
Definition incoming (n : positive) : place := n~1~1~1~0.
Definition outgoing (n : positive) : place := n~1.

Inductive operand := Place (p : place) | Immediate (w : word).

Inductive failure := DivisionByZero | NoTarget | Other (n : name).

(** No proof looks into a [Total] or [Partial] operator, or a [Named] condition. They cover the
    reals, and any operation that Rtl gains. *)
Inductive operator := Integer (o : binary) | Total (n : name) | Partial (n : name).

Inductive condition :=
| Signed (r : relation) | Unsigned (r : relation) | Disjoint | Overlap | Named (n : name).

(** An address is its base, plus its offset, plus each operand times its factor. So
    [[r1 + r2*8 + 4]] has no base, the factors 1 and 8, and the offset 4. *)
Inductive base := NoBase | Area | Symbol (n : name).
Record mode := { mode_base : base; factors : list word; offset : word }.

Inductive class := Int | Real.
Inductive convention := FloeyCall | CCall | PreservingCall.
Record signature := { called_by : convention; inputs : list class; output : option class }.

(** [External] is a routine of the runtime or a C function. [Indirect] takes the address of a
    function as its first operand. *)
Inductive callee := Internal (n : name) | External (n : name) | Indirect.

Inductive operation :=
| Nop
| Move
| Const (w : word)
| Address (a : mode)
| Compute (o : operator)
| ComputeLoad (o : operator) (a : mode)
| Test (c : condition)
| Select (c : condition)
| Load (bytes : nat) (a : mode)
| Store (bytes : nat) (a : mode)
| Increase (bytes : nat) (a : mode)
| FailIf (why : failure) (c : condition)
| Call (c : callee) (s : signature)
| Jump (l : label)
| Branch (c : condition) (yes no : label)
| Switch (ls : list label)
| Return
| TailCall (c : callee) (s : signature).

Record instr := { op : operation; dest : option place; args : list operand }.

Record function := {
  sign : signature;
  params : list place;
  allocated : bool;
  area_size : N;
  blocks : trie (list instr)
}.

Definition block (f : function) (l : label) : list instr := items l (blocks f).

Definition program := list (name * function).

(** What the semantics needs to know of a processor. *)
Record machine := {
  argument_registers : convention -> class -> list place;
  result_register : class -> place;
  call_target : place;
  destroys : operation -> list place
}.

Definition targets (o : operation) : list label :=
  match o with Jump l => [l] | Branch _ yes no => [yes; no] | Switch ls => ls | _ => [] end.

Definition uses (operands : list operand) : list place :=
  flat_map (fun a => match a with Place p => [p] | Immediate _ => [] end) operands.

(** * Equality can be decided *)

Create HintDb equality.
#[export] Hint Resolve Pos.eq_dec N.eq_dec Nat.eq_dec bool_dec word_eq list_eq_dec : equality.
Ltac decide_eq := repeat (solve [auto with equality nocore] || decide equality).

Definition operand_eq (a b : operand) : {a = b} + {a <> b}. Proof. decide_eq. Defined.
Definition base_eq (a b : base) : {a = b} + {a <> b}. Proof. decide_eq. Defined.
Definition class_eq (a b : class) : {a = b} + {a <> b}. Proof. decide_eq. Defined.
Definition convention_eq (a b : convention) : {a = b} + {a <> b}. Proof. decide_eq. Defined.
#[export] Hint Resolve operand_eq base_eq class_eq convention_eq : equality.
Definition dest_eq (a b : option place) : {a = b} + {a <> b}. Proof. decide_eq. Defined.
Definition mode_eq (a b : mode) : {a = b} + {a <> b}. Proof. decide_eq. Defined.
Definition operator_eq (a b : operator) : {a = b} + {a <> b}. Proof. decide_eq. Defined.
Definition condition_eq (a b : condition) : {a = b} + {a <> b}. Proof. decide_eq. Defined.
Definition signature_eq (a b : signature) : {a = b} + {a <> b}. Proof. decide_eq. Defined.
#[export] Hint Resolve dest_eq mode_eq operator_eq condition_eq signature_eq : equality.
Definition operation_eq (a b : operation) : {a = b} + {a <> b}. Proof. decide_eq. Defined.
#[export] Hint Resolve operation_eq : equality.
Definition instr_eq (a b : instr) : {a = b} + {a <> b}. Proof. decide_eq. Defined.

Coercion is_left {P Q : Prop} (answer : {P} + {Q}) : bool := if answer then true else false.

Lemma is_left_true {P Q : Prop} (answer : {P} + {Q}) : is_left answer = true -> P.
Proof. now destruct answer. Qed.

(** Takes apart each hypothesis that a conjunction of tests gave [true]. *)
Ltac split_tests :=
  repeat match goal with
         | H : _ && _ = true |- _ => apply andb_prop in H; destruct H
         | H : is_left _ = true |- _ => apply is_left_true in H
         | H : negb _ = true |- _ => apply negb_true_iff in H
         end.

Notation "'let?' x := a 'in' b" := (match a with Some x => b | None => None end)
  (at level 200, x pattern, a at level 100, b at level 200).

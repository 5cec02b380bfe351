(** What an Rtl program does. [step] is a function, so the semantics can be run. *)

From Floey Require Export Rtl.

(** The meaning of the operators and conditions that have only a name. *)
Record meanings := {
  total : name -> list word -> word;
  partial : name -> list word -> word + failure;
  named : name -> word -> word -> bool
}.

(** How a run ends. It is [Undefined] if it reads a place that is not set, misuses memory, breaks a
    calling convention or meets ill-formed code. *)
Inductive ending (memory : Type) :=
| Finished (result : option word) (m : memory) | Failed (why : failure) | Undefined.
Arguments Finished {memory}.
Arguments Failed {memory}.
Arguments Undefined {memory}.

(** All that lies outside the program's code. No law is assumed of any of it, and [memory] may
    also hold the input. [None] is a misuse. *)
Record world (memory event : Type) := {
  symbol : name -> word;
  function_at : word -> option name;
  load : nat -> word -> memory -> option word;
  store : nat -> word -> word -> memory -> option memory;
  reserve_area : N -> memory -> option (word * memory);
  release_area : word -> memory -> option memory;
  external : name -> list word -> memory -> list event * ending memory
}.
Arguments symbol {memory event}.
Arguments function_at {memory event}.
Arguments load {memory event}.
Arguments store {memory event}.
Arguments reserve_area {memory event}.
Arguments release_area {memory event}.
Arguments external {memory event}.

(** * Values *)

Definition holds (Ops : meanings) (c : condition) (a b : word) : bool :=
  match c with
  | Signed r => relates r (signed a) (signed b)
  | Unsigned r => relates r (unsigned a) (unsigned b)
  | Disjoint => Z.eqb (Z.land (unsigned a) (unsigned b)) 0
  | Overlap => negb (Z.eqb (Z.land (unsigned a) (unsigned b)) 0)
  | Named n => named Ops n a b
  end.

Definition divides (o : binary) : bool := match o with Div | Mod => true | _ => false end.

Definition apply (Ops : meanings) (o : operator) (values : list word) : option (word + failure) :=
  match o, values with
  | Integer o, [a; b] =>
      Some (if divides o && word_eq b zero then inr DivisionByZero else inl (calculate o a b))
  | Integer _, _ => None
  | Total n, _ => Some (inl (total Ops n values))
  | Partial n, _ => Some (partial Ops n values)
  end.

Fixpoint weighted_sum (factors values : list word) : Z :=
  match factors, values with
  | k :: factors, v :: values => unsigned k * unsigned v + weighted_sum factors values
  | _, _ => 0
  end.

Fixpoint pick (ls : list label) (position : Z) : option label :=
  match ls with
  | [] => None
  | l :: ls => if Z.eqb position 0 then Some l else pick ls (position - 1)
  end.

(** * Places *)

(** Each call has places of its own. Saving registers in frames is not modelled. *)
Definition places := trie word.

Definition read (rs : places) (a : operand) : option word :=
  match a with Place p => get p rs | Immediate w => Some w end.

Fixpoint read_all (rs : places) (operands : list operand) : option (list word) :=
  match operands with
  | [] => Some []
  | a :: operands => let? v := read rs a in let? vs := read_all rs operands in Some (v :: vs)
  end.

Definition assign (d : option place) (result : option word) (rs : places) : option places :=
  match d with Some p => let? w := result in Some (put p (Some w) rs) | None => Some rs end.

Definition is_call (o : operation) : bool := match o with Call _ _ => true | _ => false end.

(** A call also destroys every [outgoing] place, whether or not it has an argument there. *)
Definition destroy (M : machine) (f : function) (o : operation) (rs : places) : places :=
  if allocated f then remove_all (destroys M o) (if is_call o then remove_odd rs else rs) else rs.

(** * Calling conventions, which bind allocated code *)

Fixpoint distribute (classes : list class) (ints reals : list place) (stack : positive -> place)
    (next : positive) : list place :=
  match classes, ints, reals with
  | [], _, _ => []
  | Int :: classes, r :: ints, _ => r :: distribute classes ints reals stack next
  | Real :: classes, _, r :: reals => r :: distribute classes ints reals stack next
  | _ :: classes, _, _ => stack next :: distribute classes ints reals stack (Pos.succ next)
  end.

Definition argument_places (M : machine) (s : signature) (stack : positive -> place) : list place :=
  let registers := argument_registers M (called_by s) in
  distribute (inputs s) (registers Int) (registers Real) stack 1.

Definition result_place (M : machine) (s : signature) := option_map (result_register M) (output s).

Definition keeps_convention (M : machine) (f : function) (i : instr) : bool :=
  let takes ps := list_eq_dec operand_eq (args i) (map Place ps) in
  negb (allocated f) ||
  match op i with
  | Call c s | TailCall c s =>
      let target := match c with Indirect => [call_target M] | _ => [] end in
      takes (target ++ argument_places M s outgoing)
      && (dest_eq (dest i) None || dest_eq (dest i) (result_place M s))
  | Return => takes match result_place M (sign f) with Some p => [p] | None => [] end
  | _ => true
  end.

Definition receives_arguments (M : machine) (f : function) : bool :=
  negb (allocated f) || list_eq_dec Pos.eq_dec (params f) (argument_places M (sign f) incoming).

Fixpoint bind (ps : list place) (values : list word) : option places :=
  match ps, values with
  | [], [] => Some Leaf
  | p :: ps, v :: values => let? rs := bind ps values in Some (put p (Some v) rs)
  | _, _ => None
  end.

(** What is left of the current block, and the places. *)
Definition position := (list instr * places)%type.

Definition start (M : machine) (f : function) (values : list word) : option position :=
  if receives_arguments M f then let? rs := bind (params f) values in Some (block f entry, rs)
  else None.

(** A transfer of control between functions. *)
Inductive transfer :=
| Calling (c : callee) (s : signature) (values : list word) | Returning (result : option word).

Section Semantics.
  Context {memory event : Type} (Ops : meanings) (M : machine) (W : world memory event).

  (** * One instruction *)

  Inductive outcome :=
  | Gives (result : option word) (m : memory)
  | Goes (l : label)
  | Calls (t : transfer)
  | Leaves (t : transfer)
  | Fails (why : failure)
  | Wrong.

  Definition address (area : word) (a : mode) (values : list word) : word :=
    let origin :=
      match mode_base a with NoBase => zero | Area => area | Symbol n => symbol W n end in
    word_of (unsigned origin + unsigned (offset a) + weighted_sum (factors a) values).

  Definition computed (o : operator) (values : list word) (m : memory) : outcome :=
    match apply Ops o values with
    | Some (inl w) => Gives (Some w) m | Some (inr why) => Fails why | None => Wrong
    end.

  Definition loading (bytes : nat) (at_ : word) (m : memory) (next : word -> outcome) : outcome :=
    match load W bytes at_ m with Some w => next w | None => Wrong end.

  Definition storing (bytes : nat) (at_ w : word) (m : memory) : outcome :=
    match store W bytes at_ w m with Some m => Gives None m | None => Wrong end.

  Definition perform (area : word) (o : operation) (values : list word) (m : memory) : outcome :=
    let gives w := Gives (Some w) m in
    match o, values with
    | Nop, [] => Gives None m
    | Move, [v] => gives v
    | Const w, [] => gives w
    | Address a, _ => gives (address area a values)
    | Compute o, _ => computed o values m
    | ComputeLoad o a, v :: vs => loading 8 (address area a vs) m (fun w => computed o [v; w] m)
    | Test c, [x; y] => gives (truth (holds Ops c x y))
    | Select c, [x; y; yes; no] => gives (if holds Ops c x y then yes else no)
    | Load bytes a, _ => loading bytes (address area a values) m gives
    | Store bytes a, v :: vs => storing bytes (address area a vs) v m
    | Increase bytes a, v :: vs =>
        let at_ := address area a vs in
        loading bytes at_ m (fun w => storing bytes at_ (calculate Add w v) m)
    | FailIf why c, [x; y] => if holds Ops c x y then Fails why else Gives None m
    | Call c s, _ => Calls (Calling c s values)
    | Jump l, [] => Goes l
    | Branch c yes no, [x; y] => Goes (if holds Ops c x y then yes else no)
    | Switch ls, [v] =>
        match pick ls (unsigned v) with Some l => Goes l | None => Fails NoTarget end
    | Return, _ => Leaves (Returning (hd_error values))
    | TailCall c s, _ => Leaves (Calling c s values)
    | _, _ => Wrong
    end.

  Definition execute (area : word) (i : instr) (rs : places) (m : memory) : outcome :=
    match read_all rs (args i) with Some values => perform area (op i) values m | None => Wrong end.

  (** * One function *)

  Inductive move :=
  | Continue (next : position) (m : memory)
  | Invoke (t : transfer) (resume : option word -> option position)
  | Leave (t : transfer)
  | Stop (e : ending memory).

  Definition advance (f : function) (area : word) (here : position) (m : memory) : move :=
    match here with
    | ([], _) => Stop Undefined
    | (i :: rest, rs) =>
        let left := destroy M f (op i) rs in
        let resume result := let? rs := assign (dest i) result left in Some (rest, rs) in
        match (if keeps_convention M f i then execute area i rs m else Wrong) with
        | Gives result m =>
            match resume result with Some next => Continue next m | None => Stop Undefined end
        | Goes l => Continue (block f l, left) m
        | Calls t => Invoke t resume
        | Leaves t => Leave t
        | Fails why => Stop (Failed why)
        | Wrong => Stop Undefined
        end
    end.

  (** * A whole program *)

  Inductive caller := Caller (f : function) (area : word) (resume : option word -> option position).

  Inductive state :=
  | Inside (stack : list caller) (f : function) (area : word) (here : position) (m : memory)
  | Between (stack : list caller) (t : transfer) (m : memory).

  (** The events of some steps, and the state after them or the end of the run. *)
  Definition steps := (list event * (state + ending memory))%type.

  Definition quietly (next : option state) : steps :=
    ([], match next with Some s => inl s | None => inr Undefined end).

  Fixpoint find_function (p : program) (n : name) : option function :=
    match p with [] => None | (k, f) :: p => if Pos.eqb k n then Some f else find_function p n end.

  Definition fits (call own : signature) : bool :=
    convention_eq (called_by call) (called_by own)
    && list_eq_dec class_eq (inputs call) (inputs own).

  Definition enter (p : program) stack (n : option name) (s : signature) values m : steps :=
    match (let? n := n in find_function p n) with
    | Some f =>
        if fits s (sign f) then
          quietly (let? here := start M f values in
                   let? (area, m) := reserve_area W (area_size f) m in
                   Some (Inside stack f area here m))
        else ([], inr (Failed NoTarget))
    | None => ([], inr (Failed NoTarget))
    end.

  Definition step (p : program) (s : state) : steps :=
    match s with
    | Inside stack f area here m =>
        match advance f area here m with
        | Continue next m => quietly (Some (Inside stack f area next m))
        | Invoke t resume => quietly (Some (Between (Caller f area resume :: stack) t m))
        | Leave t => quietly (let? m := release_area W area m in Some (Between stack t m))
        | Stop e => ([], inr e)
        end
    | Between stack (Calling (Internal n) s values) m => enter p stack (Some n) s values m
    | Between stack (Calling Indirect s values) m =>
        enter p stack (let? target := hd_error values in function_at W target) s (tl values) m
    | Between stack (Calling (External n) _ values) m =>
        match external W n values m with
        | (events, Finished result m) => (events, inl (Between stack (Returning result) m))
        | (events, e) => (events, inr e)
        end
    | Between stack (Returning result) m =>
        match stack with
        | Caller f area resume :: stack =>
            quietly (let? next := resume result in Some (Inside stack f area next m))
        | [] => ([], inr (Finished result m))
        end
    end.

  Fixpoint run (p : program) (count : nat) (s : state) : steps :=
    match count with
    | 0 => ([], inl s)
    | S count =>
        match step p s with
        | (events, inl s) => let (more, last) := run p count s in (events ++ more, last)
        | ended => ended
        end
    end.

  (** * Behaviour: what a call from outside does, given the memory *)

  Definition ends (p : program) (call : transfer) (m : memory) events (e : ending memory) : Prop :=
    exists count, run p count (Between [] call m) = (events, inr e).

  Definition never_ends (p : program) (call : transfer) (m : memory) : Prop :=
    forall count, exists events s, run p count (Between [] call m) = (events, inl s).

  (** These are the first events of the run. *)
  Definition emits (p : program) (call : transfer) (m : memory) (events : list event) : Prop :=
    exists count more, fst (run p count (Between [] call m)) = events ++ more.
End Semantics.

Arguments outcome : clear implicits.
Arguments move : clear implicits.
Arguments caller : clear implicits.
Arguments state : clear implicits.

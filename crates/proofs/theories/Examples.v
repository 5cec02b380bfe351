(** The theorems are not empty. By computation: each checker accepts what the compiler made of a
    program and refuses a faulty version, and the semantics, the solver and the reduction run. *)

From Floey Require Import Certificate X64 Regions Reduction Flipping Division.

Module Passes.
  Local Open Scope positive_scope.

  Definition r (n : nat) : place := pseudo (Pos.of_succ_nat n).
  Definition rbx := numbered_register 3.
  Definition imm (z : Z) := Immediate (word_of z).
  Coercion Place : place >-> operand.

  Definition does o (args : list operand) := {| op := o; dest := None; args := args |}.
  Definition sets d o (args : list operand) := {| op := o; dest := Some d; args := args |}.
  Definition int o := Compute (Integer o).
  Definition with_ints called_by count output :=
    {| called_by := called_by; inputs := repeat Int count; output := output |}.
  Definition defined allocated params blocks := {|
    sign := with_ints FloeyCall (length params) (Some Int);
    params := params; allocated := allocated; area_size := 0; blocks := of_list blocks
  |}.

  Definition total_ := {| mode_base := Symbol 1; factors := []; offset := zero |}.
  Definition print := Call (External 1) (with_ints CCall 2 None).
  Definition to_ratio := TailCall (Internal 2) (with_ints FloeyCall 2 (Some Int)).
  Definition test (n : place) yes no := [does (Branch (Signed AtMost) yes no) [Place n; imm 0]].
  Definition count_down (n : place) next :=
    [does (Increase 8 total_) [Place n]; sets n (int Sub) [Place n; imm 1]; does (Jump next) []].
  Definition trip next := does print [Place (r 4); imm 10] :: count_down (r 4) next.
  Definition leave := [sets (r 5) (Load 8 total_) []; does to_ratio [Place (r 5); Place (r 2)]].
  Definition double d := sets (r d) (int Add) [Place (r 0); Place (r 0)].
  Definition quadruple := sets (r 2) (int Shl) [Place (r 0); imm 2].

  (** [main(n)] prints 2n, …, 2, 1, adds them up in a global, and divides that by 4n in a
      tail call. *)
  Definition starting_with code :=
    defined false [r 0]
      [(1, sets (r 1) (Const (word_of 4)) [] :: code); (2, [does Return [Place (r 1)]]);
       (3, test (r 4) 5 4); (4, trip 3); (5, leave)].
  Definition source := starting_with
    [sets (r 2) (int Mul) [Place (r 0); Place (r 1)]; double 3; double 4;
     does (Branch (Signed Less) 3 2) [Place (r 1); imm 10]].
  Definition ratio := defined false [r 0; r 1]
    [(1, [sets (r 2) (int Div) [Place (r 0); Place (r 1)]; does Return [Place (r 2)]])].

  (** What each pass made of it. Each parameter lets a fault be put in. *)
  Definition folded target := starting_with [quadruple; double 3; double 4; does (Jump target) []].
  Definition reused holder :=
    starting_with [quadruple; double 3; sets (r 4) Move [Place (r holder)]; does (Jump 3) []].
  Definition swept body := defined false [r 0]
    [(1, [quadruple; double 3; sets (r 4) Move [Place (r 3)]; does (Jump 2) []]);
      (2, test (r 4) 4 3); (3, body); (4, leave)].
  Definition placed (saved : place) at_test at_trip := defined true [rdi]
    [(1, [sets rsi Move [Place rdi]; sets rsi (int Shl) [Place rsi; imm 2];
      sets saved Move [Place rsi];
          sets rbx (int Add) [Place rdi; Place rdi]; does (Jump at_test) []]);
     (at_test, test rbx 4 at_trip);
     (at_trip, [sets rdi Move [Place rbx]; sets rsi (Const (word_of 10)) [];
       does print [Place rdi; Place rsi]]
               ++ count_down rbx at_test);
     (4, [sets rdi (Load 8 total_) []; sets rsi Move [Place saved];
       does to_ratio [Place rdi; Place rsi]])].
  Definition ratio_placed := defined true [rdi; rsi]
    [(1, [sets rax Move [Place rdi]; sets rax (int Div) [Place rax; Place rsi];
      does Return [Place rax]])].

  Definition four := of_list [(r 1, word_of 4)].
  Definition no_equation := {| without_load := Leaf; with_load := Leaf |}.
  Definition everywhere {A} (first others : A) :=
    of_list [(1, first); (3, others); (4, others); (5, others)].
  Definition origins olds := Origins (of_list (combine [1; 2; 3; 4] olds)).

  Definition passes target holder body saved order : list pass :=
    [[(KnownConstants (everywhere Leaf four), folded target); (Unchanged, ratio)];
     [(KnownEquations [double 3; double 4] (everywhere no_equation no_equation), reused holder);
       (Unchanged, ratio)];
     [(origins [1; 3; 4; 5], swept body); (Unchanged, ratio)];
     [(origins [1; 2; 3; 4], placed saved 2 3); (origins [1], ratio_placed)];
     [(origins order, placed saved 3 2); (Unchanged, ratio_placed)]].

  Definition no_reals := {| total _ _ := zero; partial _ _ := inl zero; named _ _ _ := false |}.
  Definition before : program := [(1, source); (2, ratio)].
  Definition after saved : program := [(1, placed saved 3 2); (2, ratio_placed)].
  Definition is_accepted passes :=
    if check_certificate no_reals x86_64 before passes then true else false.

  Example all_five_are_accepted : is_accepted (passes 3 3 (trip 2) (slot 1) [1; 3; 2; 4]) = true.
  Proof. now vm_compute. Qed.

  (** The wrong branch, the wrong holder, a lost call, a value kept across a call in a register or
      in an [outgoing] place that the call destroys, and blocks that do not correspond. *)
  Example each_fault_is_refused :
    map is_accepted
      [firstn 1 (passes 2 3 (trip 2) (slot 1) [1; 3; 2; 4]);
       firstn 2 (passes 3 2 (trip 2) (slot 1) [1; 3; 2; 4]);
       firstn 3 (passes 3 3 (tl (trip 2)) (slot 1) [1; 3; 2; 4]);
       passes 3 3 (trip 2) rcx [1; 3; 2; 4];
       passes 3 3 (trip 2) (outgoing 1) [1; 3; 2; 4];
       passes 3 3 (trip 2) (slot 1) [1; 2; 3; 4]] = repeat false 6.
  Proof. now vm_compute. Qed.

  Definition switch_on (n : Z) last := defined false []
    [(1, [sets (r 0) (Const (word_of n)) []; last]); (2, [does Return [imm 0]])].
  Definition switch := does (Switch [2]) [Place (r 0)].

  Example a_switch_is_a_jump_only_in_range :
    map (fun n => check_constants no_reals (of_list [(1, Leaf); (2, Leaf)]) (switch_on n switch)
      (switch_on n (does (Jump 2) [])))
      [0; 1]%Z = [true; false].
  Proof. now vm_compute. Qed.

  Definition printing : world regions Z :=
    with_regions (fun _ => word_of (2 ^ 32)) (fun _ => None)
      (fun _ values m => (map signed (firstn 1 values), Finished None m)).

  (** What [main(n)] prints, and how it ends. *)
  Definition observe (p : program) (n : Z) : option (list Z * ending unit * option Z) :=
    let? (_, m) := allocate 8 no_regions in
    match run no_reals x86_64 printing p 200
      (Between [] (Calling (Internal 1) (sign source) [word_of n]) m) with
    | (events, inr (Finished result _)) => Some (events, Finished None tt, option_map signed result)
    | (events, inr (Failed why)) => Some (events, Failed why, None)
    | (events, inr Undefined) => Some (events, Undefined, None)
    | _ => None
    end.

  Example it_finishes :
    map (fun p => observe p 4) [before; after (slot 1)] =
    repeat (Some ([8; 7; 6; 5; 4; 3; 2; 1], Finished None tt, Some 2))%Z 2.
  Proof. now vm_compute. Qed.

  Example it_fails :
    map (fun p => observe p 0) [before; after (slot 1)] =
    repeat (Some ([], Failed DivisionByZero, None)) 2.
  Proof. now vm_compute. Qed.

  Example a_call_destroys_places :
    map (fun saved => observe (after saved) 1) [rcx; outgoing 1] =
    repeat (Some ([2; 1]%Z, Undefined, None)) 2.
  Proof. now vm_compute. Qed.

  Definition spinning := defined false [] [(1, [does (Jump 2) []]); (2, [does (Jump 2) []])].

  Example a_loop_never_ends m :
    never_ends no_reals x86_64 printing [(1, spinning)] (Calling (Internal 1) (sign spinning) []) m.
  Proof.
    assert (H : forall count area rs, exists events s,
              run no_reals x86_64 printing [(1, spinning)] count
                (Inside [] spinning area ([does (Jump 2) []], rs) m) = (events, inl s)).
    { induction count; intros; [cbn; eauto |]. erewrite run_quietly by reflexivity. apply IHcount. }
    intros [| count]; [cbn; eauto |]. erewrite run_quietly by reflexivity. apply H.
  Qed.

  (** Node 1 gives 7 and node 3 adds one, in the loop 2, 3, 2. Node 4 is not reached. *)
  Example the_solver_answers :
    let L := flats Z.eq_dec in
    let transfer n v :=
      match n, v with 1, _ => Exactly 7%Z | 3, Exactly z => Exactly (z + 1)%Z | _, _ => v end in
    let solve edges := option_map (fun answer => map (fun n => value_at L n answer) [2; 3; 4])
                         (solve_forward L [1; 2; 3; 4]
                           (fun n => items n (of_list edges)) transfer 9 Leaf) in
    solve [(1, [2]); (2, [3])] = Some [Exactly 7%Z; Exactly 7%Z; Unreached] /\
    solve [(1, [2]); (2, [3]); (3, [2])] = Some [Unknown; Unknown; Unreached].
  Proof. now vm_compute. Qed.
End Passes.

(** [s <- a + b. if a < b then (if a < b then s else 0) else a]: the second test goes, and the sum
    moves to the one branch that needs it. *)
Example reduction_saves_decisions :
  let a_below_b up := less (Var up 0) (Var up 1) in
  let t := Decide (plus (Var 0 0) (Var 0 1)) (fun _ =>
             when (a_below_b 1) (when (a_below_b 2) (finish (Var 2 0)) (finish (Literal 0)))
               (finish (Var 2 0))) in
  let runs t := map (fun values => evaluate arithmetic t (fun _ => values)) [[2; 5]; [5; 2]]%Z in
  runs t = [Some (0, [7%Z], 3); Some (0, [5%Z], 2)] /\
  runs (reduce arithmetic t) = [Some (0, [7%Z], 2); Some (0, [5%Z], 1)].
Proof. now vm_compute. Qed.

Example seven_has_a_multiplier :
  map (fun m => is_exact 7 m 1) [0x4924924924924924; 0x4924924924924925; 0x4924924924924926]%Z =
  [false; true; false].
Proof. now vm_compute. Qed.

(** x86-64 with Floey's conventions, as [docs/rtl.md] gives them. The theorems hold for any machine;
    certificates are checked against this one, which is written apart from the compiler's table. *)

From Floey Require Export Rtl.

(** By its encoding, plus 16 for a real one. *)
Definition numbered_register (n : nat) : place := register (Pos.of_succ_nat n).

Definition rax := numbered_register 0.
Definition rcx := numbered_register 1.
Definition rdx := numbered_register 2.
Definition rsi := numbered_register 6.
Definition rdi := numbered_register 7.
Definition r8 := numbered_register 8.
Definition r9 := numbered_register 9.
Definition r10 := numbered_register 10.
Definition r11 := numbered_register 11.
Definition xmm (n : nat) : place := numbered_register (16 + n).

Definition first_xmm (count : nat) : list place := map xmm (seq 0 count).
Definition c_integers : list place := [rdi; rsi; rdx; rcx; r8; r9].
Definition scratch : list place := [r11; xmm 15].
Definition volatile : list place := rax :: r10 :: r11 :: c_integers ++ first_xmm 16.
Definition result_in (c : class) : place := match c with Int => rax | Real => xmm 0 end.

Definition x86_64 : machine := {|
  argument_registers called_by c :=
    match called_by, c with
    | FloeyCall, Int => c_integers ++ [rax]
    | FloeyCall, Real => first_xmm 12
    | CCall, Int => c_integers
    | CCall, Real => first_xmm 8
    | PreservingCall, Int => [rax]
    | PreservingCall, Real => []
    end;
  result_register := result_in;
  call_target := r10;
  destroys o :=
    match o with
    | Nop | Move | Const _ | Address _ | Jump _ => []
    | Compute (Integer (Div | Mod | MulHigh) | Partial _) => rax :: rdx :: scratch
    | Call _ {| called_by := PreservingCall; output := result |} =>
        result_in match result with Some c => c | None => Int end :: rax :: scratch
    | Call _ _ => volatile
    | _ => scratch
    end
|}.

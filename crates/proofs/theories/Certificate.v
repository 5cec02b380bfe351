(** A certificate takes a program through a chain of passes. *)

From Floey Require Export Constants Available Alignment.

Inductive witness :=
| Unchanged
| NoWitness
| KnownConstants (claimed : trie constants)
| KnownEquations (all : list instr) (claimed : trie holding)
| Origins (origins : trie label).

(** What one pass made of each function, in the program's order. *)
Definition pass := list (witness * function).

Section Checker.
  Variables (Ops : meanings) (M : machine).

  (** The function after a pass, if the checker accepts it. *)
  Definition check_function (f : function) (w : witness) (g : function) : option function :=
    let accept (answer : bool) := if answer then Some g else None in
    match w with
    | Unchanged => Some f
    | NoWitness =>
        (* Each block is taken to stand for itself, and no constant is known. *)
        accept (check_aligned M (by_key id (blocks f)) f g
          || check_constants Ops (by_key (fun _ => Leaf) (blocks f)) f g)
    | KnownConstants claimed => accept (check_constants Ops claimed f g)
    | KnownEquations all claimed => accept (check_available all claimed f g)
    | Origins origins => accept (check_aligned M origins f g)
    end.

  Fixpoint check_pass (p : program) (results : pass) : option program :=
    match p, results with
    | [], [] => Some []
    | (n, f) :: p, (w, g) :: results =>
        let? g := check_function f w g in let? q := check_pass p results in Some ((n, g) :: q)
    | _, _ => None
    end.

  (** The program after the last pass, if the checker accepts them all. Each is checked against
      the result of the one before it. *)
  Fixpoint check_certificate (p : program) (passes : list pass) : option program :=
    match passes with
    | [] => Some p
    | results :: passes => let? q := check_pass p results in check_certificate q passes
    end.

  Context {memory event : Type} (W : world memory event).

  Lemma checker_keeps {hint} (check : hint -> function -> function -> bool) p q :
    (forall w f g, check w f g = true -> simulates Ops M W f g) ->
    Forall2 (fun a b => fst a = fst b /\ exists w, check w (snd a) (snd b) = true) p q ->
    keeps Ops M W p q.
  Proof.
    intros Hsound H. apply simulation_keeps. induction H as [| ? ? ? ? (? & ? & ?)]; eauto.
  Qed.

  Lemma check_function_simulates f w g h : check_function f w g = Some h -> simulates Ops M W f h.
  Proof.
    destruct w; cbn; [intros [= <-]; apply simulates_refl | ..].
    - destruct (_ || _) eqn:H; intros [= <-].
      apply orb_prop in H as [H | H]; [eapply aligned_simulates, H | eapply constants_simulate, H].
    - destruct (check_constants _ _ _ _) eqn:H; intros [= <-]. eapply constants_simulate, H.
    - destruct (check_available _ _ _ _) eqn:H; intros [= <-]. eapply available_simulates, H.
    - destruct (check_aligned _ _ _ _) eqn:H; intros [= <-]. eapply aligned_simulates, H.
  Qed.

  Lemma check_pass_keeps p results q : check_pass p results = Some q -> keeps Ops M W p q.
  Proof.
    intros H. apply simulation_keeps. revert results q H.
    induction p as [| [n f] p IH]; intros [| [w g] results] q; try easy; cbn; [now intros [= <-] |].
    destruct (check_function f w g) eqn:Hf; [| easy].
    destruct (check_pass p results) eqn:Hp; intros [= <-].
    constructor; [| eauto]. split; [easy | eapply check_function_simulates, Hf].
  Qed.

  Theorem certificate_keeps passes :
    forall p q, check_certificate p passes = Some q -> keeps Ops M W p q.
  Proof.
    induction passes as [| results passes IH]; cbn; intros p q; [intros [= <-]; apply keeps_refl |].
    destruct (check_pass p results) eqn:H; [| easy]. eauto using keeps_trans, check_pass_keeps.
  Qed.
End Checker.

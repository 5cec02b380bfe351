(** The checker and the semantics as OCaml. Only Booleans, options, pairs and lists become OCaml's
    own; numbers stay as Coq defines them. *)

From Coq Require Import ExtrOcamlBasic.
From Floey Require Import Certificate X64 Regions Division.

Extraction "proved.ml"
  check_certificate check_pass check_function run x86_64 numbered_register pseudo slot incoming outgoing
  of_list set_of signed with_regions no_regions is_exact.

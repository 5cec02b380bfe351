(** The checker and the semantics as OCaml. Only Booleans, options, pairs and lists become OCaml's
    own; numbers stay as Coq defines them. *)

From Coq Require Import ExtrOcamlBasic.
From Floey Require Import Certificate X64 Regions Division.

Extraction "proved.ml"
  check_certificate run x86_64 pseudo slot of_list with_regions no_regions is_exact.

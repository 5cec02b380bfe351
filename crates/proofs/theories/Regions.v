(** One memory for running the semantics: regions of bytes, laid out as in the Rtl interpreter. An
    address is a region's number, from 1, above a 32-bit offset. No theorem depends on this. *)

From Floey Require Export Semantics.
Local Open Scope Z_scope.

Record region := { size : Z; bytes : trie Z }.
Record regions := { live : trie region; next_number : positive }.

Definition no_regions : regions := {| live := Leaf; next_number := 1 |}.

(** The region that holds [count] bytes at this address, with its number and the offset. *)
Definition locate (count : nat) (at_ : word) (m : regions) : option (positive * region * Z) :=
  let offset := Z.land (unsigned at_) 0xffffffff in
  match Z.shiftr (unsigned at_) 32 with
  | Zpos n =>
      let? r := get n (live m) in
      if offset + Z.of_nat count <=? size r then Some (n, r, offset) else None
  | _ => None
  end.

Fixpoint read_bytes (count : nat) (key : positive) (t : trie Z) : Z :=
  match count with
  | O => 0
  | S count =>
      match get key t with Some b => b | None => 0 end + 256 * read_bytes count (Pos.succ key) t
  end.

Fixpoint write_bytes (count : nat) (key : positive) (z : Z) (t : trie Z) : trie Z :=
  match count with
  | O => t
  | S count => write_bytes count (Pos.succ key) (Z.shiftr z 8) (put key (Some (Z.land z 255)) t)
  end.

Definition load_bytes (count : nat) (at_ : word) (m : regions) : option word :=
  let? (_, r, offset) := locate count at_ m in
  Some (word_of (read_bytes count (Z.to_pos (offset + 1)) (bytes r))).

Definition store_bytes (count : nat) (at_ w : word) (m : regions) : option regions :=
  let? (n, r, offset) := locate count at_ m in
  let r :=
    {| size := size r;
      bytes := write_bytes count (Z.to_pos (offset + 1)) (unsigned w) (bytes r) |} in
  Some {| live := put n (Some r) (live m); next_number := next_number m |}.

(** A new region of zeros. *)
Definition allocate (count : Z) (m : regions) : option (word * regions) :=
  let n := next_number m in
  if count <=? 0xffffffff then
    Some (word_of (Z.shiftl (Zpos n) 32),
          {| live := put n (Some {| size := count; bytes := Leaf |}) (live m);
            next_number := Pos.succ n |})
  else None.

Definition free (at_ : word) (m : regions) : option regions :=
  let? (n, _, offset) := locate 0 at_ m in
  if offset =? 0 then Some {| live := put n None (live m); next_number := next_number m |}
  else None.

Definition with_regions {event} symbol function_at external : world regions event := {|
  symbol := symbol;
  function_at := function_at;
  load := load_bytes;
  store := store_bytes;
  reserve_area count m := if N.eqb count 0 then Some (zero, m) else allocate (Z.of_N count) m;
  release_area at_ m := if word_eq at_ zero then Some m else free at_ m;
  external := external
|}.

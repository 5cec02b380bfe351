(* Between OCaml's numbers and Coq's, and between names and the numbers that stand for them. *)

open Proved

let rec positive_of_bits (bits : int64) : positive =
  if bits = 1L then XH
  else
    let rest = positive_of_bits (Int64.shift_right_logical bits 1) in
    if Int64.logand bits 1L = 0L then XO rest else XI rest

let rec bits_of_positive : positive -> int64 = function
  | XH -> 1L
  | XO rest -> Int64.shift_left (bits_of_positive rest) 1
  | XI rest -> Int64.succ (Int64.shift_left (bits_of_positive rest) 1)

(* Rtl counts from 0, and the theories from 1. *)
let counted (index : int) : positive =
  if index < 0 then failwith "a number is negative" else positive_of_bits (Int64.of_int (index + 1))

let natural (count : int) : nat =
  let rec more sum count = if count <= 0 then sum else more (S sum) (count - 1) in
  more O count

let word (bits : int64) : word = if bits = 0L then Z0 else Zpos (positive_of_bits bits)
let bits : word -> int64 = function Zpos p -> bits_of_positive p | _ -> 0L
let real (w : word) : float = Int64.float_of_bits (bits w)
let word_of_real (x : float) : word = word (Int64.bits_of_float x)

let numbers : (string, name) Hashtbl.t = Hashtbl.create 64
let spellings : (name, string) Hashtbl.t = Hashtbl.create 64

let name (text : string) : name =
  match Hashtbl.find_opt numbers text with
  | Some known -> known
  | None ->
      let fresh = counted (Hashtbl.length numbers) in
      Hashtbl.add numbers text fresh;
      Hashtbl.add spellings fresh text;
      fresh

let spelling : name -> string = Hashtbl.find spellings

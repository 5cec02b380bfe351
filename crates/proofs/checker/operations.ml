(* The operations and conditions that the theories know only by name. A new one is a new row. *)

open Proved
open Numbers

let to_int (x : float) : int64 =
  if Float.is_nan x then 0L
  else if x >= 0x1p63 then Int64.max_int
  else if x <= -0x1p63 then Int64.min_int
  else Int64.of_float x

let unary (f : word -> word) : word list -> word = function
  | [ a ] -> f a
  | _ -> failwith "an operation needs one operand"

let binary (f : word -> word -> word) : word list -> word = function
  | [ a; b ] -> f a b
  | _ -> failwith "an operation needs two operands"

let on_reals (f : float -> float -> float) = binary (fun a b -> word_of_real (f (real a) (real b)))
let on_bits (f : int64 -> int64 -> int64) = binary (fun a b -> word (f (bits a) (bits b)))

let total_operations : (string * (word list -> word)) list =
  [ ("neg", unary (calculate Sub zero));
    ("fneg", unary (fun a -> word (Int64.logxor (bits a) Int64.min_int)));
    ("sqrt", unary (fun a -> word_of_real (sqrt (real a))));
    ("toreal", unary (fun a -> word_of_real (Int64.to_float (bits a))));
    ("toint", unary (fun a -> word (to_int (real a))));
    ("realbits", unary Fun.id);
    ("bitsreal", unary Fun.id);
    ("fadd", on_reals ( +. ));
    ("fsub", on_reals ( -. ));
    ("fmul", on_reals ( *. ));
    ("fdiv", on_reals ( /. )) ]
  @ List.map (fun (text, f) -> (text, unary (fun a -> word (f (bits a))))) Intrinsics.unary
  @ List.map (fun (text, f) -> (text, on_bits f)) Intrinsics.binary
  @ Vectors.operations

let real_conditions : (string * (float -> float -> bool)) list =
  [ ("feq", ( = )); ("fne", ( <> )); ("flt", ( < )); ("fle", ( <= )); ("fgt", ( > ));
    ("fge", ( >= )) ]

let meanings : meanings =
  { total = (fun n -> List.assoc (spelling n) total_operations);
    partial =
      (fun n values ->
        try Inl (on_bits (List.assoc (spelling n) Intrinsics.divisions) values)
        with Division_by_zero -> Inr DivisionByZero);
    named = (fun n a b -> List.assoc (spelling n) real_conditions (real a) (real b)) }

let table (rows : (string * 'a) list) (what : string) : string -> 'a =
  let rows = Hashtbl.of_seq (List.to_seq rows) in
  fun text ->
    try Hashtbl.find rows text with Not_found -> failwith ("`" ^ text ^ "` is no known " ^ what)

let operator : string -> operator =
  let integers =
    [ ("add", Add); ("sub", Sub); ("mul", Mul); ("mulhigh", MulHigh); ("div", Div); ("mod", Mod);
      ("and", And); ("or", Or); ("xor", Xor); ("shl", Shl); ("shr", Shr); ("ushr", Ushr) ]
  in
  table
    (List.map (fun (text, o) -> (text, Integer o)) integers
    @ List.map (fun (text, _) -> (text, Total (name text))) total_operations
    @ List.map (fun (text, _) -> (text, Partial (name text))) Intrinsics.divisions)
    "operation"

let condition : string -> condition =
  let relations =
    [ ("eq", Equal); ("ne", Unequal); ("lt", Less); ("le", AtMost); ("gt", Greater);
      ("ge", AtLeast) ]
  in
  table
    ([ ("disjoint", Disjoint); ("overlap", Overlap) ]
    @ List.concat_map (fun (text, r) -> [ (text, Signed r); ("u" ^ text, Unsigned r) ]) relations
    @ List.map (fun (text, _) -> (text, Named (name text))) real_conditions)
    "condition"

(* The intrinsics that compute a word from words. A new one is a new row. *)

let low (a : int64) : int64 = Int64.logand a 0xffffffffL
let half : int64 -> int32 = Int64.to_int32
let whole (a : int32) : int64 = low (Int64.of_int32 a)
let truth (holds : bool) : int64 = if holds then 1L else 0L
let double : int64 -> float = Int64.float_of_bits
let single (a : int64) : float = Int32.float_of_bits (half a)
let of_single (x : float) : int64 = whole (Int32.bits_of_float x)

let count (width : int) (n : int64) : int = Int64.to_int n land (width - 1)
let extend (width : int) (a : int64) : int64 =
  Int64.shift_right (Int64.shift_left a (64 - width)) (64 - width)

(* [a] has no bit beyond [width]. *)
let rotate (width : int) (a : int64) (by : int) : int64 =
  if by = 0 then a
  else Int64.logor (Int64.shift_left a by) (Int64.shift_right_logical a (width - by))

(* The zeros before the first one, where [position] gives the order in which bits are looked at. *)
let zeros (width : int) (position : int -> int) (a : int64) : int64 =
  let is_set n = Int64.logand (Int64.shift_right a (position n)) 1L = 1L in
  let rec from n = if n = width || is_set n then Int64.of_int n else from (n + 1) in
  from 0

let nearest (x : float) : float =
  let is_tie = Float.abs (x -. Float.trunc x) = 0.5 in
  Float.copy_sign (if is_tie then 2. *. Float.round (x /. 2.) else Float.round x) x

let keeping_nan (f : float -> float) (x : float) : float = if Float.is_nan x then x +. x else f x
let either_nan (f : float -> float -> float) (x : float) (y : float) : float =
  if Float.is_nan x || Float.is_nan y then x +. y else f x y

(* A double would round a large integer once too often, so its low bits are first made one bit. *)
let to_single (a : int64) : int64 =
  let is_exact = extend 53 a = a || Int64.logand a 0xfffL = 0L in
  let sticky = Int64.logor (Int64.logand a (Int64.lognot 0xfffL)) 0x800L in
  of_single (Int64.to_float (if is_exact then a else sticky))

let roundings : (string * (float -> float)) list =
  [ ("ffloor", floor); ("fceil", ceil); ("ftrunc", Float.trunc); ("fnearest", nearest) ]

let unary : (string * (int64 -> int64)) list =
  [ ("clz", zeros 64 (fun n -> 63 - n)); ("ctz", zeros 64 Fun.id);
    ("clz32", zeros 32 (fun n -> 31 - n)); ("ctz32", zeros 32 Fun.id);
    ("signed8", extend 8); ("signed16", extend 16); ("signed32", extend 32);
    ("low8", Int64.logand 0xffL); ("low16", Int64.logand 0xffffL); ("low32", low);
    ("neg32", fun a -> low (Int64.neg a));
    ("fabs", Int64.logand Int64.max_int); ("fabs32", Int64.logand 0x7fffffffL);
    ("fneg32", fun a -> low (Int64.logxor a 0x80000000L));
    ("fsqrt32", fun a -> of_single (sqrt (single a)));
    ("toreal32", to_single);
    ("narrow", fun a -> of_single (double a)); ("widen", fun a -> Int64.bits_of_float (single a)) ]
  @ List.concat_map
      (fun (text, f) ->
        [ (text, fun a -> Int64.bits_of_float (keeping_nan f (double a)));
          (text ^ "32", fun a -> of_single (keeping_nan f (single a))) ])
      roundings

let on_halves (text, f) = (text ^ "32", fun a b -> whole (f (half a) (half b)))
let shifting (text, f) = (text ^ "32", fun a n -> whole (f (half a) (count 32 n)))
let on_singles (text, f) = (text ^ "32", fun a b -> of_single (f (single a) (single b)))
let on_doubles (text, f) = (text, fun a b -> Int64.bits_of_float (f (double a) (double b)))
let extremes = [ ("fmin", either_nan Float.min); ("fmax", either_nan Float.max) ]

let relations () =
  [ ("eq", ( = )); ("ne", ( <> )); ("lt", ( < )); ("le", ( <= )); ("gt", ( > )); ("ge", ( >= )) ]

let comparing (prefix : string) (value : int64 -> 'a) =
  let row (text, holds) = (prefix ^ text ^ "32", fun a b -> truth (holds (value a) (value b))) in
  List.map row (relations ())

let binary : (string * (int64 -> int64 -> int64)) list =
  [ ("rotl", fun a n -> rotate 64 a (count 64 n));
    ("rotr", fun a n -> rotate 64 a (count 64 (Int64.neg n)));
    ("rotl32", fun a n -> low (rotate 32 (low a) (count 32 n)));
    ("rotr32", fun a n -> low (rotate 32 (low a) (count 32 (Int64.neg n)))) ]
  @ List.map on_halves
      Int32.[ ("add", add); ("sub", sub); ("mul", mul); ("and", logand); ("or", logor);
              ("xor", logxor) ]
  @ List.map shifting
      Int32.[ ("shl", shift_left); ("shr", shift_right); ("ushr", shift_right_logical) ]
  @ List.map on_singles
      ([ ("fadd", ( +. )); ("fsub", ( -. )); ("fmul", ( *. )); ("fdiv", ( /. )) ] @ extremes)
  @ List.map on_doubles extremes
  @ comparing "" half @ comparing "u" low @ comparing "f" single

(* Each raises [Division_by_zero] where it fails. *)
let divisions : (string * (int64 -> int64 -> int64)) list =
  [ ("udiv", Int64.unsigned_div); ("umod", Int64.unsigned_rem) ]
  @ List.map on_halves
      Int32.[ ("div", div); ("mod", rem); ("udiv", unsigned_div); ("umod", unsigned_rem) ]

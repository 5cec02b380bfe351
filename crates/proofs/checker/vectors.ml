(* The operations on vectors. The theories know only words, so a vector is a word that numbers its
   bytes. Well-formed code never takes such a word for anything else. *)

open Numbers

let numbers : (string, int64) Hashtbl.t = Hashtbl.create 64
let contents : (int64, string) Hashtbl.t = Hashtbl.create 64

let vector (bytes : string) : int64 =
  match Hashtbl.find_opt numbers bytes with
  | Some known -> known
  | None ->
      let fresh = Int64.add 0x6000000000000000L (Int64.of_int (Hashtbl.length numbers)) in
      Hashtbl.add numbers bytes fresh;
      Hashtbl.add contents fresh bytes;
      fresh

let bytes_of (v : int64) : string =
  try Hashtbl.find contents v with Not_found -> failwith "a word is taken as a vector"

let low_bytes (size : int) (a : int64) : string =
  String.init size (fun n -> Char.chr (Int64.to_int (Int64.shift_right a (8 * n)) land 255))

let number (bytes : string) : int64 =
  String.fold_right (fun c sum -> Int64.(logor (shift_left sum 8) (of_int (Char.code c)))) bytes 0L

let lanes (size : int) (v : int64) : int64 list =
  let bytes = bytes_of v in
  List.init (String.length bytes / size) (fun n -> number (String.sub bytes (n * size) size))

let of_lanes (size : int) (all : int64 list) : int64 =
  vector (String.concat "" (List.map (low_bytes size) all))

let mask (holds : bool) : int64 = if holds then -1L else 0L

(* Each operation on two lanes of so many bytes. *)
let lanewise (size : int) : (string * (int64 -> int64 -> int64)) list =
  let open Intrinsics in
  let signed = extend (8 * size) and real = if size = 4 then single else double in
  let of_real = if size = 4 then of_single else Int64.bits_of_float in
  let computing f a b = of_real (f (real a) (real b)) in
  let comparing (holds : float -> float -> bool) a b = mask (holds (real a) (real b)) in
  [ ("vadd", Int64.add); ("vsub", Int64.sub); ("vmul", Int64.mul);
    ("veq", fun a b -> mask (a = b)); ("vgt", fun a b -> mask (signed a > signed b));
    ("vfadd", computing ( +. )); ("vfsub", computing ( -. ));
    ("vfmul", computing ( *. )); ("vfdiv", computing ( /. ));
    ("vfsqrt", computing (fun a _ -> sqrt a));
    ("vfeq", comparing ( = )); ("vfne", comparing ( <> ));
    ("vflt", comparing ( < )); ("vfle", comparing ( <= ));
    ("vfleast", fun a b -> if real a < real b then a else b);
    ("vfgreatest", fun a b -> if real a > real b then a else b) ]

let wrong_operands () = failwith "an operation on vectors has other operands"

let each (size : int) (f : int64 -> int64 -> int64) : int64 list -> int64 = function
  | [ a ] -> of_lanes size (List.map (fun a -> f a a) (lanes size a))
  | [ a; b ] -> of_lanes size (List.map2 f (lanes size a) (lanes size b))
  | _ -> wrong_operands ()

let two (f : int64 -> int64 -> int64) : int64 list -> int64 = function
  | [ a; b ] -> f a b
  | _ -> wrong_operands ()

let sized (size : int) : (string * (int64 list -> int64)) list =
  let shifting f = two (fun v n -> each size (fun a _ -> f a (Int64.to_int n)) [ v ]) in
  let splat a bytes = of_lanes size (List.init (Int64.to_int bytes / size) (Fun.const a)) in
  List.map (fun (text, f) -> (text, each size f)) (lanewise size)
  @ [ ("vshl", shifting Int64.shift_left); ("vushr", shifting Int64.shift_right_logical);
      ("vshr", shifting (fun a -> Int64.shift_right (Intrinsics.extend (8 * size) a)));
      ("vsplat", two splat); ("vlane", two (fun v n -> List.nth (lanes size v) (Int64.to_int n))) ]
  |> List.map (fun (text, f) -> (text ^ string_of_int (8 * size), f))

let select : int64 list -> int64 = function
  | [ mask; yes; no ] ->
      Int64.(each 8 logxor [ no; each 8 logand [ mask; each 8 logxor [ yes; no ] ] ])
  | _ -> wrong_operands ()

let blend : int64 list -> int64 = function
  | [ mask; yes; no ] -> select [ each 8 (fun a _ -> Int64.shift_right a 63) [ mask ]; yes; no ]
  | _ -> wrong_operands ()

let operations : (string * (Proved.word list -> Proved.word)) list =
  List.concat_map sized [ 1; 2; 4; 8 ]
  @ [ ("vand", each 8 Int64.logand); ("vor", each 8 Int64.logor); ("vxor", each 8 Int64.logxor);
      ("vmulhalves", each 8 (fun a b -> Int64.mul (Intrinsics.low a) (Intrinsics.low b)));
      ("vselect", select); ("vblend64", blend);
      ("vjoin32", two (fun a b -> number (low_bytes 4 a ^ low_bytes 4 b)));
      ("vjoin64", two (fun a b -> of_lanes 8 [ a; b ]));
      ("vjoin128", two (fun a b -> vector (bytes_of a ^ bytes_of b))) ]
  |> List.map (fun (text, f) -> (text, fun words -> word (f (List.map bits words))))

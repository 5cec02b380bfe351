(* The memory of a run: the regions of [Regions.v], and beside them the linear memory and the further
   results. A run goes only forward, so those two can be kept in OCaml's own tables. *)

open Proved
open Numbers

exception Misuse

let must : 'a option -> 'a = function Some x -> x | None -> raise Misuse
let plus (w : word) (n : int) : word = calculate Add w (word (Int64.of_int n))

(* Addresses that no region has. [peek] and [poke] reach the linear memory from the first, while it is
   entered. Pointers reach it from the second, at any time. *)
let linear_start : int64 = 0x4000000000000000L
let pointed_start : int64 = 0x5000000000000000L
let further_integers : int64 = 0x2000000000000000L
let further_reals : int64 = Int64.add further_integers 64L

let symbols : (name * word) list =
  [ (name "linear memory", word linear_start); (name "further integers", word further_integers);
    (name "further reals", word further_reals) ]

(* The three words that describe the linear memory, and the bytes that have been written. *)
let linear_state : word ref = ref zero
let pointed_state : word ref = ref zero
let linear_bytes : (int, int64) Hashtbl.t = Hashtbl.create 64
let has_trapped : bool ref = ref false

(* For each call in progress: what it has given, and what its latest callee gave. *)
type results = (int64, word) Hashtbl.t
let frames : (results * results option ref) Stack.t = Stack.create ()

let offset_from (start : int64) (limit : int) (at : word) : int option =
  let offset = Int64.sub (bits at) start in
  if offset >= 0L && offset < Int64.of_int limit then Some (Int64.to_int offset) else None

let in_linear (at : word) : int option =
  List.find_map (fun start -> offset_from start (1 lsl 33) at) [ linear_start; pointed_start ]

let is_inside (count : int) (at : word) (m : regions) : bool =
  let is_pointer = bits at >= pointed_start in
  let state = if is_pointer then !pointed_state else !linear_state in
  match (load_bytes (natural 8) (plus state 8) m, in_linear at) with
  | Some pages, Some offset ->
      let fits = Int64.of_int (offset + count) <= Int64.mul (bits pages) 65536L in
      has_trapped := not (fits || is_pointer);
      fits
  | _ -> false

let rec length : nat -> int = function O -> 0 | S n -> 1 + length n

let load_scalar (count : nat) (at : word) (m : regions) : word option =
  let byte offset = Option.value (Hashtbl.find_opt linear_bytes offset) ~default:0L in
  match (in_linear at, offset_from further_integers 128 at) with
  | Some offset, _ when is_inside (length count) at m ->
      let add n sum = Int64.logor (Int64.shift_left sum 8) (byte (offset + n)) in
      Some (word (List.fold_right add (List.init (length count) Fun.id) 0L))
  | Some _, _ -> None
  | _, Some _ ->
      let find given = Option.value (Hashtbl.find_opt given (bits at)) ~default:zero in
      Option.map find !(snd (Stack.top frames))
  | _ -> load_bytes count at m

let store_scalar (count : nat) (at : word) (w : word) (m : regions) : regions option =
  match (in_linear at, offset_from further_integers 128 at) with
  | Some offset, _ when is_inside (length count) at m ->
      for n = 0 to length count - 1 do
        Hashtbl.replace linear_bytes (offset + n) (Int64.logand (Int64.shift_right (bits w) (8 * n)) 255L)
      done;
      Some m
  | Some _, _ -> None
  | _, Some _ -> Hashtbl.replace (fst (Stack.top frames)) (bits at) w; Some m
  | _ -> store_bytes count at w m

(* More than a word is a vector. *)
let load (count : nat) (at : word) (m : regions) : word option =
  if length count <= 8 then load_scalar count at m
  else
    let words = List.init (length count / 8) (fun n -> load_scalar (natural 8) (plus at (8 * n)) m) in
    if List.mem None words then None
    else Some (word (Vectors.of_lanes 8 (List.map (fun w -> bits (must w)) words)))

let store (count : nat) (at : word) (w : word) (m : regions) : regions option =
  let put (at, m) lane = (plus at 8, Option.bind m (store_scalar (natural 8) at (word lane))) in
  if length count <= 8 then store_scalar count at w m
  else snd (List.fold_left put (at, Some m) (Vectors.lanes 8 (bits w)))

(* Each call reserves its area as it starts, and releases it as it ends. *)
let extended (world : (regions, 'event) world) : (regions, 'event) world =
  let reserve_area size m =
    Stack.push (Hashtbl.create 1, ref None) frames;
    world.reserve_area size m
  and release_area at m =
    let given, _ = Stack.pop frames in
    Option.iter (fun (_, taken) -> taken := Some given) (Stack.top_opt frames);
    world.release_area at m
  in
  { world with load; store; reserve_area; release_area }

let read (at : word) (count : word) (m : regions) : word list =
  if bits count > 0xffffffffL then raise Misuse
  else List.init (Int64.to_int (max 0L (bits count))) (fun n -> must (load (natural 1) (plus at n) m))

let write (at : word) (bytes : word list) (m : regions) : regions =
  let put (at, m) byte = (plus at 1, must (store (natural 1) at byte m)) in
  snd (List.fold_left put (at, m) bytes)

(* The bytes up to the first zero. *)
let rec text (at : word) (m : regions) : word list =
  let byte = must (load (natural 1) at m) in
  if byte = zero then [] else byte :: text (plus at 1) m

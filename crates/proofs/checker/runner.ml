(* Runs a program by the extracted semantics, so that it can be compared with the interpreter.

   Each event is a line: [text] and some text, or a word after its kind: a type, [code], [raw] or
   [byte]. The last line says how the run ended. *)

open Proved
open Numbers
open Reader
open Memory

let load_word = load (natural 8) and store_word = store (natural 8)
let event (kind : string) (w : word) : string = Printf.sprintf "%s %Ld" kind (bits w)

(* The code, name and field types of each constructor, from the tokens after a type's name. *)
let rec constructors : string list -> (int64 * string * string list) list = function
  | _ :: code :: own :: "(" :: rest ->
      let fields, rest = split_at ")" rest in
      (Int64.of_string code, own, fields) :: constructors rest
  | _ :: code :: own :: rest -> (Int64.of_string code, own, []) :: constructors rest
  | _ -> []

let rec show (p : program_text) (m : regions) (ty : string) (w : word) : string list =
  let declares = function "data" :: own :: _ -> own = ty | _ -> false in
  match (ty, List.find_opt declares p.declarations) with
  | _, Some [ _; _; _; ("string" | "strings") ] -> [ "text pointer" ]
  | _, Some [ _; _; _; ("uint64" | "real32" as scalar) ] -> [ event scalar w ]
  | _, Some [ _; _; _; "int32" ] -> [ event "int" (word (Intrinsics.extend 32 (bits w))) ]
  | _, Some [ _; _; _; _ ] -> [ event "int" w ]
  | _, Some (_ :: _ :: _ :: rest) ->
      let unboxed, boxed = List.partition (fun (_, _, fields) -> fields = []) (constructors rest) in
      let load bytes at = must (load_bytes (natural bytes) (plus w at) m) in
      let is_cell = Int64.unsigned_compare (bits w) (Int64.of_int (List.length unboxed)) >= 0 in
      let code, among = if is_cell then (load 4 4, boxed) else (w, unboxed) in
      let _, own, fields = must (List.find_opt (fun (it, _, _) -> it = bits code) among) in
      let field at ty =
        (if at = 0 then "text (" else "text , ") :: show p m ty (load 8 (8 + (8 * at)))
      in
      (("text " ^ own) :: List.concat (List.mapi field fields))
      @ if is_cell then [ "text )" ] else []
  | "bool", _ -> [ (if w = zero then "text False" else "text True") ]
  | "unit", _ -> [ "text Unit" ]
  | "pointer", _ -> [ "text pointer" ]
  | _ -> [ event ty w ]

(* The routines of the runtime. *)
let routine (p : program_text) (routine : string) (values : word list) (m : regions) =
  let prints events last = (events @ [ event "byte" last ], Finished (None, m)) in
  let gives (result, m) = ([], Finished (Some result, m)) in
  match (String.split_on_char ' ' routine, values) with
  | [ "runtime"; "print_data" ], [ v; ty; last ] ->
      prints (show p m (Printf.sprintf "t%Ld" (Int64.logand (bits ty) 0xffffffffL)) v) last
  | [ "runtime"; "print_bril_real" ], [ v; last ] -> prints [ event "float" v ] last
  | [ "runtime"; "print_bril_bool" ], [ v; last ] ->
      prints [ (if v = zero then "text false" else "text true") ] last
  | [ "runtime"; "print_text" ], [ v; last ] -> prints [ event "code" v ] last
  | [ "runtime"; "print_unsigned" ], [ v; last ] -> prints [ event "uint64" v ] last
  | [ "runtime"; print ], [ v; last ] when String.starts_with ~prefix:"print_" print ->
      prints (show p m (String.sub print 6 (String.length print - 6)) v) last
  | [ "runtime"; "flush" ], [] -> ([], Finished (None, m))
  | [ "runtime"; "alloc" ], [ count; size ] when bits count > 0L ->
      gives (must (allocate (Z.mul count size) m))
  | [ "runtime"; "free" ], [ at ] -> ([], Finished (None, must (free at m)))
  | [ "runtime"; "cells" ], [ size ] ->
      let link (next, m) _ =
        let cell, m = must (allocate size m) in
        (cell, must (store_bytes (natural 8) cell next m))
      in
      gives (List.fold_left link (zero, m) (List.init 16 Fun.id))
  | [ "runtime"; "put_string" ], [ at ] -> (List.map (event "raw") (text at m), Finished (None, m))
  | [ "runtime"; "write_bytes" ], [ at; count ] ->
      (List.map (event "raw") (read at count m), Finished (None, m))
  | [ "runtime"; "write_error" ], [ at; count ] -> ignore (read at count m); ([], Finished (None, m))
  | [ "runtime"; "read_bytes" ], [ at; count ] -> ignore (read at count m); gives (zero, m)
  | [ "runtime"; "halt" ], [ _ ] -> ([], Failed (Other (name "halt")))
  | [ "runtime"; "copy_bytes" ], [ at; from; count ] ->
      ([], Finished (None, write at (read from count m) m))
  | [ "runtime"; "fill_bytes" ], [ at; byte; count ] ->
      ([], Finished (None, write at (List.rev_map (Fun.const byte) (read at count m)) m))
  | [ "runtime"; "enter_memory" ], [ state ] ->
      let previous = !linear_state in
      linear_state := state;
      pointed_state := state;
      gives (previous, must (store_word state (word pointed_start) (snd (must (allocate zero m)))))
  | [ "runtime"; "leave_memory" ], [ state ] -> linear_state := state; ([], Finished (None, m))
  | [ "runtime"; "grow_memory" ], [ state; more ] ->
      let pages, most = (must (load_word (plus state 8) m), must (load_word (plus state 16) m)) in
      let is_made = bits (must (load_word state m)) <> 0L in
      if not is_made || Int64.unsigned_compare (bits more) (Int64.sub (bits most) (bits pages)) > 0
      then gives (word 0xffffffffL, m)
      else gives (pages, must (store_word (plus state 8) (calculate Add pages more) m))
  | _ -> raise Misuse

(* The bytes of a token in quotes. *)
let unquoted (token : string) : word list =
  let codes text = List.map (fun c -> word (Int64.of_int (Char.code c))) (List.of_seq (String.to_seq text)) in
  let escaped part =
    let digits = String.index part ';' in
    integer ("0x" ^ String.sub part 0 digits)
    :: codes (String.sub part (digits + 1) (String.length part - digits - 1))
  in
  let parts = String.split_on_char '\\' (String.sub token 1 (String.length token - 2)) in
  codes (List.hd parts) @ List.concat_map escaped (List.tl parts)

(* Writes the contents that follow a global's size. *)
let rec fill (symbol : string -> word) (at : word) (m : regions) : string list -> regions = function
  | "constant" :: rest -> fill symbol at m rest
  | offset :: "=" :: target :: rest ->
      fill symbol at (must (store_word (plus at (int_of_string offset)) (symbol target) m)) rest
  | bytes :: rest -> fill symbol at (write at (unquoted bytes) m) rest
  | [] -> m

let run_main (path : string) (fuel : int) (arguments : word list) : string list =
  let p = take_program (open_file path) in
  let declared = signatures p in
  let program =
    List.map (fun (own, source) -> (name own, parse_function declared source)) p.functions
  in
  let numbered index = word (Int64.add Int64.min_int (Int64.of_int index)) in
  let functions = List.mapi (fun index (own, _) -> (own, numbered index)) program in
  let declare (symbols, m) = function
    | "global" :: own :: size :: _ ->
        let at, m = must (allocate (integer size) m) in
        ((name own, at) :: symbols, m)
    | "data" :: own :: _ -> ((name own, numbered (snd (with_number own))) :: symbols, m)
    | _ -> (symbols, m)
  in
  (* The interpreter reads each argument into a region, and addresses should come out alike. *)
  let m = List.fold_left (fun m _ -> snd (must (allocate (word 8L) m))) no_regions arguments in
  let symbols, m = List.fold_left declare (Memory.symbols @ functions, m) p.declarations in
  let symbol own = List.assoc (name own) symbols in
  let initialize m = function
    | "global" :: own :: _ :: contents -> fill symbol (symbol own) m contents
    | _ -> m
  in
  let m = List.fold_left initialize m p.declarations in
  let world =
    extended @@ with_regions
      (fun own -> List.assoc own symbols)
      (fun at -> List.find_map (fun (own, it) -> if it = at then Some own else None) functions)
      (fun own values m -> try routine p (spelling own) values m with Misuse -> ([], Undefined))
  in
  let main, result =
    match List.find_opt (fun line -> List.hd line = "main") p.declarations with
    | Some (_ :: main :: rest) -> (main, List.hd (List.rev rest))
    | _ -> failwith "there is no main function"
  in
  let call = Calling (Internal (name main), declared main, arguments) in
  let events, last =
    run Operations.meanings x86_64 world program (natural fuel) (Between ([], call, m))
  in
  events
  @
  match last with
  | Inl _ -> [ "running" ]
  | Inr (Finished _) when result = "unit" -> [ "finished" ]
  | Inr (Finished (w, m)) -> (
      try show p m result (must w) @ [ "byte 10"; "finished" ] with Misuse -> [ "undefined" ])
  | Inr (Failed DivisionByZero) -> [ "failed division" ]
  | Inr (Failed NoTarget) -> [ "failed target" ]
  | Inr (Failed (Other why)) when spelling why = "halt" -> [ "finished" ]
  | Inr (Failed (Other why)) when String.starts_with ~prefix:"trap" (spelling why) -> [ "trapped" ]
  | Inr Undefined when !has_trapped -> [ "trapped" ]
  | Inr (Failed (Other why)) -> [ "failed " ^ spelling why ]
  | Inr Undefined -> [ "undefined" ]

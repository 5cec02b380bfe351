(* Runs a program by the extracted semantics, so that it can be compared with the interpreter.

   Each event is a line: [text] and some text, or [int], [real], [float], [char], [code] or [byte]
   and a word. The last line says how the run ended. *)

open Proved
open Numbers
open Reader

exception Misuse

let must : 'a option -> 'a = function Some x -> x | None -> raise Misuse
let plus (w : word) (n : int) : word = calculate Add w (word (Int64.of_int n))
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
  | _ -> raise Misuse

let run_main (path : string) (fuel : int) (arguments : word list) : string list =
  let p = take_program (open_file path) in
  let declared = signatures p in
  let program =
    List.map (fun (own, source) -> (name own, parse_function declared source)) p.functions
  in
  let numbered index = word (Int64.add Int64.min_int (Int64.of_int index)) in
  let functions = List.mapi (fun index (own, _) -> (own, numbered index)) program in
  let declare (symbols, m) = function
    | [ "global"; own; size ] ->
        let at, m = must (allocate (integer size) m) in
        ((name own, at) :: symbols, m)
    | "data" :: own :: _ -> ((name own, numbered (snd (with_number own))) :: symbols, m)
    | _ -> (symbols, m)
  in
  (* The interpreter reads each argument into a region, and addresses should come out alike. *)
  let m = List.fold_left (fun m _ -> snd (must (allocate (word 8L) m))) no_regions arguments in
  let symbols, m = List.fold_left declare (functions, m) p.declarations in
  let world =
    with_regions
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
  | Inr (Failed (Other why)) -> [ "failed " ^ spelling why ]
  | Inr Undefined -> [ "undefined" ]

(* Reads a certificate, and has the extracted checker judge it. docs/proofs.md gives the format. *)

open Proved
open Numbers
open Reader

(* Any other pass is reported as not covered. *)
let covered : string list =
  [ "constprop"; "cse"; "deadcode"; "regalloc"; "scan"; "layout"; "dispatch" ]

(* One pass on one function. Its result is [None] if nothing changed. *)
type step = { pass : string; hints : string list list; result : source option }

(* Each line of facts gives a block, and the changes from an earlier line's block or from none. *)
let facts_by_block (change : 'a -> string list -> 'a * string list) (none : 'a) :
    string list list -> 'a trie =
  let rec apply facts = function
    | [] -> facts
    | changes -> let facts, rest = change facts changes in apply facts rest
  in
  let add blocks = function
    | _ :: block :: "from" :: source :: changes ->
        put (label block)
          (Option.map (fun facts -> apply facts changes) (get (label source) blocks)) blocks
    | _ :: block :: changes -> put (label block) (Some (apply none changes)) blocks
    | line -> unexpected line
  in
  List.fold_left add Leaf

let change_constants (known : word trie) : string list -> word trie * string list = function
  | "-" :: p :: rest -> (put (fst (place p)) None known, rest)
  | p :: "=" :: w :: rest -> (put (fst (place p)) (Some (integer w)) known, rest)
  | changes -> unexpected changes

let change_holding (all : instr array) (known : holding) :
    string list -> holding * string list = function
  | (("+" | "-") as sign) :: number :: rest ->
      let number = int_of_string number in
      if number < 0 || number >= Array.length all then failwith "there is no such equation";
      (change (if sign = "+" then Some () else None) (counted number, all.(number)) known, rest)
  | changes -> unexpected changes

let witness (declared : string -> signature) (hints : string list list) : witness =
  match hints with
  | [] -> NoWitness
  | [ "origins" :: olds ] ->
      let origin number old = if old = "-" then [] else [ (counted number, label old) ] in
      Origins (of_list (List.concat (List.mapi origin olds)))
  | ("constants" :: _) :: _ -> KnownConstants (facts_by_block change_constants Leaf hints)
  | _ ->
      let equations, blocks = List.partition (fun line -> List.hd line = "equation") hints in
      let all = List.map (fun line -> instr declared (List.tl line)) equations in
      let none = { without_load = Leaf; with_load = Leaf } in
      KnownEquations (all, facts_by_block (change_holding (Array.of_list all)) none blocks)

(* The steps of each function, the last first. Those of different functions may come in
   any order. *)
let take_steps (input : input) : (string, step) Hashtbl.t =
  let steps = Hashtbl.create 16 in
  let rec hints taken =
    match peek input with
    | ("origins" | "constants" | "equation" | "holding") :: _ as line ->
        ignore (take_line input); hints (line :: taken)
    | _ -> List.rev taken
  in
  let rec go () =
    match peek input with
    | [ "pass"; pass; own; "unchanged" ] ->
        ignore (take_line input);
        Hashtbl.add steps own { pass; hints = []; result = None };
        go ()
    | [ "pass"; pass; own ] ->
        ignore (take_line input);
        let hints = hints [] in
        let result = take_function input in
        if fst (header_of result) <> own then failwith ("expected the function " ^ own);
        Hashtbl.add steps own { pass; hints; result = Some result };
        go ()
    | _ -> steps
  in
  go ()

let after (source : source) (steps : step list) : source =
  List.fold_left (fun source step -> Option.value step.result ~default:source) source steps

(* The leading steps that have no checker, and the rest. *)
let rec split_uncovered : step list -> step list * step list = function
  | step :: rest when not (List.mem step.pass covered) ->
      let uncovered, checked = split_uncovered rest in
      (step :: uncovered, checked)
  | steps -> ([], steps)

(* Only for the message: the first step that the checker refuses. *)
let rec blame (p : program) (passes : (string * pass) list) : string =
  match passes with
  | [] -> "the checker refuses it"
  | (pass, results) :: later -> (
      match check_pass Operations.meanings x86_64 p results with
      | Some p -> blame p later
      | None ->
          let is_refused ((_, f), (w, g)) =
            Option.is_none (check_function Operations.meanings x86_64 f w g)
          in
          let (own, _), _ = List.find is_refused (List.combine p results) in
          Printf.sprintf "the result of `%s` for %s is not proved" pass (spelling own))

type verdict = Accepted of { checked : string list; not_covered : string list } | Rejected of string

let judge (first : program_text) (steps : (string, step) Hashtbl.t) (last : program_text)
    : verdict =
  let chains =
    List.map (fun (own, source) -> (own, source, List.rev (Hashtbl.find_all steps own)))
      first.functions
  in
  let final (own, source, steps) = (own, after source steps) in
  let names = List.map (fun step -> step.pass) in
  let schedule = match chains with (_, _, steps) :: _ -> steps | [] -> [] in
  let not_covered, checked = split_uncovered schedule in
  let not_covered, checked = (names not_covered, names checked) in
  if List.exists (fun (_, _, steps) -> names steps <> names schedule) chains
     || Hashtbl.length steps <> List.length chains * List.length schedule
  then Rejected "the functions do not all go through the same passes"
  else if first.declarations <> last.declarations || List.map final chains <> last.functions then
    Rejected "the passes do not lead to the final program"
  else
    match List.find_opt (fun pass -> not (List.mem pass covered)) checked with
    | Some pass -> Rejected ("`" ^ pass ^ "` has no checker, and comes after a pass that has one")
    | None when checked = [] && chains <> [] -> Rejected "no pass in it has a checker"
    | None ->
        let declared = signatures first in
        let read (own, source, steps) =
          let uncovered, steps = split_uncovered steps in
          let f = parse_function declared (after source uncovered) in
          let result step =
            match step.result with
            | Some source -> (witness declared step.hints, parse_function declared source)
            | None -> (Unchanged, f)
          in
          ((name own, f), Array.of_list (List.map result steps))
        in
        let p, results = List.split (List.map read chains) in
        let passes =
          List.mapi (fun at pass -> (pass, List.map (fun each -> each.(at)) results)) checked
        in
        if Option.is_some (check_certificate Operations.meanings x86_64 p (List.map snd passes))
        then Accepted { checked; not_covered }
        else Rejected (blame p passes)

let check (path : string) : verdict =
  let input = open_file path in
  match
    expect input "certificate";
    let first = take_program input in
    let steps = take_steps input in
    expect input "result";
    let last = take_program input in
    if peek input <> [] then unexpected (peek input) else (first, steps, last)
  with
  | exception Failure why -> Rejected (Printf.sprintf "line %d: %s" (input.line_number + 1) why)
  | first, steps, last -> ( try judge first steps last with Failure why -> Rejected why)

(* Reads Rtl in the form that the compiler prints. It raises [Failure] on anything else. *)

open Proved
open Numbers

(* The lines that are left, and the number of the last one taken. *)
type input = { mutable lines : string list; mutable line_number : int }

let open_file (path : string) : input =
  let channel = open_in_bin path in
  let text = really_input_string channel (in_channel_length channel) in
  close_in channel;
  { lines = String.split_on_char '\n' text; line_number = 0 }

(* Commas and colons only separate. A quoted name holds no quote, as those are escaped. *)
let tokens (line : string) : string list =
  let rec word_end at =
    if at = String.length line then at
    else
      match line.[at] with
      | ' ' | ',' | ':' | '(' | ')' | '[' | ']' | '*' -> at
      | '"' -> (
          match String.index_from_opt line (at + 1) '"' with
          | Some close -> close + 1
          | None -> failwith "a quote is not closed")
      | _ -> word_end (at + 1)
  in
  let rec from at found =
    if at = String.length line then List.rev found
    else
      match line.[at] with
      | ' ' | ',' | ':' -> from (at + 1) found
      | _ ->
          let stop = max (word_end at) (at + 1) in
          from stop (String.sub line at (stop - at) :: found)
  in
  from 0 []

let take_line (input : input) : string =
  match input.lines with
  | [] -> failwith "the file ends too soon"
  | line :: rest ->
      input.lines <- rest;
      input.line_number <- input.line_number + 1;
      line

(* The tokens of the next line that is not empty, which stays to be taken. *)
let rec peek (input : input) : string list =
  match input.lines with
  | [] -> []
  | "" :: _ -> ignore (take_line input); peek input
  | line :: _ -> tokens line

let unexpected (found : string list) : 'a =
  failwith ("cannot read `" ^ String.concat " " found ^ "`")
let expect (input : input) (wanted : string) : unit =
  if peek input = [ wanted ] then ignore (take_line input)
  else failwith ("expected `" ^ wanted ^ "`")

(* The tokens before [mark], and those after it. *)
let split_at (mark : string) (all : string list) : string list * string list =
  let rec go before = function
    | [] -> (all, [])
    | token :: rest -> if token = mark then (List.rev before, rest) else go (token :: before) rest
  in
  go [] all

(* ["slot12"] is [("slot", 12)]. *)
let with_number (token : string) : string * int =
  let rec start at =
    if at > 0 && token.[at - 1] >= '0' && token.[at - 1] <= '9' then start (at - 1) else at
  in
  let at = start (String.length token) in
  match int_of_string_opt (String.sub token at (String.length token - at)) with
  | Some number -> (String.sub token 0 at, number)
  | None -> unexpected [ token ]

let label (token : string) : label =
  match with_number token with "b", number -> counted number | _ -> unexpected [ token ]

let known_places : (string, place * class0) Hashtbl.t =
  [ "%rax"; "%rcx"; "%rdx"; "%rbx"; "%rsp"; "%rbp"; "%rsi"; "%rdi" ]
  |> List.mapi (fun number text -> (text, (register (counted number), Int)))
  |> List.to_seq |> Hashtbl.of_seq

let place (token : string) : place * class0 =
  try Hashtbl.find known_places token
  with Not_found ->
    let kind, number = with_number token in
    let n = counted number in
    let found =
      match kind with
      | "r" -> (pseudo n, Int) | "f" -> (pseudo n, Real)
      | "slot" -> (slot n, Int) | "fslot" -> (slot n, Real)
      | "in" -> (incoming n, Int) | "fin" -> (incoming n, Real)
      | "out" -> (outgoing n, Int) | "fout" -> (outgoing n, Real)
      | "%r" when 8 <= number && number < 16 -> (register n, Int)
      | "%xmm" when number < 16 -> (register (counted (16 + number)), Real)
      | _ -> unexpected [ token ]
    in
    Hashtbl.add known_places token found;
    found

let is_number (token : string) : bool = match token.[0] with '-' | '0' .. '9' -> true | _ -> false
let integer (token : string) : word =
  match Int64.of_string_opt token with Some bits -> word bits | None -> unexpected [ token ]

let operand (token : string) : operand =
  if is_number token then Immediate (integer token) else Place (fst (place token))

let class_of (token : string) : class0 = if is_number token then Int else snd (place token)

(* The tokens after "[". *)
let address (inside : string list) : mode * operand list =
  let rec parts mode operands = function
    | [ "]" ] -> ({ mode with factors = List.rev mode.factors }, List.rev operands)
    | "+" :: rest -> parts mode operands rest
    | [ "-"; number; "]" ] -> parts { mode with offset = integer ("-" ^ number) } operands [ "]" ]
    | [ number; "]" ] when is_number number ->
        parts { mode with offset = integer number } operands [ "]" ]
    | index :: "*" :: scale :: rest ->
        parts { mode with factors = integer scale :: mode.factors } (operand index :: operands) rest
    | "area" :: rest -> parts { mode with mode_base = Area } operands rest
    | symbol :: rest when String.contains "$@t" symbol.[0] ->
        parts { mode with mode_base = Symbol (name symbol) } operands rest
    | base :: rest ->
        parts { mode with factors = one :: mode.factors } (operand base :: operands) rest
    | [] -> unexpected inside
  in
  parts { mode_base = NoBase; factors = []; offset = zero } [] inside

(* The text of a call does not give the callee's convention, so [declared] must. *)
let call (declared : string -> signature) (result : class0 option) (text : string list) =
  let target, rest = split_at "(" text in
  let values = match split_at ")" rest with values, [] -> values | _ -> unexpected text in
  let by called_by = { called_by; inputs = List.map class_of values; output = result } in
  match target with
  | [ ("runtime" | "extern") as kind; routine ] ->
      (External (name (kind ^ " " ^ routine)), by CCall, values)
  | [ f ] when f.[0] = '@' ->
      (Internal (name f), { (declared f) with inputs = List.map class_of values }, values)
  | [ "c"; pointer ] -> (Indirect, by CCall, pointer :: values)
  | [ pointer ] -> (Indirect, by FloeyCall, pointer :: values)
  | _ -> unexpected text

let access (mnemonic : string) (mode : mode) : operation =
  let sized prefix =
    String.starts_with ~prefix mnemonic && List.mem (snd (with_number mnemonic)) [ 1; 2; 4; 8 ]
  in
  let bytes () = natural (snd (with_number mnemonic)) in
  if mnemonic = "address" then Address mode
  else if sized "load" then Load (bytes (), mode)
  else if sized "store" then Store (bytes (), mode)
  else if sized "increase" then Increase (bytes (), mode)
  else ComputeLoad (Operations.operator mnemonic, mode)

(* An intrinsic that reaches memory is a load or a store, from the sum of its last two operands. The
   linear memory and the further results each start at a symbol. *)
let memory_intrinsic (mnemonic : string) (values : string list) =
  let sum mode_base = { mode_base; factors = [ one; one ]; offset = zero } in
  let further number =
    let start = Symbol (name (if mnemonic.[0] = 'f' then "further reals" else "further integers")) in
    { mode_base = start; factors = []; offset = integer number }
  in
  let size () = natural (snd (with_number mnemonic)) and linear = Symbol (name "linear memory") in
  match (mnemonic, values) with
  | ("load2" | "vload16" | "vload32"), [ _; _ ] -> Some (Load (size (), sum NoBase), values)
  | ("store2" | "vstore16" | "vstore32"), [ _; _; _ ] -> Some (Store (size (), sum NoBase), values)
  | ("peek1" | "peek2" | "peek4" | "peek8" | "fpeek4" | "fpeek8"), _ ->
      Some (Load (size (), sum linear), values)
  | ("poke1" | "poke2" | "poke4" | "poke8" | "fpoke4" | "fpoke8"), _ ->
      Some (Store (size (), sum linear), values)
  | ("give" | "fgive"), [ x; number ] -> Some (Store (natural 8, further number), [ x ])
  | ("take" | "ftake"), [ number ] -> Some (Load (natural 8, further number), [])
  | _ -> None

let instr (declared : string -> signature) (line : string list) : instr =
  let result, text =
    match line with d :: "=" :: text -> (Some (place d), text) | _ -> (None, line)
  in
  let make op values = { op; dest = Option.map fst result; args = List.map operand values } in
  let result = Option.map snd result and condition = Operations.condition in
  match text with
  | [ ("nop" | "vend") ] -> make Nop []
  | [ "jump"; l ] -> make (Jump (label l)) []
  | [ "branch"; c; x; y; "->"; yes; no ] ->
      make (Branch (condition c, label yes, label no)) [ x; y ]
  | "switch" :: x :: "->" :: ls -> make (Switch (List.map label ls)) [ x ]
  | "return" :: values -> make Return values
  | "call" :: text ->
      let callee, s, values = call declared result text in make (Call (callee, s)) values
  | "tailcall" :: text ->
      let callee, s, values = call declared result text in make (TailCall (callee, s)) values
  | "set" :: c :: values -> make (Test (condition c)) values
  | "select" :: c :: values -> make (Select (condition c)) values
  | "fail" :: why :: "if" :: c :: values ->
      make (FailIf ((if why = "division" then DivisionByZero else Other (name why)), condition c))
        values
  | [ "require"; x; text ] -> make (FailIf (Other (name ("trap " ^ text)), Signed Equal)) [ x; "0" ]
  | [ "trap"; x ] -> make (FailIf (Other (name "trap"), Signed Equal)) [ x; x ]
  | [ x ] when not (is_number x) -> make Move [ x ]
  | [ x ] when result = Some Real && not (String.starts_with ~prefix:"0x" x) ->
      make (Const (word_of_real (float_of_string x))) []
  | [ x ] -> make (Const (integer x)) []
  | mnemonic :: rest -> (
      match (memory_intrinsic mnemonic rest, split_at "[" rest) with
      | Some (op, values), _ -> make op values
      | None, (values, []) -> make (Compute (Operations.operator mnemonic)) values
      | None, (values, inside) ->
          let mode, registers = address inside in
          let i = make (access mnemonic mode) values in
          { i with args = i.args @ registers })
  | [] -> unexpected line

(* A function's name, and all but its blocks. *)
let header (line : string list) : string * function0 =
  let rec flags f = function
    | [ "{" ] -> f
    | "int" :: rest -> flags { f with sign = { f.sign with output = Some Int } } rest
    | "real" :: rest -> flags { f with sign = { f.sign with output = Some Real } } rest
    | "c" :: rest -> flags { f with sign = { f.sign with called_by = CCall } } rest
    | "preserving" :: rest ->
        flags { f with sign = { f.sign with called_by = PreservingCall } } rest
    | "exported" :: rest -> flags f rest
    | "allocated" :: rest -> flags { f with allocated = true } rest
    | "area" :: size :: rest ->
        flags { f with area_size = Npos (counted (int_of_string size - 1)) } rest
    | _ -> unexpected line
  in
  match line with
  | "fun" :: own :: "(" :: rest ->
      let params, rest = split_at ")" rest in
      let params, inputs = List.split (List.map place params) in
      let sign = { called_by = FloeyCall; inputs; output = None } in
      (own, flags { sign; params; allocated = false; area_size = N0; blocks = Leaf } rest)
  | _ -> unexpected line

(* The lines of a function. Two functions are the same if these are. *)
type source = string list

let take_function (input : input) : source =
  ignore (peek input);
  let rec go taken =
    match take_line input with "}" -> List.rev taken | line -> go (line :: taken)
  in
  match go [] with [] -> failwith "expected a function" | source -> source

let header_of (source : source) : string * function0 = header (tokens (List.hd source))

let parse_function (declared : string -> signature) (source : source) : function0 =
  let own, f = header_of source in
  if f.sign <> declared own then failwith (own ^ " changes its signature");
  let add (blocks, code) line =
    if line <> "" && line.[0] = 'b'
    then (put (label (List.hd (tokens line))) (Some code) blocks, [])
    else (blocks, instr declared (tokens line) :: code)
  in
  match List.fold_left add (Leaf, []) (List.rev (List.tl source)) with
  | blocks, [] -> { f with blocks }
  | _ -> failwith (own ^ " has an instruction outside any block")

type program_text = { declarations : string list list; functions : (string * source) list }

let take_program (input : input) : program_text =
  expect input "rtl";
  let rec go declarations functions =
    match peek input with
    | ("data" | "global" | "extern" | "main") :: _ ->
        go (tokens (take_line input) :: declarations) functions
    | "fun" :: own :: _ -> go declarations ((own, take_function input) :: functions)
    | _ -> { declarations = List.rev declarations; functions = List.rev functions }
  in
  go [] []

let signatures (p : program_text) : string -> signature =
  Operations.table
    (List.map (fun (own, source) -> (own, (snd (header_of source)).sign)) p.functions) "function"

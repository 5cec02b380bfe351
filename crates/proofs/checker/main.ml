(* The command around the extracted checker. *)

let usage : string =
  "usage: checker CERTIFICATE...\n\
  \       checker --run FILE.rtl STEPS [WORD...]\n\
  \       checker --exact [DIVISOR MULTIPLIER SHIFT]..."

(* Prints a line about one certificate, and says whether it is accepted. *)
let report (path : string) : bool =
  let listed = function [] -> "none" | passes -> String.concat ", " passes in
  match Certificate.check path with
  | Accepted { checked; not_covered } ->
      Printf.printf "%s: accepted; passes proved: %s; passes not covered: %s\n" path
        (listed checked) (listed not_covered);
      true
  | Rejected why ->
      Printf.printf "%s: rejected: %s\n" path why;
      false

let rec are_exact : Proved.word list -> bool = function
  | [] -> true
  | divisor :: multiplier :: shift :: rest ->
      let is_exact = Proved.is_exact divisor multiplier shift in
      if not is_exact
      then Printf.printf "the multiplier of %Ld is not exact\n" (Numbers.bits divisor);
      are_exact rest && is_exact
  | _ -> failwith usage

let command : string list -> bool = function
  | "--run" :: path :: steps :: words ->
      List.iter (Printf.printf "%s\n")
        (Runner.run_main path (int_of_string steps) (List.map Reader.integer words));
      true
  | "--exact" :: words -> are_exact (List.map Reader.integer words)
  | first :: _ as paths when not (String.starts_with ~prefix:"-" first) ->
      List.for_all Fun.id (List.map report paths)
  | _ -> failwith usage

let () =
  (* Nearly all that the checker allocates dies young. *)
  Gc.set { (Gc.get ()) with minor_heap_size = 1 lsl 19; space_overhead = 200 };
  let give_up why = prerr_endline why; exit 2 in
  match command (List.tl (Array.to_list Sys.argv)) with
  | is_good -> exit (if is_good then 0 else 1)
  | exception (Failure why | Sys_error why) -> give_up why
  | exception Stack_overflow ->
      give_up "the stack is too small for this program; raise it with `ulimit -s`"

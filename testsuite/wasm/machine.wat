;; A little machine: `br_table` picks each step, and one step calls through a table. It prints the
;; letters that it computes. With an argument, its last call has the wrong type.
;; run:
;; run: x
(module
  (import "wasi_snapshot_preview1" "fd_write" (func $write (param i32 i32 i32 i32) (result i32)))
  (import "wasi_snapshot_preview1" "args_sizes_get" (func $sizes (param i32 i32) (result i32)))
  (type $change (func (param i32) (result i32)))
  (memory 1)
  (data (i32.const 100) "\00\01\00\02\00\01\01\00\03")
  (table funcref (elem $capital $newline))
  (global $length (mut i32) (i32.const 0))

  (func $capital (type $change) (i32.xor (local.get 0) (i32.const 32)))
  (func $newline (call $put (i32.const 10)))
  (func $put (param $byte i32)
    (i32.store8 offset=200 (global.get $length) (local.get $byte))
    (global.set $length (i32.add (global.get $length) (i32.const 1))))

  (func $run (param $letter i32) (result i32) (local $at i32)
    (loop $step
      (local.set $at (i32.add (local.get $at) (i32.const 1)))
      (block $stop (block $call (block $advance (block $print
        (br_table $print $advance $call $stop (i32.load8_u offset=99 (local.get $at))))
        (call $put (local.get $letter))
        (br $step))
        (local.set $letter (i32.add (local.get $letter) (i32.const 1)))
        (br $step))
        (local.set $letter (call_indirect (type $change) (local.get $letter) (i32.const 0)))
        (br $step)))
    (local.get $letter))

  (func (export "_start") (local $last i32)
    (local.set $last (call $run (i32.const 97)))
    (call $newline)
    (i32.store (i32.const 0) (i32.const 200))
    (i32.store (i32.const 4) (global.get $length))
    (drop (call $write (i32.const 1) (i32.const 0) (i32.const 1) (i32.const 8)))
    (drop (call $sizes (i32.const 0) (i32.const 4)))
    (drop (call_indirect (type $change) (local.get $last) (i32.sub (i32.load (i32.const 0)) (i32.const 1))))))

//! WebAssembly modules in a host.

use floey::embed::{CallError, Cause, Host, Module, StartError, Value};
use pretty_assertions::assert_eq;

const MODULE: &str = r#"(module
  (import "text" "measure" (func $measure (param i32) (result f32 i64)))
  (memory 1) (data (i32.const 4) "floey")
  (global (export "limit") i64 (i64.const 9))
  (func (export "a name with spaces") (param i32) (result f32 i64) (call $measure (local.get 0))))"#;

#[test]
fn imports_read_the_memory_and_give_several_results() {
    let host = Host::new().with_import("text", "measure", |memory, args| {
        let [Value::Int32(address)] = *args else { return Err(CallError::host("no address")) };
        let first = memory.unwrap().to_vec(address as u32, 1)?[0];
        Ok(if first == 0 { Vec::new() } else { vec![Value::Real32(0.5), Value::Int(first.into())] })
    });
    let instance = Module::from_source("m.wat", MODULE).unwrap().instantiate(host).unwrap();
    let call =
        |arg: Value| instance.call("a name with spaces", &[arg]).map_err(|error| error.cause());
    assert_eq!(call(Value::Int32(4)), Ok(vec![Value::Real32(0.5), Value::Int(b'f'.into())]));
    assert_eq!(call(Value::Int32(-1)), Err(Cause::Trap));
    // The host gives no results, and then an address where a number is due.
    assert_eq!(call(Value::Int32(0)), Err(Cause::Misuse));
    assert_eq!(call(Value::Pointer(4)), Err(Cause::Misuse));
    assert_eq!((instance.global("limit"), instance.global("other")), (Some(Value::Int(9)), None));
}

#[test]
fn a_missing_import_or_a_trap_at_the_start_gives_no_instance() {
    let start = |text: &str| {
        Module::from_source("m.wat", text).unwrap().instantiate(Host::new()).unwrap_err()
    };
    assert!(start(MODULE).to_string().contains("the host has no import `text` `measure`"));
    for fields in ["(func unreachable) (start 0)", "(memory 0) (data (i32.const 0) \"x\")"] {
        assert!(
            matches!(start(&format!("(module {fields})")), StartError::Call(error) if error.cause() == Cause::Trap)
        );
    }
}

//! What must hold for any bytes: no panic, and whatever is accepted is well-formed and can be
//! printed and read back.

use floey_base::{Diagnostics, SourceFile, Sources};
use floey_interp::{Interpreter, Outcome};
use floey_rtl::{Machine, Printer};
use floey_tree::Program;

/// Floey: the parser, the formatter, the type checker and the printer.
pub fn floey(bytes: &[u8]) {
    let mut sources = Sources::default();
    let Ok(file) = sources.add("input", bytes) else { return };
    let Ok(formatted) = floey_syntax::format(file) else { return };
    let formatted = SourceFile::new("formatted", formatted);
    assert_eq!(floey_syntax::format(&formatted).as_deref(), Ok(formatted.text()));
    let program = read_floey(file);
    assert_eq!(program.is_ok(), read_floey(&formatted).is_ok());
    if let Ok(program) = program {
        check_printing(&program);
    }
}

/// Bril, as text or JSON: the parsers, the importer and both writers.
pub fn bril(bytes: &[u8]) {
    let mut sources = Sources::default();
    let Ok(file) = sources.add("input", bytes) else { return };
    let Ok(program) = read_bril(file) else { return };
    check_printing(&program);
    let module = floey_bril::export(&program).expect("Bril can express Bril");
    for text in [module.to_string(), module.json().to_string()] {
        let again = read_bril(&SourceFile::new("written", &text)).expect(&text);
        assert_alike(&program, &again, &text);
    }
}

/// Rtl: the parser, its check, and the printer.
pub fn rtl(bytes: &[u8]) {
    let (mut sources, machine) = (Sources::default(), Machine::x86_64());
    let Ok(file) = sources.add("input", bytes) else { return };
    let Ok(program) = floey_rtl::parse(file, &machine) else { return };
    let text = Printer::new(&program, &machine).to_string();
    floey_rtl::parse(&SourceFile::new("printed", &text), &machine).expect(&text);
}

/// WebAssembly: the translation, and the printer on what that gives.
pub fn wasm(bytes: &[u8]) {
    let mut sources = Sources::default();
    let Ok(file) = sources.add("input", bytes) else { return };
    if let Ok(translation) = floey_wasm::translate(file, &floey_wasm::Options::default()) {
        check_printing(&translation.program);
    }
}

fn read_floey(file: &SourceFile) -> Result<Program, Diagnostics> {
    Ok(floey_types::check(floey_syntax::parse(file)?, |_| Ok(None))?.program)
}

fn read_bril(file: &SourceFile) -> Result<Program, Diagnostics> {
    floey_bril::import(floey_bril::parse(file)?, |_| Ok(floey_bril::Loaded::Earlier(0)))
}

fn check_printing(program: &Program) {
    floey_tree::check(program).expect("what is accepted is well-formed");
    let text = floey_tree::print(program);
    let again = read_floey(&SourceFile::new("printed", &text)).expect(&text);
    assert_alike(program, &again, &text);
}

fn assert_alike(program: &Program, again: &Program, text: &str) {
    if let Some(output) = behaviour(program, 1000) {
        assert!(behaviour(again, 100_000) == Some(output), "{text}");
    }
}

/// What a short run prints, if it allocates nothing and finishes.
fn behaviour(program: &Program, fuel: u64) -> Option<Vec<u8>> {
    let main = program.main?;
    let has_memory = |ty| matches!(program.decls.types[ty], floey_tree::Type::Ptr(_));
    if program.functions.values().iter().flat_map(|function| function.vars.values()).any(|var| has_memory(var.ty)) {
        return None;
    }
    let (args, mut output) = (vec!["3"; program.functions[main].params().len()], [0; 4096]);
    let run = Interpreter::new(program).with_fuel(fuel).run(main, &args, &mut output.as_mut_slice());
    (run.ok()?.outcome == Outcome::Finished).then(|| output.into())
}

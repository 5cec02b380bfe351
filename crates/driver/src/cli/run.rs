//! `floey run`

use std::cell::Cell;
use std::ffi::OsString;
use std::io::{self, Write};

use clap::Args;
use floey_base::{Diagnostic, Span, printable};
use floey_interp::{Fault, Host, Outcome};
use floey_tree::{Type, TypeId};

use super::arguments::Run;
use super::output::Waiting;
use super::trace::Watch;
use super::{Session, module, prompt_output, say};
use crate::backend::Native;
use crate::{Code, Cpu, Error, Options, Snapshot, Target, wasi};

/// Gives the exit status.
pub(super) fn execute(session: &mut Session<'_>, run: &Run) -> Result<u8, Error> {
    let (file, args) = (&run.program[0], &run.program[1..]);
    let (args, mut warning) = match args {
        [dashes, rest @ ..] if dashes == "--" => (rest, None),
        _ => (args, late_option(file, args)),
    };
    let (interprets, lowers) =
        (run.interp || run.count || !Native::IS_SUPPORTED, session.names_rtl_pass(&run.compile));
    let mut functions = module::Functions::default();
    let options = Options { cpu: run.compile.cpu.unwrap_or(Cpu::Native), ..run.compile.options() };
    let (code, mut summary) =
        session.compile_with(file.as_ref(), &run.compile, &options, |input| {
            let (has_main, is_rtl) = match &input.code {
                Code::Tree(program) => (program.main.is_some(), lowers),
                Code::Rtl(program) => (program.main.is_some(), true),
            };
            if interprets || run.objects.is_empty() && run.libraries.names.is_empty() {
                module::require_no_imports(input)?;
            }
            if interprets {
                functions = module::Functions::of(input);
            }
            warning.take_if(|_| takes_any_arguments(&input.code));
            match (has_main, interprets, is_rtl) {
                (false, ..) => Err(nothing_to_run()),
                (_, false, _) => Ok(Target::Native),
                (_, _, true) => Ok(Target::Rtl),
                _ => Ok(Target::Tree),
            }
        })?;
    session.warn(warning.as_slice());
    let (Code::Rtl(program), false) = (&code, interprets) else {
        return interpret(session, &code, args, run.count, &functions);
    };
    let native = session.native(program, &options, &mut summary)?;
    let runnable = native.runnable(&run.libraries.linking(&run.objects))?;
    // The run may never come back here, so the times are printed now.
    session.watch = Watch::default();
    runnable.run(args)
}

/// Gives the exit status.
fn interpret(
    session: &Session<'_>,
    code: &Code,
    args: &[OsString],
    counts: bool,
    functions: &module::Functions,
) -> Result<u8, Error> {
    let args: Vec<&[u8]> = args.iter().map(|arg| arg.as_encoded_bytes()).collect();
    let (ran, trap, flushed) = prompt_output::with(|output| {
        let (mut errors, is_repeatable) = (Waiting(io::stderr()), Cell::default());
        let host = Host::new(output).with_input(io::stdin()).with_errors(&mut errors);
        let mut host = wasi::provide(host, &is_repeatable);
        let ran = Snapshot::from(code).interpret(&mut host, &args, u64::MAX);
        let trap = host.trap_message().map(|text| printable(&String::from_utf8_lossy(text)));
        drop(host);
        (ran, trap, output.flush())
    });
    let ran = ran.ok_or_else(nothing_to_run)?.map_err(|bad| {
        Error::failed(bad.to_string(), "write each argument as a literal, after the file")
    })?;
    if counts {
        let operations = ran.operations.to_string();
        say(session.messages.brief(session.files.sources(), "operations", Span::NONE, &operations));
    }
    let unflushed = flushed.err().map(|error| Outcome::Failed(error.into(), Span::NONE));
    match unflushed.filter(|_| ran.outcome == Outcome::Finished).unwrap_or(ran.outcome) {
        Outcome::Failed(fault, span) if fault != Fault::Output(io::ErrorKind::BrokenPipe) => {
            let message = trap.unwrap_or_else(|| fault.to_string());
            Err(Error::Failed(Diagnostic::error(span, message + &functions.around(span)).into()))
        }
        Outcome::Finished => Ok(ran.status()),
        _ => Ok(0),
    }
}

/// Whether the main function takes a list of strings, among which options are nothing odd.
fn takes_any_arguments(code: &Code) -> bool {
    let Code::Tree(program) = code else { return false };
    let main = program.main.map(|main| &program.functions[main]);
    let last = main.and_then(|main| Some(main.vars[*main.params().last()?].ty));
    last.is_some_and(|ty| program.decls.types[ty] == Type::Ptr(TypeId::BYTES))
}

/// A warning if one of the program's arguments looks like an option of `run`. No literal does.
fn late_option(file: &OsString, args: &[OsString]) -> Option<Diagnostic> {
    let is_short_option = |letter| {
        let options = Run::augment_args(clap::Command::new("run"));
        letter == 'h' || options.get_arguments().any(|option| option.get_short() == Some(letter))
    };
    let option = args.iter().filter_map(|arg| arg.to_str()).find(|arg| {
        match arg.strip_prefix('-').and_then(|rest| rest.chars().next()) {
            Some('-') => arg.len() > 2,
            letter => letter.is_some_and(|it| it.is_alphabetic() && is_short_option(it)),
        }
    })?;
    let message = format!("`{option}` comes after the file, so it goes to the program");
    let help = format!("put options before the file: `floey run {option} … {}`", file.display());
    Some(Diagnostic::warning(Span::NONE, message).with_help(help))
}

pub(super) fn nothing_to_run() -> Error {
    Error::refused(
        "this is a library, so there is nothing to run",
        "name the main function: `main: name` in Floey, `@main` in Bril, `--invoke NAME` for WebAssembly; or use `build --emit obj`",
    )
}

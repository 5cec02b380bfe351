//! `floey wast`: runs the scripts in which WebAssembly's tests are written.

mod modules;
mod values;

use floey_base::{Diagnostic, Diagnostics, SourceFile, Span};
use wast::lexer::Lexer;
use wast::parser::{self, ParseBuffer};
use wast::{QuoteWat, WastDirective, WastExecute};

use self::modules::{Modules, Stop};
use super::arguments::Wast;
use super::{Session, compile, output};
use crate::embed::{Cause, Value};
use crate::{Error, Options};

/// Only assertions pass or are skipped. Any command can fail.
#[derive(Default)]
struct Tally {
    passed: usize,
    failed: usize,
    skipped: usize,
}

/// Gives the exit status.
pub(super) fn execute(session: &mut Session<'_>, wast: &Wast) -> Result<u8, Error> {
    let options =
        Options { level: compile::level(wast.level), verify: wast.verify, ..Options::default() };
    let mut tally = Tally::default();
    for path in &wast.files {
        let file = session.files.open(path).map_err(Diagnostics::from)?.clone();
        script(session, &file, &options, &mut tally)?;
    }
    let Tally { passed, failed, skipped } = tally;
    output::write(
        None,
        format!("{passed} passed, {failed} failed, {skipped} skipped\n").as_bytes(),
    )?;
    Ok(u8::from(failed > 0))
}

fn script(
    session: &Session<'_>,
    file: &SourceFile,
    options: &Options,
    tally: &mut Tally,
) -> Result<(), Error> {
    let place = |span: wast::token::Span| file.span(span.offset()..span.offset());
    let misread = |error: wast::Error| {
        Diagnostics::from(Diagnostic::error(place(error.span()), error.message()))
    };
    if file.binary().is_some() {
        let message = format!("`{}` is a module, not a script", file.name());
        return Err(Error::Refused(
            Diagnostic::error(Span::NONE, message).with_help("`floey run` runs it").into(),
        ));
    }
    file.check_encoding(file.span(0..file.text().len())).map_err(Diagnostics::from)?;
    let mut lexer = Lexer::new(file.text());
    lexer.allow_confusing_unicode(true);
    let buffer = ParseBuffer::new_with_lexer(lexer).map_err(misread)?;
    let mut modules = Modules::new(session.pipeline, options);
    for directive in parser::parse::<wast::Wast>(&buffer).map_err(misread)?.directives {
        let span = place(directive.span());
        let is_assertion = !matches!(
            directive,
            WastDirective::Module(_) | WastDirective::Register { .. } | WastDirective::Invoke(_)
        );
        match carry_out(directive, &mut modules) {
            Ok(()) => tally.passed += usize::from(is_assertion),
            Err(Stop::Skipped(reason)) => {
                tally.skipped += usize::from(is_assertion);
                let line = session.messages.brief(session.files.sources(), "skipped", span, reason);
                output::write(None, format!("{line}\n").as_bytes())?;
            }
            Err(failure) => {
                tally.failed += 1;
                session.messages.report(
                    session.files.sources(),
                    &[Diagnostic::error(span, failure.to_string())],
                );
            }
        }
    }
    Ok(())
}

fn carry_out(directive: WastDirective, modules: &mut Modules) -> Result<(), Stop> {
    let unmet = |expected: &str, found: &dyn std::fmt::Display| {
        Err(Stop::Unmet(format!("expected {expected}, but {found}")))
    };
    match directive {
        WastDirective::Module(module) => modules.define(module),
        WastDirective::Register { name, module, .. } => modules.register(name, module),
        WastDirective::Invoke(call) => perform(WastExecute::Invoke(call), modules).map(drop),
        WastDirective::AssertReturn { exec, results, .. } => {
            values::compare(&perform(exec, modules)?, &results)
        }
        WastDirective::AssertTrap { exec, message, .. } => match perform(exec, modules) {
            // A script may give only the start of a message, or add to it.
            Err(Stop::Ended(error))
                if error.cause() == Cause::Trap
                    && (message.starts_with(error.message())
                        || error.message().starts_with(message)) =>
            {
                Ok(())
            }
            Err(Stop::Ended(error)) => {
                unmet(&format!("the trap `{message}`"), &format_args!("got `{error}`"))
            }
            outcome => outcome.and(unmet(&format!("the trap `{message}`"), &"there was none")),
        },
        WastDirective::AssertExhaustion { call, .. } => {
            match perform(WastExecute::Invoke(call), modules) {
                Err(Stop::Ended(error)) if error.cause() == Cause::StackOverflow => Ok(()),
                outcome => outcome.and(unmet("a stack overflow", &"the call returned")),
            }
        }
        WastDirective::AssertMalformed { mut module, message, .. }
        | WastDirective::AssertInvalid { mut module, message, .. } => {
            if modules::is_valid(&mut module) {
                unmet(&format!("the error `{message}`"), &"the module was accepted")
            } else {
                Ok(())
            }
        }
        WastDirective::AssertUnlinkable { module, message, .. } => {
            match modules.instantiate(&mut QuoteWat::Wat(module)) {
                Err(Stop::Unlinkable(_)) => Ok(()),
                outcome => {
                    outcome.and(unmet(&format!("the error `{message}`"), &"the module was linked"))
                }
            }
        }
        _ => Err(Stop::Unmet("this command is not of WebAssembly 2.0".into())),
    }
}

fn perform(action: WastExecute, modules: &mut Modules) -> Result<Vec<Value>, Stop> {
    match action {
        WastExecute::Invoke(call) => {
            let args: Vec<Value> =
                call.args.iter().map(values::argument).collect::<Result<_, _>>()?;
            modules.instance(call.module)?.call(call.name, &args).map_err(Stop::Ended)
        }
        WastExecute::Wat(module) => {
            modules.instantiate(&mut QuoteWat::Wat(module)).map(|_| Vec::new())
        }
        WastExecute::Get { module, global, .. } => {
            let value = modules.instance(module)?.global(global);
            Ok(vec![
                value.ok_or_else(|| {
                    Stop::Unmet(format!("the module exports no global `{global}`"))
                })?,
            ])
        }
    }
}

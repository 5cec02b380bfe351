//! `floey explain`

use floey_base::{Diagnostic, Span};

use super::arguments::Explain;
use super::compare::written_arguments;
use super::protect::{Writing, protect};
use super::trace::Watch;
use super::{Session, output};
use crate::explain::explain;
use crate::measure::Measured;
use crate::{Code, Error};

/// A pass that is refuted still gets its page, which is when one is most wanted.
pub(super) fn execute(session: &mut Session<'_>, command: &Explain) -> Result<(), Error> {
    session.watch = Watch::start(command.compile.time_passes, true)?;
    let code = session.read_to_compile(&command.file, &command.compile)?.code;
    protect(session, &[(&command.output, Writing::Other("a page"))], &[])?;
    if !command.compile.dump_after.is_empty() {
        let warning = Diagnostic::warning(Span::NONE, "nothing is dumped by `explain`");
        session.warn(&[warning.with_help("the page shows the program after each pass")]);
    }
    let args = if command.args.is_empty() {
        &usable_written_arguments(session, &code)
    } else {
        &command.args
    };
    let (options, only) = (command.compile.options(), command.compile.function.as_deref());
    let (page, fault) =
        explain(session.pipeline, session.files.sources(), code, options, (args, only))?;
    output::write(Some(&command.output), page.as_bytes())?;
    fault.map_or(Ok(()), Err)
}

/// The arguments in the program's comment. Wrong ones cost the page only its counts.
fn usable_written_arguments(session: &Session<'_>, code: &Code) -> Vec<String> {
    let args = written_arguments(session.files.sources().files()[0].text());
    match Measured::new(code.into(), &args, 0) {
        Err(error) if !args.is_empty() => {
            let message = format!("the arguments in the program's comment are not used: {error}");
            session.warn(&[
                Diagnostic::warning(Span::NONE, message).with_help("give others after `--`")
            ]);
            Vec::new()
        }
        _ => args,
    }
}

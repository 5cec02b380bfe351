//! How a run starts, in either interpreter.

use std::io::Write;

use crate::{BadArguments, Run};

/// An interpreter that is ready to run any function of its program.
pub(crate) trait Start {
    type Function: Copy;

    /// Runs `function` on fresh memory, for at most `fuel` operations.
    fn start(
        &self,
        function: Self::Function,
        args: &[impl AsRef<str>],
        fuel: u64,
        output: &mut dyn Write,
    ) -> Result<Run, BadArguments>;
}

/// One word for each of `args`. `read` gives that of a text at a position, if it has the type of the
/// parameter there. `param` gives the name and type of each of the `count` parameters,
/// in words, for an error.
pub(crate) fn read_arguments<'a>(
    args: &'a [impl AsRef<str>],
    count: usize,
    mut read: impl FnMut(usize, &'a str) -> Option<u64>,
    param: impl Fn(usize) -> (String, String),
) -> Result<Vec<u64>, BadArguments> {
    let bad = |problem| {
        let params: Vec<String> =
            (0..count).map(&param).map(|(name, ty)| format!("{name}: {ty}")).collect();
        let expected = if count == 0 { "none".into() } else { format!("({})", params.join(", ")) };
        BadArguments { problem, expected }
    };
    if args.len() != count {
        let plural = if args.len() == 1 { "" } else { "s" };
        return Err(bad(format!("the program was given {} argument{plural}", args.len())));
    }
    let words = args.iter().map(AsRef::as_ref).enumerate().map(|(at, text)| {
        read(at, text)
            .ok_or_else(|| bad(format!("`{text}` is not a value of type {}", param(at).1)))
    });
    words.collect()
}

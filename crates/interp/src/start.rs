//! How a run starts, in either interpreter.

use crate::{BadArguments, Fault, Host, Run};

/// An interpreter that is ready to run any function of its program.
pub(crate) trait Start {
    type Function: Copy;

    /// Runs `function` on fresh memory, for at most `fuel` operations.
    fn start(
        &self,
        function: Self::Function,
        args: &[impl AsRef<[u8]>],
        fuel: u64,
        host: &mut Host<'_>,
    ) -> Result<Run, BadArguments>;
}

/// The bytes of each of `args`.
pub(crate) fn as_bytes(args: &[impl AsRef<str>]) -> Vec<&[u8]> {
    args.iter().map(|arg| arg.as_ref().as_bytes()).collect()
}

/// One word for each of `count` parameters, but for the last if that `takes_rest` of the arguments.
/// `read` gives the word of a text at a position, if it has the type of the parameter there.
/// `param` gives the name and type of each parameter, in words, for an error.
pub(crate) fn read_arguments<'a>(
    args: &'a [impl AsRef<[u8]>],
    (count, takes_rest): (usize, bool),
    mut read: impl FnMut(usize, &'a [u8]) -> Option<u64>,
    param: impl Fn(usize) -> (String, String),
) -> Result<Vec<u64>, BadArguments> {
    let bad = |problem| {
        let params: Vec<String> =
            (0..count).map(&param).map(|(name, ty)| format!("{name}: {ty}")).collect();
        let expected = if count == 0 { "none".into() } else { format!("({})", params.join(", ")) };
        BadArguments { problem, expected }
    };
    let single = count - usize::from(takes_rest);
    if args.len() < single || args.len() > single && !takes_rest {
        let plural = if args.len() == 1 { "" } else { "s" };
        return Err(bad(format!("the program was given {} argument{plural}", args.len())));
    }
    let words = args[..single].iter().map(AsRef::as_ref).enumerate().map(|(at, text)| {
        read(at, text).ok_or_else(|| {
            let text = String::from_utf8_lossy(text);
            bad(format!("`{text}` is not a value of type {}", param(at).1))
        })
    });
    words.collect()
}

/// The error for having no room for the remaining arguments.
pub(crate) fn too_many(fault: Fault) -> BadArguments {
    BadArguments { problem: fault.to_string(), expected: "fewer arguments".into() }
}

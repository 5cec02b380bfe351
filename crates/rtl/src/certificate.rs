//! Certificates: a program before and after each pass, with the witnesses, as text for a checker
//! outside the compiler.
//!
//! A certificate is an [`opening`], a [`step`] for each pass on each function, and a [`closing`].
//! The steps of one function must be in order. Those of different functions may be mixed.
//!
//! ```
//! use floey_base::SourceFile;
//! use floey_rtl::{Machine, Printer, Witness, certificate, parse};
//!
//! let machine = Machine::x86_64();
//! let text = "fun @f(r0): int {\nb0:\n  nop\n  return r0\n}\n";
//! let program = parse(&SourceFile::new("f.rtl", text), &machine).unwrap();
//! let before = &program.functions.values()[0];
//! let mut after = before.clone();
//! after.blocks.values_mut()[0].instrs.remove(0);
//!
//! let printer = Printer::new(&program, &machine);
//! assert_eq!(
//!     certificate::step(printer, "deadcode", before, &after, &Witness::SameBlocks),
//!     "\npass deadcode @f\nfun @f(r0): int {\nb0:\n  return r0\n}\n"
//! );
//! ```

use std::collections::VecDeque;
use std::fmt::{self, Formatter};

use floey_base::Id;
use floey_graph::Facts;

use crate::print::name;
use crate::{Block, BlockId, Class, Function, Kind, Printer, Reg, Witness};

/// The start of a certificate, which holds the program before the first pass.
pub fn opening(program: Printer<'_>) -> String {
    format!("certificate\n{program}")
}

/// What `pass` made of one function of the printer's program. The text leaves `before` out, so
/// that a checker must take it from the step before, and no step can be skipped unseen.
pub fn step(
    program: Printer<'_>,
    pass: &str,
    before: &Function,
    after: &Function,
    witness: &Witness,
) -> String {
    let (pass, function) = (name(pass), name(&before.name));
    if before == after {
        return format!("\npass {pass} @{function} unchanged\n");
    }
    let hints = fmt::from_fn(|out| write_witness(out, program, before, witness));
    format!("\npass {pass} @{function}\n{hints}{}", program.function(after))
}

/// The end of a certificate, which holds the program after the last pass.
pub fn closing(program: Printer<'_>) -> String {
    format!("\nresult\n{program}")
}

fn write_witness(
    out: &mut Formatter<'_>,
    program: Printer<'_>,
    before: &Function,
    witness: &Witness,
) -> fmt::Result {
    match witness {
        Witness::SameBlocks
        | Witness::SameValues
        | Witness::OutOfBudget
        | Witness::Shortcuts(_)
        | Witness::Regions(_) => Ok(()),
        Witness::Origins(origins) => {
            write!(out, "origins")?;
            for origin in origins {
                match origin {
                    Some(block) => write!(out, " b{}", block.index())?,
                    None => write!(out, " -")?,
                }
            }
            writeln!(out)
        }
        Witness::Constants(constants) => {
            let blocks = constants.iter().map(|known| known.is_reached().then_some(known));
            write_facts(out, "constants", before, blocks.collect(), |out, now, earlier| {
                now.changes_from(earlier.unwrap_or(&Facts::none())).into_iter().try_for_each(
                    |(key, word)| match (pseudo_with_key(key), word) {
                        (Some(reg), Some(word)) => write!(out, " {reg:?} = {}", word.cast_signed()),
                        (Some(reg), None) => write!(out, " - {reg:?}"),
                        (None, _) => Ok(()),
                    },
                )
            })
        }
        Witness::Available { equations, holding } => {
            for equation in equations {
                writeln!(out, "equation {}", program.instr(equation, &Block::default()))?;
            }
            let blocks = holding.iter().map(|known| known.0.is_reached().then_some(known));
            write_facts(out, "holding", before, blocks.collect(), |out, now, earlier| {
                let none = (Facts::none(), Facts::none());
                let earlier = earlier.unwrap_or(&none);
                let changes = [now.0.changes_from(&earlier.0), now.1.changes_from(&earlier.1)];
                changes.concat().into_iter().try_for_each(|(number, holds)| {
                    write!(out, " {} {number}", if holds.is_some() { '+' } else { '-' })
                })
            })
        }
    }
}

/// A line for each block that is reached, breadth first. It gives only the changes from a block
/// that leads there, since all the facts of all the blocks can take quadratic space.
fn write_facts<T>(
    out: &mut Formatter<'_>,
    keyword: &str,
    function: &Function,
    mut unwritten: Vec<Option<&T>>,
    write_changes: impl Fn(&mut Formatter<'_>, &T, Option<&T>) -> fmt::Result,
) -> fmt::Result {
    let mut pending = VecDeque::from([(BlockId::ENTRY, None)]);
    while let Some((block, source)) = pending.pop_front() {
        let Some(facts) = unwritten.get_mut(block.index()).and_then(Option::take) else { continue };
        write!(out, "{keyword} b{}", block.index())?;
        if let Some((source, _)) = source {
            write!(out, " from b{source}")?;
        }
        write!(out, ":")?;
        write_changes(out, facts, source.map(|it| it.1))?;
        writeln!(out)?;
        pending.extend(
            function[block].targets.iter().map(|&next| (next, Some((block.index(), facts)))),
        );
    }
    Ok(())
}

/// A key has no class, and the checker needs none.
fn pseudo_with_key(key: usize) -> Option<Reg> {
    let pseudo = |index| Reg::new(Kind::Pseudo, Class::Int, index);
    Some(pseudo(key.checked_sub(pseudo(0).key())? / 2)).filter(|reg| reg.key() == key)
}

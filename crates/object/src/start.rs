//! The two functions through which a run starts: C's `main`, which hands the program to the
//! runtime, and the one that the runtime calls back with the arguments.

use floey_base::Id;
use floey_rtl::{
    Base, Builder, Callee, Class, Convention, FuncId, Function, Kind, Machine, Main, Mode, Op,
    Operand, Program, Unary, Width,
};

use crate::globals::Globals;
use crate::{Architecture, Referent};

/// Their symbols. They follow the program's own functions.
pub(crate) const NAMES: [&str; 2] = ["floey.enter", "main"];

/// What C's `main` does: it lays out these addresses and then these numbers as words, and returns
/// what [`Import::Start`](crate::Import::Start) gives for `argc`, `argv` and the place of the words.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Start {
    /// The function to call back, the main function's record, and the globals.
    pub addresses: [Referent; 3],
    /// The size of the globals, and flags: 1 if the program calls C, 2 if it has `names`, and 4 if it
    /// needs an [extended](Architecture::EXTENDED) processor.
    pub numbers: [i32; 2],
    /// The address for one more word, if the program has [names](Referent::Names).
    pub names: Option<Referent>,
}

/// The two functions, unless the program is a library.
pub(crate) fn functions<A: Architecture>(
    program: &Program,
    machine: &Machine,
    globals: &Globals,
    has_names: bool,
) -> Option<(Function, Start)> {
    let callback = Referent::Function(FuncId::new(program.functions.len()));
    let zeros = globals.first_of_zeros().map_or(callback, Referent::Global);
    let start = Start {
        addresses: [callback, Referent::Record(None), zeros],
        numbers: [
            globals.zeros as i32,
            i32::from(!program.externs.is_empty())
                | i32::from(has_names) << 1
                | i32::from(is_extended::<A>(program)) << 2,
        ],
        names: has_names.then_some(Referent::Names),
    };
    Some((enter(program, program.main.as_ref()?, machine), start))
}

pub(crate) fn is_extended<A: Architecture>(program: &Program) -> bool {
    program.functions.values().iter().any(A::is_extended)
}

/// Takes the arguments from an array of words, and gives the result as a word.
fn enter(program: &Program, main: &Main, machine: &Machine) -> Function {
    let callee = &program.functions[main.function];
    let rules = machine.convention(Convention::Floey);
    let (first, words) = (rules.arguments[Class::Int as usize][0], machine.call_target);
    let mut out = Builder::new(NAMES[0], Some(Class::Int));
    (out.function.convention, out.function.params) = (Convention::C, vec![first]);
    out.copy(words, first);
    let places = rules.places(callee.params.iter().map(|param| param.class()), Kind::Outgoing);
    let args = places.enumerate().map(|(at, place)| {
        let reg = if place.in_memory() { machine.scratch[place.class() as usize] } else { place };
        out.push(
            Op::Load(Width::Word, Mode::at(Base::Reg, 8 * at as i32)),
            Some(reg),
            &[words.into()],
        );
        out.copy(place, reg);
        Operand::Reg(place)
    });
    let args: Vec<Operand> = args.collect();
    out.push(Op::Call(Callee::Function(main.function), Convention::Floey), None, &args);
    let [word, real] = rules.results;
    if callee.result == Some(Class::Real) {
        out.push(Op::Unary(Unary::RealBits), Some(word), &[real.into()]);
    }
    out.end(Op::Return, &[word.into()], &[]);
    out.finish()
}

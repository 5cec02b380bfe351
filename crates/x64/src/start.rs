//! The two functions through which a run starts: C's `main`, which hands the program to the
//! runtime, and the one that the runtime calls back with the arguments.

use floey_base::Id;
use floey_rtl::{
    Base, Builder, Callee, Class, Convention, FuncId, GlobalId, Kind, Machine, Main, Mode, Op,
    Operand, Program, Unary, Width,
};

use crate::emit::emit;
use crate::forms::{self, Form};
use crate::inst::{Cc, Import, Inst, RAX, RDX, RSP, Rm, Target, Unwind};

/// Their symbols. They follow the program's own functions.
pub(crate) const NAMES: [&str; 2] = ["floey.enter", "main"];

/// Their instructions and numbers of labels; none for a library.
pub(crate) fn functions(
    program: &Program,
    machine: &Machine,
    globals_size: u32,
) -> Vec<(Vec<Inst>, usize)> {
    let Some(main) = &program.main else { return Vec::new() };
    vec![enter(program, main, machine), (c_main(program, globals_size), 0)]
}

fn enter(program: &Program, main: &Main, machine: &Machine) -> (Vec<Inst>, usize) {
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
    emit(&out.finish(), machine)
}

/// Lays out the five words that `floey_start` takes.
fn c_main(program: &Program, globals_size: u32) -> Vec<Inst> {
    let op = |form: &'static Form, reg, rm, imm| Inst::Plain { form, reg, rm, imm, cc: Cc(0) };
    let enter = Target::Function(FuncId::new(program.functions.len()));
    let globals = if program.globals.is_empty() { enter } else { Target::Global(GlobalId::new(0)) };
    let mut insts = vec![op(forms::SUB_I, 0, Rm::Reg(RSP), 40), Inst::Unwind(Unwind::Depth(48))];
    for (target, offset) in [(enter, 0), (Target::Record(None), 8), (globals, 16)] {
        insts.push(op(forms::LEA, RAX, Rm::Relative(target, 0), 0));
        insts.push(op(forms::STORE, RAX, Rm::at(RSP, offset), 0));
    }
    insts.extend([
        op(forms::STORE_I, 0, Rm::at(RSP, 24), globals_size as i32),
        op(forms::STORE_I, 0, Rm::at(RSP, 32), (!program.externs.is_empty()).into()),
        op(forms::LOAD, RDX, Rm::Reg(RSP), 0),
        op(forms::CALL, 0, Rm::Relative(Target::Import(Import::Start), 0), 0),
        op(forms::ADD_I, 0, Rm::Reg(RSP), 40),
        Inst::Unwind(Unwind::Depth(8)),
        Inst::Return(0),
    ]);
    insts
}

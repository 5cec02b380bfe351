//! What a program does in the interpreter, with its leaks and its uses of freed cells made visible.

use floey_base::Id;
use floey_interp::{Fault, Host, Outcome, RtlInterpreter};
use floey_rtl::{
    Base, Builder, Callee, Class, Convention, Global, GlobalId, Instr, Machine, Mode, Op, Operand,
    Program, Routine, Width,
};

pub(crate) const FUEL: u64 = 100_000;

#[derive(Debug, PartialEq)]
pub(crate) enum Ending {
    Status(u8),
    Trapped(Vec<u8>),
    Failed(Fault),
    OutOfFuel,
    ArgumentsRefused,
}

/// What `code` prints on each list of arguments, and how it ends.
pub(crate) fn behaviour(
    code: &Program,
    machine: &Machine,
    runs: &[Vec<String>],
    fuel: u64,
) -> Vec<(Vec<u8>, Ending)> {
    let interpreter = RtlInterpreter::new(code, machine).with_fuel(fuel);
    let run = |args: &Vec<String>| {
        let (mut output, mut errors) = (Vec::new(), Vec::new());
        let mut host = Host::new(&mut output).with_errors(&mut errors);
        let run = interpreter.run_in(&mut host, code.main.as_ref().unwrap().function, args);
        let ending = match (run.map(|run| (run.outcome, run.status())), host.trap_message()) {
            (Err(_), _) => Ending::ArgumentsRefused,
            (_, Some(message)) => Ending::Trapped(message.into()),
            (Ok((Outcome::Finished, status)), _) => Ending::Status(status),
            (Ok((Outcome::Failed(fault, _), _)), _) => Ending::Failed(fault),
            (Ok((Outcome::OutOfFuel, _)), _) => Ending::OutOfFuel,
        };
        drop(host);
        ([output, errors].concat(), ending)
    };
    runs.iter().map(run).collect()
}

pub(crate) fn free_lists(code: &Program) -> Option<GlobalId> {
    code.globals.iter().find(|(_, global)| global.name == "cells.free").map(|row| row.0)
}

/// Whether `instr` sets the first cell of a free list.
pub(crate) fn sets_list(instr: &Instr, lists: GlobalId) -> bool {
    matches!(instr.op, Op::Store(_, mode) if mode.base == Base::Global(lists))
}

/// `code`, changed to print at its end how many cells are in use. A freed cell goes back to the
/// interpreter and not to its list, so that any later use of it fails.
pub(crate) fn with_audit(code: &Program) -> Program {
    let mut code = code.clone();
    let Some(lists) = free_lists(&code) else { return code };
    let in_use = code.globals.push(Global { name: "cells.in_use".into(), size: 8 });
    let in_use = Mode::at(Base::Global(in_use), 0);
    for block in code.functions.values_mut().iter_mut().flat_map(|it| it.blocks.values_mut()) {
        for instr in std::mem::take(&mut block.instrs) {
            if !sets_list(&instr, lists) {
                block.instrs.push(instr);
                continue;
            }
            // Freeing first stores the rest of the list in the cell. Allocating loads it from there.
            let frees = block.instrs.last().is_some_and(|last| last.op.stores());
            let change = [Operand::Imm(if frees { -1 } else { 1 })];
            let count = Instr::new(Op::Increase(Width::Word, in_use), None, &change, instr.span);
            block.instrs.extend([
                if frees { Instr { op: Routine::Free.into(), ..instr } } else { instr },
                count,
            ]);
        }
    }
    let main = code.main.as_mut().unwrap();
    let inner = &code.functions[main.function];
    let mut out = Builder::new("audit", inner.result);
    let args: Vec<Operand> = inner.params.iter().map(|it| out.param(it.class()).into()).collect();
    let result = inner.result.map(|class| out.function.pseudo(class));
    out.push(Op::Call(Callee::Function(main.function), Convention::Floey), result, &args);
    let count = out.value(Class::Int, Op::Load(Width::Word, in_use), &[]);
    out.push(Routine::PrintInt.into(), None, &[count.into(), Operand::Imm(b'\n'.into())]);
    out.end(Op::Return, result.map(Operand::Reg).as_slice(), &[]);
    main.function = Id::new(code.functions.len());
    code.functions.push(out.finish());
    code
}

//! Finds, in a whole program, which parameters and results are [narrow](crate::narrow).
//!
//! All start out so. A parameter turns wide once some caller passes it a wide word, and a result once
//! the function returns one. What comes from outside the program, or through a function value, is wide.

use std::collections::VecDeque;

use floey_base::IdVec;
use floey_rtl::{Base, Callee, FuncId, Function, Intrinsic, Machine, Op, Program, RegSet};

use crate::narrow::Narrowness;

/// How often each instruction may be looked at on average, before all that passes between functions
/// is taken to be wide.
const MOST_VISITS: usize = 16;

pub(crate) struct Signature {
    pub wide_params: Vec<bool>,
    /// The registers in which it gives narrow results.
    pub narrow_results: RegSet,
}

pub(crate) type Signatures = IdVec<FuncId, Signature>;

pub(crate) fn infer(program: &Program, machine: &Machine) -> Signatures {
    let (functions, further) = (&program.functions, machine.further_results.concat());
    let hopeful = |function: &Function| {
        let results = machine.convention(function.convention).results;
        let first = function.result.map(|class| results[class as usize]);
        // Each hope that fails costs a visit to each caller, and this one surely would.
        let gives_none = function.instrs().any(|it| it.op == Op::Return)
            && function.instrs().all(|it| it.op.intrinsic() != Some(Intrinsic::Give));
        let further = if gives_none { &[] } else { &further[..] };
        Signature {
            wide_params: vec![function.exported; function.params.len()],
            narrow_results: further.iter().copied().chain(first).collect(),
        }
    };
    let mut signatures: Signatures = functions.values().iter().map(hopeful).collect();
    let mut callers: IdVec<FuncId, Vec<FuncId>> = IdVec::filled(Vec::new(), functions.len());
    let mut open = |address: Base| {
        if let Base::Function(id) = address {
            signatures[id].wide_params.fill(true);
        }
    };
    program.main.iter().for_each(|main| open(Base::Function(main.function)));
    program.contents.values().flat_map(|it| &it.addresses).for_each(|it| open(it.1));
    for (id, function) in functions.iter() {
        for instr in function.instrs() {
            match (instr.op, instr.op.call()) {
                (Op::Address(mode), _) => open(mode.base),
                (_, Some((Callee::Function(callee), _))) => callers[callee].push(id),
                _ => {}
            }
        }
    }

    let size = |id| functions[id].blocks.values().iter().map(|it| it.instrs.len()).sum::<usize>();
    let mut budget = MOST_VISITS * functions.ids().map(size).sum::<usize>();
    let mut is_stale = IdVec::filled(true, functions.len());
    let mut pending: VecDeque<FuncId> = functions.ids().collect();
    while let Some(id) = pending.pop_front() {
        let Some(rest) = budget.checked_sub(size(id)) else {
            for signature in signatures.values_mut() {
                signature.wide_params.fill(true);
                signature.narrow_results = RegSet::EMPTY;
            }
            break;
        };
        (budget, is_stale[id]) = (rest, false);
        let Narrowness { narrow_results, wide_arguments, .. } =
            Narrowness::new(&functions[id], &signatures[id], &signatures, machine);
        let mut revisit = |id: FuncId| {
            pending.extend((!std::mem::replace(&mut is_stale[id], true)).then_some(id));
        };
        if std::mem::replace(&mut signatures[id].narrow_results, narrow_results) != narrow_results {
            callers[id].iter().copied().for_each(&mut revisit);
        }
        for (callee, at) in wide_arguments {
            signatures[callee].wide_params[at] = true;
            revisit(callee);
        }
    }
    signatures
}

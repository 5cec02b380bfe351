//! Decides whether a program that breaks Bril's rules can be run all the same.
//!
//! It can if some run might finish. `brili` finds a fault only when it gets there, so an instruction
//! that must fail is no reason to refuse a program that can go round it.

use floey_base::{Diagnostic, Id, IdSet, IdVec, Name, Severity, Span};
use floey_tree::FuncId;
use hashbrown::{HashMap, HashSet};

use super::retype::{self, Findings};
use super::statement::{Reader, Signature};
use super::{Writer, each_function};
use crate::import::{Callees, link};
use crate::module::{Function, Module, Operand};
use crate::opcode::Opcode;

/// Makes the program well typed, and gives what to report in place of its `errors`: warnings, or
/// the errors that keep every run from finishing. `None` for a library, and if the errors stand.
pub(crate) fn program(
    modules: &mut [Module],
    sources: &[Vec<usize>],
    errors: &[Diagnostic],
) -> Option<Result<Vec<Diagnostic>, Vec<Diagnostic>>> {
    let mut findings = Findings::default();
    modules
        .iter_mut()
        .for_each(|module| remove_duplicate_functions(module, &mut findings.warnings));
    let entry = separate_entry(&mut modules[0], &mut findings.warnings)?;
    let mut unlinked = Vec::new();
    let callees = link(modules, sources, &mut unlinked);
    unlinked.is_empty().then_some(())?;

    let functions = modules.iter().flat_map(|module| &module.functions);
    let signatures: &IdVec<FuncId, Signature> =
        &functions.map(|it| (it.params.iter().map(|param| param.1).collect(), it.result)).collect();
    let mut ids = signatures.ids();
    for (module, callees) in modules.iter_mut().zip(&callees) {
        each_function(module, |function, module| {
            let is_entry = ids.next() == Some(entry);
            rename_repeated_params(function, module, &mut findings.warnings);
            let (result, shadows, warnings) =
                (function.result, HashMap::new(), &mut findings.warnings);
            let mut reader =
                Reader { module, callees, signatures, result, is_entry, shadows, warnings };
            let statements: Vec<_> =
                function.instructions.iter().map(|it| reader.read(it)).collect();
            let code =
                retype::code(function, &statements, is_entry, Writer::new(module), &mut findings);
            (function.instructions, function.result) =
                (code.ok_or(())?, result.filter(|_| !is_entry));
            Ok::<(), ()>(())
        })
        .ok()?;
    }

    let explanations: HashMap<Span, &Diagnostic> = errors.iter().map(|it| (it.span, it)).collect();
    let faults = findings.faults.into_iter().map(|(span, why)| {
        why.or_else(|| explanations.get(&span).map(|&error| error.clone())).unwrap_or_else(|| {
            Diagnostic::error(span, "this instruction cannot succeed").with_help(
                "check that what it names is defined once, and has a value of the right type",
            )
        })
    });
    let Some(reached) = failures_on_the_way(modules, &callees, entry) else {
        // A program that only never ends has no fault to blame.
        let faults: Vec<Diagnostic> = faults.collect();
        return Some(if faults.is_empty() { Ok(findings.warnings) } else { Err(faults) });
    };
    let warnings = faults.map(|mut fault| {
        (fault.severity, fault.is_serious) = (Severity::Warning, reached.contains(&fault.span));
        let advice = fault.help.take().map(|help| help + "; ").unwrap_or_default();
        fault.with_help(advice + "a run that gets here fails")
    });
    Some(Ok(warnings.chain(findings.warnings).collect()))
}

/// A call of a function that is defined twice fails.
fn remove_duplicate_functions(module: &mut Module, warnings: &mut Vec<Diagnostic>) {
    let (mut seen, mut repeated) = (HashSet::new(), HashSet::new());
    for function in module.functions.iter().filter(|function| !seen.insert(function.name)) {
        let message = format!("`@{}` is defined twice", &module.names[function.name]);
        warnings.push(Diagnostic::warning(function.span, message).with_help("rename one of them"));
        repeated.insert(function.name);
    }
    module.functions.retain(|function| !repeated.contains(&function.name));
}

/// Finds `@main`, whose result will be dropped. Calls of it go to a copy that keeps the result.
fn separate_entry(root: &mut Module, warnings: &mut Vec<Diagnostic>) -> Option<FuncId> {
    let name = root.names.find("main")?;
    let position = root.functions.iter().position(|function| function.name == name)?;
    if root.functions[position].result.is_some() {
        let warning =
            Diagnostic::warning(root.functions[position].span, "`@main` has a result type");
        warnings.push(warning.with_help("its result is ignored; `print` it instead"));
        if root.operands.contains(&Operand::Function(name)) {
            let copy =
                Function { name: root.fresh_name("main"), ..root.functions[position].clone() };
            let calls = root.operands.iter_mut().filter(|it| **it == Operand::Function(name));
            calls.for_each(|call| *call = Operand::Function(copy.name));
            root.functions.push(copy);
        }
    }
    Some(FuncId::new(position))
}

/// Of parameters with one name, the last is the one that is read.
fn rename_repeated_params(
    function: &mut Function,
    module: &mut Module,
    warnings: &mut Vec<Diagnostic>,
) {
    let mut later: HashSet<Name> = HashSet::new();
    for (name, _) in function.params.iter_mut().rev().filter(|param| !later.insert(param.0)) {
        let message = format!("the parameter `{}` is defined twice", &module.names[*name]);
        let help = "the last one hides the others; rename them";
        warnings.push(Diagnostic::warning(function.span, message).with_help(help));
        *name = module.fresh_name("hidden");
    }
}

/// The failures that a run can reach if every branch may go either way. `None` if it can reach no end.
fn failures_on_the_way(
    modules: &[Module],
    callees: &[Callees],
    entry: FuncId,
) -> Option<HashSet<Span>> {
    let owners = modules.iter().zip(callees);
    let functions: IdVec<FuncId, _> = owners
        .flat_map(|(module, callees)| {
            module.functions.iter().map(move |it| (it, module, callees, module.label_places(it)))
        })
        .collect();
    let mut returns = IdSet::new(functions.len());
    // The places after calls of each function, which are reached once it is known to return.
    let mut waiting: IdVec<FuncId, Vec<_>> = IdVec::filled(Vec::new(), functions.len());
    let (mut pending, mut seen, mut failures) = (vec![(entry, 0)], HashSet::new(), HashSet::new());
    while let Some((id, at)) = pending.pop() {
        if !seen.insert((id, at)) {
            continue;
        }
        let (function, module, callees, places) = &functions[id];
        let instruction = function.instructions.get(at).filter(|it| it.opcode != Opcode::Return);
        let Some(instruction) = instruction else {
            returns.insert(id);
            pending.append(&mut waiting[id]);
            continue;
        };
        let operands = module.operands_by_kind(instruction);
        match instruction.opcode {
            Opcode::Fail => _ = failures.insert(instruction.span),
            Opcode::Jump | Opcode::Branch => {
                pending.extend(operands.labels.iter().map(|label| (id, places[label])));
            }
            Opcode::Call => {
                let callee = callees[operands.functions[0]]?;
                pending.push((callee, 0));
                if returns[callee] { &mut pending } else { &mut waiting[callee] }
                    .push((id, at + 1));
            }
            _ => pending.push((id, at + 1)),
        }
    }
    returns[entry].then_some(failures)
}

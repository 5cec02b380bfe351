//! Each test has the name of the theorem that it stands for.

use std::collections::BTreeSet;

use floey_base::Id;
use floey_dataflow::{Constants, Interference, Liveness, Point, Results, colour};
use floey_graph::{Dominators, Edges, LoopNest};
use floey_interp::{Fault, Outcome};
use floey_rtl::{BlockId, Class, Cond, Function, Instr, Op, Printer, Reg, Unary, check};
use floey_verify::Verdict;
use floey_verify::rtl::check_pass;
use pretty_assertions::assert_eq;

use crate::{PASSES, cases, read};

/// Runs these passes in turn. Each must keep the behaviour, be proved, and print as text that reads back.
fn transf_program_correct(names: &[&str]) {
    let mut changed = 0;
    for case in cases(90) {
        let (machine, seed) = (&case.machine, case.seed);
        let (expected, mut program) = (case.behaviour(&case.program), case.program.clone());
        for name in names {
            let (_, pass) = PASSES.iter().find(|pass| pass.0 == *name).unwrap();
            let before = program.clone();
            for (id, function) in program.functions.iter_mut() {
                let witness = pass(function, machine);
                let verdict =
                    check_pass(&before.functions[id], function, &witness, &before, machine);
                assert_eq!(verdict, Verdict::Proved, "{name} on {id:?} of seed {seed}");
            }
            assert_eq!(check(&program, machine), Ok(()));
            assert_eq!(case.behaviour(&program), expected, "{name} on seed {seed}");
        }
        let text = Printer::new(&program, machine).to_string();
        assert_eq!(Printer::new(&read(&text, machine), machine).to_string(), text);
        changed += usize::from(program != case.program);
    }
    assert!(changed >= 10, "{names:?} changed only {changed} programs");
}

#[test]
fn constprop_transf_program_correct() {
    transf_program_correct(&["constprop"]);
}

#[test]
fn cse_transf_program_correct() {
    transf_program_correct(&["cse"]);
}

#[test]
fn allocation_transf_program_correct() {
    transf_program_correct(&["regalloc"]);
}

#[test]
fn uselesscode_transf_program_correct() {
    transf_program_correct(&["deadcode", "layout"]);
}

#[test]
fn the_passes_compose() {
    transf_program_correct(&["constprop", "cse", "deadcode", "regalloc", "deadcode", "layout"]);
}

/// Before each instruction goes one that fails unless its operands hold what the analysis says.
#[test]
fn analysis_correct() {
    let mut claims = 0;
    for case in cases(90) {
        let mut guarded = case.program.clone();
        for (id, function) in case.program.functions.iter() {
            let results = Results::new(function, &Constants).unwrap();
            assert_eq!(results.check(), Ok(()));
            let guarded = &mut guarded.functions[id];
            let [actual, claimed] = [(); 2].map(|()| guarded.pseudo(Class::Int));
            for (block, code) in function.blocks.iter() {
                guarded[block].instrs.clear();
                for (index, instr) in code.instrs.iter().enumerate() {
                    let known = results.before(Point { block, index });
                    let mut push = |op, dest, args: &[_]| {
                        guarded[block].instrs.push(Instr::new(op, dest, args, instr.span))
                    };
                    let differ = Cond::Signed(floey_base::Comparison::Ne);
                    let fail = Op::Fail(floey_base::Failure::NotACharacter, differ);
                    for reg in instr.uses() {
                        // Where nothing is reached, every claim holds, and so does a false one.
                        let Some(&word) =
                            known.get(reg.key()).or((!known.is_reached()).then_some(&0xBAD))
                        else {
                            continue;
                        };
                        let bits = if reg.class() == Class::Int {
                            Op::Move
                        } else {
                            Op::Unary(Unary::RealBits)
                        };
                        push(bits, Some(actual), &[reg.into()]);
                        push(Op::Const(word), Some(claimed), &[]);
                        push(fail, None, &[actual.into(), claimed.into()]);
                        claims += 1;
                    }
                    push(instr.op, instr.dest, &instr.args);
                }
            }
        }
        let broken = Fault::from(floey_base::Failure::NotACharacter);
        for (_, outcome) in case.behaviour(&guarded) {
            assert!(
                !matches!(outcome, Outcome::Failed(fault, _) if fault == broken),
                "seed {}",
                case.seed
            );
        }
    }
    assert!(claims > 1000);
}

/// Liveness by its definition, iterated with plain sets: what is live after each instruction.
fn live_after(function: &Function) -> (Vec<Vec<BTreeSet<Reg>>>, BTreeSet<Reg>) {
    let mut live_in = vec![BTreeSet::new(); function.blocks.len()];
    loop {
        let earlier = live_in.clone();
        let mut after = vec![Vec::new(); function.blocks.len()];
        for (id, block) in function.blocks.iter().rev() {
            let mut live: BTreeSet<Reg> =
                block.targets.iter().flat_map(|it| live_in[it.index()].clone()).collect();
            for instr in block.instrs.iter().rev() {
                after[id.index()].insert(0, live.clone());
                live.retain(|&reg| Some(reg) != instr.dest);
                live.extend(instr.uses());
            }
            live_in[id.index()] = live;
        }
        if live_in == earlier {
            return (after, live_in.swap_remove(0));
        }
    }
}

#[test]
fn interference_graph_correct() {
    let (mut graphs, mut irreducible) = (0, 0);
    for case in cases(45) {
        for function in case.program.functions.values() {
            let Some(graph) = Interference::new(function, &case.machine) else { continue };
            let ((after, at_entry), liveness, edges) =
                (live_after(function), Liveness::new(function), Edges::new(function));
            let require = |set: Reg, live: &mut dyn Iterator<Item = Reg>| {
                for other in live.filter(|other| *other != set && other.class() == set.class()) {
                    assert!(graph.neighbours(set).any(|it| it == other), "seed {}", case.seed);
                    assert!(graph.neighbours(other).any(|it| it == set), "seed {}", case.seed);
                }
            };
            for block in edges.order().map(BlockId::new) {
                for (instr, live) in function[block].instrs.iter().zip(&after[block.index()]) {
                    let source = instr.as_move().map(|(_, source)| source);
                    instr.dest.into_iter().for_each(|dest| {
                        require(dest, &mut live.iter().copied().filter(|&it| Some(it) != source))
                    });
                }
                let mut found = BTreeSet::new();
                liveness.each_live_out(block, |reg| _ = found.insert(reg));
                assert_eq!(Some(&found), after[block.index()].last());
            }
            for &param in &function.params {
                require(param, &mut function.params.iter().chain(&at_entry).copied());
            }
            graphs += 1;
            irreducible +=
                usize::from(!LoopNest::new(&edges, &Dominators::new(&edges)).is_reducible());
        }
    }
    assert!(graphs > 50 && irreducible > 5, "{graphs} graphs, {irreducible} irreducible");
}

#[test]
fn graph_coloring_correct() {
    let (mut coloured, mut spilled) = (0, 0);
    for case in cases(150) {
        for graph in case
            .program
            .functions
            .values()
            .iter()
            .filter_map(|it| Interference::new(it, &case.machine))
        {
            let colouring = colour(&graph);
            for reg in graph.registers() {
                let Some(own) = colouring.register(reg) else {
                    spilled += 1;
                    continue;
                };
                assert!(graph.allowed(reg).contains(own) && own.class() == reg.class());
                assert!(
                    graph.neighbours(reg).all(|other| colouring.register(other) != Some(own)),
                    "seed {}",
                    case.seed
                );
                coloured += 1;
            }
        }
    }
    assert!(coloured > 1000 && spilled > 100);
}

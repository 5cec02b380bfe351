//! The builder's mutable variables behave as the elements of an array do, in random graphs.

use fastrand::Rng;
use floey::base::{Prim, Span};
use floey::tree::{Access, Array, Atom, Builder, Mutable, Op, Program, TypeId};
use floey_interp::Interpreter;
use pretty_assertions::assert_eq;

const VARIABLES: usize = 5;

enum Variables {
    Mutable(Vec<Mutable>),
    Elements(Access),
}

impl Variables {
    fn get(&self, f: &mut Builder<'_>, index: usize) -> Atom {
        match self {
            Variables::Mutable(all) => f.get(all[index]),
            Variables::Elements(array) => {
                f.assign(Op::Get(*array), [Atom::int(index as i64)], TypeId::INT)
            }
        }
    }

    fn set(&self, f: &mut Builder<'_>, index: usize, value: Atom) {
        match self {
            Variables::Mutable(all) => f.set(all[index], value),
            Variables::Elements(array) => {
                f.assign(Op::Put(*array), [Atom::int(index as i64), value], TypeId::UNIT);
            }
        }
    }
}

/// Nested blocks and loops with exits to any that is open, as WebAssembly has. Variable 0 counts the
/// decisions, and none leaves once there have been enough, so every run ends.
fn random_program(seed: u64, are_mutable: bool) -> Program {
    let (mut program, mut random) = (Program::default(), Rng::with_seed(seed));
    let name = program.decls.names.intern("cells");
    let array = program.decls.arrays.push(Array::new(
        name,
        vec![VARIABLES as u64],
        TypeId::INT,
        Span::NONE,
    ));
    let mut f = Builder::function(&mut program, "main", &[], TypeId::INT);
    let variables = match are_mutable {
        true => Variables::Mutable((0..VARIABLES).map(|_| f.declare("v", Atom::int(0))).collect()),
        false => Variables::Elements(Access::checked(array)),
    };
    // Each target, and whether it is the end of a block and not the head of a loop.
    let mut open = vec![(f.entry("end", &[]), true)];
    for step in 1.. {
        let [a, b] = [(); 2].map(|()| variables.get(&mut f, random.usize(..VARIABLES)));
        match if step > 40 { 0 } else { random.usize(usize::from(open.len() == 1)..9) } {
            0 => {
                let Some((target, is_block)) = open.pop() else { break };
                if is_block {
                    f.exit(target, []);
                    f.switch_to(target);
                }
            }
            1 => open.push((f.entry("block", &[]), true)),
            2 => {
                let header = f.entry("loop", &[]);
                f.exit(header, []);
                f.switch_to(header);
                open.push((header, false));
            }
            3 | 4 => {
                let count = variables.get(&mut f, 0);
                let count = f.prim(Prim::IntAdd, [count, Atom::int(1)]);
                variables.set(&mut f, 0, count);
                let mixed = f.prim(Prim::IntXor, [a, count]);
                let bit = f.prim(Prim::IntAnd, [mixed, Atom::int(1)]);
                let limit = f.prim(Prim::IntMul, [bit, Atom::int(60)]);
                let leaves = f.prim(Prim::IntLt, [count, limit]);
                let (yes, no) = f.branch(leaves);
                f.switch_to(yes);
                f.exit(open[random.usize(..open.len())].0, []);
                f.switch_to(no);
            }
            5 => _ = f.prim(Prim::Print, [a]),
            6 => variables.set(&mut f, random.usize(1..VARIABLES), a),
            _ => {
                let product = f.prim(Prim::IntMul, [a, Atom::int(step)]);
                let sum = f.prim(Prim::IntAdd, [product, b]);
                variables.set(&mut f, random.usize(1..VARIABLES), sum);
            }
        }
    }
    let result = variables.get(&mut f, 1);
    f.return_value(result);
    program.main = Some(f.finish().unwrap());
    program
}

#[test]
fn mutable_variables_hold_what_they_were_last_given() {
    for seed in 0..2000 {
        let [mutable, elements] = [true, false].map(|are_mutable| {
            let (program, mut out) = (random_program(seed, are_mutable), Vec::new());
            Interpreter::new(&program).run(program.main.unwrap(), &[""; 0], &mut out).unwrap();
            String::from_utf8(out).unwrap()
        });
        assert_eq!(mutable, elements, "seed {seed}");
    }
}

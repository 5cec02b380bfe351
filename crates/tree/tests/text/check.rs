use fastrand::Rng;
use floey_base::{Id, Name, Prim, SourceFile, Sources};
use floey_tree::{
    Access, ArrayId, Atom, Builder, End, ExternId, FuncId, Function, Node, NodeId, Op, Outcome,
    Program, TypeId, Var, check, print,
};

use crate::sum;

fn node(function: &mut Function, index: usize) -> &mut Node {
    &mut function[NodeId::new(index)]
}

#[test]
fn each_rule_is_enforced_and_names_its_place() {
    type Damage = fn(&mut Function);
    let cases: [(Damage, &str); 10] = [
        (
            |f| node(f, 3).end = End::exit(NodeId::new(99), []),
            "node 3: it leads to node 99, which does not exist",
        ),
        (|f| node(f, 3).end = End::exit(NodeId::ROOT, [Atom::int(0)]), "which is the root"),
        (|f| node(f, 3).end = End::exit(NodeId::new(4), []), "is a branch with a second way in"),
        (
            |f| node(f, 3).end = End::exit(NodeId::new(2), []),
            "node 2 (`done`): Var3 is read where no definition dominates",
        ),
        (|f| node(f, 3).end = End::exit(NodeId::new(1), []), "0 exit arguments, not 1"),
        (|f| node(f, 1).assigns[0].var = Var::new(0), "`n` (Var0) is defined twice"),
        (
            |f| node(f, 1).assigns[0].args[1] = Atom::real(1.0),
            "IntAdd: operand 2 has type Real, not Int",
        ),
        (
            |f| node(f, 2).end = End::Return(Atom::Const(TypeId::CHAR, 0xD800)),
            "is not a value of its type",
        ),
        (|f| f.outcome = Outcome::Branches(Vec::new()), "a control operation returns"),
        (
            |f| {
                node(f, 3).end = End::exit(NodeId::new(2), []);
                node(f, 2).end = End::exit(NodeId::new(1), [Atom::int(0)]);
            },
            "a cycle has more than one way in",
        ),
    ];
    check(&sum()).unwrap();
    for (damage, words) in cases {
        let mut program = sum();
        damage(&mut program.functions[FuncId::new(0)]);
        let message = check(&program).unwrap_err().to_string();
        assert!(message.starts_with("in `sum`, node ") && message.contains(words), "{message}");
    }
}

#[test]
fn a_node_that_was_never_ended_is_reported_as_that() {
    let file = SourceFile::new("f.tiny", "f(c) =\n  if c then 1");
    let (span, sources) = (file.span(9..11), Sources::from(file));
    for (result, value) in [(TypeId::INT, Atom::int(1)), (TypeId::UNIT, Atom::UNIT)] {
        let mut program = Program::default();
        let mut f = Builder::function(&mut program, "f", &[("c", TypeId::BOOL)], result);
        f.set_span(span);
        let ((yes, no), id) = (f.branch(f.params()[0]), f.id());
        f.switch_to(yes);
        f.return_value(value);
        let fault = f.finish().unwrap_err();
        let text = fault.report(&sources).to_string();
        assert!(text.starts_with("error: in `f`, node 2: the node was never ended"), "{text}");
        assert!(text.contains("f.tiny:2:3") && text.contains("if c then 1"), "{text}");
        assert_eq!(check(&program).err(), (result == TypeId::INT).then_some(fault));

        // An end of the wrong type is another fault.
        let mut f = Builder::resume(&mut program, id);
        f.switch_to(no);
        f.return_value(Atom::UNIT);
        let says_unended = f.finish().map_err(|fault| fault.reason.contains("never ended"));
        assert_eq!(says_unended, if result == TypeId::UNIT { Ok(id) } else { Err(false) });
    }
}

#[test]
fn no_damage_makes_it_panic_and_what_it_accepts_can_be_printed() {
    let mut accepted = 0;
    for seed in 0..20_000 {
        let (mut program, random) = (sum(), &mut Rng::with_seed(seed));
        (0..random.usize(1..4))
            .for_each(|_| damage(&mut program.functions[FuncId::new(0)], random));
        if check(&program).is_ok() {
            accepted += usize::from(print(&program).starts_with("fun "));
        }
    }
    assert!((100..10_000).contains(&accepted), "{accepted}");
}

/// Indices are often out of range.
fn damage(function: &mut Function, random: &mut Rng) {
    let [a, b, c] = [(); 3].map(|()| random.usize(..8));
    let atom = [
        Atom::Var(Var::new(a)),
        Atom::Const(TypeId::new(a), b as u64),
        Atom::Undefined(TypeId::new(a)),
    ][c % 3];
    let (args, branches) =
        (vec![atom; b % 3].into(), [a, b, c][..c % 4].iter().map(|&at| NodeId::new(at)).collect());
    let (callee, access) = (FuncId::new(a % 2), Access::checked(ArrayId::new(0)));
    let prim = Op::Prim(Prim::ALL[random.usize(..Prim::ALL.len())]);
    let ops = [
        prim,
        prim,
        Op::Copy,
        Op::Construct(b as u32),
        Op::Call(callee),
        Op::Extern(ExternId::new(0)),
        Op::Get(access),
        Op::Put(access),
    ];
    let node = &mut function.nodes[NodeId::new(random.usize(..7))];
    match (random.usize(..13), node.assigns.first_mut()) {
        (0, Some(assign)) => assign.op = ops[c],
        (1, Some(assign)) => assign.args = args,
        (2, Some(assign)) => assign.var = Var::new(a),
        (3, _) => node.params = vec![Var::new(a); b % 2].into(),
        (4, _) => node.label = Some(Name::new(a)),
        (5, _) => node.end = End::Exit { target: NodeId::new(c), args },
        (6, _) => node.end = End::Case { subject: atom, branches },
        (7, _) => node.end = End::Control { callee, args, branches },
        (8, _) => node.end = End::TailCall { callee, args },
        (9, _) => node.end = End::Leave { branch: c as u32, args },
        (10, _) => function.vars[Var::new(a % 5)].ty = TypeId::new(b),
        (11, _) => function.outcome = Outcome::Value(TypeId::new(a)),
        _ => node.end = End::Return(atom),
    }
}

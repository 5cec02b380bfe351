//! Trees that no Floey text gives are printed as text that means the same.

use floey::base::{Prim, Sort, Span};
use floey::tree::{Array, Atom, Builder, Choice, Extern, Op, Program, Type, TypeId};
use floey::{Code, Files, Pipeline};
use floey_interp::Interpreter;
use pretty_assertions::assert_eq;

fn read_back(program: &Program) -> Program {
    floey::tree::check(program).unwrap();
    let (text, mut files) = (floey::tree::print(program), Files::default());
    files.add("p.floey".as_ref(), text.clone()).unwrap();
    match Pipeline::default().read(&mut files).map(|input| input.code) {
        Ok(Code::Tree(program)) => *program,
        other => panic!("{text}\n{:?}", other.err()),
    }
}

/// What `write` prints, which the printed program must print too, in no more operations.
fn output(write: impl FnOnce(&mut Builder<'_>)) -> Vec<u8> {
    let mut program = Program::default();
    let mut main = Builder::function(&mut program, "main", &[], TypeId::UNIT);
    write(&mut main);
    main.return_value(Atom::UNIT);
    program.main = Some(main.finish().unwrap());
    let [before, after] = [&program, &read_back(&program)].map(|program| {
        let mut out = Vec::new();
        let run = Interpreter::new(program).run(program.main.unwrap(), &[""; 0], &mut out).unwrap();
        (out, run.status(), run.operations)
    });
    let text = floey::tree::print(&program);
    assert!((&before.0, before.1) == (&after.0, after.1) && after.2 <= before.2, "{text}");
    before.0
}

/// Writes the bytes of a scalar, since `print` shows no NaN's bits.
fn show(f: &mut Builder<'_>, value: Atom) {
    let cell = f.prim_giving(TypeId::BYTES, Prim::Scratch, [Atom::int(8)]);
    f.prim(Prim::FillBytes, [cell, Atom::Const(TypeId::BYTE, 0xAA), Atom::int(8)]);
    f.prim(Prim::StoreAt, [cell, Atom::int(0), value]);
    f.prim(Prim::WriteBytes, [cell, Atom::int(8)]);
}

fn edge_values(ty: TypeId) -> Vec<Atom> {
    let words: &[u64] = match ty {
        TypeId::BOOL => &[0, 1],
        TypeId::CHAR => &[0x27, 0x10FFFF],
        TypeId::REAL => {
            &[1 << 63, 0x7FF0_0000_0000_0123, 0xFFF8 << 48, 0x3AB5_C87F_B000_0000, 0xFFF << 52]
        }
        TypeId::REAL32 => &[1 << 31, 0x7F80_0123, 0xFFC0_0000, 0x15AE_43FD, 0x7F7F_FFFF, 1],
        _ => &[3, u64::MAX, 1 << 63 | 0x8000_8081, (1 << 53) + 1],
    };
    words.iter().map(|&word| Atom::Const(ty, ty.sort().unwrap().wrap(word))).collect()
}

#[test]
fn every_computation_keeps_its_bits_on_constants_and_on_variables() {
    use Sort::*;
    let integers = [Int, Int32, Int8, Byte, Int16, UInt16, UInt32, UInt64];
    for &prim in Prim::ALL.iter().filter(|prim| prim.eval(&vec![1; prim.params().len()]).is_some())
    {
        let open = match prim.params().last() {
            Some(Integer) => &integers[..],
            Some(Scalar) => &[Int, Real32, Byte, Char],
            _ => &[Int],
        };
        for &open in open {
            let type_of = |&sort| TypeId::of_sort(sort).or(TypeId::of_sort(open)).unwrap();
            let values: Vec<_> = prim.params().iter().map(type_of).map(edge_values).collect();
            let shown = output(|f| {
                for (turn, variables) in (0..6).flat_map(|turn| (0..4).map(move |it| (turn, it))) {
                    let args = values.iter().enumerate().map(|(position, values)| {
                        let value = values[(turn + position) % values.len()];
                        if variables >> (position % 2) & 1 == 0 {
                            return value;
                        }
                        let copy = f.assign(Op::Copy, [value], f.type_of(value));
                        f.name(copy, "x");
                        copy
                    });
                    let args: Vec<Atom> = args.collect();
                    let words: Vec<u64> = (0..args.len())
                        .filter_map(|at| values[at][(turn + at) % values[at].len()].word())
                        .collect();
                    if matches!(prim.eval(&words), Some(Ok(_))) {
                        let result = f.prim(prim, args);
                        show(f, result);
                    }
                }
            });
            assert!(!shown.is_empty(), "{prim:?}");
        }
    }
}

#[test]
fn tags_pass_through_parameters() {
    let shown = output(|f| {
        let choice = Choice::new(TypeId::INT32, &[vec![0, 7], vec![1]]).unwrap();
        let ty = f.declarations().types.intern(Type::Choice(choice.into()));
        let mut name = f.nested("name", &[("tag", ty)], TypeId::INT);
        for (number, branch) in (0..).zip(name.case(name.params()[0])) {
            name.switch_to(branch);
            name.return_value(Atom::int(number));
        }
        let name = name.finish().unwrap();
        let computed = f.prim_giving(ty, Prim::Classify, [Atom::int32(7)]);
        let tags = [Atom::Const(ty, 1), Atom::Const(ty, 2), computed];
        let numbers = tags.map(|tag| f.call(name, [tag]));
        f.prim(Prim::Print, numbers);
    });
    assert_eq!(shown, b"1 2 0\n");
}

#[test]
fn strings_hold_any_bytes() {
    let bytes: Vec<u8> =
        (0..=255).chain("é\u{fffd}\u{2028}\u{feff}".bytes()).chain([0xC3]).collect();
    let shown = output(|f| {
        let (text, length) = (f.string(&bytes), Atom::int(bytes.len() as i64));
        let same = f.assign(Op::Copy, [length], TypeId::INT);
        f.name(same, "text1");
        f.prim(Prim::WriteBytes, [text, same]);
        f.prim(Prim::WriteBytes, [text, length]);
    });
    assert_eq!(shown, bytes.repeat(2));
}

#[test]
fn a_type_that_only_decides_a_size_is_stated() {
    let shown = output(|f| {
        let reals = f.pointer_type(TypeId::REAL32);
        let region = f.prim_giving(reals, Prim::Alloc, [Atom::int(2)]);
        let second = f.prim(Prim::Offset, [region, Atom::int(1)]);
        let ends = [region, second].map(|end| f.prim_giving(TypeId::BYTES, Prim::Cast, [end]));
        let distance = f.prim(Prim::Distance, ends);
        let is_null = f.prim(Prim::IsNull, [Atom::Undefined(reals)]);
        f.prim(Prim::Print, [distance, is_null, Atom::Undefined(TypeId::REAL32)]);
        // Nothing reads it, but as an `Int` it would reach outside the string.
        let text = f.string("abc");
        f.prim_giving(TypeId::INT32, Prim::LoadAt, [text, Atom::int(0)]);
        f.prim(Prim::PutString, [text]);
    });
    assert_eq!(shown, b"4 True 0.0\nabc");
}

#[test]
fn a_variable_hides_no_function() {
    let shown = output(|f| {
        let [double, same] = [Prim::IntAdd, Prim::IntMax].map(|prim| {
            let mut g = f.nested("g", &[("n", TypeId::INT)], TypeId::INT);
            let result = g.prim(prim, [g.params()[0]; 2]);
            g.return_value(result);
            g.finish().unwrap()
        });
        let value = f.function_value(same).unwrap();
        let copies = ["g", "g1", "max"].map(|name| {
            let copy = f.assign(Op::Copy, [value], f.type_of(value));
            f.name(copy, name);
            copy
        });
        let (value, three) = (f.function_value(double).unwrap(), [Atom::int(3)]);
        let greater = f.prim(Prim::IntMax, [Atom::int(1), Atom::int(2)]);
        let results =
            [f.call(double, three), f.apply(value, three), f.apply(copies[0], three), greater];
        f.prim(Prim::Print, results);
    });
    assert_eq!(shown, b"6 6 3 2\n");
}

#[test]
fn exports_symbols_and_contents_stay_as_they_are() {
    let mut program = Program::default();
    let mut abs = Builder::function(&mut program, "abs", &[("n", TypeId::INT32)], TypeId::INT32);
    let result = abs.prim(Prim::Int32Abs, abs.params());
    abs.return_value(result);
    let abs = abs.finish().unwrap();
    program.functions[abs].exported = true;
    let symbols = ["abs", "abs", "Odd \"name\"", "exit"];
    for symbol in symbols {
        let name = program.decls.names.intern(symbol);
        let mut foreign = Extern::new(name, vec![(name, TypeId::BYTE)], TypeId::UNIT, Span::NONE);
        foreign.fixed = Some(1);
        program.decls.externs.push(foreign);
    }
    let mut array =
        Array::new(program.decls.names.intern("abs"), vec![9], TypeId::REAL32, Span::NONE);
    array.contents = edge_values(TypeId::REAL32);
    program.decls.arrays.push(array);

    let read = read_back(&program);
    let (names, externs) = (&read.decls.names, read.decls.externs.values());
    assert_eq!(&names[read.functions[abs].name], "abs");
    assert_eq!(read.functions[abs].nodes.values()[0].assigns[0].op, Op::Prim(Prim::Int32Abs));
    let found: Vec<_> =
        externs.iter().map(|foreign| (&names[foreign.name], foreign.fixed)).collect();
    assert_eq!(found, symbols.map(|symbol| (symbol, Some(1))));
    assert_eq!(read.decls.arrays.values()[0].contents, edge_values(TypeId::REAL32));
}

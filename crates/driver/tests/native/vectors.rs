//! The machine code of each operation on vectors against the interpreter, and `--cpu`.

use std::fmt::Write;

use floey_rtl::{Class, Intrinsic, Lanewise, Routine, Vector};
use pretty_assertions::assert_eq;

use crate::Folder;

/// Edge values as integers and as reals, in lanes of each size.
const WORDS: [u64; 12] = [
    0,
    1 << 63,
    u64::MAX,
    0x7FFF_FFFF_8000_0000,
    0x7FF0_0000_0000_0000,
    0x3FF8_0000_3FC0_0000,
    0x3FF8_0000_3FC0_0000,
    0xC004_0000_7F80_0000,
    0x0102_7F80_FF00_FFFE,
    1,
    0x4340_0001_4B80_0001,
    0x7FFF_FFFF_FFFF_FFFF,
];

/// A function that applies `routine` to vectors from `r0` and `r1`, and prints the result. Several
/// other vectors live meanwhile, so with few registers some are spilled.
fn trial(routine: Routine, vector: Vector, bytes: u8, turn: usize) -> Option<String> {
    let (name, count) = (routine.name(), vector.vector_operands());
    let operands = match vector {
        Vector::Load(_) | Vector::Store(_) | Vector::End => return None,
        Vector::Join(size) if size.max(8) * 2 != bytes => return None,
        Vector::Join(16) => "f2, f3".into(),
        Vector::Join(_) => "f4, f5".into(),
        Vector::Splat(_) => format!("f4, {bytes}"),
        Vector::Lane(size) => format!("f6, {}", turn % usize::from(bytes / size)),
        Vector::Each(op, size) if op.shifts() => {
            format!("f6, {}", turn * 9 % usize::from(8 * size))
        }
        _ => ["f6", "f7", "f8"]
            .into_iter()
            .cycle()
            .skip(turn)
            .take(count)
            .collect::<Vec<_>>()
            .join(", "),
    };
    let mut text = format!(
        "fun @{name}.{turn}(r0, r1) area 160 {{\nb0:\n  r20 = address [area]\n  f2 = vload16 r0, 0\n  f3 = vload16 r1, 0\n  \
         f4 = load8 [r0]\n  f5 = load8 [r1]\n  f6 = vload{bytes} r0, 0\n  f7 = vload{bytes} r1, 0\n  f8 = vload{bytes} r0, 8\n  \
         f9 = vxor f6, f7\n  f10 = vadd8 f8, f7\n  vstore{bytes} f9, r20, 0\n"
    );
    text += &match (routine.result(), vector) {
        (Some(Class::Int), _) => format!("  r11 = {name} {operands}\n  store8 r11, [area]\n"),
        (_, Vector::Join(4)) => format!("  f11 = {name} {operands}\n  store8 f11, [area]\n"),
        _ => format!("  f11 = {name} {operands}\n  vstore{bytes} f11, r20, 0\n"),
    };
    let kept = ["f9", "f10", "f6", "f7"].into_iter().skip(turn % 4);
    let sum = kept.map(|other| format!("  f10 = vsub16 f10, {other}\n"));
    text.extend(sum);
    _ = writeln!(text, "  vstore{bytes} f10, r20, {bytes}\n  vend");
    // Which NaN arithmetic gives is left open, so those results are printed as reals.
    let (load, print, step) = match vector {
        Vector::Each(Lanewise::Real(prim), 4) if prim.relation().is_none() => {
            ("f12 = load4", "real32(f12", 4)
        }
        Vector::Each(Lanewise::Real(prim), _) if prim.relation().is_none() => {
            ("f12 = load8", "real(f12", 8)
        }
        _ => ("r13 = load8", "int(r13", 8),
    };
    for offset in (0..2 * bytes).step_by(step) {
        _ = writeln!(text, "  {load} [area + {offset}]\n  call runtime print_{print}, 32)");
    }
    Some(text + "  call runtime print_int(0, 10)\n  return\n}\n")
}

#[test]
fn each_operation_on_vectors_agrees_with_the_interpreter() {
    let words = WORDS.iter().chain(&WORDS).flat_map(|word| word.to_le_bytes());
    let contents: String = words.map(|byte| format!("\\{byte:x};")).collect();
    let has_avx2 = std::arch::is_x86_feature_detected!("avx2");
    for bytes in [16, 32].into_iter().filter(|&bytes| bytes == 16 || has_avx2) {
        let (mut functions, mut calls) = (String::new(), String::new());
        for (&routine, turn) in
            Routine::INTRINSICS.iter().flat_map(|it| (0..8).map(move |turn| (it, turn)))
        {
            let Some(Intrinsic::Vector(vector)) = routine.intrinsic() else { continue };
            let is_extended = matches!(
                routine,
                Routine::VMul32 | Routine::VEq64 | Routine::VGt64 | Routine::VBlend64
            );
            if let Some(text) =
                trial(routine, vector, bytes, turn).filter(|_| has_avx2 || !is_extended)
            {
                functions += &text;
                _ = writeln!(calls, "  call @{}.{turn}(r2, r4)", routine.name());
            }
        }
        let program = format!(
            "main @main(): unit\nglobal $in 192 \"{contents}\"\n{functions}fun @main() {{\nb0:\n  r0 = 0\n  jump b1\nb1:\n  \
             r1 = address [$in]\n  r2 = address [r1 + r0*8]\n  r3 = mul r0, r0\n  r3 = and r3, 15\n  r4 = address [r1 + r3*8 + 8]\n\
             {calls}  r0 = add r0, 1\n  branch lt r0, 12 -> b1, b2\nb2:\n  return\n}}\n"
        );
        let folder = Folder::with(&[("p.rtl", &program)]);
        let expected = folder.run("floey run -O0 --interp p.rtl");
        assert!(expected.lines().count() > 4000);
        for way in [
            "-O0",
            "--registers 4",
            "--passes scan --registers 4",
            "--interp --passes regalloc --registers 4",
        ] {
            let actual = folder.run(&format!("floey run --require-proof {way} p.rtl"));
            let calls = calls.lines().cycle();
            for ((actual, expected), call) in actual.lines().zip(expected.lines()).zip(calls) {
                assert_eq!(actual, expected, "{way}, {bytes} bytes: {call}");
            }
            assert_eq!(actual.len(), expected.len());
        }
    }
}

#[test]
fn a_vector_is_read_only_as_what_it_is() {
    let misuses = [
        ("f2 = fadd f1, f1", "operand 1"),
        ("f2 = vadd8 f1, f0", "operand 2"),
        ("f3 = vsplat8 f0, 32\n  f2 = vadd8 f1, f3", "operand 2"),
        ("vend\n  f2 = vadd8 f1, f1", "operand 1"),
        ("call runtime flush()\n  r2 = vlane64 f1, 0", "operand 1"),
        ("r2 = vlane64 f1, 2", "operand 2"),
        ("f2 = vshl32 f1, 32", "operand 2"),
        ("f2 = vsplat8 f0, 8", "operand 2"),
    ];
    for (code, complaint) in misuses {
        let text = format!("fun @f(f0) {{\nb0:\n  f1 = vsplat8 f0, 16\n  {code}\n  return\n}}\n");
        let done = Folder::with(&[("p.rtl", &text)]).try_run("floey check p.rtl");
        let place = format!("p.rtl:{}:", 3 + code.lines().count());
        assert!(
            done.status == Some(1) && done.err.contains(complaint) && done.err.contains(&place),
            "{done:?}"
        );
    }
}

const SUMS: &str = "main: main
array cells[100]: Int
fun main(n: Int): Int {
    loop fill(i <- 0, s <- 0) {
        case i < 100 of
        [True. cells[i] <- cells[i] + n. exit fill(i + 1, s + cells[i])
        |False. return s]
    }
}";

#[test]
fn a_build_needs_avx2_only_when_asked_and_then_says_so() {
    let folder = Folder::with(&[("p.floey", SUMS)]);
    let assembly = |options| folder.run(&format!("floey build {options} --emit asm p.floey -o -"));
    assert!(assembly("").contains("paddq %xmm") && !assembly("").contains("ymm"));
    assert_eq!(assembly(""), assembly("--cpu baseline"));
    assert!(assembly("--cpu x86-64-v3").contains("vpaddq %ymm"));
    let has_avx2 = std::arch::is_x86_feature_detected!("avx2");
    assert_eq!(assembly("--cpu native").contains("ymm"), has_avx2);

    if folder.try_run("command -v qemu-x86_64").status != Some(0) {
        return eprintln!("qemu-user is missing, so no older processor is tried");
    }
    folder.run("floey build p.floey -o plain && floey build --cpu x86-64-v3 p.floey -o wide");
    assert_eq!(folder.run("qemu-x86_64 -cpu qemu64 ./plain 3"), "300\n");
    let refused = folder.try_run("qemu-x86_64 -cpu qemu64 ./wide 3");
    assert!(refused.status == Some(2) && refused.err.contains("needs x86-64-v3"), "{refused:?}");
}

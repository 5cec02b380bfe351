//! The text form reads back as it was printed, and each broken rule is reported at its line.

use floey_base::SourceFile;
use floey_rtl::{Machine, Printer, parse};
use pretty_assertions::assert_eq;

#[test]
fn a_whole_program_reads_back() {
    let text = r#"rtl
data t0 List = 0 Nil | 0 Cons(char, t0)
global $"a \22;b" 16
extern sin(real): real
main @f'.1(l: t0, x: real): bool

fun @f'.1(r0, f1): int area 8 {
b0:
  f2 = -1e-7
  f3 = 0x7ff0000000000000
  r4 = address [r0*8 - 2147483648]
  store4 -1, [$"a \22;b" + 8]
  f2 = fmul f2, [area]
  fail index if uge r4, 10
  switch r4 -> b1, b1
b1: cold
  f2 = call extern sin(f3)
  r5 = address [@f'.1]
  tailcall r5(0, f2)
}

fun @g(%rdi, %xmm0): real c exported allocated {
b0:
  fslot0 = %xmm0
  %xmm0 = select flt %xmm0, %xmm0, fslot0, %xmm0
  return %xmm0
}
"#;
    let machine = Machine::x86_64();
    let program = parse(&SourceFile::new("p.rtl", text), &machine).unwrap();
    assert_eq!(Printer::new(&program, &machine).to_string(), text);
}

#[test]
fn each_broken_rule_is_reported_at_its_line() {
    let (pseudo, allocated) = ("(r0, f1): int", "(%rdi, %rsi): int allocated");
    for (header, line, words) in [
        (pseudo, "r2 = add r0", "expected 2"),
        (pseudo, "r2 = add r0, f1", "operand 2"),
        (pseudo, "r2 = div r0, 3", "operand 2"),
        (pseudo, "f2 = add r0, 1", "the result"),
        (pseudo, "r2 = add r0, r7", "`r7` is read where it may not be set"),
        (pseudo, "r2 = ad r0, 1", "no instruction `ad`"),
        (pseudo, "r2 = add r0, 4294967296", "32 bits"),
        (pseudo, "r2 = load8 [area]", "address"),
        (pseudo, "r2 = call @g()", "no function `g`"),
        (pseudo, "r2 = %rax", "`%rax` cannot be used"),
        (pseudo, "return r0", "must end in one"),
        (pseudo, "jump nowhere", "no block `nowhere`"),
        (pseudo, "r2 = r0 ; r3", "unexpected character"),
        (allocated, "%rax = sub %rdi, %rsi", "the result in the first operand"),
        (allocated, "%rax = div %rdi, %rsi", "other registers"),
        (allocated, "%rax = %rsp", "`%rsp` cannot be used"),
        (allocated, "slot0 = in1", "a register"),
        (allocated, "%rax = %rbx", "`%rbx` is read where it may not be set"),
    ] {
        let end = if header == pseudo { "return 0" } else { "%rax = 0\nreturn %rax" };
        let file = SourceFile::new("p.rtl", format!("fun @f{header} {{\nb0:\n{line}\n{end}\n}}"));
        let errors = parse(&file, &Machine::x86_64()).unwrap_err().0;
        assert!(errors[0].message.contains(words), "{line}: {errors:?}");
        assert_eq!(file.line_of(errors[0].span), 3, "{line}");
    }
}

#[test]
fn a_register_is_unset_after_a_call_or_on_one_path() {
    for body in [
        "(%rdi) allocated {\nb0:\n call @f(%rdi)\n tailcall @f(%rdi)\n}",
        "(r0) {\nb0:\n branch eq r0, 0 -> b1, b2\nb1:\n r1 = 1\n jump b2\nb2:\n tailcall @f(r1)\n}",
    ] {
        let errors = parse(&SourceFile::new("p.rtl", format!("fun @f{body}")), &Machine::x86_64());
        assert!(errors.unwrap_err().to_string().contains("may not be set"));
    }
}

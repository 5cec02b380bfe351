//! The check of the machine code on allocated Rtl that is written out here.

use std::path::Path;

use floey::{Files, Pipeline};
use floey_base::Id;
use floey_object::Module;
use floey_rtl::{Class, FuncId, Intrinsic, Kind, Machine, Program, Reg, Routine, Vector};
use floey_verify::Verdict;
use floey_verify_x64::Checker;
use floey_x64::X86_64;

use crate::faults;

fn read(text: &str) -> (Box<Program>, Files) {
    let mut files = Files::default();
    files.add(Path::new("-"), format!("rtl\n{text}")).unwrap();
    match Pipeline::default().read(&mut files).map(|input| input.code) {
        Ok(floey::Code::Rtl(program)) => (program, files),
        other => panic!("{:?}:\n{text}", other.err()),
    }
}

/// That on the first function.
fn verdict(text: &str, is_confined: bool) -> Verdict {
    let ((program, files), machine) = (read(text), Machine::x86_64());
    let module = Module::<X86_64>::new(&program, &machine, files.sources());
    let layout = module.layout();
    let checker = Checker::new(&layout, &machine);
    if is_confined { checker.confined() } else { checker }.check(FuncId::new(0))
}

/// Each way in which a result and its operands can share registers: in SSE2, and in AVX2 at both sizes.
#[test]
fn every_operation_on_vectors_is_proved() {
    for &routine in Routine::INTRINSICS {
        let Some(Intrinsic::Vector(vector)) = routine.intrinsic() else { continue };
        for (bytes, other) in [(16, 16), (16, 32), (32, 32)] {
            for sharing in 0..27 {
                let Some(code) = with_vectors(routine, vector, bytes, sharing) else { continue };
                let text = format!(
                    "fun @f(%rdi, %xmm0) allocated {{\nb0:\n%xmm14 = vload{other} %rdi, 0\n{code}\nvend\nreturn\n}}\n"
                );
                assert_eq!(verdict(&text, false), Verdict::Proved, "{text}");
            }
        }
    }
}

/// Code that sets the operands, runs `routine` with its result in `%xmm9`, and stores that by way of a slot.
fn with_vectors(routine: Routine, vector: Vector, bytes: u8, sharing: usize) -> Option<String> {
    let (count, names) = (vector.vector_operands(), ["%xmm9", "%xmm1", "%xmm2"]);
    let result = match vector {
        Vector::Load(_) | Vector::Store(_) | Vector::End => return None,
        Vector::Join(size) if bytes == 16 => 2 * size,
        Vector::Join(_) => return None,
        Vector::Lane(_) => 8,
        _ => bytes,
    };
    let loads = names.iter().zip((0..).step_by(40)).map(|(name, offset)| match count {
        0 => format!("{name} = load8 [%rdi + {offset}]\n"),
        _ => format!("{name} = vload{bytes} %rdi, {offset}\n"),
    });
    let operands =
        routine.params().iter().zip([1, 3, 9]).map(|(class, place)| match (class, vector) {
            (Class::Real, _) => names[sharing / place % 3].into(),
            (_, Vector::Splat(_)) => bytes.to_string(),
            (_, Vector::Lane(size)) => (sharing / 3 % usize::from(bytes / size)).to_string(),
            _ => (sharing / 3 * 3).to_string(),
        });
    let dest = if routine.result() == Some(Class::Int) { "%rax" } else { names[0] };
    let store = match result {
        8 => format!("store8 {dest}, [%rdi]"),
        _ => format!("fslot1 = {dest}\n%xmm3 = fslot1\nvstore{result} %xmm3, %rdi, 8"),
    };
    let (loads, operands) = (loads.collect::<String>(), operands.collect::<Vec<_>>().join(", "));
    Some(format!("{loads}{dest} = {} {operands}\n{store}", routine.name()))
}

#[test]
fn an_address_is_confined_only_if_it_is_shown_to_be_narrow() {
    let callees = "extern host(): int\n\
        fun @narrow(%rdi): int allocated {\nb0:\n%rax = low32 %rdi\nreturn %rax\n}\n\
        fun @same(%rdi): int allocated {\nb0:\n%rax = %rdi\nreturn %rax\n}\n";
    let single = "%xmm0 = fadd32 %xmm0, %xmm0\n%rax = realbits %xmm0";
    let cases = [
        ("%rax = low32 %rdi", true),
        ("%rax = %rdi", false),
        ("%rax = signed32 %rdi", false),
        ("%rdi = low32 %rdi\n%rax = address [%rdi*4]", false),
        ("%rax = call @narrow(%rdi)", true),
        ("%rdi = low32 %rdi\n%rax = call @same(%rdi)", true),
        ("%rax = call @same(%rdi)", false),
        ("%rax = call extern host()", false),
        ("%r10 = address [@narrow]\n%rax = call %r10(%rdi)", false),
        ("%rax = low32 %rdi\nslot0 = %rax\njump b2\nb2:\n%rax = slot0", true),
        ("%rax = low32 %rdi\nbranch lt %rdi, 0 -> b2, b1\nb2:\n%rax = sub %rax, 1", false),
        // The processor keeps what is above such a real, and the host may have put anything there.
        (single, false),
        (&format!("%xmm0 = narrow %xmm0\n{single}"), true),
    ];
    for (code, is_confined) in cases {
        let text = format!(
            "fun @f(%rdi, %xmm0): int c exported allocated {{\nb0:\n{code}\njump b1\n\
             b1:\n%rax = peek4 %rax, 8\nreturn %rax\n}}\n{callees}"
        );
        assert_eq!(verdict(&text, false), Verdict::Proved, "{text}");
        match verdict(&text, true) {
            Verdict::Proved if is_confined => {}
            Verdict::Unknown(_) if !is_confined => {}
            other => panic!("{other:?}:\n{text}"),
        }
    }
}

#[test]
fn a_hint_that_names_no_register_is_refuted() {
    let (program, files) =
        read("fun @f() allocated area 64 {\nb0:\n%rax = address [area]\ncall @f()\nreturn\n}\n");
    let (machine, function) = (Machine::x86_64(), &program.functions.values()[0]);
    let mut encoded = <X86_64 as floey_object::Architecture>::function(function, &machine, None);
    encoded.hints.taken.push((Reg::new(Kind::Slot, Class::Int, 1000), 64));
    let codes = vec![faults::code(encoded, function, &machine)];
    let module = Module::from_codes(&program, &machine, files.sources(), codes);
    let verdict = Checker::new(&module.layout(), &machine).check(FuncId::new(0));
    assert!(matches!(verdict, Verdict::Refuted(_)), "{verdict:?}");
}

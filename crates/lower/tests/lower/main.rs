//! Lowering against the interpreter of Tree.

mod counts;
mod tables;

use floey_base::SourceFile;
use floey_rtl::Machine;
use floey_verify::Verdict;
use floey_verify::lower::LowerCheck;

fn tree(source: &str) -> floey_tree::Program {
    let module = floey_syntax::parse(&SourceFile::new("test.floey", source)).unwrap();
    floey_types::check(module, |_| Ok(None)).unwrap().program
}

/// The plain translation of `tree`, which must be well-formed and proved.
fn proved_translation(tree: &floey_tree::Program, machine: &Machine) -> floey_rtl::Program {
    let (code, witness) = floey_lower::translate_with_witness(tree, machine);
    assert_eq!(floey_rtl::check(&code, machine), Ok(()));
    let check = LowerCheck::new(tree, &code, &witness, machine).unwrap();
    for (id, function) in code.functions.iter() {
        assert_eq!(
            check.function(id),
            Verdict::Proved,
            "`{}` in\n{}",
            function.name,
            floey_tree::print(tree)
        );
    }
    code
}

//! Lowering against the interpreter of Tree.

mod counts;
mod surgery;
mod tables;

use floey_base::SourceFile;

fn tree(source: &str) -> floey_tree::Program {
    let module = floey_syntax::parse(&SourceFile::new("test.floey", source)).unwrap();
    floey_types::check(module, |_| Ok(None)).unwrap().program
}

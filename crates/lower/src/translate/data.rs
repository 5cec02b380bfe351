//! Static data: arrays, strings and the linear memory as globals, and constants as words or addresses.

use floey_base::{Id, Sort};
use floey_rtl::{self as rtl, Base, Contents, Global, GlobalId};
use floey_tree::{Atom, Program, Type, TypeId};
use hashbrown::HashMap;

use super::{Context, class, result_class};

/// Where the globals are. Arrays come first, and keep their numbers.
pub(super) struct Data {
    first_string: usize,
    memory: Option<MemoryGlobals>,
}

#[derive(Clone, Copy)]
pub(super) struct MemoryGlobals {
    /// The three words that [`rtl::Routine::EnterMemory`] takes.
    pub state: GlobalId,
    /// The message for an access outside it.
    pub message: GlobalId,
}

pub(super) enum Constant {
    Word(u64),
    Address(Base),
}

impl Data {
    /// Declares the globals, and the C functions, which also keep their numbers.
    pub(super) fn declare(program: &Program, output: &mut rtl::Program) -> Data {
        let decls = &program.decls;
        for array in decls.arrays.values() {
            let size = array.sizes.iter().product::<u64>() * decls.types.size(array.element) as u64;
            output.globals.push(Global { name: decls.names[array.name].into(), size });
        }
        let first_string = output.globals.len();
        decls.strings.iter().for_each(|text| _ = declare_text(text, output));
        let memory = decls.memory.map(|memory| {
            let mut contents = Contents::default();
            [0, memory.pages, memory.most]
                .into_iter()
                .for_each(|word| contents.push(word.into(), 8));
            let state = output.globals.push(Global { name: "memory".into(), size: 24 });
            output.contents.insert(state, contents);
            MemoryGlobals { state, message: declare_text(b"out of bounds memory access", output) }
        });
        declare_externs(program, output);
        Data { first_string, memory }
    }

    pub(super) fn string(&self, word: u64) -> GlobalId {
        GlobalId::new(self.first_string + word as usize - 1)
    }

    pub(super) fn memory(&self) -> Option<MemoryGlobals> {
        self.memory
    }
}

fn declare_text(text: &[u8], output: &mut rtl::Program) -> GlobalId {
    let id = output.globals.push(Global { name: "string".into(), size: text.len() as u64 + 1 });
    output.contents.insert(id, Contents::text(text));
    id
}

fn declare_externs(program: &Program, output: &mut rtl::Program) {
    let mut earlier: HashMap<&str, usize> = HashMap::new();
    for declared in program.decls.externs.values() {
        let symbol = &program.decls.names[declared.name];
        let id = output.externs.push(rtl::Extern {
            name: symbol.into(),
            params: declared.params.iter().map(|&(_, ty)| class(ty)).collect(),
            result: result_class(declared.result),
        });
        let count = earlier.entry(symbol).or_default();
        output.aliases.extend((*count > 0).then(|| (id, format!("{symbol}'{count}"))));
        *count += 1;
    }
}

pub(super) fn fill_arrays(context: &Context, output: &mut rtl::Program) {
    let decls = &context.program.decls;
    for (id, array) in decls.arrays.iter().filter(|(_, array)| !array.contents.is_empty()) {
        let mut contents = Contents::default();
        for &element in &array.contents {
            match constant(context, element) {
                Constant::Word(word) => contents.push(word, decls.types.size(array.element)),
                Constant::Address(address) => contents.push_address(address),
            }
        }
        output.contents.insert(GlobalId::new(id.index()), contents);
    }
}

/// What stands for an operand that is no variable.
#[inline]
pub(super) fn constant(context: &Context, atom: Atom) -> Constant {
    let types = &context.program.decls.types;
    Constant::Word(match atom {
        Atom::Const(TypeId::BYTES, word) => {
            return Constant::Address(Base::Global(context.data.string(word)));
        }
        Atom::Const(ty, word) if let Type::Function(_) = types[ty] => {
            return Constant::Address(Base::Function(context.values[&word]));
        }
        Atom::Const(ty, _) | Atom::Undefined(ty) if let Some(choice) = types.choice(ty) => {
            in_register(choice.subject(), choice.example(atom.word().unwrap_or(0) as usize))
        }
        Atom::Const(ty, word) => context.layouts.word(ty, in_register(ty, word)),
        Atom::Var(_) | Atom::Undefined(_) => 0,
    })
}

/// Tree extends an `Int32` with its sign, and a register with zeros.
pub(super) fn in_register(ty: TypeId, word: u64) -> u64 {
    if ty == TypeId::INT32 { Sort::UInt32.wrap(word) } else { word }
}

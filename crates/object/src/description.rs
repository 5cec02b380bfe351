//! The table from which the runtime learns the types of arguments, results and printed values.
//! The README of `floey-runtime` gives its layout.

use floey_base::Id;
use floey_rtl::{DataId, Program, Scalar, Type};

/// The words of a record before its list.
const HEADER: usize = 4;

pub(crate) struct Description {
    pub words: Vec<u32>,
    /// Where the record of each data type starts, and then the main function's.
    starts: Vec<u32>,
}

impl Description {
    pub(crate) fn new(program: &Program) -> Description {
        let mut table = Description { words: Vec::new(), starts: Vec::new() };
        let data = program.data.values().iter().map(|data| data.constructors.len());
        for parts in data.chain(program.main.iter().map(|main| main.params.len())) {
            let start = table.reserve(parts);
            table.starts.push(start);
        }
        for (id, data) in program.data.iter() {
            let constructors = data.constructors.iter().map(|constructor| {
                let fields: Vec<u32> = constructor.fields.iter().map(|&ty| table.ty(ty)).collect();
                let start = table.reserve(fields.len());
                table.fill(start, &constructor.name, constructor.code, &fields)
            });
            let constructors: Vec<u32> = constructors.collect();
            let (name, detail) = match program.scalar(Type::Data(id)) {
                Some(scalar) => name_and_kind(scalar),
                None => (data.name.as_str(), data.unboxed() as u32),
            };
            table.fill(table.starts[id.index()], name, detail, &constructors);
        }
        if let Some(main) = &program.main {
            let params = main.params.iter().map(|(name, ty)| {
                let start = table.reserve(0);
                table.fill(start, name, table.ty(*ty), &[])
            });
            let params: Vec<u32> = params.collect();
            // It may be an adapter, which comes after the function that it calls.
            let (start, called) =
                (table.starts[program.data.len()], &program.functions[main.function]);
            let mut functions = program.functions.values().iter();
            let first = functions.find(|it| it.origin.is_some() && it.origin == called.origin);
            let name = &first.unwrap_or(called).name;
            table.fill(start, name, table.ty(main.result), &params);
        }
        table
    }

    /// The byte at which the record of a data type, or of the main function, starts.
    pub(crate) fn offset(&self, data: Option<DataId>) -> u32 {
        4 * self.starts[data.map_or(self.starts.len() - 1, DataId::index)]
    }

    fn ty(&self, ty: Type) -> u32 {
        match ty {
            Type::Int => !0,
            Type::Real => !1,
            Type::Char => !2,
            Type::Bool => !3,
            Type::Unit => !4,
            Type::Pointer => !5,
            Type::BrilReal => !6,
            Type::Data(data) => self.starts[data.index()],
        }
    }

    fn reserve(&mut self, parts: usize) -> u32 {
        let start = self.words.len();
        self.words.resize(start + HEADER + parts, 0);
        start as u32
    }

    fn fill(&mut self, start: u32, name: &str, detail: u32, parts: &[u32]) -> u32 {
        let header = [start, self.words.len() as u32, detail, parts.len() as u32];
        let record = header.iter().chain(parts);
        self.words[start as usize..]
            .iter_mut()
            .zip(record)
            .for_each(|(word, &value)| *word = value);
        self.words.push(name.len() as u32);
        let word =
            |bytes: &[u8]| bytes.iter().rev().fold(0, |word, &byte| word << 8 | u32::from(byte));
        self.words.extend(name.as_bytes().chunks(4).map(word));
        start
    }
}

fn name_and_kind(scalar: Scalar) -> (&'static str, u32) {
    match scalar {
        Scalar::Int8 => ("Int8", !0),
        Scalar::Byte => ("Byte", !1),
        Scalar::Int16 => ("Int16", !2),
        Scalar::UInt16 => ("UInt16", !3),
        Scalar::Int32 => ("Int32", !4),
        Scalar::UInt32 => ("UInt32", !5),
        Scalar::UInt64 => ("UInt64", !6),
        Scalar::Real32 => ("Real32", !7),
        Scalar::String => ("Ptr Byte", !8),
        Scalar::Strings => ("Ptr (Ptr Byte)", !9),
        _ => unreachable!("the runtime knows every scalar"),
    }
}

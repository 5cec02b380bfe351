//! The text form, written. `docs/rtl.md` describes it.

use std::fmt::{self, Display, Formatter, Write};

use floey_base::{Comparison, Failure, Id};

use crate::{
    Base, Block, Callee, Class, Cond, Contents, Convention, ExternId, Function, GlobalId, Instr,
    Machine, Mode, Op, Operand, Program, Routine, Scalar, Type,
};

/// Prints a program, or parts of one.
#[derive(Clone, Copy, Debug)]
pub struct Printer<'a> {
    program: &'a Program,
    machine: &'a Machine,
}

pub(crate) const COMPARISONS: [(Comparison, &str); 6] = [
    (Comparison::Eq, "eq"),
    (Comparison::Ne, "ne"),
    (Comparison::Lt, "lt"),
    (Comparison::Le, "le"),
    (Comparison::Gt, "gt"),
    (Comparison::Ge, "ge"),
];

pub(crate) const FAILURES: [(Failure, &str); 3] = [
    (Failure::DivisionByZero, "division"),
    (Failure::NotACharacter, "character"),
    (Failure::IndexOutOfBounds, "index"),
];

pub(crate) const CLASSES: [(Class, &str); 2] = [(Class::Int, "int"), (Class::Real, "real")];

pub(crate) fn is_word_character(character: char) -> bool {
    character.is_alphanumeric() || matches!(character, '_' | '.' | '\'')
}

fn word_for<T: PartialEq>(table: &[(T, &'static str)], value: T) -> &'static str {
    table.iter().find(|(key, _)| *key == value).map_or("?", |&(_, word)| word)
}

/// A name, in quotes unless it is a plain word.
pub(crate) fn name(text: &str) -> impl Display {
    fmt::from_fn(move |out| {
        let starts_well = text.starts_with(|first: char| first.is_alphabetic() || first == '_');
        if starts_well && text.chars().all(is_word_character) {
            return out.write_str(text);
        }
        out.write_char('"')?;
        for character in text.chars() {
            if character.is_control() || matches!(character, '"' | '\\') {
                write!(out, "\\{:x};", u32::from(character))?;
            } else {
                out.write_char(character)?;
            }
        }
        out.write_char('"')
    })
}

fn commas<T: Display>(items: impl IntoIterator<Item = T> + Clone) -> impl Display {
    fmt::from_fn(move |out| {
        let mut items = items.clone().into_iter().enumerate();
        items.try_for_each(|(at, item)| write!(out, "{}{item}", if at > 0 { ", " } else { "" }))
    })
}

fn result(class: Option<Class>) -> impl Display {
    fmt::from_fn(move |out| class.map_or(Ok(()), |it| write!(out, ": {}", word_for(&CLASSES, it))))
}

impl<'a> Printer<'a> {
    /// A printer that displays all of `program`.
    pub fn new(program: &'a Program, machine: &'a Machine) -> Printer<'a> {
        Printer { program, machine }
    }

    /// One function, which may refer to the program's declarations.
    pub fn function(self, function: &Function) -> impl Display {
        fmt::from_fn(move |out| {
            let params = commas(function.params.iter().map(|&reg| self.operand(reg.into())));
            write!(out, "fun @{}({params}){}", name(&function.name), result(function.result))?;
            let flags = [
                (function.convention == Convention::C, " c"),
                (function.convention == Convention::Preserving, " preserving"),
                (function.exported, " exported"),
                (function.allocated, " allocated"),
            ];
            flags.iter().filter(|flag| flag.0).try_for_each(|flag| out.write_str(flag.1))?;
            if function.area > 0 {
                write!(out, " area {}", function.area)?;
            }
            out.write_str(" {\n")?;
            for (id, block) in function.blocks.iter() {
                writeln!(out, "b{}:{}", id.index(), if block.cold { " cold" } else { "" })?;
                for instr in &block.instrs {
                    writeln!(out, "  {}", self.instr(instr, block))?;
                }
            }
            out.write_str("}\n")
        })
    }

    /// One instruction of `block`.
    pub fn instr(self, instr: &Instr, block: &Block) -> impl Display {
        fmt::from_fn(move |out| {
            if let Some(dest) = instr.dest {
                write!(out, "{} = ", self.operand(dest.into()))?;
            }
            self.operation(instr, out)?;
            if instr.op.is_end() && !block.targets.is_empty() {
                let labels = block.targets.iter().map(|target| format!("b{}", target.index()));
                write!(
                    out,
                    "{} {}",
                    if instr.op == Op::Jump { "" } else { " ->" },
                    commas(labels)
                )?;
            }
            Ok(())
        })
    }

    fn operation(self, instr: &Instr, out: &mut Formatter<'_>) -> fmt::Result {
        let address_length = instr.op.mode().map_or(0, Mode::registers);
        let (values, address) =
            instr.args.split_at(instr.args.len().saturating_sub(address_length));
        match instr.op {
            Op::Nop => out.write_str("nop"),
            Op::Move => return write!(out, "{}", self.operands(values)),
            Op::Const(word) if instr.dest.is_some_and(|dest| dest.class() == Class::Real) => {
                match f64::from_bits(word) {
                    // A small word is more likely a 32-bit real.
                    real if real.is_finite() && !(1..1 << 32).contains(&word) => {
                        write!(out, "{real:?}")
                    }
                    _ => write!(out, "{word:#x}"),
                }
            }
            Op::Const(word) => write!(out, "{}", word.cast_signed()),
            Op::Address(_) => out.write_str("address"),
            Op::Unary(op) => out.write_str(op.name()),
            Op::Binary(op) | Op::BinaryLoad(op, _) => out.write_str(op.name()),
            Op::Set(cond) => write!(out, "set {cond}"),
            Op::Select(cond) => write!(out, "select {cond}"),
            Op::Load(width, _) => write!(out, "load{}", width as u8),
            Op::Store(width, _) => write!(out, "store{}", width as u8),
            Op::Increase(width, _) => write!(out, "increase{}", width as u8),
            Op::Fail(why, cond) => write!(out, "fail {} if {cond}", word_for(&FAILURES, why)),
            Op::Call(Callee::Routine(Routine::Require), _)
                if let &[truth, Operand::Imm(text)] = values =>
            {
                let text = self.base(Base::Global(GlobalId::new(text.max(0) as usize)));
                return write!(out, "require {}, {text}", self.operand(truth));
            }
            Op::Call(Callee::Routine(routine), _) if routine.intrinsic().is_some() => {
                out.write_str(routine.name())
            }
            Op::Call(Callee::Indirect, Convention::C) => {
                return self.call("call c", Callee::Indirect, values, out);
            }
            Op::Call(callee, _) => return self.call("call", callee, values, out),
            Op::TailCall(callee) => return self.call("tailcall", callee, values, out),
            Op::Jump => out.write_str("jump"),
            Op::Branch(cond) => write!(out, "branch {cond}"),
            Op::Switch => out.write_str("switch"),
            Op::Return => out.write_str("return"),
        }?;
        if !values.is_empty() {
            write!(out, " {}", self.operands(values))?;
        }
        let Some(mode) = instr.op.mode() else { return Ok(()) };
        out.write_str(if values.is_empty() { " " } else { ", " })?;
        self.address(mode, address, out)
    }

    fn call(
        self,
        word: &str,
        callee: Callee,
        args: &[Operand],
        out: &mut Formatter,
    ) -> fmt::Result {
        let (target, args) = args.split_at(usize::from(callee == Callee::Indirect).min(args.len()));
        match callee {
            Callee::Function(id) => write!(out, "{word} {}", self.base(Base::Function(id))),
            Callee::Extern(id) => write!(out, "{word} extern {}", self.foreign(id)),
            Callee::Routine(routine) => write!(out, "{word} runtime {}", routine.name()),
            Callee::Indirect => write!(out, "{word} {}", self.operands(target)),
        }?;
        write!(out, "({})", self.operands(args))
    }

    fn foreign(self, id: ExternId) -> impl Display {
        let symbol = self.program.externs.get(id).map(|declared| &declared.name);
        name(self.program.aliases.get(&id).or(symbol).map_or("?", String::as_str))
    }

    fn contents(self, contents: &Contents, out: &mut Formatter<'_>) -> fmt::Result {
        out.write_str(if contents.is_constant { " constant \"" } else { " \"" })?;
        for &byte in &contents.bytes {
            match byte {
                b' '..=b'~' if byte != b'"' && byte != b'\\' => out.write_char(byte.into())?,
                _ => write!(out, "\\{byte:x};")?,
            }
        }
        out.write_char('"')?;
        let mut addresses = contents.addresses.iter();
        addresses
            .try_for_each(|&(offset, address)| write!(out, ", {offset} = {}", self.base(address)))
    }

    fn address(self, mode: Mode, registers: &[Operand], out: &mut Formatter<'_>) -> fmt::Result {
        let (base, index) =
            registers.split_at(usize::from(mode.base == Base::Reg).min(registers.len()));
        write!(out, "[{}{}", self.base(mode.base), self.operands(base))?;
        if mode.scale != 0 {
            let plus = if mode.base == Base::None { "" } else { " + " };
            write!(out, "{plus}{}*{}", self.operands(index), mode.scale)?;
        }
        if mode.offset != 0 {
            let sign = if mode.offset < 0 { '-' } else { '+' };
            write!(out, " {sign} {}", mode.offset.unsigned_abs())?;
        }
        out.write_char(']')
    }

    fn base(self, base: Base) -> impl Display {
        let Program { globals, functions, .. } = self.program;
        fmt::from_fn(move |out| match base {
            Base::None | Base::Reg => Ok(()),
            Base::Area => out.write_str("area"),
            Base::Global(id) => {
                write!(out, "${}", name(globals.get(id).map_or("?", |it| &it.name)))
            }
            Base::Function(id) => {
                write!(out, "@{}", name(functions.get(id).map_or("?", |it| &it.name)))
            }
            Base::Data(id) => write!(out, "{}", Type::Data(id)),
        })
    }

    fn operands(self, operands: &[Operand]) -> impl Display {
        commas(operands.iter().map(move |&operand| self.operand(operand)))
    }

    fn operand(self, operand: Operand) -> impl Display {
        fmt::from_fn(move |out| match operand {
            Operand::Reg(reg) => out.write_str(&self.machine.name(reg)),
            Operand::Imm(value) => write!(out, "{value}"),
        })
    }
}

impl Display for Printer<'_> {
    fn fmt(&self, out: &mut Formatter<'_>) -> fmt::Result {
        let Program { functions, globals, externs, data, main, .. } = self.program;
        out.write_str("rtl\n")?;
        for (id, data) in data.iter() {
            write!(out, "data {} {}", Type::Data(id), name(&data.name))?;
            if let Some(scalar) = self.program.scalar(Type::Data(id)) {
                write!(out, ": {}", word_for(&Scalar::NAMES, scalar))?;
            }
            for (at, each) in data.constructors.iter().enumerate() {
                write!(
                    out,
                    " {} {} {}",
                    if at == 0 { '=' } else { '|' },
                    each.code,
                    name(&each.name)
                )?;
                if !each.fields.is_empty() {
                    write!(out, "({})", commas(&each.fields))?;
                }
            }
            out.write_char('\n')?;
        }
        for (id, global) in globals.iter() {
            write!(out, "global ${} {}", name(&global.name), global.size)?;
            self.program
                .contents
                .get(&id)
                .map_or(Ok(()), |contents| self.contents(contents, out))?;
            out.write_char('\n')?;
        }
        for (id, each) in externs.iter() {
            write!(out, "extern {}", self.foreign(id))?;
            if self.program.aliases.contains_key(&id) {
                write!(out, " = {}", name(&each.name))?;
            }
            let params = commas(each.params.iter().map(|&class| word_for(&CLASSES, class)));
            writeln!(out, "({params}){}", result(each.result))?;
        }
        if let Some(main) = main {
            let params = commas(main.params.iter().map(|(it, ty)| format!("{}: {ty}", name(it))));
            writeln!(
                out,
                "main {}({params}): {}",
                self.base(Base::Function(main.function)),
                main.result
            )?;
        }
        functions.values().iter().try_for_each(|each| write!(out, "\n{}", self.function(each)))
    }
}

impl Display for Cond {
    fn fmt(&self, out: &mut Formatter<'_>) -> fmt::Result {
        let (prefix, comparison) = match *self {
            Cond::Signed(comparison) => ("", comparison),
            Cond::Unsigned(comparison) => ("u", comparison),
            Cond::Real(comparison) => ("f", comparison),
            Cond::Disjoint => return out.write_str("disjoint"),
            Cond::Overlap => return out.write_str("overlap"),
        };
        write!(out, "{prefix}{}", word_for(&COMPARISONS, comparison))
    }
}

impl Display for Type {
    fn fmt(&self, out: &mut Formatter<'_>) -> fmt::Result {
        match *self {
            Type::Data(id) => write!(out, "t{}", id.index()),
            scalar => out.write_str(word_for(&Type::SCALARS, scalar)),
        }
    }
}

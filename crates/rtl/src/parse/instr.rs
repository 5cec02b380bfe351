//! Reading one instruction.

use floey_base::{Diagnostic, Id};

use super::tokens::{Line, Parsed};
use super::{Parser, Space};
use crate::print::{COMPARISONS, FAILURES};
use crate::{
    Base, Binary, Block, Callee, Class, Cond, Convention, GlobalId, Instr, Kind, Mode, Op, Operand,
    Operands, Reg, Routine, Unary, Width,
};

impl<'a> Parser<'a> {
    /// Appends the instruction on `line` to `block`.
    pub(super) fn instr(&self, line: &mut Line<'_, 'a>, block: &mut Block) -> Parsed<()> {
        let start = line.last;
        let dest = (line.peek(1) == "=").then(|| self.register(line)).transpose()?;
        line.eat("=");
        let mut args = Operands::new();
        let op = if let Some(source) = line.maybe(|text| self.register_named(text)) {
            args.push(source.into());
            Op::Move
        } else if line.peek(0).starts_with(|first: char| first == '-' || first.is_ascii_digit()) {
            Op::Const(constant(line, dest.map_or(Class::Int, Reg::class))?)
        } else if line.eat("call") {
            let says_c = line.eat("c");
            let callee = self.call(line, &mut args)?;
            let for_c = says_c || matches!(callee, Callee::Extern(_) | Callee::Routine(_));
            Op::Call(callee, if for_c { Convention::C } else { Convention::Floey })
        } else if line.eat("tailcall") {
            Op::TailCall(self.call(line, &mut args)?)
        } else if line.eat("jump") {
            Op::Jump
        } else if line.eat("require") {
            args.push(self.operand(line)?);
            line.need(",").and_then(|()| line.need("$"))?;
            args.push(Operand::Imm(self.find::<GlobalId>(Space::Global, line)?.index() as i32));
            Routine::Require.into()
        } else {
            self.operation(line, &mut args)?
        };
        let mut more = op == Op::Jump || line.eat("->");
        while more {
            block.targets.push(self.label(line)?);
            more = line.eat(",");
        }
        block.instrs.push(Instr { op, dest, args, span: start.to(line.last) });
        Ok(())
    }

    /// A word, perhaps a condition, the values, and perhaps an address.
    fn operation(&self, line: &mut Line<'_, 'a>, args: &mut Operands) -> Parsed<Op> {
        let word = line.take("an instruction", Some)?;
        let start = line.last;
        let plain = match word {
            "nop" => Some(Op::Nop),
            "switch" => Some(Op::Switch),
            "return" => Some(Op::Return),
            "set" => Some(Op::Set(cond(line)?)),
            "select" => Some(Op::Select(cond(line)?)),
            "branch" => Some(Op::Branch(cond(line)?)),
            "fail" => {
                let failure = line.among("`division`, `character` or `index`", &FAILURES)?;
                line.need("if")?;
                Some(Op::Fail(failure, cond(line)?))
            }
            _ => Unary::ALL.iter().find(|op| op.name() == word).map(|&op| Op::Unary(op)),
        };
        let intrinsic = || Routine::INTRINSICS.iter().find(|routine| routine.name() == word);
        let plain = plain.or_else(|| intrinsic().map(|&routine| routine.into()));
        let binary = Binary::ALL.iter().copied().find(|op| op.name() == word);
        let width = |stem: &str| {
            let widths = [("1", Width::Byte), ("4", Width::Half), ("8", Width::Word)];
            widths.into_iter().find(|row| word.strip_prefix(stem) == Some(row.0)).map(|row| row.1)
        };
        let with_address = |mode| {
            let access = |stem, op: fn(Width, Mode) -> Op| width(stem).map(|width| op(width, mode));
            (word == "address")
                .then_some(Op::Address(mode))
                .or(binary.map(|op| Op::BinaryLoad(op, mode)))
                .or_else(|| access("load", Op::Load))
                .or_else(|| access("store", Op::Store))
                .or_else(|| access("increase", Op::Increase))
        };
        let without_address = plain.or(binary.map(Op::Binary));
        if without_address.or_else(|| with_address(Mode::at(Base::None, 0))).is_none() {
            let names = Binary::ALL.iter().map(|op| op.name()).chain(["load8", "store8", "return"]);
            let names = names.chain(Routine::INTRINSICS.iter().map(|routine| routine.name()));
            let error = Diagnostic::error(start, format!("there is no instruction `{word}`"));
            return Err(error.suggesting(word, names));
        }
        let mut more = !matches!(line.peek(0), "" | "->");
        while more && line.peek(0) != "[" {
            args.push(self.operand(line)?);
            more = line.eat(",");
        }
        match (without_address, plain.is_none() && line.peek(0) == "[") {
            (Some(op), false) => Ok(op),
            _ => with_address(self.address(line, args)?).ok_or_else(|| line.expected("a value")),
        }
    }

    fn call(&self, line: &mut Line<'_, 'a>, args: &mut Operands) -> Parsed<Callee> {
        let callee = if line.eat("@") {
            Callee::Function(self.find(Space::Function, line)?)
        } else if line.eat("extern") {
            Callee::Extern(self.find(Space::Extern, line)?)
        } else if line.eat("runtime") {
            let named = |text| Routine::ALL.iter().copied().find(|routine| routine.name() == text);
            Callee::Routine(line.take("a routine of the runtime", named)?)
        } else {
            args.push(self.register(line)?.into());
            Callee::Indirect
        };
        args.extend(line.list(|line| self.operand(line))?);
        Ok(callee)
    }

    fn address(&self, line: &mut Line<'_, 'a>, args: &mut Operands) -> Parsed<Mode> {
        line.need("[")?;
        let base = if line.eat("$") {
            Base::Global(self.find(Space::Global, line)?)
        } else if line.eat("@") {
            Base::Function(self.find(Space::Function, line)?)
        } else if line.eat("area") {
            Base::Area
        } else if line.peek(1) == "*" {
            Base::None
        } else if let Some(base) = line.maybe(|text| self.register_named(text)) {
            args.push(base.into());
            Base::Reg
        } else {
            Base::Data(self.find(Space::Type, line)?)
        };
        let mut mode = Mode::at(base, 0);
        if base == Base::None || line.peek(2) == "*" && line.eat("+") {
            args.push(self.register(line)?.into());
            line.need("*")?;
            mode.scale = line.among("1, 2, 4 or 8", &[(1, "1"), (2, "2"), (4, "4"), (8, "8")])?;
        }
        if line.eat("+") || line.peek(0) == "-" {
            mode.offset = line.number("an offset of at most 32 bits")?;
        }
        line.need("]").map(|()| mode)
    }

    fn operand(&self, line: &mut Line<'_, 'a>) -> Parsed<Operand> {
        match line.maybe(|text| self.register_named(text)) {
            Some(reg) => Ok(reg.into()),
            None => line.number("a register or an integer of at most 32 bits").map(Operand::Imm),
        }
    }

    pub(super) fn register(&self, line: &mut Line<'_, 'a>) -> Parsed<Reg> {
        line.take("a register", |text| self.register_named(text))
    }

    fn register_named(&self, text: &str) -> Option<Reg> {
        if let Some(name) = text.strip_prefix('%') {
            let index = self.machine.registers.iter().position(|row| row.0 == name)?;
            return Some(self.machine.register(index));
        }
        let (prefix, digits) = text.split_at(text.find(|next: char| next.is_ascii_digit())?);
        let index = digits.parse().ok().filter(|&index| index < Reg::LIMIT)?;
        let kinds = [Kind::Pseudo, Kind::Slot, Kind::Incoming, Kind::Outgoing].into_iter();
        let mut places = kinds.flat_map(|kind| [(kind, Class::Int), (kind, Class::Real)]);
        let (kind, class) = places.find(|&(kind, class)| Reg::prefix(kind, class) == prefix)?;
        Some(Reg::new(kind, class, index))
    }
}

/// A number of the given class, or the bits of one in hexadecimal.
fn constant(line: &mut Line<'_, '_>, class: Class) -> Parsed<u64> {
    let bits = line.maybe(|text| u64::from_str_radix(text.strip_prefix("0x")?, 16).ok());
    match (bits, class) {
        (Some(bits), _) => Ok(bits),
        (None, Class::Int) => line.number("an integer of at most 64 bits").map(i64::cast_unsigned),
        (None, Class::Real) => line.number("a real").map(f64::to_bits),
    }
}

fn cond(line: &mut Line<'_, '_>) -> Parsed<Cond> {
    line.take("a condition, such as `lt`, `ult` or `flt`", |text| {
        let compares = |prefix| {
            let row = COMPARISONS.iter().find(|row| text.strip_prefix(prefix) == Some(row.1));
            row.map(|row| row.0)
        };
        match text {
            "disjoint" => Some(Cond::Disjoint),
            "overlap" => Some(Cond::Overlap),
            _ => (compares("").map(Cond::Signed))
                .or(compares("u").map(Cond::Unsigned))
                .or(compares("f").map(Cond::Real)),
        }
    })
}

//! The text form, read: one declaration, label or instruction to a line.

mod instr;
mod tokens;

use std::borrow::Cow;

use floey_base::{Diagnostic, Diagnostics, Id, Limit, SourceFile};
use hashbrown::HashMap;

use self::tokens::{Line, Parsed, Token};
use crate::print::CLASSES;
use crate::{
    Base, Block, BlockId, Callee, Class, Constructor, Contents, Convention, DataId, DataType,
    Extern, ExternId, Function, Global, Kind, Machine, Main, Op, Program, Reg, Scalar, Type, check,
};

/// Reads a program, and checks that it is well-formed.
pub fn parse(file: &SourceFile, machine: &Machine) -> Result<Program, Diagnostics> {
    let mut errors = Vec::new();
    let lines = tokens::lines(file, &mut errors);
    let mut parser = Parser { machine, program: Program::default(), names: Default::default() };
    // Names first, so that declarations can stand in any order.
    errors.extend(lines.iter().filter_map(|line| parser.declare(&mut Line::new(line)).err()));
    let mut rest = lines.as_slice();
    while let Some((first, after)) = rest.split_first() {
        rest = after;
        if first[0].text != "fun" {
            errors.extend(parser.declaration(&mut Line::new(first)).err());
            continue;
        }
        let length = after.iter().position(|line| matches!(line[0].text, "}" | "fun"));
        let (body, after) = after.split_at(length.unwrap_or(after.len()));
        rest = after;
        match after.first() {
            Some(line) if line.len() == 1 && line[0].text == "}" => rest = &after[1..],
            _ => errors.push(Diagnostic::error(first[0].span, "this function has no closing `}`")),
        }
        parser.function(first, body, &mut errors);
    }
    // A library of only polymorphic functions is written as the first line alone.
    let has_heading = lines.iter().any(|line| line[0].text == "rtl");
    if errors.is_empty() && parser.program.functions.is_empty() && !has_heading {
        errors.push(Diagnostic::error(file.end(), "there is no function in this file"));
    }
    if errors.is_empty() {
        complete_calls(&mut parser.program, machine);
        let fault = check(&parser.program, machine).err();
        errors.extend(fault.map(|fault| Diagnostic::error(fault.span, fault.to_string())));
    }
    let Diagnostics(mut errors) = errors.into();
    if let Some(next) = errors.get(Limit::Errors.most()).map(|error| error.span) {
        errors.truncate(Limit::Errors.most());
        errors.push(Limit::Errors.exceeded(next));
    }
    if errors.is_empty() { Ok(parser.program) } else { Err(Diagnostics(errors)) }
}

/// What a name can stand for. Each kind has names of its own.
#[derive(Clone, Copy, Debug)]
enum Space {
    Function,
    Global,
    Extern,
    Type,
    Block,
}

struct Parser<'a> {
    machine: &'a Machine,
    program: Program,
    names: [HashMap<Cow<'a, str>, usize>; 5],
}

impl<'a> Parser<'a> {
    fn declare(&mut self, line: &mut Line<'_, 'a>) -> Parsed<()> {
        let (space, sigil) = match line.peek(0) {
            _ if line.peek(1) == ":" => return Ok(()),
            "fun" => (Space::Function, "@"),
            "global" => (Space::Global, "$"),
            "extern" => (Space::Extern, ""),
            "data" => (Space::Type, ""),
            _ => return Ok(()),
        };
        line.name()?;
        if !sigil.is_empty() {
            line.need(sigil)?;
        }
        self.define(space, line)
    }

    fn define(&mut self, space: Space, line: &mut Line<'_, 'a>) -> Parsed<()> {
        let (name, names) = (line.name()?, &mut self.names[space as usize]);
        if names.contains_key(&name) {
            return Err(Diagnostic::error(line.last, format!("`{name}` is defined twice")));
        }
        names.insert(name, names.len());
        Ok(())
    }

    fn find<I: Id>(&self, space: Space, line: &mut Line<'_, 'a>) -> Parsed<I> {
        let name = line.name()?;
        self.names[space as usize].get(&name).map(|&index| I::new(index)).ok_or_else(|| {
            let what = format!("{space:?}").to_lowercase();
            Diagnostic::error(line.last, format!("there is no {what} `{name}`"))
        })
    }

    fn declaration(&mut self, line: &mut Line<'_, 'a>) -> Parsed<()> {
        if line.eat("global") {
            line.need("$")?;
            let global = Global { name: line.name()?.into(), size: line.number("a size")? };
            let id = self.program.globals.push(global);
            if !line.peek(0).is_empty() {
                let contents = self.contents(line)?;
                self.program.contents.insert(id, contents);
            }
        } else if line.eat("extern") {
            let mut name = line.name()?.into();
            if line.eat("=") {
                let alias = std::mem::replace(&mut name, line.name()?.into());
                self.program.aliases.insert(ExternId::new(self.program.externs.len()), alias);
            }
            let params = line.list(|line| line.among("`int` or `real`", &CLASSES))?;
            self.program.externs.push(Extern { name, params, result: result(line)? });
        } else if line.eat("data") {
            line.name()?;
            let mut data = DataType { name: line.name()?.into(), constructors: Vec::new() };
            if line.eat(":") {
                let scalar = line.among("a scalar, such as `int32`", &Scalar::NAMES)?;
                self.program.scalars.push((DataId::new(self.program.data.len()), scalar));
            }
            while line.eat(if data.constructors.is_empty() { "=" } else { "|" }) {
                let (code, name) = (line.number("a code")?, line.name()?.into());
                let boxed = line.peek(0) == "(";
                let fields = if boxed { line.list(|line| self.ty(line))? } else { Vec::new() };
                data.constructors.push(Constructor { name, code, fields });
            }
            self.program.data.push(data);
        } else if self.program.main.is_none() && line.eat("main") {
            line.need("@")?;
            let function = self.find(Space::Function, line)?;
            let params = line.list(|line| {
                let name = line.name()?.into();
                line.need(":")?;
                Ok((name, self.ty(line)?))
            })?;
            line.need(":")?;
            self.program.main = Some(Main { function, params, result: self.ty(line)? });
        } else if !line.eat("rtl") {
            return Err(line.expected("`fun`, `global`, `extern`, `data` or one `main`"));
        }
        line.end()
    }

    fn contents(&self, line: &mut Line<'_, 'a>) -> Parsed<Contents> {
        let is_constant = line.eat("constant");
        let mut contents = Contents { bytes: line.bytes()?, addresses: Vec::new(), is_constant };
        while line.eat(",") {
            let offset = line.number("an offset")?;
            line.need("=")?;
            let address = match line.among("`@` or `$`", &[(true, "@"), (false, "$")])? {
                true => Base::Function(self.find(Space::Function, line)?),
                false => Base::Global(self.find(Space::Global, line)?),
            };
            contents.addresses.push((offset, address));
        }
        Ok(contents)
    }

    fn ty(&self, line: &mut Line<'_, 'a>) -> Parsed<Type> {
        let scalar = line.among("", &Type::SCALARS);
        scalar.or_else(|_| self.find::<DataId>(Space::Type, line).map(Type::Data))
    }

    fn function(
        &mut self,
        header: &[Token<'a>],
        body: &[Vec<Token<'a>>],
        errors: &mut Vec<Diagnostic>,
    ) {
        let mut function = Function::new("", None);
        errors.extend(self.header(&mut Line::new(header), &mut function).err());
        self.names[Space::Block as usize] = HashMap::new();
        let is_label = |line: &[Token]| line.get(1).is_some_and(|token| token.text == ":");
        for label in body.iter().filter(|line| is_label(line)) {
            errors.extend(self.define(Space::Block, &mut Line::new(label)).err());
        }
        for tokens in body {
            let line = &mut Line::new(tokens);
            let parsed = if is_label(tokens) {
                let label = line.name().and_then(|_| line.need(":"));
                function.blocks.push(Block { cold: line.eat("cold"), ..Block::default() });
                label
            } else if let Some(block) = function.blocks.values_mut().last_mut() {
                self.instr(line, block)
            } else {
                function.blocks.push(Block::default());
                Err(line.expected("a label, such as `b0:`"))
            };
            errors.extend(parsed.and_then(|()| line.end()).err());
        }
        number_pseudos(&mut function, body.len());
        self.program.functions.push(function);
    }

    fn header(&self, line: &mut Line<'_, 'a>, function: &mut Function) -> Parsed<()> {
        line.need("fun")?;
        line.need("@")?;
        (function.name, function.span) = (line.name()?.into(), line.last);
        function.params = line.list(|line| self.register(line))?;
        function.result = result(line)?;
        let conventions = [(Convention::C, "c"), (Convention::Preserving, "preserving")];
        function.convention = line.among("", &conventions).unwrap_or(Convention::Floey);
        function.exported = line.eat("exported");
        function.allocated = line.eat("allocated");
        if line.eat("area") {
            function.area = line.number("a size")?;
        }
        line.need("{")?;
        line.end()
    }

    fn label(&self, line: &mut Line<'_, 'a>) -> Parsed<BlockId> {
        self.find(Space::Block, line)
    }
}

fn result(line: &mut Line<'_, '_>) -> Parsed<Option<Class>> {
    line.eat(":").then(|| line.among("`int` or `real`", &CLASSES)).transpose()
}

/// Keeps the numbers as written, unless they are far apart or `r1` meets `f1`.
fn number_pseudos(function: &mut Function, lines: usize) {
    let mentioned = function.instrs().flat_map(|instr| instr.uses().chain(instr.dest));
    let mut numbers: HashMap<Reg, usize> = HashMap::new();
    for reg in function.params.iter().copied().chain(mentioned).filter(|reg| reg.is_pseudo()) {
        let next = numbers.len();
        numbers.entry(reg).or_insert(next);
    }
    function.pseudo_count = numbers.keys().map(|reg| reg.index() + 1).max().unwrap_or(0);
    let in_both_classes = numbers.keys().any(|reg| {
        reg.class() == Class::Real
            && numbers.contains_key(&Reg::new(Kind::Pseudo, Class::Int, reg.index()))
    });
    if in_both_classes || function.pseudo_count > 16 * (lines + numbers.len()) + 4096 {
        let renumber = |reg: Reg| {
            numbers.get(&reg).map_or(reg, |&index| Reg::new(Kind::Pseudo, reg.class(), index))
        };
        function.params.iter_mut().for_each(|param| *param = renumber(*param));
        function.instrs_mut().for_each(|instr| instr.rename(renumber));
        function.pseudo_count = numbers.len();
    }
}

/// The text of a call does not repeat its callee's convention. It may also leave out a result
/// whose register the convention otherwise preserves; that is named here, so that it is seen to change.
fn complete_calls(program: &mut Program, machine: &Machine) {
    let functions = program.functions.values_mut();
    let callees: Vec<(Convention, Option<Class>)> =
        functions.iter().map(|each| (each.convention, each.result)).collect();
    for Function { blocks, allocated, pseudo_count, .. } in functions {
        for instr in blocks.values_mut().iter_mut().flat_map(|block| &mut block.instrs) {
            let Op::Call(Callee::Function(callee), convention) = &mut instr.op else { continue };
            let result;
            (*convention, result) = callees[callee.index()];
            let rules = machine.convention(*convention);
            if let Some(place) = result.map(|class| rules.results[class as usize])
                && instr.dest.is_none()
                && !rules.clobbers.contains(place)
            {
                let fresh = Reg::new(Kind::Pseudo, place.class(), *pseudo_count);
                instr.dest = Some(if *allocated { place } else { fresh });
                *pseudo_count += usize::from(!*allocated);
            }
        }
    }
}

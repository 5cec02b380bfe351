//! Rewrites a function that only a dynamically typed interpreter would run as one that is well typed.
//!
//! A name gets one variable for each type that it can hold. Where paths that gave it different
//! types meet, a flag tells which it has.
//!
//! ```text
//! .a: x: int = const 1; …          .a: x: int = const 1;        is_int = const true; …
//! .b: x: bool = const true; …  →   .b: y: bool = const true;    is_int = const false; …
//! .c: print x;                     .c: br is_int .d .e;  .d: print x; …  .e: print y; …
//! ```

use floey_base::{Diagnostic, Name, Prim, Span};
use hashbrown::{HashMap, HashSet};

use super::possible_types::PossibleTypes;
use super::statement::{Need, Statement};
use super::variables::{self, Version};
use super::{BOOL, Writer};
use crate::module::{Function, Instruction, Operand, Type};
use crate::opcode::Opcode;

/// How many copies of one instruction may be made for the types of its arguments.
const MOST_CASES: usize = 256;

/// What the rewriting has noticed.
#[derive(Default)]
pub(super) struct Findings {
    pub warnings: Vec<Diagnostic>,
    /// The instructions that fail whenever they are reached, each with the reason if that is the type
    /// of an argument. The strict check knows any other reason.
    pub faults: Vec<(Span, Option<Diagnostic>)>,
}

/// The new code of `function`, whose result is dropped if it `is_entry`. `None` if it would be huge.
pub(super) fn code(
    function: &Function,
    statements: &[Statement],
    is_entry: bool,
    mut out: Writer<'_>,
    findings: &mut Findings,
) -> Option<Vec<Instruction>> {
    let versions = variables::versions(function, statements, &mut out)?;
    out.span = function.span;
    let params: HashSet<Name> = function.params.iter().map(|param| param.0).collect();
    for (_, versions) in &versions {
        for version in versions {
            let is_param = params.contains(&version.variable);
            if !is_param {
                out.assign(version.variable, Some(version.ty), Opcode::Undef, &[]);
            }
            if let Some(flag) = version.flag {
                out.assign(flag, Some(BOOL), Opcode::Const, &[Operand::Bool(is_param)]);
            }
        }
    }
    let labels = out.module.label_places(function).into_keys().collect();
    let types = PossibleTypes::new(versions, params.into_iter(), statements);
    let first_types = function.params.iter().map(|&(name, ty)| (name, Some(ty))).collect();
    let placed = HashSet::new();
    let mut retyper = Retyper { out, findings, is_entry, types, first_types, labels, placed };
    statements.iter().try_for_each(|statement| retyper.statement(statement))?;
    Some(retyper.out.code)
}

struct Retyper<'a> {
    out: Writer<'a>,
    findings: &'a mut Findings,
    is_entry: bool,
    types: PossibleTypes,
    /// The type that each name was first given, until a second one has been reported.
    first_types: HashMap<Name, Option<Type>>,
    labels: HashSet<Name>,
    /// The labels that have been written.
    placed: HashSet<Name>,
}

impl Retyper<'_> {
    fn statement(&mut self, statement: &Statement) -> Option<()> {
        self.out.span = statement.span;
        if let Some(label) = statement.label() {
            self.label(label);
            return Some(());
        }
        // Code that cannot be reached is looked at only for its warnings.
        let length = self.out.code.len();
        let outcome = self.dispatch(statement);
        if self.types.is_reached {
            outcome?;
        } else {
            self.out.code.truncate(length);
        }
        self.types.step(statement);
        Some(())
    }

    /// Writes the statement once for each way in which its arguments can be typed.
    fn dispatch(&mut self, statement: &Statement) -> Option<()> {
        let cases = self.cases(statement)?;
        // A copy that may have no value to copy does nothing where another instruction fails.
        let may_skip = statement.opcode == Opcode::Phi;
        let is_certain = |&(name, _): &(Name, _)| self.types.possible(name).count() == 1;
        match &cases[..] {
            [] if may_skip => {}
            [] => self.fail(self.mismatch(statement)),
            [only] if statement.args.iter().all(is_certain) => self.case(statement, only),
            _ => {
                let done = self.out.fresh("done");
                for args in &cases {
                    let otherwise = self.out.fresh("else");
                    for flag in args.iter().filter_map(|version| version.flag) {
                        self.out.unless(flag, otherwise);
                    }
                    self.case(statement, args);
                    self.out.jump(done);
                    self.out.label(otherwise);
                }
                if !may_skip {
                    self.out.fail();
                }
                self.out.label(done);
            }
        }
        Some(())
    }

    /// `brili` jumps to the first of equal labels.
    fn label(&mut self, label: Name) {
        if self.placed.insert(label) {
            self.types.enter(label);
            return self.out.label(label);
        }
        let message = format!("the label `.{}` is defined twice", &self.out.module.names[label]);
        let warning = Diagnostic::warning(self.out.span, message);
        self.findings.warnings.push(warning.with_help("jumps go to the first; rename this one"));
    }

    /// Each way in which the arguments can have the types that are needed.
    fn cases(&self, statement: &Statement) -> Option<Vec<Vec<Version>>> {
        let mut cases = vec![Vec::new(); usize::from(statement.opcode != Opcode::Fail)];
        for &(name, need) in &statement.args {
            let fitting = self.types.possible(name).filter(|version| need.is_met_by(version.ty));
            match &fitting.collect::<Vec<_>>()[..] {
                &[only] => cases.iter_mut().for_each(|args| args.push(only)),
                several => {
                    let longer = |args: &Vec<Version>| {
                        several.iter().map(|&it| [&args[..], &[it]].concat()).collect::<Vec<_>>()
                    };
                    cases = cases.iter().flat_map(longer).collect();
                }
            }
            (cases.len() <= MOST_CASES).then_some(())?;
        }
        // What is stored must be of the kind that the pointer was made for.
        cases.retain(|args| match (statement.opcode, &args[..]) {
            (Opcode::Prim(Prim::Store), [pointer, value]) => {
                pointer.ty.pointee() == Some(value.ty)
                    || pointer.ty.pointers > 1 && value.ty.pointers > 0
            }
            _ => true,
        });
        Some(cases)
    }

    /// Writes the instruction for these arguments.
    fn case(&mut self, statement: &Statement, args: &[Version]) {
        let is_dropped = self.is_entry && statement.opcode == Opcode::Return;
        let variables =
            args.iter().filter(|_| !is_dropped).map(|it| Operand::Variable(it.variable));
        let mut operands: Vec<Operand> =
            statement.others.iter().copied().chain(variables).collect();
        let result = statement.gives.given(args.first().map(|version| version.ty));
        let Some((dest, ty)) = statement.dest.zip(result) else {
            return self.effect(statement.opcode, &mut operands);
        };
        for version in self.types.all(dest) {
            if version.ty == ty {
                self.out.assign(version.variable, Some(ty), statement.opcode, &operands);
            }
            if let Some(flag) = version.flag {
                self.out.assign(
                    flag,
                    Some(BOOL),
                    Opcode::Const,
                    &[Operand::Bool(version.ty == ty)],
                );
            }
        }
        if !self.out.module.is_fresh(dest) {
            self.warn_of_type(statement, dest, ty);
        }
    }

    /// A jump to a label that does not exist fails only if it is taken.
    fn effect(&mut self, opcode: Opcode, operands: &mut [Operand]) {
        let mut nowhere = None;
        for operand in &mut *operands {
            if matches!(operand, Operand::Label(label) if !self.labels.contains(label)) {
                *operand =
                    Operand::Label(*nowhere.get_or_insert_with(|| self.out.fresh("nowhere")));
            }
        }
        self.out.effect(opcode, operands);
        if let Some(nowhere) = nowhere {
            self.out.label(nowhere);
            self.fail(None);
        }
    }

    fn warn_of_type(&mut self, statement: &Statement, dest: Name, ty: Type) {
        let text = &self.out.module.names[dest];
        let first = self.first_types.entry(dest).or_insert(Some(ty));
        let other = first.take_if(|first| *first != ty);
        let is_merge = statement.opcode == Opcode::Phi && self.types.all(dest).len() > 1;
        let (message, help) = match (statement.declared, other) {
            (Some(declared), _) if declared != ty && !is_merge => (
                format!("this gives `{ty}`, not `{declared}`"),
                "change the type of the destination",
            ),
            (_, Some(first)) => (
                format!("`{text}` has two types, `{first}` and `{ty}`"),
                "a variable should have one type in a function; rename one",
            ),
            _ => return,
        };
        self.findings.warnings.push(Diagnostic::warning(statement.span, message).with_help(help));
    }

    /// The error for the first argument that has a value, but never of the type that is needed.
    fn mismatch(&self, statement: &Statement) -> Option<Diagnostic> {
        let (name, found, needed) = statement.args.iter().find_map(|&(name, need)| {
            let needed = match need {
                _ if self.types.possible(name).any(|version| need.is_met_by(version.ty)) => None,
                Need::Scalar(ty) => Some(format!("`{ty}`")),
                _ => Some("a pointer".into()),
            };
            Some((&self.out.module.names[name], self.types.possible(name).next()?.ty, needed?))
        })?;
        let operation = statement.opcode.name()?;
        let message = format!("`{name}` has type `{found}`, but this `{operation}` needs {needed}");
        Some(
            Diagnostic::error(statement.span, message)
                .with_help("Bril converts nothing implicitly"),
        )
    }

    fn fail(&mut self, why: Option<Diagnostic>) {
        self.findings.faults.push((self.out.span, why));
        self.out.fail();
    }
}

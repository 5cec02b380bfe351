//! Rewrites a function with only the operations that Bril has, or says what it cannot.
//!
//! ```text
//! r <- a mod b.               q <- a / b.  p <- q * b.  r <- a - p.
//! case r != 0 of         →    case r == 0 of
//! [True. A |False. B]         [True. B |False. A]
//! ```

use floey_base::{Comparison, Diagnostic, IdSet, IdVec, Notation, Prim, Sort, Span};
use floey_tree::{
    Assign, Atom, End, Flow, Function, Node, NodeId, Op, Outcome, Program, Type, TypeId, Var,
};

use crate::import::FAULT;
use crate::opcode::Opcode;

/// A Bril main function returns nothing, so for one that does, a function that prints its result.
pub(super) fn main_wrapper(program: &Program) -> Option<Function> {
    let main = &program.functions[program.main?];
    let Outcome::Value(result) = main.outcome else { return None };
    let (span, mut wrapper) =
        (main.span, Function::new(main.name, Outcome::Value(TypeId::UNIT), main.span));
    let params = main.params().iter().map(|&param| wrapper.vars.push(main.vars[param])).collect();
    let [value, printed] = [result, TypeId::UNIT].map(|ty| wrapper.add_var(None, ty, span));
    let root = &mut wrapper[NodeId::ROOT];
    root.params = params;
    let args = root.params.iter().map(|&param| param.into()).collect();
    root.assigns.push(Assign { var: value, op: Op::Call(program.main?), args, span });
    root.assigns.push(Assign {
        var: printed,
        op: Op::Prim(Prim::Print),
        args: [value.into()].into_iter().collect(),
        span,
    });
    (result != TypeId::UNIT).then_some(wrapper)
}

/// The result has no tail call, no `case` but on a `Bool`, and no negation that a branch can absorb.
pub(super) fn function(program: &Program, source: &Function) -> Result<Function, Vec<Diagnostic>> {
    let Outcome::Value(result) = source.outcome else {
        return Err(vec![missing_in_bril(
            source.span,
            "control operations",
            "`-O2` inlines those that are not recursive",
        )]);
    };
    let (mut function, mut errors) = (source.clone(), Vec::new());
    let order: Vec<NodeId> = Flow::new(source).order().collect();
    let mut types = vec![(result, source.span)];
    for &id in &order {
        let mut node = std::mem::replace(&mut function[id], Node::vacant());
        types.extend(node.definitions().map(|var| (source.vars[var].ty, source.vars[var].span)));
        types.extend(
            source[id].end.operands().iter().map(|&atom| (source.type_of(atom), node.span)),
        );
        for assign in std::mem::take(&mut node.assigns) {
            let mut expander =
                Expander { function: &mut function, assigns: &mut node.assigns, span: assign.span };
            if is_fault(program, &assign) {
                expander.fail(assign.var);
                continue;
            }
            let first = types.len();
            types.extend(assign.args.iter().map(|&atom| (source.type_of(atom), assign.span)));
            types.push((source.vars[assign.var].ty, assign.span));
            // Where a type is in the way, that is all that needs saying.
            let has_types =
                || types[first..].iter().all(|&(ty, span)| lacked(program, ty, span).is_none());
            errors.extend(expander.assign(assign).err().filter(|_| has_types()));
        }
        match node.end {
            End::TailCall { callee, args } => {
                let var = function.add_var(None, result, node.span);
                node.assigns.push(Assign { var, op: Op::Call(callee), args, span: node.span });
                node.end = End::Return(var.into());
            }
            End::Case { ref branches, .. } if branches.len() == 1 => {
                node.end = End::exit(branches[0], [])
            }
            _ => {}
        }
        function[id] = node;
    }
    errors.extend(types.into_iter().find_map(|(ty, span)| lacked(program, ty, span)));
    if !errors.is_empty() {
        return Err(errors);
    }
    absorb_negations(&mut function, &order);
    Ok(function)
}

/// Whether `assign` stands for a Bril instruction that must fail.
fn is_fault(program: &Program, assign: &Assign) -> bool {
    let message = || program.decls.strings.get(assign.args[0].word()?);
    assign.op == Op::Prim(Prim::Fail) && message() == Some(FAULT.as_bytes())
}

/// The error for a value of type `ty` at `span`, unless Bril has that type.
fn lacked(program: &Program, ty: TypeId, span: Span) -> Option<Diagnostic> {
    let types = &program.decls.types;
    let pointee =
        |&ty: &TypeId| if let Type::Ptr(pointee) = types[ty] { Some(pointee) } else { None };
    let scalar = std::iter::successors(Some(ty), pointee).last()?;
    let name = || program.decls.type_name(scalar);
    let (what, help) = match types[scalar] {
        Type::Int | Type::Real | Type::Char | Type::Bool | Type::Unit => return None,
        Type::Data(..) => {
            (format!("data types, such as `{}`", name()), "keep data in memory from `alloc`")
        }
        Type::Variable(_) => ("polymorphic functions".into(), "export the function at one type"),
        Type::Function(_) => ("function values".into(), "call each function by its name"),
        Type::Choice(_) => ("a `case` on integers or characters".into(), "compare with `==`"),
        _ if ty == TypeId::BYTES => {
            ("strings, or other pointers to bytes".into(), "keep `Char`s in memory from `alloc`")
        }
        _ => (format!("`{}`", name()), "use `Int` or `Real`"),
    };
    Some(missing_in_bril(span, &what, help))
}

fn missing_in_bril(span: Span, what: &str, help: &str) -> Diagnostic {
    Diagnostic::error(span, format!("Bril cannot express {what}")).with_help(help)
}

struct Expander<'a> {
    function: &'a mut Function,
    assigns: &'a mut Vec<Assign>,
    span: Span,
}

impl Expander<'_> {
    fn assign(&mut self, assign: Assign) -> Result<(), Diagnostic> {
        let prim = match assign.op {
            Op::Get(_) | Op::Put(_) => {
                return Err(missing_in_bril(
                    self.span,
                    "arrays",
                    "use `alloc`, `load` and `store`",
                ));
            }
            Op::Extern(_) => {
                return Err(missing_in_bril(
                    self.span,
                    "calls of C functions",
                    "write the function in Floey",
                ));
            }
            Op::Prim(prim @ (Prim::Print | Prim::PrintBril)) => {
                let types = || assign.args.iter().map(|&arg| self.function.type_of(arg));
                if types().any(|ty| ty == TypeId::UNIT || prim == Prim::Print && ty != TypeId::INT)
                {
                    let what = "Floey's way of printing anything but an `Int`";
                    return Err(missing_in_bril(
                        self.span,
                        what,
                        "use `printBril`, and let the main function return `Unit`",
                    ));
                }
                self.assigns.push(Assign { op: Op::Prim(Prim::PrintBril), ..assign });
                return Ok(());
            }
            Op::Prim(prim) if Opcode::Prim(prim).name().is_none() => prim,
            _ => {
                self.assigns.push(assign);
                return Ok(());
            }
        };
        let (last, args) = self.expand(prim, &assign.args).ok_or_else(|| {
            let (Notation::Infix(text) | Notation::Prefix(text) | Notation::Call(text)) =
                prim.notation();
            let on = match prim.notation() {
                Notation::Call(_) => "",
                _ if prim.params().contains(&Sort::Pointer) => " on pointers",
                _ => " on integers",
            };
            missing_in_bril(
                self.span,
                &format!("`{text}`{on}"),
                "it has no such operation; write one from those that it has",
            )
        })?;
        self.assigns.push(Assign { op: Op::Prim(last), args: args.into(), ..assign });
        Ok(())
    }

    /// Bril has no way just to fail, and a value that is not needed may be dropped. So this prints
    /// `0 / 0`, and then gives `result` some value.
    fn fail(&mut self, result: Var) {
        let quotient = self.push(Prim::IntDiv, &[Atom::int(0); 2]);
        self.push(Prim::PrintBril, &[quotient]);
        let args = [Atom::Undefined(self.function.vars[result].ty)].into_iter().collect();
        self.assigns.push(Assign { var: result, op: Op::Copy, args, span: self.span });
    }

    /// Appends all but the last operation of an equivalent, and gives that last one.
    fn expand(&mut self, prim: Prim, args: &[Atom]) -> Option<(Prim, Vec<Atom>)> {
        Some(match (prim, args) {
            (Prim::IntNeg, &[a]) => (Prim::IntSub, vec![Atom::int(0), a]),
            (Prim::RealNeg, &[a]) => (Prim::RealSub, vec![Atom::real(-0.0), a]),
            (Prim::IntMod, &[a, b]) => {
                let quotient = self.push(Prim::IntDiv, &[a, b]);
                (Prim::IntSub, vec![a, self.push(Prim::IntMul, &[quotient, b])])
            }
            (Prim::BoolXor | Prim::BoolNe | Prim::BoolEq, _) => {
                let (both, either) =
                    (self.push(Prim::BoolAnd, args), self.push(Prim::BoolOr, args));
                match prim {
                    Prim::BoolEq => (Prim::BoolOr, vec![both, self.push(Prim::Not, &[either])]),
                    _ => (Prim::BoolAnd, vec![either, self.push(Prim::Not, &[both])]),
                }
            }
            _ if prim.comparison() == Some(Comparison::Ne) => (
                Prim::Not,
                vec![self.push(Prim::comparing(prim.params()[0], Comparison::Eq)?, args)],
            ),
            _ => return None,
        })
    }

    fn push(&mut self, prim: Prim, args: &[Atom]) -> Atom {
        let var = self.function.add_var(
            None,
            TypeId::of_sort(prim.result()).unwrap_or(TypeId::UNIT),
            self.span,
        );
        self.assigns.push(Assign { var, op: Op::Prim(prim), args: args.into(), span: self.span });
        var.into()
    }
}

/// Swaps the branches of a `case` on a negation, and removes the negations that this leaves unread.
fn absorb_negations(function: &mut Function, order: &[NodeId]) {
    let mut negated: IdVec<Var, Option<Atom>> = IdVec::filled(None, function.vars.len());
    let mut is_read = IdSet::new(function.vars.len());
    for &id in order {
        let node = &mut function[id];
        for assign in node.assigns.iter().filter(|assign| assign.op == Op::Prim(Prim::Not)) {
            negated[assign.var] = Some(assign.args[0]);
        }
        if let End::Case { subject, branches } = &mut node.end
            && let Some(operand) = subject.var().and_then(|var| negated[var])
        {
            *subject = operand;
            branches.reverse();
        }
        node.each_operand(|atom| is_read.extend(atom.var()));
    }
    for &id in order {
        function[id].assigns.retain(|assign| is_read[assign.var] || negated[assign.var].is_none());
    }
}

//! Random expressions.

use super::{Generator, Routine, Scope, Type};

const EDGES: [i64; 12] = [
    i64::MIN,
    i64::MIN + 1,
    i64::MAX,
    -1,
    63,
    64,
    255,
    1 << 31,
    -(1 << 31),
    1 << 32,
    1_000_003,
    -7,
];
const COMPARISONS: [&str; 6] = ["<", "==", ">", "<=", ">=", "!="];

impl Generator<'_> {
    pub(super) fn integer(&mut self) -> i64 {
        if self.choices.one_in(8) {
            self.choices.pick(&EDGES)
        } else {
            self.choices.pick(&[0, 1, 2, 3, 4, 5, 8, -1, -2])
        }
    }

    /// A variable of this type, more often a recent one.
    pub(super) fn variable(&mut self, scope: &Scope, ty: Type) -> Option<String> {
        let names: Vec<&String> = scope
            .variables
            .iter()
            .rev()
            .filter(|(_, other)| *other == ty)
            .map(|(name, _)| name)
            .collect();
        let reach = if self.choices.one_in(2) { names.len() } else { names.len().min(3) };
        (reach > 0).then(|| names[self.choices.below(reach)].clone())
    }

    pub(super) fn leaf(&mut self, scope: &Scope, ty: Type) -> String {
        let wants_variable = matches!(ty, Type::Pointer | Type::Bytes) || self.choices.below(4) > 0;
        let variable = if wants_variable { self.variable(scope, ty) } else { None };
        variable.unwrap_or_else(|| match ty {
            Type::Int => format!("({})", self.integer()),
            Type::Bool => self.choices.pick(&["False", "True"]).into(),
            Type::Real => self
                .choices
                .pick(&[
                    "0.0", "1.0", "2.0", "0.1", "(-0.0)", "(-3.5)", "0.25", "1e300", "NaN",
                    "Infinity",
                ])
                .into(),
            Type::Shape => self.choices.pick(&["Dot", "Ring"]).into(),
            Type::List => "Nil".into(),
            Type::Pair => "Pair(1, Nil)".into(),
            Type::Pointer => "cells(2)".into(),
            _ => self.wide_literal(ty),
        })
    }

    pub(super) fn expression(&mut self, scope: &mut Scope, ty: Type, depth: usize) -> String {
        self.part(|this| this.new_or_earlier(scope, ty, depth))
    }

    fn new_or_earlier(&mut self, scope: &mut Scope, ty: Type, depth: usize) -> String {
        let earlier: Vec<&String> = scope
            .expressions
            .iter()
            .filter(|(_, other)| *other == ty)
            .map(|(text, _)| text)
            .collect();
        let text = match self.choices.below(10) {
            _ if depth == 0 || ty == Type::Pointer => return self.leaf(scope, ty),
            0..=2 => return self.leaf(scope, ty),
            3 | 4 if !earlier.is_empty() => return self.choices.pick(&earlier).clone(),
            5 => self
                .call(scope, ty, depth - 1)
                .unwrap_or_else(|| self.operation(scope, ty, depth - 1)),
            _ => self.operation(scope, ty, depth - 1),
        };
        scope.expressions.push((text.clone(), ty));
        text
    }

    pub(super) fn expressions(
        &mut self,
        scope: &mut Scope,
        types: &[Type],
        depth: usize,
    ) -> Vec<String> {
        types.iter().map(|&ty| self.expression(scope, ty, depth)).collect()
    }

    /// An earlier routine that fits, and whose pointers can be supplied.
    pub(super) fn callee(&mut self, fits: impl Fn(&Routine) -> bool) -> Option<Routine> {
        let (_, earlier) = self.routines.split_last()?;
        let fitting: Vec<&Routine> = earlier.iter().filter(|routine| fits(routine)).collect();
        (!fitting.is_empty()).then(|| self.choices.pick(&fitting).clone())
    }

    pub(super) fn call(&mut self, scope: &mut Scope, ty: Type, depth: usize) -> Option<String> {
        let current = self.routines.last()?.clone();
        if scope.may_recurse && current.outcomes[0] == [ty] {
            let shallower = format!("{}-{}", scope.variables[0].0, 1 + self.choices.below(2));
            let mut args = vec![shallower];
            for (position, &ty) in current.params.iter().enumerate().skip(1) {
                args.push(if self.choices.one_in(2) {
                    self.expression(scope, ty, 1)
                } else {
                    scope.variables[position].0.clone()
                });
            }
            return Some(format!("{}({})", current.name, args.join(", ")));
        }
        let callee = self.callee(|routine| routine.is_function && routine.outcomes[0] == [ty])?;
        Some(format!(
            "{}({})",
            callee.name,
            self.expressions(scope, &callee.params, depth).join(", ")
        ))
    }

    /// Writes `template` with an expression for each of `I`, `B`, `R`, `L` after a `$`, and a
    /// constant integer for `$K`. [`Generator::wide_piece`] knows more letters.
    pub(super) fn fill(&mut self, scope: &mut Scope, template: &str, depth: usize) -> String {
        let mut pieces = template.split('$');
        let mut text = pieces.next().unwrap_or_default().to_owned();
        for piece in pieces {
            text += &match &piece[..1] {
                "I" => self.expression(scope, Type::Int, depth),
                "B" => self.expression(scope, Type::Bool, depth),
                "R" => self.expression(scope, Type::Real, depth),
                "L" => self.expression(scope, Type::List, depth),
                "K" => format!("({})", self.integer()),
                "C" => self.choices.pick(&COMPARISONS).into(),
                "X" => self.index(scope),
                letter => self.wide_piece(scope, letter, depth),
            };
            text += &piece[1..];
        }
        text
    }

    /// `$X`: an index that is mostly in bounds.
    fn index(&mut self, scope: &mut Scope) -> String {
        let counter = scope.counter();
        match (self.choices.below(12), counter) {
            (0..=3, _) => self.choices.below(4).to_string(),
            (4..=6, Some(counter)) => counter,
            (7, Some(counter)) => format!("{counter}+1"),
            (11, _) => self.expression(scope, Type::Int, 1),
            _ => self.fill(scope, "($I && 3)", 0),
        }
    }

    /// A pointer to one of the cells of a region.
    pub(super) fn cell(&mut self, scope: &mut Scope) -> Option<String> {
        let pointer = self.variable(scope, Type::Pointer)?;
        Some(match self.choices.below(4) {
            0 => pointer,
            1 => format!("offset({pointer}, {})", self.choices.below(8)),
            2 => format!("offset({pointer}, {})", self.fill(scope, "($I && 7)", 1)),
            _ => format!(
                "offset(offset({pointer}, {}), {})",
                self.fill(scope, "($I && 3)", 0),
                self.choices.below(3)
            ),
        })
    }

    fn operation(&mut self, scope: &mut Scope, ty: Type, depth: usize) -> String {
        if let Some(operation) = self.wide_operation(scope, ty, depth) {
            return operation;
        }
        #[rustfmt::skip]
        let templates: &[&str] = match ty {
            Type::Int if self.features.effects && self.choices.one_in(4) => match self.cell(scope).filter(|_| self.choices.one_in(2)) {
                Some(cell) => return format!("load({cell})"),
                None => &["row[$X]", "row[$X]", "grid[$X][$X]", "($I / $I)", "($I mod $I)", "ord(chr($I && 127))"],
            },
            Type::Int if scope.counter().is_some() && self.choices.one_in(4) => {
                let linear = self.choices.pick(&["(# * $I + $I)", "(# + $I + $I)", "($I - # * $K)", "((# - $I) * $I + #)"]);
                return self.fill(scope, &linear.replace('#', &scope.counter().unwrap_or_default()), 0);
            }
            Type::Int if self.choices.one_in(12) => {
                let (a, b) = (self.leaf(scope, ty), self.leaf(scope, ty));
                let divisor = if self.features.effects { b.clone() } else { "4".into() };
                return self.choices.pick(&[format!("({a} + {b} - {b})"), format!("({a} - ({a} - {b}))"), format!("({a} - {a} / {divisor} * {divisor})")]);
            }
            Type::Int => &[
                "($I + $I)", "($I + $K)", "($I - $I)", "($I - $K)", "($I * $I)", "($I * $K)", "($I * $I + $I)", "(- $I)",
                "($I && $I)", "($I || $I)", "($I xor $I)", "shl($I, $I)", "shr($I, $K)", "toInt($R)",
                "($I / 4)", "($I mod 8)", "($I / 7)", "($I mod 3)", "($I / (-1))",
            ],
            Type::Bool => &[
                "($I $C $K)", "($I $C $I)", "($I $C $K)", "($I $C $I)", "not($B)", "($B && $B)", "($B || $B)", "($B xor $B)",
                "($B == $B)", "($R $C $R)",
            ],
            Type::Real => &["($R + $R)", "($R - $R)", "($R * $R)", "($R / $R)", "toReal($I)", "sqrt($R)", "(- $R)"],
            Type::Shape => &["Line($I)", "Box($I, $B)"],
            Type::List if self.features.effects && self.choices.one_in(4) => &["lists[$X]"],
            Type::List => &["Cons($I, $L)"],
            _ => &["Pair($I, $L)"],
        };
        let template = self.choices.pick(templates);
        self.fill(scope, template, depth)
    }
}

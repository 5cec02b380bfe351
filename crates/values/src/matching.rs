//! Applies the [rules](crate::identities) to one operation.

use floey_base::identity::Expr;
use floey_base::{Comparison, IdVec, Prim};
use floey_tree::{Atom, Goal, TypeId, Var};

use crate::facts::{Definition, Facts};
use crate::identities::{Pays, Rule, rules_for};
use crate::integer_identities::{int, int32};
use crate::outline::Outline;

/// A simpler way to get a value.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Simpler {
    Is(Atom),
    Computes(Definition),
}

/// What decides whether a rule pays.
pub(crate) struct Rules<'a> {
    pub(crate) facts: &'a Facts<'a>,
    pub(crate) uses: &'a IdVec<Var, u32>,
    pub(crate) goal: Goal,
    /// Whether the program could tell a signalling NaN from a quiet one.
    pub(crate) shows_bits: bool,
}

impl Rules<'_> {
    /// The result of one rule, and of a second on that.
    pub(crate) fn simplify(&self, definition: Definition) -> Option<Simpler> {
        let apply = |definition: Definition, is_second: bool| {
            let rules = Some(rules_for(definition.0)).filter(|tables| !tables[0].is_empty())?;
            let pays = |rule: &Rule, found: &Match| {
                !(rule.identity.may_signal && self.shows_bits) && self.pays(rule, found, is_second)
            };
            apply(&rules, definition, self.facts, pays)
        };
        Some(match apply(definition, false)? {
            first @ Simpler::Computes(better) => apply(better, true).unwrap_or(first),
            value => value,
        })
    }

    fn pays(&self, rule: &Rule, found: &Match, is_second: bool) -> bool {
        let for_speed = self.goal != Goal::BrilInstructions;
        let inner_goes = found.inner.is_some_and(|var| self.uses[var] == 1);
        let is_power = |atom: Option<Atom>| {
            atom.and_then(Atom::as_integer).is_some_and(|it| it.count_ones() == 1)
        };
        let is_decided = || match found.result(&rule.identity.to) {
            Some(Simpler::Computes((_, a, b))) => {
                self.facts.compare(Comparison::Eq, a, b).is_some()
            }
            _ => false,
        };
        match rule.pays {
            Pays::Always => true,
            Pays::ForSpeed => for_speed,
            Pays::InnerGoes => inner_goes,
            Pays::ForSpeedOrInnerGoes => for_speed || inner_goes,
            Pays::ForSpeedAndInnerGoes => for_speed && inner_goes,
            Pays::InnerGoesOrDecides => inner_goes || for_speed && is_decided(),
            Pays::DividesOnce => for_speed && (inner_goes || is_power(found.y)),
            Pays::AvoidsNegative => {
                is_second && !for_speed && found.c.and_then(Atom::as_int).is_some_and(|it| it < 0)
            }
        }
    }
}

/// A division or remainder as a shift or a mask, if the ranges allow that.
pub(crate) fn by_bits(definition: Definition, facts: &Facts<'_>) -> Option<Simpler> {
    apply(&[int::BY_BITS, int32::BY_BITS], definition, facts, |_, _| true)
}

#[inline]
fn apply(
    tables: &[&[Rule]],
    definition: Definition,
    facts: &Facts<'_>,
    pays: impl Fn(&Rule, &Match) -> bool,
) -> Option<Simpler> {
    let (prim, a, b) = constant_last(definition);
    let outline = Outline::of((prim, a, b), facts);
    let rules = tables.iter().copied().flatten();
    rules.filter(|rule| outline.may_match(rule.outline)).find_map(|rule| {
        let (_, left, right) = rule.identity.from.operation().filter(|it| it.0 == prim)?;
        let mut found = Match::default();
        let is_match = found.bind(right, b, facts)
            && found.bind(left, a, facts)
            && rule.identity.conditions.iter().all(|it| found.holds(it, facts));
        (is_match && pays(rule, &found)).then(|| found.result(&rule.identity.to))?
    })
}

#[inline]
fn constant_last((prim, a, b): Definition) -> Definition {
    // No rule is about `<` and its like, so only what commutes is turned.
    let is_turned = a.var().is_none() && prim.swapped() == Some(prim);
    if is_turned { (prim, b, a) } else { (prim, a, b) }
}

/// What the letters of a rule stand for.
#[derive(Default)]
struct Match {
    x: Option<Atom>,
    y: Option<Atom>,
    c: Option<Atom>,
    d: Option<Atom>,
    /// The last variable whose definition was looked into.
    inner: Option<Var>,
}

impl Match {
    #[inline]
    fn bind(&mut self, pattern: &Expr, atom: Atom, facts: &Facts<'_>) -> bool {
        let same = |letter: &mut Option<Atom>, atom: Atom| *letter.get_or_insert(atom) == atom;
        match pattern {
            Expr::X => same(&mut self.x, atom),
            Expr::Y => same(&mut self.y, atom),
            Expr::C => atom.word().is_some() && same(&mut self.c, atom),
            Expr::D => atom.word().is_some() && same(&mut self.d, atom),
            Expr::TwoToTheC => match atom {
                Atom::Const(ty, word) if word.is_power_of_two() && word.cast_signed() > 0 => {
                    same(&mut self.c, Atom::Const(ty, word.ilog2().into()))
                }
                _ => false,
            },
            _ => match (pattern.operation(), facts.definition(atom).map(constant_last)) {
                (Some((wanted, left, right)), Some((prim, a, b))) if prim == wanted => {
                    self.inner = atom.var();
                    self.bind(left, a, facts) && self.bind(right, b, facts)
                }
                _ => pattern.word().is_some_and(|word| atom.word() == Some(word)),
            },
        }
    }

    fn holds(&self, condition: &Expr, facts: &Facts<'_>) -> bool {
        match self.result(condition) {
            Some(Simpler::Computes(definition)) => facts.decide(definition) == Some(true),
            answer => answer == Some(Simpler::Is(Atom::bool(true))),
        }
    }

    /// `expr` as a value, or as one operation on values.
    fn result(&self, expr: &Expr) -> Option<Simpler> {
        let computed = || {
            let (prim, a, b) = expr.operation()?;
            Some(Simpler::Computes((prim, self.value(a)?, self.value(b)?)))
        };
        self.value(expr).map(Simpler::Is).or_else(computed)
    }

    /// The value of a letter, a literal, or operations on constants.
    fn value(&self, expr: &Expr) -> Option<Atom> {
        match *expr {
            Expr::X => self.x,
            Expr::Y => self.y,
            Expr::C => self.c,
            Expr::D => self.d,
            Expr::TwoToTheC => match self.c? {
                Atom::Const(ty, exponent) => Some(Atom::Const(ty, 1 << exponent)),
                _ => None,
            },
            Expr::Int32(value) => Some(Atom::int32(value)),
            Expr::Real(value) => Some(Atom::real(value)),
            Expr::Bool(value) => Some(Atom::bool(value)),
            Expr::Int(_) | Expr::FractionBits => Some(Atom::Const(TypeId::INT, expr.word()?)),
            _ => {
                let (prim, a, b) = expr.operation()?;
                let words = [self.value(a)?.word()?, self.value(b)?.word()?];
                let word = Prim::eval(prim, &words[..prim.params().len()])?.ok()?;
                Some(Atom::Const(TypeId::of_sort(prim.result())?, word))
            }
        }
    }
}

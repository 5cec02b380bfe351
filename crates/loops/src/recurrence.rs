//! Finds the values of a loop that are polynomials in the number of its round, and computes them
//! for any round.
//!
//! A variable to which each round adds a polynomial is one itself, of the next degree. If the rounds add
//! `e(0)`, `e(1)`, … then `n` of them add `e(0)·C(n,1) + Δe(0)·C(n,2) + ΔΔe(0)·C(n,3)`. Here `Δ` is the
//! difference from one round to the next, and `C` is the binomial coefficient.

use floey_base::{Prim, Span};
use floey_tree::analysis::Loop;
use floey_tree::{Assign, Atom, Atoms, Flow, Function, NodeId, Op, TypeId, Var};
use hashbrown::HashMap;

const HIGHEST_DEGREE: u8 = 3;
/// Multiplying by this divides a multiple of three by three, in arithmetic that wraps.
const THIRD: i64 = 0xAAAA_AAAA_AAAA_AAAB_u64.cast_signed();

/// What a round adds to a variable: operands, each with `+` or `-`.
type Increase = Vec<(Prim, Atom)>;

pub(crate) struct Recurrences {
    assigns: HashMap<Var, (Prim, Atoms)>,
    increases: HashMap<Var, Increase>,
    /// For each variable of the loop; `None` if it is no polynomial.
    degrees: HashMap<Var, Option<u8>>,
}

impl Recurrences {
    pub(crate) fn new(function: &Function, flow: &Flow, found: &Loop) -> Recurrences {
        let nodes = found.own.iter().map(|&node| &function[node]);
        let total = |assign: &Assign| match assign.op {
            Op::Prim(prim) if prim.effect().is_pure() && !prim.effect().is_partial() => {
                Some((assign.var, (prim, assign.args.clone())))
            }
            _ => None,
        };
        let assigns = nodes.clone().flat_map(|node| &node.assigns).filter_map(total).collect();
        let degrees =
            nodes.clone().flat_map(|node| node.definitions()).map(|var| (var, None)).collect();
        let mut all = Recurrences { assigns, increases: HashMap::new(), degrees };
        let params = &function[found.header].params;
        for (position, &param) in
            params.iter().enumerate().filter(|it| function.vars[*it.1].ty == TypeId::INT)
        {
            let mut passed =
                flow.latches(found.header).map(|latch| function[latch].end.operands()[position]);
            let next = passed.next().filter(|&first| passed.all(|other| other == first));
            let increase = next.and_then(|next| all.increase(param, next, &mut Vec::new()));
            all.increases.extend(increase.map(|increase| (param, increase)));
        }
        // Each sweep finds the variables of the next degree, and what is made from them.
        for _ in 0..=HIGHEST_DEGREE {
            for var in nodes.clone().flat_map(|node| node.definitions()) {
                let degree = all.find_degree(var).filter(|&degree| degree <= HIGHEST_DEGREE);
                all.degrees.insert(var, degree);
            }
        }
        all
    }

    /// What is added to `param` to give `next`. None of the variables that have been `tried` leads to `param`.
    fn increase(&self, param: Var, next: Atom, tried: &mut Vec<Var>) -> Option<Increase> {
        let var = next.var().filter(|var| !tried.contains(var))?;
        if var == param {
            return Some(Vec::new());
        }
        tried.push(var);
        let (prim, args) = self.assigns.get(&var)?;
        let sides: &[usize] = match prim {
            Prim::IntAdd => &[0, 1],
            Prim::IntSub => &[0],
            _ => &[],
        };
        sides.iter().find_map(|&side| {
            Some([self.increase(param, args[side], tried)?, vec![(*prim, args[1 - side])]].concat())
        })
    }

    fn find_degree(&self, var: Var) -> Option<u8> {
        if let Some(increase) = self.increases.get(&var) {
            return increase
                .iter()
                .try_fold(1, |most, part| Some(most.max(1 + self.degree(part.1)?)));
        }
        let (prim, args) = self.assigns.get(&var)?;
        let degrees: Vec<u8> = args.iter().map(|&arg| self.degree(arg)).collect::<Option<_>>()?;
        let most = degrees.iter().copied().max().unwrap_or(0);
        match prim {
            Prim::IntAdd | Prim::IntSub | Prim::IntNeg => Some(most),
            Prim::IntMul => Some(degrees.iter().sum()),
            Prim::Shl if degrees[1] == 0 => Some(most),
            _ => (most == 0).then_some(0),
        }
    }

    pub(crate) fn degree(&self, atom: Atom) -> Option<u8> {
        atom.var().and_then(|var| self.degrees.get(&var)).copied().unwrap_or(Some(0))
    }

    pub(crate) fn is_outside(&self, atom: Atom) -> bool {
        atom.var().is_none_or(|var| !self.degrees.contains_key(&var))
    }

    /// The primitive that computes `atom` in the loop, and its operands.
    pub(crate) fn definition(&self, atom: Atom) -> Option<(Prim, &[Atom])> {
        self.assigns.get(&atom.var()?).map(|(prim, args)| (*prim, &args[..]))
    }

    /// How much `atom` grows in each round, if it is a counter with a constant step, give or take an invariant.
    pub(crate) fn step(&self, atom: Atom) -> Option<i64> {
        match self.definition(atom) {
            Some((Prim::IntAdd, &[counter, other] | &[other, counter]))
                if self.degree(other) == Some(0) =>
            {
                self.step(counter)
            }
            Some((Prim::IntSub, &[counter, other])) if self.degree(other) == Some(0) => {
                self.step(counter)
            }
            _ => self.increases.get(&atom.var()?)?.iter().try_fold(0_i64, |sum, &(prim, part)| {
                match prim {
                    Prim::IntAdd => sum.checked_add(part.as_int()?),
                    _ => sum.checked_sub(part.as_int()?),
                }
            }),
        }
    }
}

/// Writes code ahead of a loop.
pub(crate) struct Writer<'a> {
    function: &'a mut Function,
    start: NodeId,
    span: Span,
    recurrences: &'a Recurrences,
    /// The values that have been computed, each with its round.
    known: HashMap<(Var, u8), Atom>,
}

impl<'a> Writer<'a> {
    pub(crate) fn new(
        function: &'a mut Function,
        found: &Loop,
        recurrences: &'a Recurrences,
    ) -> Writer<'a> {
        let firsts = function[found.header].params.iter().zip(function[found.start].end.operands());
        let known = firsts.map(|(&param, &first)| ((param, 0), first)).collect();
        Writer {
            span: function[found.header].span,
            function,
            start: found.start,
            recurrences,
            known,
        }
    }

    pub(crate) fn prim(&mut self, prim: Prim, args: &[Atom]) -> Atom {
        self.typed(prim, args, if prim.relation().is_some() { TypeId::BOOL } else { TypeId::INT })
    }

    fn typed(&mut self, prim: Prim, args: &[Atom], ty: TypeId) -> Atom {
        let var = self.function.add_var(None, ty, self.span);
        self.function[self.start].assigns.push(Assign::prim(var, prim, args, self.span));
        var.into()
    }

    /// A polynomial in one of the first few rounds.
    pub(crate) fn in_round(&mut self, atom: Atom, round: u8) -> Atom {
        let Some(var) = atom.var().filter(|_| !self.recurrences.is_outside(atom)) else {
            return atom;
        };
        let round = if self.recurrences.degree(atom) == Some(0) { 0 } else { round };
        if let Some(&known) = self.known.get(&(var, round)) {
            return known;
        }
        let value = match self.recurrences.definition(atom) {
            Some((prim, args)) => {
                let args: Atoms = args.iter().map(|&arg| self.in_round(arg, round)).collect();
                self.typed(prim, &args, self.function.vars[var].ty)
            }
            None => {
                let args = [self.in_round(atom, round - 1), self.increase(var, round - 1)];
                self.prim(Prim::IntAdd, &args)
            }
        };
        self.known.insert((var, round), value);
        value
    }

    fn increase(&mut self, param: Var, round: u8) -> Atom {
        self.recurrences.increases[&param].iter().fold(Atom::int(0), |sum, &(prim, part)| {
            let part = self.in_round(part, round);
            self.prim(prim, &[sum, part])
        })
    }

    /// The loop's variable `param` after so many `trips`.
    pub(crate) fn after(&mut self, param: Var, trips: Atom) -> Atom {
        let degree = self.recurrences.degree(param.into()).unwrap_or(0);
        let mut differences: Vec<Atom> =
            (0..degree).map(|round| self.increase(param, round)).collect();
        let (mut sum, mut binomial) = (self.in_round(param.into(), 0), trips);
        for taken in 0..degree {
            if taken > 0 {
                let fewer = self.prim(Prim::IntSub, &[trips, Atom::int(taken.into())]);
                // Of `n` and `n - 1`, the even one is halved before the product can wrap.
                let factors = match taken {
                    1 => [
                        self.prim(Prim::IntUShr, &[trips, Atom::int(1)]),
                        self.prim(Prim::IntOr, &[fewer, Atom::int(1)]),
                    ],
                    _ => [self.prim(Prim::IntMul, &[binomial, fewer]), Atom::int(THIRD)],
                };
                binomial = self.prim(Prim::IntMul, &factors);
            }
            let part = self.prim(Prim::IntMul, &[differences[0], binomial]);
            sum = self.prim(Prim::IntAdd, &[sum, part]);
            differences = differences
                .windows(2)
                .map(|pair| self.prim(Prim::IntSub, &[pair[1], pair[0]]))
                .collect();
        }
        sum
    }
}

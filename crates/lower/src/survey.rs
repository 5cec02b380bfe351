//! What selection needs to know about a function's variables before it starts.

use floey_base::IdVec;
use floey_tree::{Assign, Atom, End, Flow, Function, NodeId, Op, Var};

pub(crate) struct Survey<'a> {
    vars: IdVec<Var, Entry<'a>>,
}

#[derive(Clone, Copy)]
pub(crate) struct Entry<'a> {
    /// What it is a copy of.
    original: Option<Atom>,
    /// The assignment that defines it; `None` for a parameter.
    pub assign: Option<&'a Assign>,
    /// The node that defines it.
    pub node: NodeId,
    pub uses: u32,
    /// Whether it goes round a loop. Its operands had better be dead once it is computed.
    pub carried: bool,
}

impl<'a> Survey<'a> {
    pub(crate) fn new(function: &'a Function, flow: &Flow) -> Survey<'a> {
        let unknown =
            Entry { original: None, assign: None, node: NodeId::ROOT, uses: 0, carried: false };
        let mut survey = Survey { vars: IdVec::filled(unknown, function.vars.len()) };
        for id in flow.order() {
            let node = &function[id];
            node.definitions().for_each(|var| survey.vars[var].node = id);
            for assign in &node.assigns {
                survey.vars[assign.var].assign = Some(assign);
                if assign.op == Op::Copy {
                    survey.vars[assign.var].original = Some(survey.resolve(assign.args[0]));
                } else {
                    survey.count(&assign.args, false);
                }
            }
            let loops_back =
                matches!(node.end, End::Exit { target, .. } if flow.dominates(target, id));
            survey.count(node.end.operands(), loops_back);
        }
        survey
    }

    fn count(&mut self, atoms: &[Atom], carried: bool) {
        for &atom in atoms {
            if let Atom::Var(var) = self.resolve(atom) {
                self.vars[var].uses += 1;
                self.vars[var].carried |= carried;
            }
        }
    }

    /// `atom`, with copies seen through.
    #[inline]
    pub(crate) fn resolve(&self, atom: Atom) -> Atom {
        atom.var().and_then(|var| self.vars[var].original).unwrap_or(atom)
    }

    /// The variable that `atom` stands for, if it is no constant.
    #[inline]
    pub(crate) fn var(&self, atom: Atom) -> Option<Var> {
        self.resolve(atom).var()
    }
}

impl<'a> std::ops::Index<Var> for Survey<'a> {
    type Output = Entry<'a>;
    #[inline]
    fn index(&self, var: Var) -> &Entry<'a> {
        &self.vars[var]
    }
}

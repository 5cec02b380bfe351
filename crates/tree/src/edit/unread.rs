//! Removes the parameters of entries and loops that are only ever passed on to others like them.

use floey_base::{IdSet, IdVec};

use crate::{End, Function, Var};

impl Function {
    /// Removes each parameter whose value nothing needs, with its arguments. Only those for which
    /// `may_go` holds are looked at; they must be parameters of entries or loops.
    pub fn remove_unread_params(&mut self, may_go: impl Fn(Var) -> bool) {
        let mut is_read = IdSet::new(self.vars.len());
        is_read.extend(self.vars.ids().filter(|&var| !may_go(var)));
        // For each parameter, a linked list in `passed` of the variables that exits give it.
        let mut latest = IdVec::filled(u32::MAX, self.vars.len());
        let mut passed: Vec<(Var, u32)> = Vec::new();
        for node in self.nodes.values() {
            let mut operands = node.end.operands();
            if let End::Exit { target, .. } = node.end {
                for (&param, arg) in self[target].params.iter().zip(std::mem::take(&mut operands)) {
                    let position = passed.len() as u32;
                    passed.extend(
                        arg.var().map(|arg| (arg, std::mem::replace(&mut latest[param], position))),
                    );
                }
            }
            let read = node.assigns.iter().flat_map(|assign| &assign.args).chain(operands);
            is_read.extend(read.filter_map(|atom| atom.var()));
        }
        let mut pending: Vec<u32> =
            latest.iter().filter(|&(var, _)| is_read[var]).map(|(_, &first)| first).collect();
        while let Some(position) = pending.pop() {
            if let Some(&(arg, earlier)) = passed.get(position as usize) {
                pending.push(earlier);
                pending.extend(is_read.insert(arg).then(|| latest[arg]));
            }
        }
        for id in self.nodes.ids() {
            if let End::Exit { target, ref args } = self[id].end
                && self[target].params.iter().any(|&param| !is_read[param])
            {
                let kept =
                    args.iter().zip(&self[target].params).filter(|&(_, &param)| is_read[param]);
                self[id].end = End::exit(target, kept.map(|(&arg, _)| arg));
            }
        }
        self.nodes
            .values_mut()
            .iter_mut()
            .for_each(|node| node.params.retain(|param| is_read[*param]));
    }
}

//! The text of one function, written from a stack of what remains to be written.

use super::expression::{Expression, Statements, binding, call};
use super::globals::Globals;
use super::layout::Layout;
use super::listed;
use super::locals::{Locals, branch_names};
use super::spelling::Taken;
use crate::{Atom, End, FuncId, NodeId, Outcome, TypeId, Var};

/// Deeper code is not indented further, so that the text stays linear in size.
const MOST_LEVELS: usize = 12;

pub(super) fn function(globals: &Globals<'_>, id: FuncId, text: &mut String) {
    let layout = Layout::new(&globals.program.functions[id]);
    let function = &*layout.function;
    let locals = Locals::new(globals, &layout);
    let statements =
        Statements { globals, function, locals, lines: Vec::new(), waiting: Vec::new() };
    let mut writer = Writer { globals, layout: &layout, statements, text, tasks: Vec::new() };

    let (name, params) = (&globals.functions[id], writer.typed(function.params()).join(", "));
    writer.text.push_str(&match &function.outcome {
        Outcome::Value(result) => {
            format!("fun {name}({params}): {} {{", globals.type_text(*result))
        }
        Outcome::Branches(specs) => {
            let specs = specs.iter().zip(&writer.statements.locals.branches).map(|(spec, name)| {
                name.clone() + &listed(spec.fields.iter().map(|&field| globals.type_text(field)))
            });
            format!("def {name}({params})[{}] {{", specs.collect::<Vec<_>>().join(", "))
        }
    });
    writer.line(1, "begin");
    writer.open_body(NodeId::ROOT, 0);
    while let Some((task, level)) = writer.tasks.pop() {
        writer.run(task, level);
    }
    text.push('\n');
}

enum Task {
    Block(NodeId),
    /// A branch, with its opening `[` or `|` and its label.
    Branch(String, NodeId),
    Entry(NodeId),
    CloseBranches,
    CloseBody,
}

struct Writer<'a> {
    globals: &'a Globals<'a>,
    layout: &'a Layout<'a>,
    statements: Statements<'a>,
    text: &'a mut String,
    /// Each with its level of indentation; the last comes next.
    tasks: Vec<(Task, usize)>,
}

impl Writer<'_> {
    fn run(&mut self, task: Task, level: usize) {
        match task {
            Task::Block(node) => self.block(node, level, false),
            Task::Branch(label, node) => {
                let params = self.layout.function[node].params.iter();
                let binders =
                    listed(params.map(|&var| self.statements.locals.binder(var).to_owned()));
                self.line(level, &format!("{label}{binders}."));
                self.block(node, level + 1, true);
            }
            Task::Entry(node) => self.entry(node, level),
            Task::CloseBranches => self.text.push(']'),
            Task::CloseBody => self.line(level, "}"),
        }
    }

    fn line(&mut self, level: usize, text: &str) {
        self.text.push('\n');
        self.text.extend(std::iter::repeat_n("    ", level.min(MOST_LEVELS)));
        self.text.push_str(text);
    }

    /// Plans the code of `node`, its entries and the closing brace.
    fn open_body(&mut self, node: NodeId, level: usize) {
        self.tasks.push((Task::CloseBody, level));
        let entries = self.layout.entries[node].iter().rev();
        self.tasks.extend(entries.map(|&entry| (Task::Entry(entry), level + 1)));
        self.tasks.push((Task::Block(node), level + 1));
    }

    fn typed(&mut self, vars: &[Var]) -> Vec<String> {
        let typed = |&var| {
            let ty = self.globals.type_text(self.layout.function.vars[var].ty);
            format!("{}: {ty}", self.statements.locals.name(var))
        };
        vars.iter().map(typed).collect()
    }

    fn entry(&mut self, node: NodeId, level: usize) {
        let own = &self.layout.function[node].params;
        let params = listed(self.typed(&[own, &self.layout.extras[node][..]].concat()));
        self.line(level, &format!("entry {}{params} {{", self.statements.locals.labels[node]));
        if self.layout.flow.is_header(node) {
            self.tasks.push((Task::CloseBody, level));
            let names = own.iter().map(|&var| self.statements.locals.name(var).to_owned());
            let starts: Vec<Expression> = names.map(Expression::atom).collect();
            self.start_loop(node, &starts, level + 1);
        } else {
            self.open_body(node, level);
        }
    }

    fn start_loop(&mut self, header: NodeId, starts: &[Expression], level: usize) {
        let (locals, params) = (&mut self.statements.locals, &self.layout.function[header].params);
        let bindings = listed(
            params
                .iter()
                .zip(starts)
                .map(|(&var, start)| binding(self.globals, locals.name(var), start)),
        );
        let head = format!("loop {}{bindings} {{", locals.labels[header]);
        self.line(level, &head);
        self.open_body(header, level);
    }

    /// With `may_share_line`, a lone exit or return goes on the current line.
    fn block(&mut self, id: NodeId, level: usize, may_share_line: bool) {
        let (layout, globals) = (self.layout, self.globals);
        let operands = self.statements.of_node(id);
        let lines = std::mem::take(&mut self.statements.lines);
        lines.iter().for_each(|line| self.line(level, line));
        let texts = || operands.iter().map(|operand| operand.text.clone());
        let locals = &mut self.statements.locals;
        let last = match layout.function[id].end {
            End::Return(_) => format!("return {}", operands[0].text),
            End::TailCall { callee, .. } => {
                format!("return {}", call(&globals.functions[callee], &operands))
            }
            End::Leave { branch, .. } => {
                format!("exit {}{}", locals.branches[branch as usize], listed(texts()))
            }
            End::Exit { target, .. } if layout.flow.dominates(target, id) => {
                format!("exit {}{}", locals.labels[target], listed(texts()))
            }
            End::Exit { target, .. } if layout.is_entry[target] => {
                let args = listed(
                    texts().chain(layout.extras[target].iter().map(|&var| locals.name(var).into())),
                );
                format!("exit {}{args}", locals.labels[target])
            }
            End::Exit { target, .. } => return self.start_loop(target, &operands, level),
            End::Case { subject, ref branches } => {
                return self.case(layout.function.type_of(subject), operands, branches, level);
            }
            End::Control { callee, ref branches, .. } => {
                let outcome = &globals.program.functions[callee].outcome;
                let labels =
                    branch_names(&globals.program.decls.names, outcome, &mut Taken::default());
                let head = call(&globals.functions[callee], &operands);
                return self.decision(
                    &head,
                    labels.into_iter().zip(branches.iter().copied()).collect(),
                    level,
                );
            }
        };
        if may_share_line && lines.is_empty() {
            self.text.extend([" ", &last]);
        } else {
            self.line(level, &last);
        }
    }

    fn case(&mut self, ty: TypeId, mut subject: Vec<Expression>, nodes: &[NodeId], level: usize) {
        subject[0].state_type(self.globals);
        if let Some(choice) = self.globals.program.decls.types.choice(ty) {
            let mut keys = vec![Vec::new(); nodes.len()];
            for &(word, tag) in choice.keys() {
                keys[tag as usize]
                    .push(self.globals.constant(Atom::Const(choice.subject(), word)).text);
            }
            let labels =
                keys.iter().map(|keys| if keys.is_empty() { "_".into() } else { keys.join(", ") });
            let head = format!("case {}", subject[0].text);
            return self.decision(&head, labels.zip(nodes.iter().copied()).collect(), level);
        }
        let Some(family) = self.globals.family_of(ty) else { return };
        let (head, labels): (_, Vec<String>) = match &family.helper {
            Some(helper) => {
                (call(helper, &subject), (0..nodes.len()).map(|tag| format!("is{tag}")).collect())
            }
            None => (
                format!("case {}", subject[0].text),
                family.constructors.iter().map(|each| each.0.clone()).collect(),
            ),
        };
        let mut branches: Vec<_> = labels.into_iter().zip(nodes.iter().copied()).collect();
        // The first label tells the type, so it must not be one that the program has taken over.
        if ty == TypeId::BOOL && !self.globals.shadowed_bools[1] {
            branches.reverse();
        }
        self.decision(&head, branches, level);
    }

    fn decision(&mut self, head: &str, branches: Vec<(String, NodeId)>, level: usize) {
        self.line(level, &format!("{head} of"));
        self.tasks.push((Task::CloseBranches, level));
        for (position, (label, node)) in branches.into_iter().enumerate().rev() {
            let opening = if position == 0 { '[' } else { '|' };
            self.tasks.push((Task::Branch(format!("{opening}{label}"), node), level));
        }
    }
}

//! Random control expressions.

use super::{Generator, Label, Scope, Type};

impl Generator<'_> {
    /// A control expression with its entries.
    pub(super) fn body(&mut self, mut scope: Scope, depth: usize) -> String {
        let mut entries = String::new();
        let count = if self.features.entries && depth > 1 { self.choices.below(3) } else { 0 };
        // Each entry can reach those written before it, so there is no cycle.
        for _ in 0..count {
            let label = Label { name: self.fresh("e"), params: self.types(3), counter: None };
            let mut inner = scope.clone();
            let params = self.typed_params(&mut inner, &label.params);
            self.room += 2;
            let code = if self.choices.one_in(4) {
                self.body(inner, depth - 2)
            } else {
                self.control(inner, depth - 2)
            };
            entries += &format!("\nentry {}({params}) {{ {code} }}", label.name);
            scope.labels.push(label);
        }
        self.room += 2 * count;
        self.control(scope, depth) + &entries
    }

    pub(super) fn recursive_body(&mut self, mut scope: Scope) -> String {
        let (depth, base) = (scope.variables[0].0.clone(), self.control(scope.clone(), 1));
        scope.may_recurse = true;
        format!(
            "case {depth} > 0 && {depth} < 5 of [False. {base}\n|True. {}]",
            self.control(scope, 3)
        )
    }

    fn control(&mut self, scope: Scope, depth: usize) -> String {
        self.part(|this| this.statements_and_end(scope, depth))
    }

    fn statements_and_end(&mut self, mut scope: Scope, depth: usize) -> String {
        let mut text = String::new();
        while self.room > 0 && self.choices.below(5) > 1 {
            self.room -= 1;
            text += &self.part(|this| this.statement(&mut scope));
        }
        if depth == 0 || self.room == 0 {
            return text + &self.leave(scope);
        }
        self.room -= 1;
        if self.wide.choices && self.choices.one_in(4) {
            return text + &self.case_on_integer(scope, depth - 1);
        }
        text + &match self.choices.below(12) {
            0 | 1 => self.leave(scope),
            2 | 3 if self.features.loops => self.repetition(scope, depth - 1),
            4 => self.case_on_data(scope, depth - 1),
            5 => self
                .control_statement(&mut scope, depth - 1)
                .unwrap_or_else(|| self.case_on_data(scope, depth - 1)),
            6 | 7 => self.alike_branches(scope, depth - 1),
            _ => {
                let condition = self.expression(&mut scope, Type::Bool, 2);
                self.decision(
                    format!("case {condition}"),
                    &[("True".into(), vec![]), ("False".into(), vec![])],
                    &scope,
                    depth - 1,
                )
            }
        }
    }

    fn statement(&mut self, scope: &mut Scope) -> String {
        if let Some(statement) = self.wide_statement(scope) {
            return statement;
        }
        if self.features.effects && self.choices.one_in(3) {
            let template = match self.cell(scope).filter(|_| self.choices.one_in(2)) {
                Some(cell) if self.choices.one_in(2) => {
                    format!("store({cell}, load({cell}) + $I). ")
                }
                Some(cell) => format!("store({cell}, $I). "),
                None => self
                    .choices
                    .pick(&[
                        "print($I). ",
                        "print($B, $R, $L). ",
                        "row[$X] <- $I. ",
                        "row[1] <- row[1] + $I. ",
                        "grid[$X][$X] <- $I. ",
                        "lists[$X] <- $L. ",
                    ])
                    .into(),
            };
            return self.fill(scope, &template, 1);
        }
        let ty = self.any_type();
        let value = self.expression(scope, ty, 2);
        format!("{} <- {value}. ", self.bind(scope, &[ty])[0])
    }

    fn decision(
        &mut self,
        subject: String,
        branches: &[(String, Vec<Type>)],
        scope: &Scope,
        depth: usize,
    ) -> String {
        let share = self.room / branches.len();
        let mut spare = self.room % branches.len();
        let mut written = Vec::new();
        for (name, fields) in branches {
            let mut inner = scope.clone();
            let fields = self.bind(&mut inner, fields).join(", ");
            let fields = if fields.is_empty() { fields } else { format!("({fields})") };
            self.room = share + spare;
            written.push(format!("{name}{fields}. {}", self.control(inner, depth)));
            spare = self.room;
        }
        format!("{subject} of\n[{}]", written.join("\n|"))
    }

    fn case_on_data(&mut self, mut scope: Scope, depth: usize) -> String {
        use Type::*;
        let (ty, branches): (Type, &[(&str, &[Type])]) = match self.choices.below(3) {
            0 => (List, &[("Nil", &[]), ("Cons", &[Int, List])]),
            1 => (Pair, &[("Pair", &[Int, List])]),
            _ => (Shape, &[("Dot", &[]), ("Line", &[Int]), ("Box", &[Int, Bool]), ("Ring", &[])]),
        };
        let mut branches: Vec<(String, Vec<Type>)> =
            branches.iter().map(|&(name, fields)| (name.into(), fields.into())).collect();
        if self.wide.choices && branches.len() > 2 && self.choices.one_in(2) {
            branches.splice(2.., [("_".into(), Vec::new())]);
        }
        let subject = self.expression(&mut scope, ty, 1);
        self.decision(format!("case {subject}"), &branches, &scope, depth)
    }

    /// Its subject is mostly a variable, so that other tests of the same one come before and after.
    fn case_on_integer(&mut self, mut scope: Scope, depth: usize) -> String {
        let (template, keys): (&str, &[&str]) = match self.choices.below(8) {
            0..=2 => ("$I", &["0", "1", "2", "3", "4", "5", "8", "-1", "-2", "0x100000000"]),
            3 => ("($I && 7)", &["0", "1", "2", "3", "4", "5", "6", "7"]),
            4 | 5 => ("$N", &["0", "1", "2", "3", "5", "-1", "64", "-2147483648"]),
            6 => ("$U", &["0", "1", "2", "3", "4", "255"]),
            _ => ("chr(97 + ($I && 3))", &["'a'", "'b'", "'c'", "'é'", "'\\n'"]),
        };
        let subject = self.fill(&mut scope, template, 0);
        let mut lists = vec![Vec::new(); 1 + self.choices.below(4)];
        for &key in keys {
            if let Some(list) = lists.get_mut(self.choices.below(6).wrapping_sub(1)) {
                list.push(key);
            }
        }
        let labels = lists.iter().filter(|list| !list.is_empty()).map(|list| list.join(", "));
        let mut labels: Vec<String> = labels.collect();
        labels.extend(labels.is_empty().then(|| keys[0].into()).into_iter().chain(["_".into()]));
        let branches: Vec<_> = labels.into_iter().map(|label| (label, Vec::new())).collect();
        self.decision(format!("case {subject}"), &branches, &scope, depth)
    }

    fn control_statement(&mut self, scope: &mut Scope, depth: usize) -> Option<String> {
        let callee = self.callee(|routine| !routine.is_function)?;
        let args = self.expressions(scope, &callee.params, 0).join(", ");
        let branches: Vec<(String, Vec<Type>)> = callee
            .outcomes
            .into_iter()
            .enumerate()
            .map(|(tag, types)| (format!("out{tag}"), types))
            .collect();
        Some(self.decision(format!("{}({args})", callee.name), &branches, scope, depth))
    }

    /// Two decisions, in an order that leaves the first one needless on some paths.
    fn alike_branches(&mut self, mut scope: Scope, depth: usize) -> String {
        let [first, second] = [(); 2].map(|()| self.expression(&mut scope, Type::Bool, 1));
        self.room /= 2;
        let mut pieces = vec![self.control(scope.clone(), depth)];
        pieces.extend([0, 1].map(|depth| self.control(scope.clone(), depth)));
        let [a, b, c, d] = [(); 4].map(|()| self.choices.pick(&pieces));
        format!(
            "case {first} of\n[True. case {second} of [True. {a} |False. {b}]\n|False. case {second} of [True. {c} |False. {d}]]"
        )
    }

    fn repetition(&mut self, mut scope: Scope, depth: usize) -> String {
        let (name, counter, params) = (self.fresh("l"), self.fresh("k"), self.types(3));
        let bound = if self.choices.one_in(2) {
            self.fill(&mut scope, "($I && 3)", 0)
        } else {
            self.choices.pick(&["3", "1", "4", "20"]).into()
        };
        let values = self.expressions(&mut scope, &params, 1);
        let (ty, first, bound) = match self.wide.numbers && self.choices.one_in(2) {
            true => (Type::Int32, "(0: Int32)", format!("toInt32({bound})")),
            false => (Type::Int, "0", bound),
        };
        scope.variables.push((counter.clone(), ty));
        let names = self.bind(&mut scope, &params);
        let bindings: String =
            names.iter().zip(values).map(|(name, value)| format!(", {name} <- {value}")).collect();
        let tests_first = self.choices.one_in(2);
        let after =
            if tests_first { self.control(scope.clone(), depth / 2) } else { String::new() };
        scope.labels.push(Label {
            name: name.clone(),
            params,
            counter: Some((counter.clone(), bound.clone(), tests_first)),
        });
        self.room += 4;
        let body = match tests_first {
            true => format!(
                "case {counter} < {bound} of [False. {after}\n|True. {}]",
                self.control(scope, depth)
            ),
            false => self.body(scope, depth),
        };
        format!("loop {name}({counter} <- {first}{bindings}) {{\n{body} }}")
    }

    fn leave(&mut self, mut scope: Scope) -> String {
        if scope.labels.is_empty() || self.choices.below(8) == 0 {
            return self.finish(scope);
        }
        let reach = if self.choices.one_in(3) { scope.labels.len() } else { 1 };
        let position = scope.labels.len() - 1 - self.choices.below(reach);
        let label = scope.labels[position].clone();
        let mut args = self.expressions(&mut scope, &label.params, 2);
        let Some((counter, bound, is_tested)) = label.counter else {
            return format!("exit {}({})", label.name, args.join(", "));
        };
        // The bindings follow the counter in the scope; some go round as they are.
        let first =
            scope.variables.iter().position(|(name, _)| *name == counter).unwrap_or_default() + 1;
        for (offset, arg) in args.iter_mut().enumerate() {
            if self.choices.one_in(3) {
                arg.clone_from(&scope.variables[first + offset].0);
            }
        }
        args.insert(0, format!("{counter}+1"));
        let again = format!("exit {}({})", label.name, args.join(", "));
        if is_tested || self.choices.one_in(60) {
            return again;
        }
        scope.labels.truncate(position);
        format!("case {counter} < {bound} of [True. {again} |False. {}]", self.leave(scope))
    }

    fn finish(&mut self, mut scope: Scope) -> String {
        let routine = self.routines[self.routines.len() - 1].clone();
        let tag = self.choices.below(routine.outcomes.len());
        if !routine.is_function {
            return format!(
                "exit out{tag}({})",
                self.expressions(&mut scope, &routine.outcomes[tag], 1).join(", ")
            );
        }
        let ty = routine.outcomes[0][0];
        if let Some(ending) = self.wide_ending(&mut scope, ty) {
            return ending;
        }
        let call = if scope.may_recurse || self.choices.one_in(6) {
            self.call(&mut scope, ty, 1)
        } else {
            None
        };
        match call {
            Some(call) if ty == Type::Int && self.choices.one_in(2) => {
                let operator = self.choices.pick(&["+", "*"]);
                format!("return {} {operator} {call}", self.expression(&mut scope, ty, 1))
            }
            Some(call) => format!("return {call}"),
            None => format!("return {}", self.expression(&mut scope, ty, 2)),
        }
    }
}

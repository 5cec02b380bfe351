//! What has its value before the run starts: constants, arrays and the linear memory.

use floey_ast::{self as ast, Contents, ExprId, ExprKind, ExtendedExpr, Ident};
use floey_base::{Diagnostic, Id, Limit};
use floey_tree::{Array, ArrayId, Atom, LinearMemory, TypeId};

use crate::body::{self, Constant};
use crate::checker::{Checker, ConstantId, File};
use crate::cycles;
use crate::scope::{Meaning, Space};

/// The declarations of one scope whose expressions wait until all its names are known.
#[derive(Default)]
pub(crate) struct Statics<'a> {
    constants: Vec<(&'a File, Ident, ExprId)>,
    pub(crate) arrays: Vec<(&'a File, ArrayId, &'a [ExprId], &'a Contents)>,
}

impl<'a> Statics<'a> {
    pub(crate) fn declare_constant(
        &mut self,
        checker: &mut Checker,
        file: &'a File,
        name: Ident,
        value: ExprId,
    ) {
        let id = checker.constants.push(Constant::Typed(Atom::Const(checker.types.wrong, 0)));
        checker.scope.bind(Space::Variable, name.name, Meaning::Constant(id));
        self.constants.push((file, name, value));
    }

    pub(crate) fn evaluate(self, checker: &mut Checker) {
        if !self.constants.is_empty() {
            self.evaluate_constants(checker);
        }
        for (file, id, sizes, contents) in self.arrays {
            let sizes = sizes.iter().map(|&size| body::count(checker, file, size, "a size", 0));
            let Some(sizes) = sizes.collect::<Vec<_>>().into_iter().collect() else { continue };
            checker.size_array(id, sizes);
            checker.fill_array(file, id, contents);
        }
    }

    /// Each comes after those that it mentions.
    fn evaluate_constants(&self, checker: &mut Checker) {
        let (first, mut edges) = (checker.constants.len() - self.constants.len(), Vec::new());
        for (from, &(file, _, value)) in self.constants.iter().enumerate() {
            for name in mentioned(checker, file, value) {
                let meaning = checker.scope.get(Space::Variable, name.name);
                if let Some(Meaning::Constant(id)) = meaning {
                    edges.extend(id.index().checked_sub(first).map(|to| (from, to)));
                }
            }
        }
        let groups = cycles::groups(self.constants.len(), &edges);
        let mut is_cyclic = vec![false; self.constants.len()];
        edges
            .iter()
            .for_each(|&(from, to)| is_cyclic[from] |= groups.leader(from) == groups.leader(to));
        for position in groups.bottom_up() {
            let (file, name, value) = self.constants[position];
            if !is_cyclic[position] {
                let value = body::constant(checker, file, value);
                checker.constants[ConstantId::new(first + position)] = value;
            } else if groups.leader(position) == position {
                let message =
                    format!("the value of `{}` depends on itself", &checker.names[name.name]);
                checker.error(
                    name.span,
                    message,
                    "give one constant of the cycle a value of its own",
                );
            }
        }
    }
}

/// The names that an expression reads. Forms that are never constant count too: a constant that has
/// no value yet would pass for one that has been reported, and so hide their error.
fn mentioned(checker: &mut Checker, file: &File, expr: ExprId) -> Vec<Ident> {
    let (mut names, mut pending) = (Vec::new(), vec![expr]);
    while let Some(expr) = pending.pop() {
        match (&file.module.exprs[expr].kind, file.module.extended_expr(expr)) {
            (_, Some(&ExtendedExpr::Typed(value, _))) => pending.push(value),
            (_, Some(ExtendedExpr::Apply(callee, args))) => {
                pending.extend(args.iter().chain([callee]))
            }
            (&ExprKind::Variable(name), _) => names.push(file.ident(name)),
            (&ExprKind::Negate(operand), _) => pending.push(operand),
            (&ExprKind::Binary(_, left, right), _) => pending.extend([left, right]),
            (ExprKind::Construct(_, args) | ExprKind::Get(_, args), _) => pending.extend(args),
            (ExprKind::Call(name, args), _) => {
                let name = file.ident(*name);
                names.extend(checker.meaning(Space::Function, name.name).is_none().then_some(name));
                pending.extend(args);
            }
            (ExprKind::Integer(_) | ExprKind::Real(_) | ExprKind::Char(_), _) => {}
        }
    }
    names
}

impl Checker {
    /// An array whose sizes are still to be given.
    pub(crate) fn declare_array(
        &mut self,
        file: &File,
        name: Ident,
        dimensions: usize,
        written: ast::TypeId,
    ) -> ArrayId {
        let mut element = self.written_type(file, written);
        let span = file.module.types[written].head.span;
        if self.types.has_variables(element) {
            let message = "the elements of an array cannot have a type variable".into();
            self.error(span, message, "there is one array for the whole run, so it has one type");
            element = self.types.wrong;
        } else if element != self.types.wrong && self.types.types.initial_word(element).is_none() {
            let message = "the elements of this array have no initial value".into();
            self.error(span, message, "use a scalar, or a type with a constructor without fields");
        }
        let id = self.arrays.push(Array::new(name.name, vec![0; dimensions], element, name.span));
        self.scope.bind(Space::Array, name.name, Meaning::Array(id));
        id
    }

    pub(crate) fn size_array(&mut self, id: ArrayId, sizes: Vec<u64>) {
        // An empty dimension must not excuse the others, whose product is a stride.
        let elements = sizes.iter().fold(1_u64, |all, &size| all.saturating_mul(size.max(1)));
        match self.array_elements.checked_add(elements) {
            Some(total) if total <= Limit::ArraySize.most() as u64 => self.array_elements = total,
            _ => self.errors.push(Limit::ArraySize.exceeded(self.arrays[id].span)),
        }
        self.arrays[id].sizes = sizes;
    }

    fn fill_array(&mut self, file: &File, id: ArrayId, contents: &Contents) {
        let (element, span_of) =
            (self.arrays[id].element, |expr: ExprId| file.module.exprs[expr].span);
        let values = match *contents {
            Contents::List(ref values) => body::constants(self, file, values, element),
            Contents::Text(text) if element == TypeId::BYTE => {
                let string = body::constants(self, file, &[text], TypeId::BYTES)[0];
                let bytes =
                    string.word().and_then(|word| self.strings.get(word)).unwrap_or_default();
                bytes.iter().map(|&byte| Atom::Const(element, byte.into())).collect()
            }
            Contents::Text(other) => {
                let help =
                    "write them as in `= [1, 2, 3]`; only an array of `Byte` can take a string";
                return self.error(span_of(other), "the contents stand in brackets".into(), help);
            }
            _ => Vec::new(),
        };
        let array = &self.arrays[id];
        let length = array.sizes.iter().fold(1_u64, |all, &size| all.saturating_mul(size));
        if values.len() as u64 > length {
            let span = match contents {
                Contents::List(values) => span_of(values[length as usize]),
                _ => array.span,
            };
            let name = &self.names[array.name];
            let message = format!("`{name}` has room for {length}, but is given {}", values.len());
            self.error(span, message, "make the array larger, or remove what does not fit");
        }
        self.arrays[id].contents = values;
    }

    pub(crate) fn declare_memory(&mut self, file: &File) {
        for declared in &file.module.memories {
            let mut evaluate = |pages| body::count(self, file, pages, "a number of pages", 0);
            let all = u64::from(LinearMemory::MOST_PAGES);
            let pages = evaluate(declared.pages).unwrap_or(0);
            let most = declared.most.and_then(evaluate).unwrap_or(all);
            if pages.max(most) > all {
                let message = format!("a memory has at most {all} pages");
                self.error(declared.span, message, "a page is 64 KiB, and an address has 32 bits");
            } else if pages > most {
                let message = "this memory starts with more pages than it can grow to".into();
                self.error(declared.span, message, "write the smaller number first");
            }
            let memory = LinearMemory::new(pages as u32, most as u32, declared.span);
            if let Some(first) = self.memory.replace(memory) {
                let error = Diagnostic::error(declared.span, "a program has only one memory");
                let error = error.with_related(first.span, "the other one");
                self.errors.push(error.with_help("remove one of them"));
            }
        }
    }
}

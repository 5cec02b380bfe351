//! Declarations. Those of one scope see each other in any order, so each scope is taken in four
//! rounds: the names of its types, then every signature, then what is constant, then the bodies.

use floey_ast::{self as ast, Alternative, DeclKind, ExtendedDecl, Ident, TypeKind};
use floey_base::{Limit, Span};
use floey_tree::{BranchSpec, Constructor, Data, DataId, Function, Outcome, Type, TypeId};
use hashbrown::HashSet;

use crate::checker::{Checker, File, Routine, RoutineId};
use crate::foreign::Signature;
use crate::scope::{Meaning, Space};
use crate::statics::Statics;
use crate::{body, deeper};

type Declaration<'a> = (&'a File, &'a ast::Decl, Option<&'a ExtendedDecl>);

pub(crate) const POINTEES: &str =
    "a `Ptr` points to a number, a `Char`, a `Bool`, a pointer or a function";

impl Checker {
    /// Checks every file, and gives the main function of the first.
    pub(crate) fn check_program(&mut self, files: &[File]) -> Option<RoutineId> {
        let top_level = files.iter().flat_map(|file| declarations(file, &file.module.top_level));
        let routines = self.check_scope(&top_level.collect::<Vec<_>>(), files);
        let Some(main) = files[0].module.main.map(|main| files[0].ident(main)) else {
            routines.into_iter().for_each(|id| self.routines[id].template.exported = true);
            return None;
        };
        if let Meaning::Routine(id) = self.look_up(Space::Function, main)? {
            return Some(id);
        }
        let message = format!("`{}` cannot be the main function", &self.names[main.name]);
        self.error(main.span, message, "name a `fun` of this program");
        None
    }

    /// Leaves the declarations in scope, and gives the routines among them. `whole_files` are those
    /// whose top level this is.
    fn check_scope(&mut self, scope: &[Declaration<'_>], whole_files: &[File]) -> Vec<RoutineId> {
        self.require_distinct(scope.iter().map(|(file, decl, _)| file.ident(decl.name)));
        self.declare_data(scope);
        let (mut routines, mut statics) = (Vec::new(), Statics::default());
        for &(file, decl, extended) in scope {
            let name = file.ident(decl.name);
            match (&decl.kind, extended) {
                (_, Some(&ExtendedDecl::Constant(value))) => {
                    statics.declare_constant(self, file, name, value)
                }
                (_, Some(ExtendedDecl::Array { sizes, element, contents, .. })) => {
                    let id = self.declare_array(file, name, sizes.len(), *element);
                    statics.arrays.push((file, id, sizes, contents));
                }
                (_, Some(&ExtendedDecl::Extern { symbol, ref params, fixed, result, .. })) => {
                    self.declare_extern(file, name, Signature { symbol, params, fixed, result })
                }
                (DeclKind::Array(sizes, element), _) => {
                    let id = self.declare_array(file, name, sizes.len(), *element);
                    let digits = sizes.iter().map(|size| &file.module.names[size.name]);
                    self.size_array(id, digits.map(|it| it.parse().unwrap_or(u64::MAX)).collect());
                }
                (&DeclKind::Extern(ref params, result), _) => {
                    let signature = Signature { symbol: None, params, fixed: None, result };
                    self.declare_extern(file, name, signature)
                }
                (DeclKind::Routine(routine), _) => {
                    routines.push((file, routine, self.declare_routine(file, name, routine)));
                }
                _ => {}
            }
        }
        statics.evaluate(self);
        whole_files.iter().for_each(|file| self.declare_memory(file));
        for &(file, routine, id) in &routines {
            let outside = self.scope.mark();
            if !routine.decls.is_empty() {
                for param in &routine.params {
                    let name = file.ident(param.name).name;
                    self.scope.bind(Space::Variable, name, Meaning::OuterVariable);
                }
                let local: Vec<_> = declarations(file, &routine.decls).collect();
                // Constants and parameters are read in the same way, so neither may hide the other.
                let constants =
                    local.iter().filter(|it| matches!(it.2, Some(ExtendedDecl::Constant(_))));
                let names =
                    routine.params.iter().map(|it| it.name).chain(constants.map(|it| it.1.name));
                self.require_distinct(names.map(|name| file.ident(name)));
                deeper(|| self.check_scope(&local, &[]));
            }
            body::check(self, file, routine, id);
            self.scope.restore(outside);
        }
        routines.into_iter().map(|(_, _, id)| id).collect()
    }

    fn declare_data(&mut self, scope: &[Declaration<'_>]) {
        let mut declared = Vec::new();
        for &(file, decl, extended) in scope {
            let (DeclKind::Data(variables, constructors), None) = (&decl.kind, extended) else {
                continue;
            };
            let name = file.ident(decl.name);
            let variables = variables.iter().map(|&variable| file.ident(variable));
            self.require_distinct(variables.clone());
            let data = Data::new(name.name, variables.map(|ident| ident.name).collect(), name.span);
            let id = self.types.types.data.push(data);
            self.scope.bind(Space::Type, name.name, Meaning::Data(id));
            declared.push((file, id, constructors));
        }
        self.require_distinct(declared.iter().flat_map(|&(file, _, constructors)| {
            constructors.iter().map(|constructor| file.ident(constructor.name))
        }));
        for (file, id, constructors) in declared {
            self.declare_constructors(file, id, constructors);
        }
    }

    fn declare_constructors(&mut self, file: &File, id: DataId, constructors: &[Alternative]) {
        let variables = self.types.types.data[id].variables.clone();
        let variables: Box<[TypeId]> =
            variables.into_iter().map(|name| self.types.intern(Type::Variable(name))).collect();
        let own: HashSet<TypeId> = variables.iter().copied().collect();
        let built = self.types.intern(Type::Data(id, variables));
        for (tag, constructor) in (0..).zip(constructors) {
            let name = file.ident(constructor.name).name;
            let mut fields = self.written_types(file, &constructor.fields);
            for (field, &written) in fields.iter_mut().zip(&constructor.fields) {
                let variables = self.types.variables([*field]);
                let stray = variables.into_iter().find(|variable| !own.contains(variable));
                if let Some(&Type::Variable(stray)) = stray.map(|stray| &self.types[stray]) {
                    let (data, stray) = (self.types.types.data[id].name, &self.names[stray]);
                    let help = format!("declare it: `data {} {stray} = …`", &self.names[data]);
                    let message = format!("the type variable `{stray}` is not bound here");
                    self.error(file.module.types[written].head.span, message, help);
                    *field = self.types.wrong;
                }
            }
            self.types.types.data[id].constructors.push(Constructor { name, fields });
            self.scope.bind(Space::Constructor, name, Meaning::Constructor(built, tag));
        }
    }

    fn declare_routine(&mut self, file: &File, name: Ident, routine: &ast::Routine) -> RoutineId {
        let params = self.param_types(file, &routine.params);
        let mut signature = params.clone();
        let (space, outcome) = match &routine.outcome {
            ast::Outcome::Value(result) => {
                signature.push(self.written_type(file, *result));
                (Space::Function, Outcome::Value(signature[params.len()]))
            }
            ast::Outcome::Branches(branches) => {
                self.require_distinct(branches.iter().map(|branch| file.ident(branch.name)));
                let branches = branches.iter().map(|branch| {
                    let fields = self.written_types(file, &branch.fields);
                    signature.extend(&fields);
                    BranchSpec { name: file.ident(branch.name).name, fields }
                });
                (Space::Control, Outcome::Branches(branches.collect()))
            }
        };
        let id = self.routines.push(Routine {
            variables: self.types.variables(signature),
            params,
            template: Function::new(name.name, outcome, name.span),
            calls: Vec::new(),
        });
        self.scope.bind(space, name.name, Meaning::Routine(id));
        id
    }

    pub(crate) fn param_types(&mut self, file: &File, params: &[ast::Param]) -> Vec<TypeId> {
        (params.chunk_by(|a, b| a.ty == b.ty))
            .flat_map(|group| {
                std::iter::repeat_n(self.written_type(file, group[0].ty), group.len())
            })
            .collect()
    }

    fn written_types(&mut self, file: &File, written: &[ast::TypeId]) -> Vec<TypeId> {
        written.iter().map(|&ty| self.written_type(file, ty)).collect()
    }

    pub(crate) fn written_type(&mut self, file: &File, written: ast::TypeId) -> TypeId {
        let ast::Type { head, kind } = &file.module.types[written];
        let head = file.ident(*head);
        let TypeKind::Named(arguments) = kind else {
            return self.types.intern(Type::Variable(head.name));
        };
        let arguments = deeper(|| self.written_types(file, arguments));
        self.applied(head, arguments).unwrap_or(self.types.wrong)
    }

    fn applied(&mut self, head: Ident, arguments: Vec<TypeId>) -> Option<TypeId> {
        if &self.names[head.name] == "fun" && !arguments.is_empty() {
            let is_wrong = arguments.contains(&self.types.wrong);
            let ty = self.types.intern(Type::Function(arguments.into()));
            return (!is_wrong && self.within_size_limit(ty, head.span)).then_some(ty);
        }
        let meaning = self.look_up(Space::Type, head)?;
        let needed = match meaning {
            Meaning::Data(id) => self.types.types.data[id].variables.len(),
            Meaning::Ptr => 1,
            _ => 0,
        };
        if !self.require_count(head, "type argument", needed, arguments.len())
            || arguments.contains(&self.types.wrong)
        {
            return None;
        }
        let ty = match meaning {
            Meaning::BuiltInType(ty) => ty,
            Meaning::Data(id) => self.types.intern(Type::Data(id, arguments.into())),
            _ if self.types.can_be_pointed_to(arguments[0]) => {
                self.types.intern(Type::Ptr(arguments[0]))
            }
            _ => {
                self.error(head.span, "`Ptr` cannot point to this type".into(), POINTEES);
                return None;
            }
        };
        self.within_size_limit(ty, head.span).then_some(ty)
    }

    pub(crate) fn within_size_limit(&mut self, ty: TypeId, span: Span) -> bool {
        let fits = self.types.size(ty) <= Limit::TypeSize.most();
        self.errors.extend((!fits).then(|| Limit::TypeSize.exceeded(span)));
        fits
    }
}

fn declarations<'a>(
    file: &'a File,
    ids: &'a [ast::DeclId],
) -> impl Iterator<Item = Declaration<'a>> {
    ids.iter().map(move |&id| (file, &file.module.decls[id], file.module.extended_decls.get(&id)))
}

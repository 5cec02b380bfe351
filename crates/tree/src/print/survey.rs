//! What a program uses, which decides the names that must be kept free and the types to be stated.

use floey_base::{Id, IdSet, Notation, Prim, Sort};
use floey_graph::Edges;
use hashbrown::HashSet;

use crate::{Atom, NodeId, Op, Outcome, Program, Type, TypeId};

pub(super) struct Survey {
    /// The built-in functions that its text calls.
    pub(super) built_ins: HashSet<&'static str>,
    /// The types of all that it prints.
    pub(super) printed: Vec<TypeId>,
    /// How often each string is written, by its word.
    pub(super) string_uses: Vec<u32>,
    /// Whether it has one of `stated_types`, or a primitive past [`Prim::PutChar`]. Without those,
    /// inference finds every type that matters, so none is stated.
    pub(super) states_types: bool,
    /// Whether it can tell the NaN that arithmetic gives from the literal `NaN`.
    pub(super) keeps_nan_bits: bool,
    has_nan: bool,
    /// Functions, choices, the numbers other than `Int` and `Real`, and the types made of them.
    stated_types: IdSet<TypeId>,
}

/// What an x86 processor gives for `0.0 / 0.0`.
const COMPUTED_NAN: u64 = 0xFFF8 << 48;

impl Survey {
    pub(super) fn new(program: &Program) -> Survey {
        let (decls, types) = (&program.decls, &program.decls.types);
        let mut stated_types = IdSet::new(types.count());
        for ty in (0..types.count()).map(TypeId::new) {
            let is_stated =
                matches!(types[ty], Type::Number(_) | Type::Function(_) | Type::Choice(_));
            stated_types
                .set(ty, is_stated || types[ty].parts().iter().any(|&part| stated_types[part]));
        }
        let mut survey = Survey {
            built_ins: HashSet::new(),
            printed: Vec::new(),
            string_uses: vec![0; decls.strings.iter().len() + 1],
            states_types: false,
            keeps_nan_bits: false,
            has_nan: false,
            stated_types,
        };
        let constructors = types.data.values().iter().flat_map(|data| &data.constructors);
        constructors.flat_map(|each| &each.fields).for_each(|&field| survey.note_type(field));
        for array in decls.arrays.values() {
            survey.note_type(array.element);
            array.contents.iter().for_each(|&atom| survey.note_operand(atom));
        }
        for foreign in decls.externs.values() {
            survey.note_type(foreign.result);
            foreign.params.iter().for_each(|param| survey.note_type(param.1));
        }
        for function in program.functions.values() {
            match &function.outcome {
                Outcome::Value(result) => survey.note_type(*result),
                Outcome::Branches(specs) => {
                    specs.iter().flat_map(|spec| &spec.fields).for_each(|&ty| survey.note_type(ty))
                }
            }
            for node in Edges::new(function).order().map(|node| &function[NodeId::new(node)]) {
                node.definitions().for_each(|var| survey.note_type(function.vars[var].ty));
                node.each_operand(|atom| survey.note_operand(atom));
                for assign in &node.assigns {
                    let Op::Prim(prim) = assign.op else { continue };
                    survey.states_types |= prim > Prim::PutChar;
                    survey.keeps_nan_bits |= prim == Prim::RealBits;
                    let Notation::Call(name) = prim.notation() else { continue };
                    survey.built_ins.insert(name);
                    if prim.params() == [Sort::Many] {
                        survey.printed.extend(assign.args.iter().map(|&arg| function.type_of(arg)));
                    }
                }
            }
        }
        survey.keeps_nan_bits |= survey.states_types;
        if survey.keeps_nan_bits && survey.has_nan {
            survey.built_ins.insert("bitsReal");
        }
        survey
    }

    fn note_type(&mut self, ty: TypeId) {
        self.states_types |= self.stated_types[ty];
    }

    fn note_operand(&mut self, atom: Atom) {
        match atom {
            Atom::Var(_) => {}
            Atom::Undefined(ty) => {
                self.note_type(ty);
                self.built_ins.insert("null");
            }
            Atom::Const(TypeId::REAL, word) if f64::from_bits(word).is_nan() => {
                self.has_nan = true;
                self.keeps_nan_bits |= word != f64::NAN.to_bits() && word != COMPUTED_NAN;
            }
            Atom::Const(ty, word) => {
                self.note_type(ty);
                self.has_nan |= ty == TypeId::REAL32 && f32::from_bits(word as u32).is_nan();
                if ty == TypeId::BYTES {
                    self.string_uses[word as usize] += 1;
                }
            }
        }
    }
}

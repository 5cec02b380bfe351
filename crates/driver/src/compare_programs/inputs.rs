//! Arguments for a function: small ones first, then edge values among them. Always the same ones.

use fastrand::Rng;
use floey_tree::{FuncId, Program, Type, TypeId, Types};

const EDGE_INTS: [i64; 10] =
    [i64::MIN, i64::MIN + 1, -(1 << 32), -1, 63, 64, 255, 1 << 31, 1 << 32, i64::MAX];
const REALS: [&str; 12] = [
    "0.0",
    "1.0",
    "2.5",
    "-1.0",
    "0.1",
    "-0.0",
    "100.0",
    "1e308",
    "5e-324",
    "NaN",
    "Infinity",
    "-Infinity",
];
const CHARS: [&str; 6] = ["'a'", "'A'", "'z'", "'0'", "' '", "'é'"];
/// A data value has at most this many constructors.
const LARGEST_VALUE: usize = 40;

/// Up to `count` different lists of arguments; none if some parameter has no literals.
pub(super) fn generate(program: &Program, function: FuncId, count: usize) -> Vec<Vec<String>> {
    let function = &program.functions[function];
    let mut generator = Generator {
        program,
        types: program.decls.types.clone(),
        random: Rng::with_seed(1),
        scale: 0,
        left: 0,
    };
    let mut seen = hashbrown::HashSet::new();
    let one = |round: usize| {
        generator.scale = 1 + (round * round / 200 + round / 4) as i64;
        let literal = |&param: &floey_tree::Var| {
            generator.left = LARGEST_VALUE;
            generator.literal(function.vars[param].ty)
        };
        function.params().iter().map(literal).collect::<Option<Vec<String>>>()
    };
    (0..count).filter_map(one).filter(|args| seen.insert(args.clone())).collect()
}

struct Generator<'a> {
    program: &'a Program,
    types: Types,
    random: Rng,
    /// How large integers may be.
    scale: i64,
    left: usize,
}

impl Generator<'_> {
    fn literal(&mut self, ty: TypeId) -> Option<String> {
        Some(match self.types[ty] {
            Type::Int => match self.random.u8(..8) {
                0 if self.scale > 10 => self.random.choice(EDGE_INTS)?,
                0 | 1 => self.random.i64(-self.scale..=0),
                2..=4 => self.random.i64(0..=self.scale.min(9)),
                _ => self.random.i64(0..=self.scale),
            }
            .to_string(),
            Type::Real if self.random.bool() => {
                format!("{:?}", self.random.i64(-self.scale..=4 * self.scale) as f64 / 2.0)
            }
            Type::Real => self.random.choice(REALS)?.to_owned(),
            Type::Char => self.random.choice(CHARS)?.to_owned(),
            Type::Bool => self.random.choice(["False", "True"])?.to_owned(),
            Type::Unit => "Unit".to_owned(),
            Type::Data(..) => self.constructor(ty)?,
            _ => return None,
        })
    }

    fn constructor(&mut self, ty: TypeId) -> Option<String> {
        self.left = self.left.checked_sub(1)?;
        let constructors = self.types.constructors(ty);
        let tag = match self.left > LARGEST_VALUE / 2 {
            true => self.random.usize(..constructors.len()),
            false => (0..constructors.len()).min_by_key(|&tag| constructors[tag].fields.len())?,
        };
        let name = &self.program.decls.names[constructors[tag].name];
        let fields: Vec<String> = self
            .types
            .fields(ty, tag)
            .into_iter()
            .map(|field| self.literal(field))
            .collect::<Option<_>>()?;
        Some(if fields.is_empty() {
            name.to_owned()
        } else {
            format!("{name}({})", fields.join(", "))
        })
    }
}

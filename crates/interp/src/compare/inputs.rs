//! Arguments for a function: small ones first, then edge values among them. Always the same ones.

use fastrand::Rng;
use floey_base::Sort;

/// How many lists of arguments are drawn. Repeats are left out.
const DRAWS: usize = 400;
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
const TEXTS: [&str; 6] = ["a", "", "word", "Two words", "-12", "é\t0"];
/// A data value has at most this many constructors.
const LARGEST_VALUE: usize = 40;

/// The types of a program, as far as writing literals needs them.
pub(super) trait Types {
    type Type: Copy;

    /// `None` for a type that has no literals.
    fn kind(&self, ty: Self::Type) -> Option<Kind>;
    /// The name and the fields of one constructor of a data type.
    fn constructor(&mut self, ty: Self::Type, tag: usize) -> (String, Vec<Self::Type>);
}

pub(super) enum Kind {
    Integer(Sort),
    /// A string, or a list of them.
    Text,
    Real,
    Char,
    Bool,
    Unit,
    /// With so many constructors.
    Data(usize),
}

/// Different lists of arguments; none if some parameter has no literals.
pub(super) fn generate<T: Types>(types: T, params: &[T::Type]) -> Vec<Vec<String>> {
    let mut generator = Generator { types, random: Rng::with_seed(1), scale: 0, left: 0 };
    let mut seen = hashbrown::HashSet::new();
    let one = |draw: usize| {
        generator.scale = 1 + (draw * draw / 200 + draw / 4) as i64;
        let literal = |&ty: &T::Type| {
            generator.left = LARGEST_VALUE;
            generator.literal(ty)
        };
        params.iter().map(literal).collect::<Option<Vec<String>>>()
    };
    (0..DRAWS).filter_map(one).filter(|args| seen.insert(args.clone())).collect()
}

struct Generator<T> {
    types: T,
    random: Rng,
    /// How large integers may be.
    scale: i64,
    /// How many more constructors the present value may have.
    left: usize,
}

impl<T: Types> Generator<T> {
    fn literal(&mut self, ty: T::Type) -> Option<String> {
        Some(match self.types.kind(ty)? {
            Kind::Integer(sort) => match sort.wrap(self.integer(sort)?.cast_unsigned()) {
                word if sort.is_signed() => word.cast_signed().to_string(),
                word => word.to_string(),
            },
            Kind::Text => self.random.choice(TEXTS)?.to_owned(),
            Kind::Real if self.random.bool() => {
                format!("{:?}", self.random.i64(-self.scale..=4 * self.scale) as f64 / 2.0)
            }
            Kind::Real => self.random.choice(REALS)?.to_owned(),
            Kind::Char => self.random.choice(CHARS)?.to_owned(),
            Kind::Bool => self.random.choice(["False", "True"])?.to_owned(),
            Kind::Unit => "Unit".to_owned(),
            Kind::Data(constructors) => self.data(ty, constructors)?,
        })
    }

    fn integer(&mut self, sort: Sort) -> Option<i64> {
        Some(match self.random.u8(..8) {
            0 if self.scale > 10 => match self.random.choice(EDGE_INTS)? {
                i64::MAX => i64::MAX >> (64 - sort.bits()?),
                i64::MIN => i64::MIN >> (64 - sort.bits()?),
                edge => edge,
            },
            0 | 1 => self.random.i64(-self.scale..=0),
            2..=4 => self.random.i64(0..=self.scale.min(9)),
            _ => self.random.i64(0..=self.scale),
        })
    }

    fn data(&mut self, ty: T::Type, constructors: usize) -> Option<String> {
        self.left = self.left.checked_sub(1)?;
        let tag = match self.left > LARGEST_VALUE / 2 {
            true => self.random.choice(0..constructors)?,
            false => {
                (0..constructors).min_by_key(|&tag| self.types.constructor(ty, tag).1.len())?
            }
        };
        let (name, fields) = self.types.constructor(ty, tag);
        let fields: Vec<String> =
            fields.into_iter().map(|field| self.literal(field)).collect::<Option<_>>()?;
        Some(if fields.is_empty() { name } else { format!("{name}({})", fields.join(", ")) })
    }
}

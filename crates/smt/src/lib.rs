#![doc = include_str!("../README.md")]

mod claims;
mod explore;
mod formula;
pub mod samples;
mod word;
pub mod z3;

pub use self::claims::{Claim, Claims};
pub use self::explore::{Normalizer, Session, arity, explore, operations};
pub use self::word::Word;

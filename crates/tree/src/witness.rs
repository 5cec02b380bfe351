//! What a pass tells a checker about its result.

/// What a node stands for.
#[derive(Clone, Copy, Debug)]
pub enum Origin {}

/// How a function relates to what it was before a pass.
#[derive(Clone, Debug, Default)]
pub struct Witness {}

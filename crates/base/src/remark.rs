//! What the optimizer did, and what it left, as data.

use std::fmt;

use crate::{Name, Span};

/// One rewrite that a pass made, or one candidate that it left.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Remark {
    /// The function that was being optimized.
    pub function: Name,
    /// The code in question.
    pub span: Span,
    /// The equality or rule at work, such as `idempotence`.
    pub rule: &'static str,
    /// What was done, or would have been.
    pub message: &'static str,
    /// Why it was not done; `None` if it was.
    pub obstacle: Option<Obstacle>,
}

/// Why a candidate was left alone.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Obstacle {
    /// It may fail or not end, and would run earlier than an effect or on a new path.
    MayFail,
    /// A write in between may change what it reads.
    MayAlias,
    /// The function's growth budget, or a limit on the work of one pass, is used up.
    OutOfBudget,
}

impl fmt::Display for Remark {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.obstacle {
            None => write!(out, "{} [{}]", self.message, self.rule),
            Some(obstacle) => {
                write!(out, "not done ({obstacle}): {} [{}]", self.message, self.rule)
            }
        }
    }
}

impl fmt::Display for Obstacle {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(match self {
            Obstacle::MayFail => "may fail",
            Obstacle::MayAlias => "may alias",
            Obstacle::OutOfBudget => "out of budget",
        })
    }
}

/// Collects remarks. The default collects none, at no cost.
#[derive(Clone, Debug, Default)]
pub struct Remarks {
    collected: Option<Vec<Remark>>,
}

impl Remarks {
    /// A collector that keeps remarks if `wanted`.
    pub fn new(wanted: bool) -> Remarks {
        Remarks { collected: wanted.then(Vec::new) }
    }

    /// Whether remarks are kept.
    pub fn wanted(&self) -> bool {
        self.collected.is_some()
    }

    /// Records a rewrite, or with an `obstacle` a candidate that was left.
    #[inline]
    pub fn add(
        &mut self,
        function: Name,
        span: Span,
        rule: &'static str,
        message: &'static str,
        obstacle: Option<Obstacle>,
    ) {
        if let Some(collected) = &mut self.collected {
            collected.push(Remark { function, span, rule, message, obstacle });
        }
    }

    /// Adds the remarks of another collector after these.
    pub fn append(&mut self, mut other: Remarks) {
        if let Some(collected) = &mut self.collected {
            collected.extend(other.take());
        }
    }

    /// Removes and returns the remarks so far.
    pub fn take(&mut self) -> Vec<Remark> {
        self.collected.as_mut().map(std::mem::take).unwrap_or_default()
    }
}

//! Why a proof stops.

use floey_rtl::Reg;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Flaw {
    /// The code breaks this rule.
    Wrong(&'static str),
    /// This register or slot does not hold what the Rtl says.
    Differs(Reg),
    /// The checker cannot tell, for this reason.
    Unproved(&'static str),
}

impl Flaw {
    pub(crate) const NO_MODEL: Flaw = Flaw::Unproved("there is no model of this instruction");
}

/// Demands that something `holds`. `otherwise` says what is wrong if it does not.
pub(crate) fn require(holds: bool, otherwise: &'static str) -> Result<(), Flaw> {
    if holds { Ok(()) } else { Err(Flaw::Wrong(otherwise)) }
}

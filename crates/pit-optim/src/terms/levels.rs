//! The parts of a term's coarse levels.

/// What a term's coarse levels are made of.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Coarsening {
    /// Coarser spaces: the preconditioner does the work of a multigrid cycle.
    Space,
    /// Working sets: a few of its unknowns, while bounds or l1 hold the others.
    Columns,
    /// Every unknown is coupled to most others, so only a factor helps.
    None,
}

/// A negative entry of the Hessian.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Coupling {
    /// Its column.
    pub to: usize,
    /// Its magnitude.
    pub strength: f64,
    /// How far that unknown moves for each unit of the row's own, when both move smoothly.
    pub ratio: f64,
}

impl Coupling {
    /// With a ratio of 1, as for unknowns in one unit.
    pub fn new(to: usize, strength: f64) -> Self {
        Self { to, strength, ratio: 1.0 }
    }
}

/// The way from a coarser grid to a finer one.
pub trait Interpolation: pit_core::Transfer {
    /// The finer grid's point that is nearest to this one of the coarser.
    fn nearest(&self, coarse: usize) -> usize;
}

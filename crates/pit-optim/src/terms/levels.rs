//! The parts of a term's coarse levels.

/// What a term's coarse levels are made of.
#[derive(Clone, Copy, PartialEq)]
pub enum Coarsening {
    /// Coarser spaces.
    Space,
    /// A few of its unknowns.
    Columns,
    /// Every unknown is coupled to most others, so only a factor helps.
    None,
}

/// A negative entry of the Hessian.
#[derive(Clone, Copy)]
pub struct Coupling {
    /// Its column.
    pub to: usize,
    /// Its magnitude.
    pub strength: f64,
    /// How far that unknown moves for each unit of the row's own, when both move smoothly.
    pub ratio: f64,
}

/// The way from a coarser grid to a finer one.
pub trait Interpolation: pit_core::Transfer {
    /// The finer grid's point that is nearest to this one of the coarser.
    fn nearest(&self, coarse: usize) -> usize;
}

//! Linear solves with the Jacobian of a step.

/// Solves `(I − shift · J) x = r`, where I + J is the Jacobian of the step. With it a leap takes some thirty solves
/// for any number of steps, and collocation needs no Jacobian of its own.
///
/// [`Declared::with_resolvent`](crate::Declared::with_resolvent) makes one from a closure.
pub trait Resolvent: Sync {
    /// Prepares the solves for the step from `state` at this `index`, or gives `None` if that fails.
    fn factor(&self, index: usize, state: &[f64], shift: f64) -> Option<Solve<'_>>;

    /// What that costs, or `None` if it is not to be used. It is asked only for a run of at least some hundred steps.
    fn costs(&self) -> Option<SolveCosts> {
        Some(SolveCosts::default())
    }
}

/// Replaces r by x, for each of the vectors that lie one after another.
pub type Solve<'a> = Box<dyn Fn(&mut [f64]) + 'a>;

/// The times of a [`Resolvent`], in steps of the loop.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct SolveCosts {
    /// To prepare the solves for one shift.
    pub factor: f64,
    /// To solve for one vector.
    pub solve: f64,
}

impl SolveCosts {
    /// From its fields.
    pub fn new(factor: f64, solve: f64) -> Self {
        Self { factor, solve }
    }
}

/// About those of a sparse factor with a thousand rows, beside a product with its matrix.
impl Default for SolveCosts {
    fn default() -> Self {
        Self::new(100.0, 4.0)
    }
}

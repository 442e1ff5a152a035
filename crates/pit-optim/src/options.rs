//! The choices of method and solver.

use pit_core::{Fingerprint, Settings};

use crate::methods::Method;

/// The coarse step, of length t.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Coarse {
    /// Backward Euler: proximal point `prox_{tf}`, or alternating proximals `prox_{tg} ∘ prox_{tf}`.
    Implicit,
    /// The L-stable SDIRK2 method: two solves with one factor. Bounds and l1 take part in the
    /// solves where the factor is cheap, and follow as a prox where it is not.
    Sdirk,
    /// A Chebyshev step, made of gradient steps alone.
    Chebyshev,
    /// A few long gradient steps on a coarser grid, where they are stable. It serves the gradient method on the
    /// grids of `pit-problems`, and solves nothing.
    Spatial,
    /// A [leap](pit_core::CoarsePropagator) over the method's own steps, at a loose tolerance. For SGD they are those of
    /// the full gradient.
    Leap,
    /// The same by collocation.
    Collocation,
}

/// How [`minimize`](crate::minimize) proceeds.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Strategy {
    /// The multilevel cycle with longer steps as its coarse levels, for [`Method::Gradient`]. Its gain
    /// comes from implicit steps, not from parallelism.
    Restart,
    /// The method's own iterates, in growing windows, by the algorithm in the settings, where
    /// `Auto` means MGRIT. The sequential algorithm gives Nesterov's default schedule adaptive restarts.
    Windows,
    /// The multilevel cycle, with the coarse levels that suit the problem: coarser spaces, a few
    /// columns, or longer steps. It means `Restart` once a coarse step or a setting of MGRIT, such as the
    /// coarsening, is given, and the method's own loop for any method but [`Method::Gradient`].
    #[default]
    Auto,
    /// The limit of the method's own step, by [`Solver::fixed_point`](pit_core::Solver::fixed_point). It serves any
    /// method that does not sample. Nesterov's default schedule is held at a momentum of about 0.9.
    FixedPoint,
}

/// Options of [`iterate`](crate::iterate) and [`minimize`](crate::minimize).
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Options {
    /// The iteration.
    pub method: Method,
    /// The step size s: by default 1/L, and for SGD a smaller one that suits the batch.
    pub step_size: Option<f64>,
    /// The coarse step: by default the best one that the problem allows.
    pub coarse: Option<Coarse>,
    /// The algorithm, its hierarchy and its limits. Factors count against the memory, which is
    /// 4 GiB for them if none is set.
    pub settings: Settings,
    /// For `iterate`: the numbers of steps after which to keep [earlier](crate::Solution::earlier)
    /// iterates too.
    pub at: Vec<usize>,
    /// For `iterate`: those after which to keep only the objective and ‖G‖, in the [curve](crate::Solution::curve).
    pub curve: Vec<usize>,
    /// For `minimize`: how.
    pub strategy: Strategy,
    /// For `minimize`: the objective's relative error, and the reduction of ‖G‖ where rounding allows
    /// it. The default is 1e-8.
    pub tolerance: f64,
    /// For `minimize`: the [multipliers](crate::Solution::multipliers) to begin with, or none for zeros.
    pub multipliers: Vec<f64>,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            method: Method::default(),
            step_size: None,
            coarse: None,
            settings: Settings::default(),
            at: Vec::new(),
            curve: Vec::new(),
            strategy: Strategy::default(),
            tolerance: 1e-8,
            multipliers: Vec::new(),
        }
    }
}

impl Options {
    /// Sets [`method`](field@Self::method).
    #[must_use]
    pub fn method(self, method: Method) -> Self {
        Self { method, ..self }
    }

    /// Sets [`step_size`](field@Self::step_size).
    #[must_use]
    pub fn step_size(self, step_size: f64) -> Self {
        Self { step_size: Some(step_size), ..self }
    }

    /// Sets [`coarse`](field@Self::coarse).
    #[must_use]
    pub fn coarse(self, coarse: Coarse) -> Self {
        Self { coarse: Some(coarse), ..self }
    }

    /// Sets [`settings`](field@Self::settings).
    #[must_use]
    pub fn settings(self, settings: Settings) -> Self {
        Self { settings, ..self }
    }

    /// Sets [`at`](field@Self::at).
    #[must_use]
    pub fn at(self, steps: impl Into<Vec<usize>>) -> Self {
        Self { at: steps.into(), ..self }
    }

    /// Sets [`curve`](field@Self::curve).
    #[must_use]
    pub fn curve(self, steps: impl Into<Vec<usize>>) -> Self {
        Self { curve: steps.into(), ..self }
    }

    /// Sets [`strategy`](field@Self::strategy).
    #[must_use]
    pub fn strategy(self, strategy: Strategy) -> Self {
        Self { strategy, ..self }
    }

    /// Sets [`tolerance`](field@Self::tolerance).
    #[must_use]
    pub fn tolerance(self, tolerance: f64) -> Self {
        Self { tolerance, ..self }
    }

    /// Sets [`multipliers`](field@Self::multipliers).
    #[must_use]
    pub fn multipliers(self, multipliers: impl Into<Vec<f64>>) -> Self {
        Self { multipliers: multipliers.into(), ..self }
    }

    /// Whether `minimize` must take the method's own steps.
    pub(crate) fn follows_method(&self) -> bool {
        matches!(self.strategy, Strategy::Windows | Strategy::FixedPoint)
    }

    /// Whether the coarse step is a leap or collocation.
    pub(crate) fn has_coarse_propagator(&self) -> bool {
        matches!(self.coarse, Some(Coarse::Leap | Coarse::Collocation))
    }

    /// What tells this iteration from others on the same problem.
    pub(crate) fn fingerprint(&self, step_size: f64) -> Fingerprint {
        let mut key = Fingerprint::default();
        // An estimated L may differ in its last bits between machines.
        let rounded = f64::from_bits(step_size.to_bits() >> 24 << 24);
        key.values(&[rounded]).counts(self.coarse.map(|coarse| coarse as usize).as_slice());
        self.method.definition().fingerprint(key.text(self.method.names()[0]));
        key
    }
}

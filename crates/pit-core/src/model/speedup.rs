//! The speedups S₂ and S₃ of Araújo, Krzysik and De Sterck, "Parallel-in-iteration optimization using multigrid
//! reduction-in-time", extended to any number of levels and processors.

use super::intervals::count_intervals;
use crate::error::Error;
use crate::settings::{Relaxation, Settings};

/// The cost of V-cycles with one coarsening factor on every level.
///
/// ```
/// let model = pit_core::model::SpeedupModel::new(8503, 2.9, 7)?;
/// assert_eq!(model.best(2).map(|plan| plan.coarsening), Some(111));
/// # Ok::<(), pit_core::Error>(())
/// ```
#[derive(Clone, Copy, Debug)]
pub struct SpeedupModel {
    steps: usize,
    alpha: f64,
    cycles: usize,
    processors: Option<usize>,
    relaxation: Relaxation,
    coarsening: Option<usize>,
}

/// A hierarchy and what the model expects of it.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Plan {
    /// The number of levels.
    pub levels: usize,
    /// The coarsening factor m.
    pub coarsening: usize,
    /// The modelled speedup over the loop.
    pub speedup: f64,
    /// The processors that it keeps busy.
    pub processors: usize,
}

impl SpeedupModel {
    /// For `steps` fine steps and `cycles` cycles, where a coarse step costs `alpha` fine ones.
    /// There is a processor for each interval, and the relaxation is FCF.
    pub fn new(steps: usize, alpha: f64, cycles: usize) -> Result<Self, Error> {
        Settings::default().validate(steps)?;
        let fault = if steps < 2 {
            format!("a plan needs at least 2 steps, not {steps}")
        } else if !(alpha > 0.0 && alpha.is_finite()) {
            format!("alpha must be a positive number, not {alpha}")
        } else if cycles == 0 {
            "a plan needs at least 1 cycle, not 0".to_owned()
        } else {
            let (processors, relaxation, coarsening) = (None, Relaxation::Fcf, None);
            return Ok(Self { steps, alpha, cycles, processors, relaxation, coarsening });
        };
        Err(Error::Invalid(fault))
    }

    /// Limits the number of processors.
    pub fn processors(self, processors: usize) -> Result<Self, Error> {
        if processors == 0 {
            return Err(Error::Invalid("a plan needs at least 1 processor, not 0".to_owned()));
        }
        Ok(Self { processors: Some(processors), ..self })
    }

    /// Sets the relaxation.
    #[must_use]
    pub fn relaxation(self, relaxation: Relaxation) -> Self {
        Self { relaxation, ..self }
    }

    /// Holds the coarsening factor of the [best](Self::best) plans at this one.
    pub fn coarsening(self, factor: usize) -> Result<Self, Error> {
        count_intervals(self.steps, factor)?;
        Ok(Self { coarsening: Some(factor), ..self })
    }

    /// The model at a given hierarchy of two or more levels. A cycle sweeps the fine level once, or twice with
    /// FCF-relaxation, and each middle level once more. It runs through the coarsest in sequence.
    pub fn plan(&self, levels: usize, coarsening: usize) -> Plan {
        let (steps, m) = (self.steps as f64, coarsening as f64);
        let processors = self.processors.unwrap_or(usize::MAX);
        let points = |level: usize| steps / m.powi(level as i32);
        let sweep = |level: usize| (points(level) / processors as f64).max(m);
        let coarsest = levels.saturating_sub(1);
        let middle: f64 = (1..coarsest).map(sweep).sum();
        let sweeps = if self.relaxation == Relaxation::F { 1.0 } else { 2.0 };
        let cycle = sweeps * sweep(0) + self.alpha * ((sweeps + 1.0) * middle + points(coarsest));
        Plan {
            levels,
            coarsening,
            speedup: steps / (self.cycles as f64 * cycle),
            processors: self.steps.div_ceil(coarsening.max(1)).min(processors),
        }
    }

    /// The best plan with this many levels, if there are steps enough for them.
    pub fn best(&self, levels: usize) -> Option<Plan> {
        let depth = u32::try_from(levels.checked_sub(1)?).ok().filter(|&depth| depth > 0)?;
        let fits = |m: usize| m.checked_pow(depth).is_some_and(|span| span <= self.steps);
        // The cost is convex in m, so the best m is the first that its successor does not beat.
        let speedup = |m: usize| self.plan(levels, m).speedup;
        let (mut low, mut high) = self.coarsening.map_or((2, self.steps), |m| (m, m));
        while low < high {
            let m = low + (high - low) / 2;
            if fits(m + 1) && speedup(m + 1) > speedup(m) { low = m + 1 } else { high = m }
        }
        fits(low).then(|| self.plan(levels, low))
    }

    /// The best plan for each possible number of levels, from two up.
    pub fn plans(&self) -> Vec<Plan> {
        (2..).map_while(|levels| self.best(levels)).collect()
    }
}

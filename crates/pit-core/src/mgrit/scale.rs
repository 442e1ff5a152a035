//! Magnifying the residual for a coarse step with noise, as in the nonlinear multigrid method of Hackbusch, "Multi-Grid
//! Methods and Applications" (1985).
//!
//! The correction is a difference of two coarse steps. Once their states are as close as the noise, it is noise too. So the
//! coarse problem gets the residual times a scale, and its correction is divided by that.

use super::hierarchy::Hierarchy;
use crate::run::Halt;
use crate::settings::LEAST_SIZE;
use crate::support::norm;

impl Hierarchy<'_> {
    /// Sets the scale for the residuals of the last fine sweep.
    pub(super) fn choose_scale(&mut self) -> Result<(), Halt> {
        let coarse = || self.levels[1..].iter().map(|level| level.operator.stepper.properties());
        let noise = coarse().map(|step| step.noise).fold(0.0, f64::max);
        if noise > 0.0 {
            // The root balances the noise against the step's curvature, as in any finite difference.
            let wanted = if coarse().all(|step| step.affine) { 1.0 } else { noise.sqrt() };
            let found = self.stage_with_result(|hierarchy| vec![hierarchy.relative_residual()])?;
            let scale = wanted / found[0];
            self.scale = if scale.is_finite() { scale.max(1.0) } else { 1.0 };
        }
        Ok(())
    }

    /// The sum of the residuals' norms, each over the size of its interval's states. It is about the most that the
    /// correction moves a C-point.
    fn relative_residual(&self) -> f64 {
        let residuals = self.ranks.all_gather(&self.residual_norms());
        let mut sizes = self.ranks.all_gather(&self.point_norms());
        sizes.insert(0, norm(&self.levels[0].start));
        let share =
            |(residual, ends): (&f64, &[f64])| residual / ends[0].max(ends[1]).max(LEAST_SIZE);
        residuals.iter().zip(sizes.windows(2)).map(share).sum()
    }
}

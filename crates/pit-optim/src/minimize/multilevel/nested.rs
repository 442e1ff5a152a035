//! A round of cycles on coarser spaces. On a grid the first begins at the coarser grid's minimiser, which is nested
//! iteration (Brandt, Math. Comp. 31, 1977).

use pit_core::Error;

use super::cycle::FaceCycle;
use crate::minimize::abort::Abort;
use crate::minimize::iterates::Iterates;
use crate::minimize::scaling::Scaling;
use crate::newton::origin;
use crate::step::CurvatureCache;
use crate::terms::{Mesh, Problem};

/// One cycle in the unknowns of `scaling`, which are those of the `cycle`.
pub(crate) fn face_round(
    cycle: &mut FaceCycle<'_>,
    scaling: &Scaling<'_>,
    iterates: &mut Iterates,
) -> Result<(), Abort> {
    let mut state = std::mem::take(&mut iterates.state);
    scaling.in_balanced(&mut state, |point| {
        if iterates.cycles == 0 {
            let nested = if cycle.problem.is_linear() { None } else { from_coarser_grid(cycle)? };
            // Cycles only tend to a minimiser at the origin.
            let zero = point.iter().any(|&value| value != 0.0).then(|| origin(cycle.problem));
            for start in [zero, nested].into_iter().flatten() {
                if cycle.problem.change(point, &start) < 0.0 {
                    *point = start;
                }
            }
        }
        cycle.correction.needs_factor = false;
        cycle.run(point, iterates)
    })?;
    iterates.state = state;
    iterates.cycles += 1;
    Ok(())
}

/// About the minimiser of the `fine` problem, if that has a coarser grid.
fn from_coarser_grid(fine: &FaceCycle<'_>) -> Result<Option<Vec<f64>>, Abort> {
    let Some((smooth, interpolation)) = fine.problem.mesh().and_then(Mesh::halved) else {
        return Ok(None);
    };
    let sampled = fine.pieces.sampled(smooth.dimension(), |at| interpolation.nearest(at));
    let problem = Problem::new(smooth).plus(sampled)?;
    let mut cycle =
        FaceCycle::new(&problem, CurvatureCache::default(), fine.options, fine.control)?;
    let mut point = from_coarser_grid(&cycle)?.unwrap_or_else(|| origin(&problem));
    // One cycle reaches the difference between the grids.
    cycle.run(&mut point, &mut Iterates::default())?;
    let mut start = vec![0.0; fine.problem.dimension()];
    interpolation.interpolate(&point, &mut start).map_err(Error::Step)?;
    fine.problem.prox(0.0, &mut start);
    Ok(Some(start))
}

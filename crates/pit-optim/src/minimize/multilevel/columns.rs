//! A round of cycles on a working set.

use pit_core::Control;

use super::cycle::FaceCycle;
use super::working_set::WorkingSet;
use crate::minimize::abort::Abort;
use crate::minimize::iterates::Iterates;
use crate::minimize::scaling::Scaling;
use crate::options::Options;
use crate::step::CurvatureCache;

/// A set is solved until its forces are this share of those on the columns that it left out.
const FAR_ENOUGH: f64 = 0.3;
/// Or for this many cycles, after which another set may serve better.
const MOST_CYCLES: usize = 8;

pub(crate) fn column_round(
    scaling: &Scaling<'_>,
    options: &Options,
    control: Control<'_>,
    iterates: &mut Iterates,
) -> Result<(), Abort> {
    let (whole, point) = (scaling.problem(), scaling.to_balanced(&iterates.state));
    let set = WorkingSet::around(whole, &point);
    let (problem, cache, mut part, left_out) = match &set {
        Some(set) => (&set.problem, CurvatureCache::default(), set.part_of(&point), set.left_out),
        None => (whole, scaling.cache.clone(), point.clone(), 0.0),
    };
    let mut cycle = FaceCycle::new(problem, cache, options, control)?;
    for _ in 0..MOST_CYCLES {
        if cycle.run(&mut part, iterates)? <= FAR_ENOUGH * left_out || !iterates.deepening {
            break;
        }
    }
    iterates.deepening |= left_out > 0.0;
    iterates.state =
        scaling.to_user(&set.as_ref().map_or(part.clone(), |set| set.placed_in(&point, &part)));
    iterates.cycles += 1;
    Ok(())
}

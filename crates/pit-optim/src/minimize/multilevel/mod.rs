//! The cycle with coarser spaces or a few columns as its coarse level. Like the restart cycle it relaxes,
//! corrects, and shortens the correction until the objective falls.
//!
//! A round is a function of its point alone, so a resumed run repeats it to the bit.

mod columns;
mod correction;
mod cycle;
mod nested;
mod pivoting;
mod release;
mod working_set;

pub(super) use columns::{column_round, solve_working_set};
pub(super) use cycle::FaceCycle;
pub(super) use nested::face_round;
pub(super) use working_set::WorkingSet;

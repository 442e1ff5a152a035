//! The intervals that a prediction is for.

use crate::error::Error;
use crate::settings::Settings;

/// The whole intervals of `coarsening` steps among so many `steps`. There must be one.
pub(super) fn count_intervals(steps: usize, coarsening: usize) -> Result<usize, Error> {
    Settings::default().coarsening([coarsening]).validate(steps)?;
    if steps < coarsening {
        return Err(Error::Invalid(format!("{steps} steps fill no interval of {coarsening}")));
    }
    Ok(steps / coarsening)
}

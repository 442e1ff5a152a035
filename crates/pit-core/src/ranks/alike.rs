//! A state that every rank has computed for itself. All go on from that of rank 0, since ranks that came to
//! different decisions would wait for each other for ever.

use super::communicator::Communicator;
use crate::error::Error;
use crate::support::{distance, norm};

/// Unlike processors or libraries may make states differ by this share. It is far above what rounding adds up
/// to over an interval, also in single precision's last digit.
const ROUNDING: f64 = 1e-6;

/// The `state` of rank 0, or the first rank whose own differs from it by more than rounding. All must ask.
pub fn shared_state(ranks: &dyn Communicator, state: Vec<f64>) -> Result<Vec<f64>, usize> {
    if ranks.size() == 1 {
        return Ok(state);
    }
    // As many bits as a value holds exactly.
    let mix =
        |hash: u64, value: &f64| xxhash_rust::xxh3::xxh3_64_with_seed(&value.to_le_bytes(), hash);
    let hashes = ranks.all_gather(&[(state.iter().fold(0, mix) >> 11) as f64]);
    if hashes.iter().all(|&hash| hash == hashes[0]) {
        return Ok(state);
    }
    let first = ranks.all_gather(if ranks.rank() == 0 { &state } else { &[] });
    let is_alike = distance(&state, &first) <= ROUNDING * norm(&first)
        || !(norm(&state).is_finite() || norm(&first).is_finite());
    let verdicts = ranks.all_gather(&[f64::from(is_alike)]);
    verdicts.iter().position(|&flag| flag == 0.0).map_or(Ok(first), Err)
}

/// The error for a `rank` whose step is not that of rank 0.
pub fn unlike_step(rank: usize) -> Error {
    Error::Invalid(format!(
        "the step gives other results on rank {rank} than on rank 0, but all ranks must have the same \
         function and the same data"
    ))
}

//! Timing a run, and checking its answer.

use std::time::Instant;

use anyhow::{Result, ensure};
use pit_core::support::{distance, norm};

/// The least of `count` timings of `work`, in seconds, and its last result. Other load on a machine
/// only ever adds time.
pub fn best_of<T>(count: usize, mut work: impl FnMut() -> Result<T>) -> Result<(f64, T)> {
    let mut timed = || {
        let clock = Instant::now();
        work().map(|result| (clock.elapsed().as_secs_f64(), result))
    };
    let first = timed()?;
    (1..count).try_fold(first, |best, _| timed().map(|next| (best.0.min(next.0), next.1)))
}

/// The relative distance of `found` from `expected`, if it is within `tolerance`.
pub(crate) fn agreement(found: &[f64], expected: &[f64], tolerance: f64) -> Result<String> {
    let error = distance(found, expected) / norm(expected);
    ensure!(found.len() == expected.len() && error <= tolerance, "the answers differ by {error:e}");
    Ok(format!("{error:.0e}"))
}

/// The peak resident memory in bytes, where the system tells it.
pub(crate) fn peak_memory(process: u32) -> Option<f64> {
    let status = std::fs::read_to_string(format!("/proc/{process}/status")).ok()?;
    let kibibytes =
        status.lines().find_map(|line| line.strip_prefix("VmHWM:"))?.split_whitespace().next()?;
    Some(1024.0 * kibibytes.parse::<f64>().ok()?)
}

/// Returns what this process holds now, where the system can forget its peak.
pub(crate) fn reset_peak_memory() -> Option<f64> {
    std::fs::write("/proc/self/clear_refs", "5").ok()?;
    peak_memory(std::process::id())
}

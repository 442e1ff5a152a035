//! The iterates that `--at` names.

use anyhow::{Result, ensure};

use super::common::count;

/// The most iterates of one series. Its report is some 100 MB long.
const MOST_ITERATES: usize = 1 << 20;

#[derive(Clone, Copy)]
pub(crate) enum At {
    Step(usize),
    /// So many, evenly spaced in the logarithm.
    Log(usize),
    /// One after every so many steps.
    Every(usize),
}

pub(super) fn at(text: &str) -> Result<At, String> {
    let series = |text| match count(text)? {
        0 => Err("K must be at least 1".to_owned()),
        number => Ok(number),
    };
    match text.split_once(':') {
        None => count(text).map(At::Step),
        Some(("log", number)) => series(number).map(At::Log),
        Some(("every", number)) => series(number).map(At::Every),
        Some(_) => Err("expected a number of steps, log:K or every:K".to_owned()),
    }
}

/// Up to so many whole numbers from 1 to `last`, evenly spaced in the logarithm as far as they can differ.
fn logarithmic(count: usize, last: usize) -> Vec<usize> {
    let (mut steps, mut latest) = (Vec::new(), 0);
    for left in (1..=count.min(last)).rev() {
        let ratio = (last as f64 / latest.max(1) as f64).powf(1.0 / left as f64);
        let even = if latest == 0 && left > 1 { 1.0 } else { latest.max(1) as f64 * ratio };
        latest = (even.round() as usize).clamp(latest + 1, last + 1 - left);
        steps.push(latest);
    }
    steps
}

impl At {
    /// The iterates to find in a run of so many `steps`. If those are only a cap, there are enough for [`Self::keeps`] to
    /// choose from wherever the run ends.
    pub(crate) fn candidates(self, steps: usize, is_cap: bool) -> Result<Vec<usize>> {
        let number = match self {
            Self::Step(step) => return Ok(vec![step]),
            Self::Log(count) => count.min(steps),
            Self::Every(spacing) if is_cap => (steps / spacing).min(MOST_ITERATES),
            Self::Every(spacing) => steps / spacing,
        };
        ensure!(
            number <= MOST_ITERATES,
            "--at asks for {number} iterates, but the limit is {MOST_ITERATES}"
        );
        Ok(match self {
            Self::Every(spacing) => (1..=number).map(|multiple| multiple * spacing).collect(),
            _ if is_cap => {
                // Every index up to the number, and then one in each such share of the index.
                let next = |&step: &usize| Some(step + (2 * step / number.max(1)).clamp(1, step));
                let all = std::iter::successors(Some(1), |step| {
                    if *step < number { Some(step + 1) } else { next(step) }
                });
                all.take_while(|&step| step <= steps).collect()
            }
            _ => logarithmic(number, steps),
        })
    }

    /// Those of its ascending `candidates` that it stands for, in a run that has ended after so many `steps`.
    pub(crate) fn keeps(self, mut candidates: Vec<usize>, steps: usize) -> Vec<usize> {
        candidates.retain(|&step| step <= steps);
        let (Self::Log(count), Some(&last)) = (self, candidates.last()) else { return candidates };
        let (mut kept, mut next) = (Vec::new(), 0);
        let ideal = logarithmic(count.min(candidates.len()), last);
        for (number, step) in ideal.iter().enumerate() {
            let nearest = candidates.partition_point(|candidate| candidate < step);
            let place = nearest.clamp(next, candidates.len() - (ideal.len() - number));
            kept.push(candidates[place]);
            next = place + 1;
        }
        kept
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_logarithmic_series_has_its_count_wherever_the_run_ends() {
        assert_eq!(At::Log(4).candidates(1000, false).unwrap(), [1, 10, 100, 1000]);
        assert_eq!(At::Log(9).candidates(3, false).unwrap(), [1, 2, 3]);
        assert_eq!(At::Log(1).candidates(7, false).unwrap(), [7]);
        let candidates = At::Log(20).candidates(1 << 40, true).unwrap();
        for steps in [20, 333, 1_000_000] {
            let kept = At::Log(20).keeps(candidates.clone(), steps);
            assert!(kept.len() == 20 && kept.is_sorted_by(|one, next| one < next));
            assert!(kept[0] == 1 && (steps * 9 / 10..=steps).contains(&kept[19]), "{kept:?}");
        }
    }
}

//! The group lasso penalty (Yuan and Lin, J. R. Stat. Soc. B 68, 2006), whose prox is block soft thresholding.

use pit_core::Error;
use pit_core::support::{Scratch, norm};

use super::proximable::Proximable;
use super::sets::nonnegative;

/// `weight · Σ ‖u_group‖₂` over disjoint groups. Coordinates in no group are unpenalised.
#[derive(Clone, Debug)]
pub struct GroupL1 {
    weight: f64,
    groups: Vec<Vec<usize>>,
}

impl GroupL1 {
    /// Each group lists its coordinates.
    pub fn new(weight: f64, groups: Vec<Vec<usize>>) -> Result<Self, Error> {
        let mut all = groups.concat();
        all.sort_unstable();
        if let Some(pair) = all.windows(2).find(|pair| pair[0] == pair[1]) {
            return Err(Error::Invalid(format!("coordinate {} is in a group twice", pair[0])));
        }
        Ok(Self { weight: nonnegative("the group weight", weight)?, groups })
    }
}

fn group_norm(group: &[usize], point: &[f64]) -> f64 {
    let mut members = Scratch::new(group.len());
    members.iter_mut().zip(group).for_each(|(member, &at)| *member = point[at]);
    norm(&members)
}

impl Proximable for GroupL1 {
    fn value(&self, point: &[f64]) -> f64 {
        self.weight * self.groups.iter().map(|group| group_norm(group, point)).sum::<f64>()
    }

    fn prox(&self, length: f64, point: &mut [f64]) {
        for group in &self.groups {
            let (size, threshold) = (group_norm(group, point), length * self.weight);
            let kept = if size <= threshold { 0.0 } else { 1.0 - threshold / size };
            group.iter().for_each(|&at| point[at] *= kept);
        }
    }

    fn check(&self, dimension: usize) -> Result<(), Error> {
        self.groups.iter().flatten().find(|&&at| at >= dimension).map_or(Ok(()), |at| {
            Err(Error::Invalid(format!("a group holds coordinate {at}, but there are {dimension}")))
        })
    }
}

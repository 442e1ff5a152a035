//! The group lasso penalty (Yuan and Lin, J. R. Stat. Soc. B 68, 2006), whose prox is block soft thresholding.

use pit_core::Error;
use pit_core::support::{Scratch, norm};

use super::conic::Conic;
use super::proximable::Proximable;
use super::sets::nonnegative;

/// `weight · Σ ‖u_group‖₂` over disjoint groups. Coordinates in no group are unpenalised.
#[derive(Clone, Debug)]
pub struct GroupL1 {
    weight: f64,
    /// The coordinates of one group after another, and where each group begins and the last ends.
    members: Vec<usize>,
    starts: Vec<usize>,
}

impl GroupL1 {
    /// Each group lists its coordinates.
    pub fn new(weight: f64, groups: Vec<Vec<usize>>) -> Result<Self, Error> {
        let members = groups.concat();
        let mut all = members.clone();
        all.sort_unstable();
        if let Some(pair) = all.windows(2).find(|pair| pair[0] == pair[1]) {
            return Err(Error::Invalid(format!("coordinate {} is in a group twice", pair[0])));
        }
        let mut starts = vec![0];
        groups.iter().for_each(|group| starts.push(starts[starts.len() - 1] + group.len()));
        Ok(Self { weight: nonnegative("the group weight", weight)?, members, starts })
    }

    fn groups(&self) -> impl Iterator<Item = &[usize]> {
        self.starts.array_windows().map(|&[first, end]| &self.members[first..end])
    }
}

#[inline]
fn group_norm(group: &[usize], point: &[f64]) -> f64 {
    let squares: f64 = group.iter().map(|&at| point[at] * point[at]).sum();
    if squares.is_normal() || group.iter().all(|&at| point[at] == 0.0) {
        return squares.sqrt();
    }
    let mut members = Scratch::new(group.len());
    members.iter_mut().zip(group).for_each(|(member, &at)| *member = point[at]);
    norm(&members)
}

impl Proximable for GroupL1 {
    fn value(&self, point: &[f64]) -> f64 {
        self.weight * self.groups().map(|group| group_norm(group, point)).sum::<f64>()
    }

    fn prox(&self, length: f64, point: &mut [f64]) {
        for group in self.groups() {
            let (size, threshold) = (group_norm(group, point), length * self.weight);
            let kept = (1.0 - threshold / size).max(0.0);
            group.iter().for_each(|&at| point[at] *= kept);
        }
    }

    fn check(&self, dimension: usize) -> Result<(), Error> {
        self.members.iter().find(|&&at| at >= dimension).map_or(Ok(()), |at| {
            Err(Error::Invalid(format!("a group holds coordinate {at}, but there are {dimension}")))
        })
    }

    fn conic(&self) -> Option<Conic> {
        Some(Conic::Norms {
            weight: self.weight,
            groups: self.groups().map(<[usize]>::to_vec).collect(),
        })
    }
}

//! Between a grid and a coarser one. They need not be nested.

use pit_core::StepError;
use pit_core::support::Scratch;
use pit_linalg::internal::each_part;
use pit_optim::structure::Interpolation;

use super::uniform::Grid;

/// For each point of an axis, the `N` points of the other grid that it is summed from, with their
/// weights. Some of those may be zero.
type Weights<const N: usize> = Vec<[(usize, f64); N]>;

/// To a grid with at least half as many points along each axis.
pub(super) struct Transfer {
    fine: Grid,
    pub(super) coarse: Grid,
    /// Linear interpolation.
    parents: Weights<2>,
    /// Its transpose, scaled to give local means.
    children: Weights<4>,
}

impl Transfer {
    /// There is none for a single point.
    pub(super) fn below(fine: Grid) -> Option<Self> {
        fine.halved().map(|coarse| Self::between(fine, coarse))
    }

    fn between(fine: Grid, coarse: Grid) -> Self {
        let parents_of = |place: usize| {
            let (scaled, cells) = ((place + 1) * (coarse.side + 1), fine.side + 1);
            let (right, share) = (scaled / cells, (scaled % cells) as f64 / cells as f64);
            let left = right.checked_sub(1).map_or((0, 0.0), |left| (left, 1.0 - share));
            [left, if right < coarse.side { (right, share) } else { (0, 0.0) }]
        };
        let parents: Weights<2> = (0..fine.side).map(parents_of).collect();
        let (mut children, mut counts) = (vec![[(0, 0.0); 4]; coarse.side], vec![0; coarse.side]);
        for (place, links) in parents.iter().enumerate() {
            for &(parent, weight) in links.iter().filter(|parent| parent.1 > 0.0) {
                children[parent][counts[parent]] =
                    (place, weight * fine.spacing() / coarse.spacing());
                counts[parent] += 1;
            }
        }
        Self { fine, coarse, parents, children }
    }

    /// Work space for values whose first `axes` axes are fine, and the others coarse.
    fn partly_fine(&self, axes: usize) -> Scratch {
        Scratch::new(
            self.fine.side.pow(axes as u32) * self.coarse.side.pow((self.fine.axes - axes) as u32),
        )
    }

    /// Replaces each of the `fine` values by `merge(point, value, interpolated)`.
    pub(super) fn interpolate(
        &self,
        coarse: &[f64],
        fine: &mut [f64],
        merge: impl Fn(usize, f64, f64) -> f64 + Sync,
    ) {
        let along = |axis: usize| Axis {
            weights: &self.parents,
            sources: self.coarse.side,
            run: self.fine.side.pow(axis as u32),
        };
        let mut partly: Option<Scratch> = None;
        for axis in 0..self.fine.axes - 1 {
            let mut next = self.partly_fine(axis + 1);
            along(axis).apply(partly.as_deref().unwrap_or(coarse), &mut next, |_, _, new| new);
            partly = Some(next);
        }
        along(self.fine.axes - 1).apply(partly.as_deref().unwrap_or(coarse), fine, merge);
    }

    /// Writes local means of the `fine` values.
    pub(super) fn restrict(&self, fine: &[f64], coarse: &mut [f64]) {
        let along = |axis: usize| Axis {
            weights: &self.children,
            sources: self.fine.side,
            run: self.fine.side.pow(axis as u32),
        };
        let mut partly: Option<Scratch> = None;
        for axis in (1..self.fine.axes).rev() {
            let mut next = self.partly_fine(axis);
            along(axis).apply(partly.as_deref().unwrap_or(fine), &mut next, |_, _, new| new);
            partly = Some(next);
        }
        along(0).apply(partly.as_deref().unwrap_or(fine), coarse, |_, _, new| new);
    }
}

/// A transfer along one axis, on which the other grid has so many `sources`, each a `run` of values apart.
struct Axis<'a, const N: usize> {
    weights: &'a Weights<N>,
    sources: usize,
    run: usize,
}

impl<const N: usize> Axis<'_, N> {
    fn apply(&self, from: &[f64], to: &mut [f64], merge: impl Fn(usize, f64, f64) -> f64 + Sync) {
        let Self { weights, sources, run } = *self;
        let length = if run == 1 { weights.len() } else { run };
        each_part(
            to,
            length,
            #[inline(always)]
            |first, part| {
                for (number, line) in (first / length..).zip(part.chunks_exact_mut(length)) {
                    if run == 1 {
                        let from = &from[number * sources..];
                        for (at, (value, links)) in line.iter_mut().zip(weights).enumerate() {
                            let sum =
                                links.iter().map(|&(source, weight)| weight * from[source]).sum();
                            *value = merge(number * length + at, *value, sum);
                        }
                        continue;
                    }
                    let block = &from[number / weights.len() * sources * run..];
                    let links = weights[number % weights.len()]
                        .map(|(source, weight)| (&block[source * run..][..run], weight));
                    for (at, value) in line[..run].iter_mut().enumerate() {
                        let sum = links.iter().map(|&(source, weight)| weight * source[at]).sum();
                        *value = merge(number * run + at, *value, sum);
                    }
                }
            },
        );
    }
}

/// To any coarser grid, by halving for as long as that does not go too far.
pub(super) struct Transfers {
    stages: Vec<Transfer>,
    fine: Grid,
    pub(super) coarse: Grid,
}

impl Transfers {
    pub(super) fn new(fine: Grid, coarse: Grid) -> Self {
        let next = |grid: &Grid| {
            grid.halved().map(|half| if half.side < coarse.side { coarse } else { half })
        };
        let grids =
            std::iter::successors(Some(fine), next).take_while(|grid| grid.side > coarse.side);
        let stages = grids.filter_map(|grid| Some(Transfer::between(grid, next(&grid)?))).collect();
        Self { stages, fine, coarse }
    }

    pub(super) fn restricted(&self, fine: &[f64]) -> Vec<f64> {
        let mut last: Option<Scratch> = None;
        for stage in &self.stages {
            let mut next = Scratch::new(stage.coarse.points());
            stage.restrict(last.as_deref().unwrap_or(fine), &mut next);
            last = Some(next);
        }
        last.as_deref().unwrap_or(fine).to_vec()
    }
}

impl pit_core::Transfer for Transfers {
    fn dimension(&self) -> usize {
        self.coarse.points()
    }

    fn restrict(&self, fine: &[f64], coarse: &mut [f64]) -> Result<(), StepError> {
        coarse.copy_from_slice(&self.restricted(fine));
        Ok(())
    }

    fn interpolate(&self, coarse: &[f64], fine: &mut [f64]) -> Result<(), StepError> {
        let mut last: Option<Scratch> = None;
        for stage in self.stages.iter().skip(1).rev() {
            let mut next = Scratch::new(stage.fine.points());
            stage.interpolate(last.as_deref().unwrap_or(coarse), &mut next, |_, _, new| new);
            last = Some(next);
        }
        match self.stages.first() {
            Some(stage) => {
                stage.interpolate(last.as_deref().unwrap_or(coarse), fine, |_, _, new| new)
            }
            None => fine.copy_from_slice(coarse),
        }
        Ok(())
    }

    /// A level's grid is chosen so that its step damps even the finest waves on it.
    fn loses_only_fast_errors(&self) -> bool {
        true
    }
}

impl Interpolation for Transfers {
    fn nearest(&self, coarse: usize) -> usize {
        let (cells, coarse_cells) = (self.fine.side + 1, self.coarse.side + 1);
        let along = |place: usize| ((place + 1) * cells + coarse_cells / 2) / coarse_cells - 1;
        let places = self.coarse.places(coarse, self.fine.axes).zip(0..);
        places.map(|(place, axis)| along(place) * self.fine.side.pow(axis)).sum()
    }
}

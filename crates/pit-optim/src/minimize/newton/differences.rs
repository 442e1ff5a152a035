//! The Hessian and the rounding of a term that has only a gradient, by finite differences.

use pit_core::support::{Random, add_scaled};

use crate::Problem;
use crate::anatomy::Rows;

/// Unknowns this far apart are moved together. A prime keeps clear of the strides of grids.
const GROUPS: usize = 61;
/// An increment's first share of its unknown.
const SHARE: f64 = 1e-6;
/// Quotients to either side that agree this well show an increment above the rounding and within the
/// range where the gradient is linear. If none do, the best serves, unless it is worse than `POOR`.
const GOOD: f64 = 1e-5;
const POOR: f64 = 0.3;
/// An irrational ratio between the two sides, so that rounding cannot make them agree.
const OTHER_SIDE: f64 = -0.618_033_988_749_895;
const PROBES: usize = 3;

pub(super) struct Differences<'a> {
    problem: &'a Problem<'a>,
    point: Vec<f64>,
    gradient: Vec<f64>,
    increments: Vec<f64>,
}

/// The rows of a term at a point, with samples of its gradient's rounding error.
pub(super) struct Measured<'a> {
    pub(super) rows: Rows<'a>,
    pub(super) errors: Vec<Vec<f64>>,
    pub(super) increments: Vec<f64>,
    pub(super) gradients_spent: usize,
}

/// The increments to try in turn: near the unknown's own size first, then any size at all.
fn candidate(value: f64, attempt: i32) -> f64 {
    let alternating = |turn: i32| if turn % 2 == 0 { -turn / 2 } else { (turn + 1) / 2 };
    match attempt {
        0..5 => SHARE * value.abs() * 100_f64.powi(alternating(attempt)),
        _ => SHARE * 1000_f64.powi(alternating(attempt - 5)),
    }
}
const ATTEMPTS: i32 = 26;

impl<'a> Differences<'a> {
    pub(super) fn measure(
        problem: &'a Problem<'a>,
        point: &[f64],
        gradient: &[f64],
    ) -> Measured<'a> {
        let (n, mut random) = (point.len(), Random::new(0, 3));
        let fallback = |value: &f64| if *value == 0.0 { SHARE } else { SHARE * value.abs() };
        let increments = point.iter().map(fallback).collect();
        let mut own =
            Self { problem, point: point.to_vec(), gradient: gradient.to_vec(), increments };
        let mut diagonal = vec![0.0; n];
        let spent: usize = (0..GROUPS.min(n)).map(|group| own.fit(group, &mut diagonal)).sum();

        let mut product = vec![0.0; n];
        own.apply(point, &mut product);
        let rounding = product.iter().map(|entry| Rows::rounding_of_sum(1, entry.abs())).collect();
        let loads: Vec<f64> =
            product.iter().zip(gradient).map(|(entry, slope)| (entry - slope).abs()).collect();
        let mut sizes: Vec<f64> = (0..n).map(|at| (diagonal[at] * point[at]).abs()).collect();
        let mut errors = Vec::new();
        for _ in 0..PROBES {
            // With random signs a row's summands do not cancel.
            let signed: Vec<f64> =
                point.iter().map(|value| value.copysign(random.uniform() - 0.5)).collect();
            own.apply(&signed, &mut product);
            sizes.iter_mut().zip(&product).for_each(|(size, entry)| *size = size.max(entry.abs()));
            errors.push(own.rounding_error(&mut random));
        }
        let increments = own.increments.clone();
        let product =
            Box::new(move |vector: &[f64], product: &mut [f64]| own.apply(vector, product));
        let rows = Rows { diagonal, sizes, loads, rounding, product, resolution: 0.0 };
        Measured { rows, errors, increments, gradients_spent: spent + 3 * PROBES + 1 }
    }

    /// The change of the gradient when the point moves by `times · shift`.
    fn response(&self, times: f64, shift: &[f64]) -> Vec<f64> {
        let mut moved = self.point.clone();
        add_scaled(&mut moved, times, shift);
        let mut response = self.problem.gradient(&moved);
        add_scaled(&mut response, -1.0, &self.gradient);
        response
    }

    /// Finds the increments and the diagonal of one group, and returns the gradients it took.
    fn fit(&mut self, group: usize, diagonal: &mut [f64]) -> usize {
        let n = self.point.len();
        let mut open: Vec<(usize, f64)> = (group..n).step_by(GROUPS).map(|at| (at, POOR)).collect();
        let (mut random, mut spent) = (Random::new(1, group as u64), 0);
        for attempt in 0..ATTEMPTS {
            let mut shift = vec![0.0; n];
            for &(at, _) in &open {
                shift[at] = candidate(self.point[at], attempt).copysign(random.uniform() - 0.5);
            }
            if open.iter().all(|&(at, _)| shift[at] == 0.0) {
                continue;
            }
            let mut sides = [1.0, OTHER_SIDE].map(|side| (side, self.response(side, &shift)));
            spent += 2;
            // At the edge of the term's domain, both quotients come from the inner side.
            let outside = |(_, response): &(f64, Vec<f64>)| !response.iter().all(|v| v.is_finite());
            if let Some(lost) = sides.iter().position(outside) {
                open.iter().for_each(|&(at, _)| shift[at] = self.inward(at, shift[at], lost));
                sides = [1.0, -OTHER_SIDE].map(|side| (side, self.response(side, &shift)));
            }
            for (at, best) in &mut open {
                let value = self.point[*at];
                let [first, second] = sides
                    .each_ref()
                    .map(|(side, response)| response[*at] / ((value + side * shift[*at]) - value));
                let mismatch = ((first - second) / first).abs();
                if mismatch < *best {
                    (*best, diagonal[*at]) = (mismatch, first.abs());
                    self.increments[*at] = shift[*at].abs();
                }
            }
            open.retain(|&(_, best)| best > GOOD);
        }
        spent
    }

    /// `shift` turned away from the nearer bound or, with no bound, from the side that was `lost`.
    fn inward(&self, at: usize, shift: f64, lost: usize) -> f64 {
        let room = |piece: crate::prox::Piece| {
            (piece.upper - self.point[at]) - (self.point[at] - piece.lower)
        };
        match self.problem.piece(at).map(room).filter(|room| !room.is_nan()) {
            Some(room) => shift.copysign(room),
            None if lost == 0 => -shift,
            None => shift,
        }
    }

    fn apply(&self, vector: &[f64], product: &mut [f64]) {
        let times = stride(&self.increments, vector);
        product.fill(0.0);
        if !times.is_finite() {
            return;
        }
        for times in [times, -times] {
            let response = self.response(times, vector);
            if response.iter().all(|value| value.is_finite()) {
                product.iter_mut().zip(response).for_each(|(to, value)| *to = value / times);
                return;
            }
        }
    }

    /// A second difference so short that only rounding is left of it (Moré and Wild, 2011).
    fn rounding_error(&self, random: &mut Random) -> Vec<f64> {
        let shift: Vec<f64> =
            self.increments.iter().map(|increment| increment * (random.uniform() - 0.5)).collect();
        let mut error = self.response(1e-3, &shift);
        add_scaled(&mut error, -1.0 / OTHER_SIDE, &self.response(1e-3 * OTHER_SIDE, &shift));
        error.iter_mut().filter(|value| !value.is_finite()).for_each(|value| *value = 0.0);
        error
    }
}

/// The largest multiple of `vector` that moves no unknown by more than its increment.
pub(super) fn stride(increments: &[f64], vector: &[f64]) -> f64 {
    let ratios = increments.iter().zip(vector).map(|(increment, part)| increment / part.abs());
    ratios.fold(f64::INFINITY, f64::min)
}

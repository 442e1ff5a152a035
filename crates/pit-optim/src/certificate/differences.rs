//! The Hessian of a term that has only a gradient, by finite differences with an increment for each unknown (Gill,
//! Murray, Saunders and Wright, SIAM J. Sci. Stat. Comput. 4, 1983), and the rounding of that gradient.

use std::cell::Cell;
use std::rc::Rc;

use pit_core::support::{Random, add_scaled, dot, norm};

use super::vectors::{is_finite, magnitude};
use crate::terms::prox::Piece;
use crate::terms::{LinearOperator, Linearisation, Problem};

/// Unknowns are moved in at least this many groups; a prime keeps clear of the strides of grids.
/// Members of a group disturb each other, so there is one more for every `GROUP_COST` gradients to spare.
const FEWEST_GROUPS: usize = 61;
const GROUP_COST: f64 = 16.0;
/// An increment's first share of its unknown, and the multiples of that which are tried next.
const SHARE: f64 = 1e-6;
const NEAR: [f64; 4] = [1.0, 1e-3, 1e3, 1e-6];
/// The ladder for an unknown whose value says nothing of its scale. It reaches 10²⁴.
const SMALLEST: f64 = 1e-30;
const RUNG: f64 = 1e3;
const ATTEMPTS: usize = NEAR.len() + 19;
/// The factor by which an increment grows while that makes it better.
const CLIMB: f64 = 100.0;
/// Quotients to either side agree if the increment is above the rounding, and within the range where
/// the gradient is linear. A mismatch below `GOOD` ends the search, once a larger increment has done
/// no better or it is below `EXACT`. One above `POOR` shows no curvature at all.
const EXACT: f64 = 1e-9;
const GOOD: f64 = 1e-5;
const POOR: f64 = 0.3;
/// A mismatch below this is no accident of rounding. A larger increment that finds another curvature has
/// then left the point's neighbourhood, for where a loss has saturated and only its l2 term curves.
const FAIR: f64 = 0.03;
/// An irrational ratio between the two sides, the golden one, so that rounding cannot make them agree.
const OTHER_SIDE: f64 = -0.618_033_988_749_895;
/// The share of an increment that still changes the last digits of every sum.
const FAINT: f64 = 1e-7;
/// Responses to opposite moves that differ by this factor are not linear. An exponential's are then each within
/// a factor of three of its slope.
const LOPSIDED: f64 = 10.0;
/// Below this share of its row, a response may be that of another member of the group.
const WEAK: f64 = 0.3 * SHARE;
/// A product is clear of the rounding if that is at most this share of it.
const CLEAR: f64 = 1e-6;
/// The rounding of a gradient in single precision, with room for its sums.
const COARSEST: f64 = 1e-6;
/// The summands of a row of a product may be this many times its diagonal one.
const ROUNDED_PRODUCT: f64 = 100.0;
/// Random vectors for the size of each row, and for its rounding. Each takes up to four gradients.
const PROBES: usize = 3;
/// So few probes can underrate a row's span by this factor, beside the root of its length.
const UNDERRATED: f64 = 10.0;

pub(super) struct Differences<'a> {
    problem: &'a Problem<'a>,
    point: Vec<f64>,
    gradient: Vec<f64>,
    increments: Vec<f64>,
    diagonal: Vec<f64>,
    /// About `|H||u|`.
    spans: Vec<f64>,
    /// Samples of the gradient's rounding error, and what they add up to in each row.
    errors: Vec<Vec<f64>>,
    noise: Vec<f64>,
    /// The term's own Hessian, which then serves all products.
    hessian: Option<Box<dyn LinearOperator + 'a>>,
    /// The multiple of its vector by which the last product moved the point.
    last_stride: Cell<f64>,
    /// The gradients that the measurement took.
    pub(super) cost: usize,
}

/// The expensive part of a measurement, which also serves at points nearby.
pub(crate) struct Scales {
    increments: Vec<f64>,
    diagonal: Vec<f64>,
}

pub(crate) enum ScaleSource {
    Known(Scales),
    /// The scales are searched for, by a caller who has this many gradients in all.
    Search(f64),
}

/// The search for one unknown's increment.
struct Fit {
    at: usize,
    mismatch: f64,
    /// The last increment was the best so far, but a larger one may be better.
    climbing: bool,
    /// The response to the best increment is small beside the row, and may be that of another unknown.
    weak: bool,
    /// There is no other in its group.
    is_alone: bool,
}

/// The increments to try in turn: near the unknown's own size first, then any size at all. Those
/// ascend, since a large one can straddle all that is not linear.
fn candidate(value: f64, attempt: usize) -> f64 {
    match NEAR.get(attempt) {
        Some(factor) => SHARE * factor * value.abs(),
        None => SMALLEST * RUNG.powi((attempt - NEAR.len()) as i32),
    }
}

impl<'a> Differences<'a> {
    /// Measures the gradient's rounding at `point`, with scales from `source`.
    pub(super) fn measure(
        problem: &'a Problem<'a>,
        point: &[f64],
        gradient: &[f64],
        source: ScaleSource,
    ) -> Rc<Self> {
        let (n, mut random) = (point.len(), Random::new(0, 3));
        let fallback = |value: &f64| if *value == 0.0 { SHARE } else { SHARE * value.abs() };
        let mut measured = Self {
            problem,
            point: point.to_vec(),
            gradient: gradient.to_vec(),
            increments: point.iter().map(fallback).collect(),
            diagonal: vec![0.0; n],
            spans: vec![0.0; n],
            errors: Vec::new(),
            noise: Vec::new(),
            hessian: problem.smooth().hessian(point),
            last_stride: Cell::new(1.0),
            cost: 4 * PROBES + 1,
        };
        (0..PROBES).for_each(|_| measured.probe_spans(&mut random));
        match source {
            ScaleSource::Known(scales) => {
                (measured.increments, measured.diagonal) = (scales.increments, scales.diagonal)
            }
            ScaleSource::Search(budget) => {
                let groups = ((budget / GROUP_COST) as usize | 1).max(FEWEST_GROUPS).min(n);
                (0..groups).for_each(|group| measured.fit(group, groups));
            }
        }
        measured.errors = (0..PROBES).map(|_| measured.rounding_error(&mut random)).collect();
        let noise = |at: usize| {
            let diagonal_summand = (measured.diagonal[at] * point[at]).abs() + gradient[at].abs();
            f64::EPSILON * diagonal_summand
                + measured.errors.iter().map(|error| error[at].abs()).sum::<f64>()
        };
        measured.noise = (0..n).map(noise).collect();
        Rc::new(measured)
    }

    pub(super) fn scales(&self) -> Scales {
        Scales { increments: self.increments.clone(), diagonal: self.diagonal.clone() }
    }

    pub(super) fn rows(self: &Rc<Self>) -> Linearisation<'a> {
        let mut product = vec![0.0; self.point.len()];
        self.apply(&self.point, &mut product);
        let size = |at: usize| (self.diagonal[at] * self.point[at]).abs().max(self.spans[at]);
        let sizes: Vec<f64> = (0..self.point.len()).map(size).collect();
        // A long stride may have met a wall, but Hu is no larger than its summands.
        let most = sizes.iter().map(|size| UNDERRATED * (sizes.len() as f64).sqrt() * size);
        product.iter_mut().zip(most).for_each(|(entry, most)| *entry = entry.min(most).max(-most));
        let rounding =
            product.iter().map(|entry| Linearisation::rounding_of_sum(1, entry.abs())).collect();
        let loads = product
            .iter()
            .zip(&self.gradient)
            .map(|(entry, slope)| (entry - slope).abs())
            .collect();
        let measured = self.clone();
        let hessian =
            Box::new(move |vector: &[f64], product: &mut [f64]| measured.apply(vector, product));
        Linearisation {
            diagonal: self.diagonal.clone(),
            sizes,
            loads,
            rounding,
            hessian,
            resolution: 0.0,
        }
    }

    /// How much of the slope along `direction` is rounding. Unlike a bound for each row, the samples
    /// show where the errors of several rows cancel.
    pub(super) fn error_along(&self, direction: &[f64]) -> f64 {
        self.errors.iter().map(|error| dot(error, direction).abs()).sum()
    }

    pub(super) fn noise(&self, at: usize) -> f64 {
        self.noise[at]
    }

    /// The error of `dᵀHd`, where d is the vector of the last product.
    pub(super) fn error_of_energy(&self, direction: &[f64]) -> f64 {
        if self.hessian.is_some() {
            let energies =
                self.diagonal.iter().zip(direction).map(|(entry, part)| entry * part * part);
            return Linearisation::rounding_of_sum(
                direction.len(),
                ROUNDED_PRODUCT * energies.sum::<f64>(),
            );
        }
        let stride = self.last_stride.get().abs();
        let shows = |at: usize| (stride * self.diagonal[at] * direction[at]).abs() > self.noise[at];
        let shown: Vec<f64> =
            (0..direction.len()).map(|at| if shows(at) { direction[at] } else { 0.0 }).collect();
        self.error_along(&shown) / stride
    }

    /// The change of the gradient when the point moves by `times · shift`.
    fn response(&self, times: f64, shift: &[f64]) -> Vec<f64> {
        let mut moved = self.point.clone();
        add_scaled(&mut moved, times, shift);
        let mut response = self.problem.gradient(&moved);
        add_scaled(&mut response, -1.0, &self.gradient);
        response
    }

    /// With random signs a row's summands do not cancel.
    fn probe_spans(&mut self, random: &mut Random) {
        let signed: Vec<f64> =
            self.point.iter().map(|value| value.copysign(random.uniform() - 0.5)).collect();
        // Far from the origin even a faint move can take an exponential to overflow. Its two sides then differ.
        let (mut share, mut response) = (FAINT, self.response(FAINT, &signed));
        for shorter in [FAINT / RUNG, FAINT / RUNG.powi(2)] {
            let sizes = [norm(&response), norm(&self.response(-share, &signed))];
            if sizes
                .iter()
                .all(|size| size.is_finite() && *size <= LOPSIDED * sizes[0].min(sizes[1]))
            {
                break;
            }
            let fainter = self.response(shorter, &signed);
            if norm(&fainter).is_normal() {
                (share, response) = (shorter, fainter);
            }
        }
        for (span, change) in self.spans.iter_mut().zip(response) {
            *span = span.max(if change.is_finite() { change.abs() / share } else { 0.0 });
        }
    }

    /// Whether a bound or a kink holds an unknown so firmly that its curvature is of no interest.
    fn is_held(&self, at: usize) -> bool {
        let (value, slope) = (self.point[at], self.gradient[at]);
        let margin = (self.spans[at] + slope.abs()) / RUNG;
        let holds = |piece: Piece| {
            [-margin, margin].iter().all(|change| piece.segment(value, slope + change).is_none())
        };
        self.problem.piece(at).is_some_and(holds)
    }

    /// Finds the increments and the diagonal of one group.
    fn fit(&mut self, group: usize, groups: usize) {
        let (n, mut random) = (self.point.len(), Random::new(1, group as u64));
        let members = (group..n).step_by(groups).filter(|&at| !self.is_held(at));
        let is_alone = group + groups >= n;
        let mut open: Vec<Fit> = members
            .map(|at| Fit { at, mismatch: POOR, climbing: false, weak: false, is_alone })
            .collect();
        for attempt in 0..ATTEMPTS {
            let mut shift = vec![0.0; n];
            for &Fit { at, climbing, .. } in &open {
                let size = if climbing {
                    CLIMB * self.increments[at]
                } else {
                    candidate(self.point[at], attempt)
                };
                shift[at] = size.copysign(random.uniform() - 0.5);
            }
            if open.iter().all(|fit| shift[fit.at] == 0.0) {
                continue;
            }
            let mut sides = [1.0, OTHER_SIDE].map(|side| (side, self.response(side, &shift)));
            self.cost += 2;
            // At the edge of the term's domain, both quotients come from the inner side.
            if let Some(lost) = sides.iter().position(|(_, response)| !is_finite(response)) {
                open.iter()
                    .for_each(|fit| shift[fit.at] = self.inward(fit.at, shift[fit.at], lost));
                sides = [1.0, -OTHER_SIDE].map(|side| (side, self.response(side, &shift)));
            }
            open.retain_mut(|fit| {
                let (value, shift) = (self.point[fit.at], shift[fit.at]);
                let quotient = |(side, response): &(f64, Vec<f64>)| {
                    response[fit.at] / ((value + side * shift) - value)
                };
                self.update(fit, shift.abs(), sides.each_ref().map(quotient))
            });
        }
    }

    /// Takes in the `quotients` to either side of one increment, and tells whether to try another.
    fn update(&mut self, fit: &mut Fit, increment: f64, [first, second]: [f64; 2]) -> bool {
        let (at, mismatch) = (fit.at, ((first - second) / first).abs());
        let is_beyond = fit.mismatch <= FAIR
            && (!fit.weak || (fit.is_alone && self.spans[at] > 0.0))
            && increment > self.increments[at]
            && (first.abs() - self.diagonal[at]).abs() > POOR * self.diagonal[at];
        let better = !is_beyond && (mismatch < fit.mismatch || (fit.weak && mismatch <= GOOD));
        if better {
            (fit.mismatch, self.diagonal[at], self.increments[at]) =
                (mismatch, first.abs(), increment);
            // An empty row is exact at any increment, but too small a one is lost in the other rows.
            let empty = self.spans[at] == 0.0 && self.gradient[at] == 0.0;
            fit.weak =
                increment * first.abs() < WEAK * self.spans[at] || (empty && increment < SHARE);
        }
        fit.climbing = better && (fit.weak || mismatch > EXACT);
        fit.climbing || fit.mismatch > GOOD
    }

    /// `shift` turned away from the nearer bound or, with no bound, from the side that was `lost`.
    fn inward(&self, at: usize, shift: f64, lost: usize) -> f64 {
        let room = |piece: Piece| (piece.upper - self.point[at]) - (self.point[at] - piece.lower);
        match self.problem.piece(at).map(room).filter(|room| !room.is_nan()) {
            Some(room) => shift.copysign(room),
            None if lost == 0 => -shift,
            None => shift,
        }
    }

    /// The largest multiple of `vector` that moves no unknown by more than its increment.
    fn stride(&self, vector: &[f64]) -> f64 {
        let ratios =
            self.increments.iter().zip(vector).map(|(increment, part)| increment / part.abs());
        ratios.fold(f64::INFINITY, f64::min)
    }

    /// A stride along `vector`, and the response to it. One unknown's small increment can make the
    /// stride too short for the others to feel, so a longer one is taken where it proves linear.
    fn respond(&self, vector: &[f64]) -> Option<(f64, Vec<f64>)> {
        let energy: f64 =
            self.diagonal.iter().zip(vector).map(|(entry, part)| entry * part * part).sum();
        let (short, felt) =
            (self.stride(vector), magnitude(&self.noise, vector) / (CLEAR * energy));
        for long in [CLIMB * felt, felt].into_iter().filter(|long| felt > short && long.is_finite())
        {
            let response = self.response(long, vector);
            let mut bend = self.response(-OTHER_SIDE * long, vector);
            add_scaled(&mut bend, OTHER_SIDE, &response);
            bend.iter_mut().for_each(|value| *value = value.abs());
            if magnitude(&bend, vector) <= GOOD * long * energy {
                return Some((long, response));
            }
        }
        let sides = [short, -short].into_iter().filter(|times| times.is_finite());
        sides.map(|times| (times, self.response(times, vector))).find(|trial| is_finite(&trial.1))
    }

    /// A row that is too large to feel the move is taken from the diagonal.
    fn apply(&self, vector: &[f64], product: &mut [f64]) {
        if let Some(hessian) = &self.hessian {
            return hessian.apply(vector, product);
        }
        let measured = self.respond(vector);
        self.last_stride.set(measured.as_ref().map_or(0.0, |response| response.0));
        for (at, entry) in product.iter_mut().enumerate() {
            *entry = self.diagonal[at] * vector[at];
            if let Some((times, response)) = &measured
                && (response[at] - times * *entry).abs() > self.noise[at]
            {
                *entry = response[at] / times;
            }
        }
    }

    /// A second difference so short that only rounding is left of it (Moré and Wild, 2011).
    fn rounding_error(&self, random: &mut Random) -> Vec<f64> {
        let part = |(increment, value): (&f64, &f64)| {
            (FAINT * increment).max(FAINT * SHARE * value.abs()) * (random.uniform() - 0.5)
        };
        let mut shift: Vec<f64> = self.increments.iter().zip(&self.point).map(part).collect();
        // An unknown with no measured curvature has no measured scale either.
        (0..shift.len()).filter(|&at| self.diagonal[at] == 0.0).for_each(|at| shift[at] = 0.0);
        // Both moves go one way, so that a kink at the point does not count.
        let towards = |side: f64| {
            let mut error = self.response(side, &shift);
            add_scaled(&mut error, 1.0 / OTHER_SIDE, &self.response(-OTHER_SIDE * side, &shift));
            error.iter_mut().filter(|value| !value.is_finite()).for_each(|value| *value = 0.0);
            error
        };
        // More than any rounding is a wall, which lies to one side only.
        let error = towards(1.0);
        if norm(&error) <= COARSEST * (norm(&self.spans) + norm(&self.gradient)) {
            return error;
        }
        std::cmp::min_by(error, towards(-1.0), |one, other| norm(one).total_cmp(&norm(other)))
    }
}

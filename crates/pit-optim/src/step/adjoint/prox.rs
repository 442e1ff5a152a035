//! The way back through the prox, and the derivatives by the parameters.

use std::ops::Range;

use pit_core::support::vectorize;

use crate::terms::Problem;
use crate::terms::prox::Piece;

/// The parameters are the weight of ‖u‖₁, that of ‖u‖²/2, and the step size.
pub(crate) const PARAMETERS: usize = 3;
/// Partial sums, which fill a register.
const LANES: usize = 4;

/// The free costate's products with the pushes, with the shrunk unknowns, and with the step's change.
pub(super) type Products = [f64; PARAMETERS];

/// All vectors are in the order of a kernel.
pub(super) struct Prox {
    step_size: f64,
    /// Times the step size. A single one serves all places.
    pieces: Vec<Piece>,
    /// The places of the unknowns that ‖u‖² leaves out, in ascending order.
    intercepts: Vec<usize>,
    dimension: usize,
}

impl Prox {
    /// The term g must be separable.
    pub(super) fn new(problem: &Problem<'_>, step_size: f64, order: Option<&[u32]>) -> Self {
        let dimension = problem.dimension();
        let order =
            || (0..dimension).map(|place| order.map_or(place, |order| order[place] as usize));
        let mut pieces: Vec<Piece> =
            order().map(|at| problem.piece(at).unwrap_or(Piece::FREE).scaled(step_size)).collect();
        if pieces.iter().all(|piece| *piece == pieces[0]) {
            pieces = pieces.into_iter().take(1).collect();
            pieces.shrink_to_fit();
        }
        let is_intercept = |unknown: &(usize, usize)| {
            problem.smooth().linear_model().is_some_and(|model| model.is_intercept(unknown.1))
        };
        let intercepts =
            order().enumerate().filter(is_intercept).map(|unknown| unknown.0).collect();
        Self { step_size, pieces, intercepts, dimension }
    }

    pub(super) fn piece(&self, place: usize) -> Piece {
        self.pieces[place.min(self.pieces.len() - 1)]
    }

    pub(super) fn apply(&self, descended: &[f64], next: &mut [f64]) {
        let places = next.iter_mut().zip(descended);
        vectorize(
            #[inline(always)]
            || match self.pieces[..] {
                [piece] => places.for_each(|(next, &value)| *next = piece.prox(value)),
                _ => places
                    .zip(&self.pieces)
                    .for_each(|((next, &value), piece)| *next = piece.prox(value)),
            },
        );
    }

    /// Takes the held part out of the `costate`, for the step from a state by way of z to the next.
    pub(super) fn pull_back(&self, step: [&[f64]; 3], costate: &mut [f64]) -> Products {
        self.summed(|range| {
            let inputs = step.map(|values| &values[range.clone()]);
            let costate = &mut costate[range.clone()];
            match self.pieces[..] {
                [piece] => sum_over(
                    inputs,
                    costate,
                    #[inline(always)]
                    move |_, step, costate| through(piece, step, costate),
                ),
                _ => {
                    let pieces = &self.pieces[range];
                    sum_over(
                        inputs,
                        costate,
                        #[inline(always)]
                        move |place, step, costate| through(pieces[place], step, costate),
                    )
                }
            }
        })
    }

    /// Adds up the `products` of ranges that cover all places, without the intercepts' part in ‖u‖².
    pub(super) fn summed(&self, mut products: impl FnMut(Range<usize>) -> Products) -> Products {
        let (mut sums, mut begin) = ([0.0; PARAMETERS], 0);
        let mut add = |products: Products| {
            sums.iter_mut().zip(products).for_each(|(sum, product)| *sum += product)
        };
        for &intercept in &self.intercepts {
            add(products(begin..intercept));
            begin = intercept + 1;
            let [pushed, _, moved] = products(intercept..begin);
            add([pushed, 0.0, moved]);
        }
        add(products(begin..self.dimension));
        sums
    }

    pub(super) fn add_rates(&self, by_parameters: &mut [f64], [pushed, shrunk, moved]: Products) {
        let rates = [self.step_size * pushed, -self.step_size * shrunk, moved / self.step_size];
        by_parameters.iter_mut().zip(rates).for_each(|(sum, rate)| *sum += rate);
    }
}

#[inline(always)]
fn through(piece: Piece, [state, descended, next]: [f64; 3], costate: &mut f64) -> Products {
    // A product, since a choice would become a masked store, which is slow.
    let free = *costate * f64::from(!piece.is_held(descended));
    *costate = free;
    [push(piece, descended) * free, state * free, (next - state) * free]
}

/// The derivative of a free unknown's prox by the weight of ‖u‖₁, over the step size.
#[inline(always)]
pub(super) fn push(piece: Piece, descended: f64) -> f64 {
    let down = if piece.above > 0.0 { -1.0 } else { 0.0 };
    let up = if piece.below > 0.0 { 1.0 } else { 0.0 };
    if descended >= piece.above { down } else { up }
}

/// In one vectorised pass, sums the `terms` of each place, which may change the `output` there.
#[inline(always)]
pub(super) fn sum_over<const INPUTS: usize, const SUMS: usize>(
    inputs: [&[f64]; INPUTS],
    output: &mut [f64],
    terms: impl Fn(usize, [f64; INPUTS], &mut f64) -> [f64; SUMS] + Copy,
) -> [f64; SUMS] {
    vectorize(
        #[inline(always)]
        || {
            // As a local, what it captures stays in registers.
            let terms = { terms };
            let (runs, rest) = output.as_chunks_mut::<LANES>();
            let mut input_runs = [&[][..]; INPUTS];
            for (input, values) in input_runs.iter_mut().zip(inputs) {
                *input = &values.as_chunks::<LANES>().0[..runs.len()];
            }
            let mut sums = [[0.0; LANES]; SUMS];
            for run in 0..runs.len() {
                let mut outputs = runs[run];
                for lane in 0..LANES {
                    let values = std::array::from_fn(|input| input_runs[input][run][lane]);
                    let terms = terms(run * LANES + lane, values, &mut outputs[lane]);
                    for sum in 0..SUMS {
                        sums[sum][lane] += terms[sum];
                    }
                }
                runs[run] = outputs;
            }
            // Seen through, these additions would have the loop vectorised across the sums, not the lanes.
            let mut totals = std::hint::black_box(sums).map(|lanes| lanes.iter().sum());
            for (place, output) in (runs.len() * LANES..).zip(rest) {
                let terms = terms(place, inputs.map(|values| values[place]), output);
                totals
                    .iter_mut()
                    .zip(terms)
                    .for_each(|(total, term): (&mut f64, _)| *total += term);
            }
            totals
        },
    )
}

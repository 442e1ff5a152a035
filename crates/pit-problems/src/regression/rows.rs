//! The rows of a regression's equation `∇f = 0`: their diagonal, their size and their rounding.

use pit_optim::structure::Linearisation;

use super::design::Design;
use super::loss::Loss;

/// The least curvature that a product through the data resolves, as a share of the diagonal. Its
/// error is about the square of the rounding.
const RESOLUTION: f64 = 1e-22;
/// The error of a margin, as a share of its summands.
const MARGIN_ROUNDING: f64 = 4.0 * f64::EPSILON;

/// What a loss makes of each sample.
#[derive(Default)]
pub(super) struct Samples {
    /// What its curvature adds to the mean.
    pub(super) weights: Vec<f64>,
    /// The same for its slope's magnitude.
    pub(super) slopes: Vec<f64>,
    /// The size of its prediction's summands.
    pub(super) spans: Vec<f64>,
}

pub(super) fn at<'a, L: Loss>(design: &'a Design, loss: L, point: &[f64]) -> Linearisation<'a> {
    let mut samples = Samples::default();
    for (row, offset) in design.offsets.iter().enumerate() {
        let summands = design.rows.row(row).map(|(at, value)| value * point[at]);
        let (sum, span) =
            summands.fold((0.0, 0.0), |(sum, span), part| (sum + part, span + part.abs()));
        let margin = sum - offset;
        // Where the curvature jumps, as at Huber's δ, a sample that rounding alone has put on the flat side
        // would send Newton's step far into a wall.
        let inner = (margin.abs() - MARGIN_ROUNDING * (span + offset.abs())).max(0.0);
        samples.weights.push(design.mean_of(row, loss.curvature(inner.copysign(margin))));
        samples.slopes.push(design.mean_of(row, loss.slope(margin).abs()));
        samples.spans.push(span);
    }
    let weights = samples.weights.clone();
    let mut rows = empty(move |vector, product| design.weighted_product(&weights, vector, product));
    append(&mut rows, design, point, &samples, loss.curvature(0.0), L::DECAYS);
    rows
}

/// No rows yet, of this `hessian`.
pub(super) fn empty<'a>(hessian: impl Fn(&[f64], &mut [f64]) + 'a) -> Linearisation<'a> {
    let mut rows = Linearisation::new(hessian, Vec::new(), Vec::new(), Vec::new(), |_| 0);
    rows.resolution = RESOLUTION;
    rows
}

/// Appends those of the `design`, under a loss that curves by `steepest` at most.
pub(super) fn append(
    rows: &mut Linearisation<'_>,
    design: &Design,
    point: &[f64],
    Samples { weights, slopes, spans }: &Samples,
    steepest: f64,
    decays: bool,
) {
    let count = design.offsets.len() as f64;
    // In its tail a loss that decays equals its slope. So a slope below the rounding of their mean is
    // worth nothing, and a weight that runs away comes to rest there.
    let floor = if decays { slopes.iter().sum::<f64>() / count } else { 0.0 };
    let steepest = steepest / count;
    let Linearisation { diagonal, sizes, loads, rounding, .. } = rows;
    for (at, &ridge) in design.ridge.iter().enumerate() {
        let shrinkage = ridge * point[at].abs();
        let (mut entry, mut squares, mut span, mut load, mut sum) = (ridge, 0.0, 0.0, 0.0, 0.0);
        for (row, value) in design.columns.row(at) {
            entry += weights[row] * value * value;
            squares += design.shares[row] * value * value;
            span += design.shares[row] * spans[row] * value.abs();
            load += slopes[row] * value.abs();
            sum += design.shares[row] * value.abs();
        }
        // A weight is measured by the predictions that it enters, however well those samples fit.
        let natural = (steepest * span + shrinkage) / (steepest * squares + ridge);
        diagonal.push(entry);
        sizes.push(if entry > 0.0 { entry * natural } else { 0.0 });
        loads.push(load);
        // The margins' own rounding acts like a change of the targets, and moves the minimiser as little.
        let summands = load + if ridge > 0.0 { shrinkage } else { floor * sum };
        rounding.push(Linearisation::rounding_of_sum(design.columns.length(at), summands));
    }
}

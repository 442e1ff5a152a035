//! The rows of a regression's equation `∇f = 0`: their diagonal, their size and their rounding.

use pit_optim::internal::Rows;

use super::design::Design;
use super::loss::Loss;

/// The least curvature that a product through the data resolves, as a share of the diagonal. Its
/// error is about the square of the rounding.
const RESOLUTION: f64 = 1e-22;

pub(super) fn at<'a, L: Loss>(design: &'a Design, loss: L, point: &[f64]) -> Rows<'a> {
    let count = design.offsets.len() as f64;
    // For each sample: its curvature, its slope's magnitude, and the size of its prediction's summands.
    let (mut weights, mut slopes, mut spans) = (Vec::new(), Vec::new(), Vec::new());
    for (row, offset) in design.offsets.iter().enumerate() {
        let summands = design.rows.row(row).map(|(at, value)| value * point[at]);
        let (sum, span) =
            summands.fold((0.0, 0.0), |(sum, span), part| (sum + part, span + part.abs()));
        weights.push(design.mean_of(row, loss.curvature(sum - offset)));
        slopes.push(design.mean_of(row, loss.slope(sum - offset).abs()));
        spans.push(span);
    }
    // In its tail a loss that decays equals its slope. So a slope below the rounding of their mean is
    // worth nothing, and a weight that runs away comes to rest there.
    let floor = if L::DECAYS { slopes.iter().sum::<f64>() / count } else { 0.0 };
    let steepest = loss.curvature(0.0) / count;
    let (mut diagonal, mut sizes, mut loads, mut rounding) = (vec![], vec![], vec![], vec![]);
    for (at, &ridge) in design.ridge.iter().enumerate() {
        let own = ridge * point[at].abs();
        let (mut entry, mut squares, mut span, mut load, mut sum) = (ridge, 0.0, 0.0, 0.0, 0.0);
        for (row, value) in design.columns.row(at) {
            entry += weights[row] * value * value;
            squares += design.shares[row] * value * value;
            span += design.shares[row] * spans[row] * value.abs();
            load += slopes[row] * value.abs();
            sum += design.shares[row] * value.abs();
        }
        // A weight is measured by the predictions that it enters, however well those samples fit.
        let natural = (steepest * span + own) / (steepest * squares + ridge);
        diagonal.push(entry);
        sizes.push(if entry > 0.0 { entry * natural } else { 0.0 });
        loads.push(load);
        // The margins' own rounding acts like a change of the targets, and moves the minimiser as little.
        let summands = load + if ridge > 0.0 { own } else { floor * sum };
        rounding.push(Rows::rounding_of_sum(design.columns.length(at), summands));
    }
    let product = Box::new(move |vector: &[f64], product: &mut [f64]| {
        design.weighted_product(&weights, vector, product);
    });
    Rows { diagonal, sizes, loads, rounding, product, resolution: RESOLUTION }
}

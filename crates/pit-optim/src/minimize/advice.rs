//! The likely cause of a run that ends without a minimiser, and its remedy.

use pit_core::Status;

use super::scaling::Scaling;
use crate::certificate::LocalModel;
use crate::options::Options;

/// A ratio of scales whose square alone costs gradient descent millions of steps.
const LOPSIDED: f64 = 300.0;

pub(super) fn after_failure(
    scaling: &Scaling<'_>,
    options: &Options,
    status: Status,
    point: &[f64],
) -> String {
    if !options.follows_method() {
        let is_opaque =
            scaling.user.matrix().is_none() && !scaling.user.smooth().facts().well_posed;
        return match (status, is_opaque) {
            (Status::MaxCycles, _) => "allow more cycles",
            (_, true) => {
                "check that f is convex, and that its gradient is right and exact to rounding"
            }
            (_, false) => {
                "the problem may be singular to rounding, which a small l2 term would cure"
            }
        }
        .to_owned();
    }
    let default = "use the default solver and method";
    let scales: Vec<f64> = match scaling.units() {
        Some(units) => units.scales.clone(),
        None => {
            let diagonal = LocalModel::at(scaling.user, point.to_vec()).rows.diagonal;
            diagonal.iter().filter(|entry| entry.is_normal()).map(|entry| entry.sqrt()).collect()
        }
    };
    let ratio = scales.iter().copied().fold(0.0, f64::max)
        / scales.iter().copied().fold(f64::INFINITY, f64::min);
    // A column's mean over its spread.
    let offset =
        scaling.units().and_then(|units| units.intercepts.first()).map_or(0.0, |centring| {
            let ratios =
                centring.means.iter().zip(&scales).map(|(mean, scale)| (mean * scale).abs());
            ratios.fold(0.0, f64::max) / scales[centring.at]
        });
    if offset > LOPSIDED {
        format!(
            "a column lies {offset:.0e} times its spread from zero, so centre and scale the columns, \
             or {default}"
        )
    } else if ratio > LOPSIDED {
        format!("the unknowns differ in scale by {ratio:.0e}, so rescale them, or {default}")
    } else if options.method.definition().traits().sampled {
        format!("sampling noise holds it up, so try a smaller step or a larger batch, or {default}")
    } else {
        format!("the problem may be too ill-conditioned for this method, so {default}")
    }
}

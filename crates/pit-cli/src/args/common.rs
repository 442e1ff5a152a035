//! What several subcommands share.

pub(super) const EXAMPLES: &str = "\
Examples:
  pit iterate obstacle --n 512 --steps 369612
  pit iterate quadratic A.mtx --steps 1048576 --at 1e3,1e5 --out u.npy
  pit iterate lasso blurred.csv --until-residual 0.05 --at log:20 --plot run.svg
  pit minimize obstacle --dim 2 --n 256 --plot membrane.svg
  pit minimize logistic data.csv --target label --l2 1e-4 --intercept --json
  pit minimize lasso houses.xlsx --target price --categorical town --missing drop
  pit minimize lasso houses.csv --target price --intercept --standardize --cv 5
  pit plan --steps 369612 --alpha 3.9

Exit status: 0 converged, 1 not converged, 2 bad input, 130 interrupted.";

/// A whole number up to 2^40, written plainly, with an exponent or as a power.
pub(super) fn count(text: &str) -> Result<usize, String> {
    let number = |text: &str| text.replace('_', "").parse::<f64>().ok();
    let value = match text.split_once('^') {
        Some((base, power)) => {
            number(base).zip(number(power)).map(|(base, power)| base.powf(power))
        }
        None => number(text),
    };
    match value {
        Some(value) if value > 2_f64.powi(40) => {
            Err("it is too large: the limit is 2^40, about 1.1e12".to_owned())
        }
        Some(value) if value >= 0.0 && value.fract() == 0.0 => Ok(value as usize),
        _ => Err("expected a whole number, 0 or more, such as 100000, 1e5 or 2^20".to_owned()),
    }
}

/// A [`count`] that limits work. One that is too large to be reached, such as `inf`, is no limit.
pub(super) fn limit(text: &str) -> Result<usize, String> {
    let is_endless = text.parse::<f64>().is_ok_and(|value| value > 2_f64.powi(40));
    if is_endless { Ok(1 << 40) } else { count(text) }
}

/// The weights of a path.
#[derive(Clone)]
pub(super) enum PathWeights {
    Count(usize),
    Listed(Vec<f64>),
}

/// A whole number is a count. A list has a comma, or is one number with a fraction.
pub(super) fn path_weights(text: &str) -> Result<PathWeights, String> {
    let is_fraction = text.parse::<f64>().is_ok_and(|value| value > 0.0 && value.fract() > 0.0);
    if !is_fraction && !text.contains(',') {
        return count(text).map(PathWeights::Count);
    }
    let weight = |item: &str| item.trim().parse().map_err(|_| format!("{item:?} is not a number"));
    text.split_terminator(',').map(weight).collect::<Result<_, _>>().map(PathWeights::Listed)
}

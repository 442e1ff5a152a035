//! Numbers as people and programs write them.

use super::contents::Allow;
use super::wording::quoted;

/// Also takes Fortran's `D` exponent and the typographic minus.
pub(super) fn parse(token: &str) -> Option<f64> {
    token
        .parse()
        .ok()
        .or_else(|| token.replace(['D', 'd'], "e").replace('\u{2212}', "-").parse().ok())
}

/// The value of `token`, or what is wrong with it.
pub(super) fn value(token: &str, allow: Allow) -> Result<f64, String> {
    match parse(token) {
        Some(value) => {
            allowed(value, allow).map_err(|kind| format!("the value {} is {kind}", quoted(token)))
        }
        None if token.is_empty() => Err("a value is missing".to_owned()),
        None => Err(format!("{} is not a number", quoted(token))),
    }
}

pub(super) fn allowed(value: f64, allow: Allow) -> Result<f64, &'static str> {
    match value {
        _ if value.is_nan() && allow != Allow::Gaps => Err("NaN"),
        _ if value.is_infinite() && allow != Allow::Infinite => Err("infinite"),
        _ => Ok(value),
    }
}

/// A count or an index, which `name` describes.
pub(super) fn whole(token: &str, name: &str) -> Result<usize, String> {
    token.parse().map_err(|error: std::num::ParseIntError| match error.kind() {
        std::num::IntErrorKind::PosOverflow => format!("the {name} {} is too large", quoted(token)),
        _ => format!("the {name} {} is not a whole number, 0 or more", quoted(token)),
    })
}

//! Maps any values onto a moderate linear range, so that the backend never meets an extreme one.

use std::ops::Range;

pub(super) struct Axis {
    logarithmic: bool,
    /// A linear axis counts in this power of ten.
    exponent: i32,
    pub(super) range: Range<f64>,
}

impl Axis {
    /// `margin` is the share of the range that is added at each end.
    pub(super) fn new(
        logarithmic: bool,
        values: impl Iterator<Item = f64> + Clone,
        margin: f64,
    ) -> Self {
        let largest = values
            .clone()
            .filter(|value| value.is_finite())
            .fold(0.0, |most, value| value.abs().max(most));
        let plain = logarithmic || largest < 1e-300 || (1e-2..1e6).contains(&largest);
        let exponent = if plain { 0 } else { largest.log10().floor() as i32 };
        let mut axis = Self { logarithmic, exponent, range: 0.0..1.0 };
        let places = values.filter_map(|value| axis.place(value));
        if let Some((low, high)) =
            places.map(|place| (place, place)).reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)))
        {
            let flat = high - low <= 1e-4 * high.abs().max(1e-3);
            let padding =
                if flat { 0.5 * high.abs().clamp(1.0, 1e6) } else { margin * (high - low) };
            axis.range = match (logarithmic, margin > 0.0) {
                (true, true) => (low - 0.01).floor()..(high + 0.01).ceil(),
                _ => low - padding..high + padding,
            };
        }
        axis
    }

    pub(super) fn place(&self, value: f64) -> Option<f64> {
        let place =
            if self.logarithmic { value.log10() } else { value / 10_f64.powi(self.exponent) };
        place.is_finite().then_some(place)
    }

    pub(super) fn tick(&self, place: f64) -> String {
        let rounded = (place * 1e6).round() / 1e6 + 0.0;
        match (self.logarithmic, self.exponent) {
            (true, _) if rounded.fract() != 0.0 => String::new(),
            (true, _) => format!("1e{rounded}"),
            (false, exponent) if exponent == 0 || rounded == 0.0 => rounded.to_string(),
            (false, exponent) => format!("{rounded}e{exponent}"),
        }
    }
}

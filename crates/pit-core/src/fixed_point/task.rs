//! What does not change in a run.

use super::map::Map;
use super::options::FixedPointOptions;
use super::path::{Route, SolveWindow};
use super::scales::Scales;
use super::search::Frame;
use crate::control::Control;
use crate::settings::Settings;

pub(super) type Condition<'a> = dyn Fn(usize, &[f64]) -> bool + 'a;

pub(super) struct Task<'a> {
    pub(super) map: &'a Map<'a>,
    pub(super) start: &'a [f64],
    pub(super) settings: &'a Settings,
    /// Those for the windows of the path.
    pub(super) path_settings: Settings,
    pub(super) solve_window: SolveWindow,
    pub(super) options: &'a FixedPointOptions<'a>,
    pub(super) until: Option<&'a Condition<'a>>,
    pub(super) control: Control<'a>,
    /// The search goes on to the noise, whatever the tolerance.
    pub(super) is_exhaustive: bool,
}

impl Task<'_> {
    pub(super) fn frame<'a>(&'a self, scales: &'a Scales) -> Frame<'a> {
        let merit = self.options.merit.as_deref();
        Frame { map: self.map, scales, merit, origin: self.start, origin_image: None }
    }

    pub(super) fn route<'a>(&'a self, scales: &'a Scales) -> Route<'a> {
        Route {
            map: self.map,
            scales,
            settings: &self.path_settings,
            control: self.control,
            solve_window: self.solve_window,
        }
    }
}

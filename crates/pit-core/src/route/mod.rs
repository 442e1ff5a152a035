//! What each route costs, and every threshold by which a route, a hierarchy or the length of a step is chosen.

mod cost_model;
mod layout;
mod levels;
mod rejection;
mod step_size;
mod workers;

pub(crate) use cost_model::{Correction, CostModel, LEAST_GAIN, MULTISTEP_STATES};
pub(crate) use layout::Layout;
pub use levels::{DEEPER_FACTOR, automatic_coarsening, first_relaxation};
pub(crate) use levels::{all_layouts, lay_out, with_short_intervals};
pub(crate) use rejection::RejectionCause;
pub(crate) use step_size::{ROUNDING, StepSizeController};
pub(crate) use workers::cycles_pay;

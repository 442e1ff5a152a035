//! The choice of what runs for any stepper, and every cost and threshold of that choice. It reads the
//! settings, the sizes and the step's properties, never the clock or the number of threads.

mod choice;
mod hindrance;
mod layout;
mod levels;
mod note;
mod pace;
mod prices;

pub use choice::{Advice, advise, asks_for_levels};
pub(crate) use choice::{Plan, choose};
pub(crate) use hindrance::Hindrance;
pub(crate) use layout::Layout;
pub use levels::{DEEPER_FACTOR, automatic_coarsening, first_relaxation};
pub(crate) use levels::{all_windows, with_short_intervals};
pub(crate) use note::{is_declared, note_on_route};
pub(crate) use pace::{Pace, ROUNDING};
pub(crate) use prices::{Correction, Prices};

//! Which route a run takes. The choice reads the settings, the sizes and the step's properties, never the clock or
//! the number of threads.

mod choice;
mod note;

pub use choice::{Advice, advise, asks_for_levels, planned_steps};
pub(crate) use choice::{Plan, choose, propagator_for};
pub(crate) use note::{is_declared, note_on_route};

//! What every route works with: the state of a run, the calls of its steppers, and the plain loop.

mod condition;
mod context;
mod errors;
mod history;
mod legacy;
mod progress;
mod propagation;
mod sequential;
mod state;
mod tape;

pub(crate) use context::{Context, Halt, Operator};
pub(crate) use legacy::migrate;
pub(crate) use progress::{Fallback, Progress, Work};
pub(crate) use propagation::{
    DenseJacobian, IndexedState, LastWindow, Modes, Noise, Oscillation, Past, Sizes, Spending,
    WarmStart,
};
pub(crate) use state::{Outcome, Run};
pub(crate) use tape::{Node, SegmentKind, Stretch, Tape};

//! What every route works with: the state of a run, the calls of its steppers, the plain loop, and the monitor.

mod condition;
mod context;
mod errors;
mod history;
mod legacy;
mod monitor;
mod operator;
mod outputs;
mod piece;
mod progress;
mod propagation;
mod queries;
mod sequential;
mod state;
mod tape;
mod timing;

pub(crate) use context::{Context, Halt};
pub(crate) use legacy::migrate;
pub(crate) use monitor::Monitor;
pub(crate) use operator::Operator;
pub(crate) use outputs::Outputs;
pub(crate) use piece::Piece;
pub(crate) use progress::{Fallback, Progress, Work};
pub(crate) use propagation::{
    DenseJacobian, IndexedState, LastWindow, Modes, Noise, Oscillation, Past, Sizes, Spending,
    WarmStart,
};
pub(crate) use queries::{Queries, TestSpacing, Wanted};
pub(crate) use state::{Outcome, Run};
pub(crate) use tape::{Node, SegmentKind, Stretch, Tape};

//! Watching and steering a run from outside.

use ndarray::ArrayView2;

/// Something that happened in a run.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Event<'a> {
    /// This rank took more fine steps, or a leap or collocation covered them. It comes often, and from any thread.
    #[non_exhaustive]
    Advanced {
        /// How many.
        steps: usize,
    },
    /// A run on several ranks has laid out its work.
    #[non_exhaustive]
    Shared {
        /// The steps that its intervals are cut from.
        steps: usize,
        /// The intervals that it works on at once. With fewer than there are ranks, some have nothing to do.
        intervals: usize,
        /// More memory would hold more of them.
        is_short_of_memory: bool,
    },
    /// The fine level was swept.
    #[non_exhaustive]
    Swept {
        /// The cycle that the sweep belongs to, from 1.
        cycle: usize,
        /// 1, or 2 for the sweep after C-relaxation.
        sweep: usize,
        /// The 2-norm of the residual over all C-points.
        residual: f64,
        /// This rank's C-points.
        points: Points<'a>,
    },
    /// A cycle of MGRIT has moved the C-points.
    #[non_exhaustive]
    Corrected {
        /// Its number, from 1.
        cycle: usize,
        /// That of its last sweep.
        residual: f64,
        /// The index of the first of this rank's C-points.
        first: usize,
        /// The difference in index between them.
        spacing: usize,
        /// Their new values, a row each.
        values: ArrayView2<'a, f64>,
        /// The norm of the residual that the sweep has found at each.
        residuals: &'a [f64],
    },
    /// A cycle ended.
    #[non_exhaustive]
    Cycled {
        /// Its number, from 1.
        cycle: usize,
        /// The measure of progress that it saw last.
        residual: f64,
        /// The point that it led to, if the run seeks a fixed point and not a trajectory.
        point: Option<&'a [f64]>,
    },
    /// The run noticed an interruption, and is about to save and return.
    Stopping,
    /// A save of the checkpoint begins. Its work is lost if any rank's process ends before it is `Saved`.
    Saving,
    /// That save has ended, well or not.
    Saved,
}

/// C-points, a row each. `reached − values` is the residual.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Points<'a> {
    /// The index of the first row.
    pub first: usize,
    /// The difference in index between rows.
    pub spacing: usize,
    /// The current values.
    pub values: ArrayView2<'a, f64>,
    /// Where the fine steps from each previous C-point arrive.
    pub reached: ArrayView2<'a, f64>,
}

/// Sees a run's events and can end it. A closure `|event: &Event|` is one.
pub trait Observer: Sync {
    /// Called for every event.
    fn observe(&self, event: &Event<'_>);

    /// Polled many times a second, from any thread. Once it is true the run saves its checkpoint
    /// and ends as [`Interrupted`](crate::Status::Interrupted). A step that gives up because of it must return an
    /// error, which is then not held against it.
    fn interrupted(&self) -> bool {
        false
    }
}

impl<F: Fn(&Event<'_>) + Sync> Observer for F {
    fn observe(&self, event: &Event<'_>) {
        self(event);
    }
}

//! Which steps a rank takes, and who its neighbours are.

use super::communicator::Communicator;

/// The steps `start..end` of a level that one rank takes. It owns the points that they lead to.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Share {
    pub(crate) start: usize,
    pub(crate) end: usize,
    /// The owner of point `start`.
    left: Option<usize>,
    /// The rank that steps on from point `end`.
    right: Option<usize>,
}

impl Share {
    /// Rank `r` takes the steps `bounds[r]..bounds[r + 1]`. Ranks with none are passed over.
    pub(crate) fn new(bounds: &[usize], rank: usize) -> Self {
        let busy = |other: &usize| bounds[*other] < bounds[other + 1];
        Self {
            start: bounds[rank],
            end: bounds[rank + 1],
            left: (0..rank).rev().find(busy).filter(|_| busy(&rank)),
            right: (rank + 1..bounds.len() - 1).find(busy).filter(|_| busy(&rank)),
        }
    }

    pub(crate) fn has_left(&self) -> bool {
        self.left.is_some()
    }

    pub(crate) fn has_right(&self) -> bool {
        self.right.is_some()
    }

    /// Passes the state at `end` to the right while `work` runs.
    pub(crate) fn send_while(
        &self,
        ranks: &dyn Communicator,
        state: &[f64],
        mut work: impl FnMut(),
    ) {
        match self.right {
            Some(right) => ranks.send_while(right, state, &mut work),
            None => work(),
        }
    }

    /// Waits for the state at `start`. The first rank has it already.
    pub(crate) fn receive(&self, ranks: &dyn Communicator, state: &mut [f64]) {
        if let Some(left) = self.left {
            ranks.receive(left, state);
        }
    }
}

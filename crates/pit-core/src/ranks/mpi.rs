//! The seam, over MPI.

use mpi::datatype::PartitionMut;
use mpi::topology::SimpleCommunicator;
use mpi::traits::{Communicator as _, CommunicatorCollectives, Destination, Source};
use mpi::{Count, Rank};

use super::communicator::Communicator;

/// An MPI communicator, for [`Control::ranks`](crate::Control::ranks()).
///
/// Initialise MPI with `Threading::Funneled` or more, and solve on the thread that did so.
pub struct Mpi(SimpleCommunicator);

impl Mpi {
    /// Duplicates `communicator`, so that the solver's messages never meet the caller's. All of
    /// its ranks must call this, and drop the result before MPI is finalised.
    pub fn new(communicator: &impl mpi::traits::Communicator) -> Self {
        Self(communicator.duplicate())
    }
}

impl Communicator for Mpi {
    fn rank(&self) -> usize {
        self.0.rank() as usize
    }

    fn size(&self) -> usize {
        self.0.size() as usize
    }

    fn send_while(&self, to: usize, values: &[f64], work: &mut dyn FnMut()) {
        mpi::request::scope(|scope| {
            let request = self.0.process_at_rank(to as Rank).immediate_send(scope, values);
            work();
            request.wait();
        });
    }

    fn receive(&self, from: usize, values: &mut [f64]) {
        self.0.process_at_rank(from as Rank).receive_into(values);
    }

    fn all_gather(&self, values: &[f64]) -> Vec<f64> {
        let mut counts: Vec<Count> = vec![0; self.size()];
        self.0.all_gather_into(&(values.len() as Count), &mut counts[..]);
        let mut total = 0;
        let mut offsets = Vec::with_capacity(counts.len());
        for count in &counts {
            offsets.push(total);
            total += count;
        }
        let mut all = vec![0.0; total as usize];
        if total > 0 {
            let mut parts = PartitionMut::new(&mut all[..], counts, offsets);
            self.0.all_gather_varcount_into(values, &mut parts);
        }
        all
    }
}

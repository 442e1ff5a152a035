//! A cluster made of threads, whose clocks count stated costs in place of real time.

use std::collections::VecDeque;
use std::sync::{Barrier, Condvar, Mutex, MutexGuard, PoisonError, RwLock};

use super::communicator::Communicator;

/// What messages cost.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct Network {
    /// Seconds for any message.
    pub latency: f64,
    /// Further seconds for each `f64` in it.
    pub seconds_per_value: f64,
}

/// The work and messages on the critical path that ends at one rank.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Tally {
    /// Seconds of work.
    pub work: f64,
    /// Seconds of communication.
    pub communication: f64,
    /// Messages. A gather counts as two trees, one for the lengths and one for the values.
    pub messages: usize,
}

impl Tally {
    /// The modelled wall time.
    pub fn seconds(&self) -> f64 {
        self.work + self.communication
    }

    fn later(self, other: Self) -> Self {
        if other.seconds() > self.seconds() { other } else { self }
    }

    fn after(self, network: &Network, messages: usize, values: usize) -> Self {
        let cost = messages as f64 * network.latency + values as f64 * network.seconds_per_value;
        Self {
            communication: self.communication + cost,
            messages: self.messages + messages,
            ..self
        }
    }
}

/// Values with the time at which they are ready.
type Parcel = (Vec<f64>, Tally);

#[derive(Default)]
struct Mailbox {
    clock: Mutex<Tally>,
    inbox: Mutex<VecDeque<(usize, Parcel)>>,
    delivered: Condvar,
    offer: Mutex<Parcel>,
}

struct Cluster {
    network: Network,
    mailboxes: Vec<Mailbox>,
    barrier: Barrier,
    gathered: RwLock<Parcel>,
}

/// One rank of [`simulate`].
pub struct SimulatedRank<'a> {
    cluster: &'a Cluster,
    rank: usize,
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl SimulatedRank<'_> {
    fn clock(&self) -> MutexGuard<'_, Tally> {
        lock(&self.cluster.mailboxes[self.rank].clock)
    }

    /// Adds work to this rank's clock. Call it from a stepper, with the cost of its steps.
    pub fn spend(&self, seconds: f64) {
        self.clock().work += seconds;
    }

    /// The critical path so far.
    pub fn tally(&self) -> Tally {
        *self.clock()
    }

    fn wait_until(&self, time: Tally) {
        let mut clock = self.clock();
        *clock = clock.later(time);
    }
}

impl Communicator for SimulatedRank<'_> {
    fn rank(&self) -> usize {
        self.rank
    }

    fn size(&self) -> usize {
        self.cluster.mailboxes.len()
    }

    fn send_while(&self, to: usize, values: &[f64], work: &mut dyn FnMut()) {
        let arrival = self.tally().after(&self.cluster.network, 1, values.len());
        let mailbox = &self.cluster.mailboxes[to];
        lock(&mailbox.inbox).push_back((self.rank, (values.to_vec(), arrival)));
        mailbox.delivered.notify_one();
        work();
    }

    fn receive(&self, from: usize, values: &mut [f64]) {
        let mailbox = &self.cluster.mailboxes[self.rank];
        let mut inbox = lock(&mailbox.inbox);
        loop {
            let place = inbox.iter().position(|(sender, _)| *sender == from);
            if let Some((_, (sent, arrival))) = place.and_then(|place| inbox.remove(place)) {
                values.copy_from_slice(&sent);
                return self.wait_until(arrival);
            }
            inbox = mailbox.delivered.wait(inbox).unwrap_or_else(PoisonError::into_inner);
        }
    }

    fn all_gather(&self, values: &[f64]) -> Vec<f64> {
        let Cluster { network, mailboxes, barrier, gathered } = self.cluster;
        *lock(&mailboxes[self.rank].offer) = (values.to_vec(), self.tally());
        if barrier.wait().is_leader() {
            let (mut all, mut latest) = Parcel::default();
            for offer in mailboxes.iter().map(|mailbox| lock(&mailbox.offer)) {
                all.extend(&offer.0);
                latest = latest.later(offer.1);
            }
            let depth = mailboxes.len().next_power_of_two().ilog2() as usize;
            let trees = if all.is_empty() { 1 } else { 2 };
            let done = latest.after(network, trees * depth, all.len() * depth.min(1));
            *gathered.write().unwrap_or_else(PoisonError::into_inner) = (all, done);
        }
        barrier.wait();
        let gathered = gathered.read().unwrap_or_else(PoisonError::into_inner);
        self.wait_until(gathered.1);
        gathered.0.clone()
    }
}

/// Runs `program` on `ranks` simulated ranks, a thread each, and returns what each returned.
///
/// The real solver runs on them, so the tallies follow the real cycle's critical path. It also
/// tests code for any number of ranks without MPI. A rank that panics leaves the others waiting.
pub fn simulate<T: Send>(
    ranks: usize,
    network: Network,
    program: impl Fn(&SimulatedRank<'_>) -> T + Sync,
) -> Vec<T> {
    let mailboxes = (0..ranks).map(|_| Mailbox::default()).collect();
    let cluster =
        Cluster { network, mailboxes, barrier: Barrier::new(ranks), gathered: RwLock::default() };
    let (cluster, program) = (&cluster, &program);
    std::thread::scope(|scope| {
        let run = move |rank| {
            // With more threads, the clock would depend on how they interleave.
            let _pool = rayon::ThreadPoolBuilder::new().num_threads(1).use_current_thread().build();
            program(&SimulatedRank { cluster, rank })
        };
        let spawn = |rank| scope.spawn(move || run(rank));
        let threads: Vec<_> = (0..ranks).map(spawn).collect();
        let outcomes = threads.into_iter().map(|thread| thread.join());
        outcomes
            .map(|outcome| outcome.unwrap_or_else(|panic| std::panic::resume_unwind(panic)))
            .collect()
    })
}

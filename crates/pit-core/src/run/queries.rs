//! The user's questions, and how often a condition is tested.

use crate::checkpoint::{Checkpoint, Fingerprint, keyed};
use crate::settings::default_resolution;

/// A built-in method's condition is tested after each one in this many of the steps so far. Its steps are so cheap that
/// more tests would cost as much as the loop.
const TRUSTED_TESTS: usize = 32;

type Function<'a, T> = Box<dyn Fn(usize, &[f64]) -> T + 'a>;

#[derive(Default)]
pub(crate) struct Queries<'a> {
    /// In ascending order.
    pub(crate) at: Vec<usize>,
    pub(crate) observe: Option<Function<'a, Vec<f64>>>,
    pub(crate) until: Option<Function<'a, bool>>,
}

impl<'a> Queries<'a> {
    /// The same for a shorter lifetime, which a closure's type does not give by itself.
    pub(crate) fn shortened<'b>(self) -> Queries<'b>
    where
        'a: 'b,
    {
        let Self { at, observe, until } = self;
        Queries { at, observe: observe.map(|it| it as _), until: until.map(|it| it as _) }
    }

    /// Whether it has no closure.
    pub(crate) fn is_plain(&self) -> bool {
        self.observe.is_none() && self.until.is_none()
    }

    /// Adds which closures it has. What they do cannot be seen.
    pub(crate) fn add_to(&self, key: &mut Fingerprint) {
        key.counts(&[self.observe.is_some().into(), self.until.is_some().into()]);
    }

    /// The same `checkpoint`, for a run with these closures.
    pub(crate) fn keyed(&self, checkpoint: &Checkpoint) -> Checkpoint {
        let mut key = Fingerprint::default();
        self.add_to(&mut key);
        if self.is_plain() { checkpoint.clone() } else { keyed(checkpoint, &key) }
    }
}

/// An earlier iterate that was asked for.
pub(crate) struct Wanted {
    pub(crate) steps: usize,
    /// The loop and the cycles stop here for it: at the iterate itself, or at the C-point before.
    pub(crate) stop: usize,
}

/// The most steps from one test of the condition to the next.
#[derive(Clone, Copy)]
pub(crate) enum TestSpacing {
    Fixed(usize),
    /// The default resolution of a run that ends at the last test.
    Resolution,
    /// A share of the steps so far.
    Proportional,
}

impl TestSpacing {
    pub(super) fn after(self, done: usize) -> usize {
        match self {
            Self::Fixed(steps) => steps,
            Self::Resolution => default_resolution(done),
            Self::Proportional => (done / TRUSTED_TESTS).max(1),
        }
    }
}

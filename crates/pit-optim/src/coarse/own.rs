//! A coarse step of the user's, for a built-in method.

use std::marker::PhantomData;

use pit_core::Stepper;

/// Unlike a boxed closure, this lends its steps, so whatever holds it can still shorten its lifetime.
pub(crate) trait OwnCoarse: Sync {
    fn make(&self, span: usize) -> Box<dyn Stepper + '_>;
}

struct Maker<F, S>(F, PhantomData<fn() -> S>);

impl<F: Fn(usize) -> S + Sync, S: Stepper> OwnCoarse for Maker<F, S> {
    fn make(&self, span: usize) -> Box<dyn Stepper + '_> {
        Box::new((self.0)(span))
    }
}

pub(crate) fn own_coarse<'a, S: Stepper + 'a>(
    make: impl Fn(usize) -> S + Sync + 'a,
) -> Box<dyn OwnCoarse + 'a> {
    Box::new(Maker(make, PhantomData))
}

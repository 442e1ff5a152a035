//! Nesterov's method (1983), which with a prox is FISTA (Beck and Teboulle, 2009).

use std::sync::Arc;

use pit_core::{Error, Fingerprint};

use super::accelerated::Accelerated;
use super::definition::{Definition, FineStep, Traits};
use crate::step::{Block, Descent, Momentum, MomentumRule, Setup};
use crate::terms::vectorize;

/// The partner is the extrapolated point v.
pub(super) struct Nesterov(pub(super) Momentum);

impl Definition for Nesterov {
    fn names() -> &'static [&'static str] {
        &["nesterov", "fista"]
    }

    fn fingerprint(&self, key: &mut Fingerprint) {
        self.0.fingerprint(key);
    }

    fn traits(&self) -> Traits {
        Traits { fista: self.0 == Momentum::default(), ..Traits::default() }
    }

    fn step_limit(&self) -> f64 {
        match self.0 {
            Momentum { restart_every: Some(_), .. } => 2.0,
            Momentum { constant: Some(beta), .. } => (2.0 + 2.0 * beta) / (1.0 + 2.0 * beta),
            _ => 4.0 / 3.0,
        }
    }

    fn build<'a>(&self, setup: Arc<Setup<'a>>) -> Result<Box<dyn FineStep + 'a>, Error> {
        Ok(Box::new(Accelerated::<Self>::new(setup, self.0)?))
    }
}

impl MomentumRule for Nesterov {
    const FUSED: bool = true;

    fn step(descent: &Descent<'_>, block: &mut Block, betas: &[f64]) {
        descent.step(block.width, &block.partner, &mut block.spare);
        let (ahead, next, now) = (&mut *block.partner, &*block.spare, &*block.iterate);
        vectorize(
            #[inline(always)]
            move || {
                let size = betas.len();
                for ((ahead, next), now) in
                    ahead.chunks_mut(size).zip(next.chunks(size)).zip(now.chunks(size))
                {
                    for (((ahead, next), now), beta) in
                        ahead.iter_mut().zip(next).zip(now).zip(betas)
                    {
                        *ahead = next + beta * (next - now);
                    }
                }
            },
        );
        std::mem::swap(&mut block.iterate, &mut block.spare);
    }

    #[inline(always)]
    fn step_mode([now, ahead]: [f64; 2], beta: f64, stiffness: f64, force: f64) -> [f64; 2] {
        let next = ahead - (force + stiffness * ahead);
        [next, next + beta * (next - now)]
    }
}

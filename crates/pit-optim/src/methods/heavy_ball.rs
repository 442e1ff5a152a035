//! Polyak's heavy ball (1964), with a prox.

use std::sync::Arc;

use pit_core::{Error, Fingerprint};

use super::accelerated::Accelerated;
use super::definition::{Definition, FineStep};
use crate::step::{Block, Descent, Momentum, MomentumRule, Setup};
use crate::terms::vectorize;

/// The partner is the previous iterate.
pub(super) struct HeavyBall(pub(super) Momentum);

impl Definition for HeavyBall {
    fn names() -> &'static [&'static str] {
        &["heavy-ball"]
    }

    fn fingerprint(&self, key: &mut Fingerprint) {
        self.0.fingerprint(key);
    }

    fn step_limit(&self) -> f64 {
        2.0 * (1.0 + self.0.constant.unwrap_or(0.0))
    }

    fn build<'a>(&self, setup: Arc<Setup<'a>>) -> Result<Box<dyn FineStep + 'a>, Error> {
        Ok(Box::new(Accelerated::<Self>::new(setup, self.0)?))
    }
}

impl MomentumRule for HeavyBall {
    const FUSED: bool = false;

    fn step(descent: &Descent<'_>, block: &mut Block, betas: &[f64]) {
        descent.forward(block.width, &block.iterate, &mut block.spare);
        let (next, now, before) = (&mut *block.spare, &*block.iterate, &*block.partner);
        vectorize(
            #[inline(always)]
            move || {
                let size = betas.len();
                for ((next, now), before) in
                    next.chunks_mut(size).zip(now.chunks(size)).zip(before.chunks(size))
                {
                    for (((next, now), before), beta) in
                        next.iter_mut().zip(now).zip(before).zip(betas)
                    {
                        *next += beta * (now - before);
                    }
                }
            },
        );
        descent.backward(block.width, &mut block.spare);
        std::mem::swap(&mut block.partner, &mut block.iterate);
        std::mem::swap(&mut block.iterate, &mut block.spare);
    }

    #[inline(always)]
    fn step_mode([now, before]: [f64; 2], beta: f64, stiffness: f64, force: f64) -> [f64; 2] {
        [now - (force + stiffness * now) + beta * (now - before), now]
    }
}

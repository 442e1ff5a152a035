//! Polyak's heavy ball (1964), with a prox.

use super::Rule;
use crate::descent::{Block, Descent};
use crate::vectorize;

/// The partner is the previous iterate.
pub(super) struct HeavyBall;

impl Rule for HeavyBall {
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

//! Nesterov's method (1983), which with a prox is FISTA (Beck and Teboulle, 2009).

use pit_core::Batch;

use super::Rule;
use crate::descent::{Block, Descent};
use crate::vectorize;

/// The partner is the extrapolated point v.
pub(super) struct Nesterov;

impl Rule for Nesterov {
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

/// Takes `steps` steps of FISTA on the state (u, v), restarting whenever the step goes against the
/// velocity (O'Donoghue and Candès, 2015). `age` counts the steps since the last restart.
pub(crate) fn adaptive_fista(
    descent: &Descent<'_>,
    state: &mut [f64],
    age: &mut usize,
    steps: usize,
) {
    descent.each_block(Batch::single(state, 0, steps), |block| {
        for _ in 0..steps {
            descent.step(1, &block.partner, &mut block.spare);
            let beta = *age as f64 / (*age as f64 + 3.0);
            let (ahead, next, now) = (&mut *block.partner, &*block.spare, &*block.iterate);
            let uphill = vectorize(
                #[inline(always)]
                move || extrapolate(ahead, next, now, beta),
            );
            *age += 1;
            if uphill > 0.0 {
                block.partner.copy_from_slice(&block.spare);
                *age = 0;
            }
            std::mem::swap(&mut block.iterate, &mut block.spare);
        }
    });
}

/// Moves `ahead` on, and returns `⟨ahead − next, next − now⟩` from the same pass.
#[inline(always)]
fn extrapolate(ahead: &mut [f64], next: &[f64], now: &[f64], beta: f64) -> f64 {
    const WIDTH: usize = 16;
    let one = |ahead: f64, next: f64, now: f64| {
        (next + beta * (next - now), (ahead - next) * (next - now))
    };
    let ((ahead, ahead_rest), (next, next_rest)) =
        (ahead.as_chunks_mut::<WIDTH>(), next.as_chunks::<WIDTH>());
    let ((now, now_rest), mut sums) = (now.as_chunks::<WIDTH>(), [0.0; WIDTH]);
    for ((ahead, &next), &now) in ahead.iter_mut().zip(next).zip(now) {
        let mut moved = *ahead;
        for lane in 0..WIDTH {
            let (value, product) = one(moved[lane], next[lane], now[lane]);
            (moved[lane], sums[lane]) = (value, sums[lane] + product);
        }
        *ahead = moved;
    }
    let mut sum = sums.iter().sum();
    for ((ahead, &next), &now) in ahead_rest.iter_mut().zip(next_rest).zip(now_rest) {
        let (value, product) = one(*ahead, next, now);
        (*ahead, sum) = (value, sum + product);
    }
    sum
}

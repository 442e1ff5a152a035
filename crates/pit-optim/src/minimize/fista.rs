//! FISTA with adaptive restarts.

use pit_core::internal::Page;
use pit_core::{Batch, Control};

use super::abort::{Abort, poll, steps_between_polls};
use crate::step::Descent;
use crate::terms::vectorize;

/// As [`adaptive_fista`], in slices between which it can be interrupted.
pub(super) fn fista_steps(
    descent: &Descent<'_>,
    control: Control<'_>,
    mut state: &mut [f64],
    age: &mut usize,
    steps: usize,
) -> Result<(), Abort> {
    let slice = steps_between_polls(state.len());
    let (mut page, mut left) = (Page::new(control, "FISTA", &[state, &[steps as f64]]), steps);
    while left > 0 {
        page.track(&mut [&mut state, age, &mut left]);
        poll(control)?;
        adaptive_fista(descent, state, age, slice.min(left));
        left = left.saturating_sub(slice);
    }
    Ok(())
}

/// Takes `steps` steps of FISTA on the state (u, v), restarting whenever the step goes against the
/// velocity (O'Donoghue and Candès, 2015). `age` counts the steps since the last restart.
fn adaptive_fista(descent: &Descent<'_>, state: &mut [f64], age: &mut usize, steps: usize) {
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

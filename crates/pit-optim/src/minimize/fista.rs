//! FISTA (Beck and Teboulle, 2009) with adaptive restarts (O'Donoghue and Candès, 2015).

use std::ops::ControlFlow::{Break, Continue};

use pit_core::internal::run_resumable;
use pit_core::{Batch, Control};
use serde::{Deserialize, Serialize};

use super::abort::{Abort, steps_between_polls};
use crate::step::Descent;
use crate::terms::vectorize;

#[derive(Clone, Serialize, Deserialize)]
struct Fista {
    state: Vec<f64>,
    age: usize,
    steps_left: usize,
}

/// As [`adaptive_fista`], in slices between which it can be interrupted. Returns the state and its age.
pub(super) fn fista_steps(
    descent: &Descent<'_>,
    control: Control<'_>,
    (state, age): (Vec<f64>, usize),
    steps: usize,
) -> Result<(Vec<f64>, usize), Abort> {
    let slice = steps_between_polls(state.len());
    let ended =
        run_resumable(control, "FISTA", Fista { state, age, steps_left: steps }, |fista| {
            let steps = slice.min(fista.steps_left);
            adaptive_fista(descent, &mut fista.state, &mut fista.age, steps);
            fista.steps_left -= steps;
            Ok::<_, Abort>(if fista.steps_left > 0 { Continue(()) } else { Break(()) })
        })?;
    ended.map(|(fista, ())| (fista.state, fista.age)).ok_or(Abort::Interrupted)
}

/// Takes `steps` steps of FISTA on the state (u, v), restarting whenever the step goes against the
/// velocity. `age` counts the steps since the last restart.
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
    /// Partial sums: two registers of AVX-512, and the same order of additions on any machine.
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

//! A closure that is declared smooth, or affine, ends where its loop does. The closures are drawn from
//! families that are known to mislead a solver which samples the steps.

use anyhow::{Result, ensure};
use pit_core::support::{Random, add_scaled, distance, dot, norm};
use pit_core::{Algorithm, Declared, Route, Settings, Solver, Status, Stop};

use super::bound::Bound;
use super::generate::Case;
use super::planted::{pick, signed};

type Step = Box<dyn Fn(usize, &mut [f64]) + Sync>;

/// An iteration on a few values, or on a block of a longer state.
pub(super) struct System {
    pub(super) start: Vec<f64>,
    pub(super) step: Step,
    /// It is affine and the same at every index, or would pass for that but for a pulse or a wall.
    pub(super) seems_affine: bool,
}

fn system(start: Vec<f64>, step: impl Fn(usize, &mut [f64]) + Sync + 'static) -> System {
    System { start, step: Box::new(step), seems_affine: false }
}

/// It draws a system for a run of so many steps.
type Family = fn(&mut Random, f64) -> System;

const FAMILIES: [Family; 14] = [
    stiff,
    rotating,
    near_minus_one,
    jordan_chain,
    chaotic,
    bifurcating,
    dying_and_returning,
    passing_growth,
    pulsed,
    walled,
    saddle,
    ridge,
    blowing_up,
    mixed_scales,
];

const MIXINGS: [bool; 3] = [false, false, true];

/// Uniform in the logarithm.
pub(super) fn between(random: &mut Random, low: f64, high: f64) -> f64 {
    low * (high / low).powf(random.uniform())
}

fn tiny(random: &mut Random) -> f64 {
    let least = pick(random, &[1e-16, 1e-16, 1e-40]);
    between(random, least, 1e-3) * pick(random, &[1.0, 1.0, -1.0])
}

fn bell(distance: f64) -> f64 {
    (-distance * distance).exp()
}

/// A width that the default resolution promises to see.
fn width(random: &mut Random, steps: f64) -> f64 {
    between(random, steps.sqrt().max(steps / 1000.0), steps / 8.0)
}

fn turn(u: &mut [f64], angle: f64, factor: f64) {
    let (sine, cosine) = angle.sin_cos();
    (u[0], u[1]) = (factor * (cosine * u[0] - sine * u[1]), factor * (sine * u[0] + cosine * u[1]));
}

fn stiff(random: &mut Random, steps: f64) -> System {
    let n = 1 + random.below(8);
    let rates: Vec<f64> = (0..n).map(|_| between(random, 0.1 / steps, 1.0)).collect();
    let (coupling, force) = (pick(random, &[0.0, 0.3, 0.9]), pick(random, &[0.0, 1.0]));
    let step = move |_: usize, u: &mut [f64]| {
        let pull = force + coupling * u[0].sin();
        u.iter_mut().zip(&rates).for_each(|(u, rate)| *u += rate * (pull - *u));
    };
    System {
        seems_affine: coupling == 0.0,
        ..system((0..n).map(|_| signed(random)).collect(), step)
    }
}

fn rotating(random: &mut Random, steps: f64) -> System {
    let (angle, growth) = (between(random, 1.0 / steps, 3.0), 20.0 * signed(random) / steps);
    let (size, saturation) = (pick(random, &[0.0, 1.0]) + tiny(random), pick(random, &[0.0, 1e-3]));
    let step = move |_: usize, u: &mut [f64]| {
        turn(u, angle, (1.0 + growth) / (1.0 + saturation * dot(u, u)))
    };
    System { seems_affine: saturation == 0.0, ..system(vec![size, 0.0], step) }
}

fn near_minus_one(random: &mut Random, steps: f64) -> System {
    let (growth, drift) =
        (30.0 * signed(random) / steps, pick(random, &[0.0, 60.0]) * signed(random));
    let force = pick(random, &[0.0, 1.0]);
    let step = move |index: usize, u: &mut [f64]| {
        let factor = 1.0 + growth + drift * (index as f64 / steps - 0.5) / steps;
        u[0] = force - factor * (u[0] - force);
    };
    System { seems_affine: drift == 0.0, ..system(vec![force + tiny(random)], step) }
}

fn jordan_chain(random: &mut Random, steps: f64) -> System {
    let length = pick(random, &[2, 3, 8, 33]);
    let decay = pick(random, &[0.0, 1.0]) * between(random, 1.0 / steps, 0.01);
    let diagonal = pick(random, &[1.0, -1.0]) * (1.0 - decay);
    let coupling = between(random, 1.0, 60.0) / steps + decay * between(random, 0.5, 3.0);
    let mut start = vec![0.0; length];
    start[0] = tiny(random);
    let step = move |_: usize, u: &mut [f64]| {
        (1..u.len()).rev().for_each(|at| u[at] = diagonal * u[at] + coupling * u[at - 1]);
        u[0] *= diagonal;
    };
    System { seems_affine: true, ..system(start, step) }
}

/// Euler's steps of Lorenz's system.
fn chaotic(random: &mut Random, steps: f64) -> System {
    let length = (between(random, 0.5, 60.0) / steps).min(2e-3);
    system((0..3).map(|_| 10.0 * signed(random)).collect(), move |_, u| {
        let field =
            [10.0 * (u[1] - u[0]), u[0] * (28.0 - u[2]) - u[1], u[0] * u[1] - 8.0 / 3.0 * u[2]];
        add_scaled(u, length, &field);
    })
}

/// A slow passage through a pitchfork, a flip or a Hopf bifurcation.
fn bifurcating(random: &mut Random, steps: f64) -> System {
    let angle = pick(random, &[0.0, 0.0, std::f64::consts::PI, 0.05, 5.0 / steps]);
    let (rate, onset) = (between(random, 10.0, 1000.0) / steps, random.uniform());
    let (size, offset) = (pick(random, &[0.0, 0.1]) + tiny(random), pick(random, &[0.0, 0.0, 1.0]));
    system(vec![size + offset, 0.0, -onset], move |_, u| {
        u[0] -= offset;
        turn(u, angle, 1.0 + rate.min(0.2) * (u[2] - dot(&u[..2], &u[..2])));
        u[0] += offset;
        u[2] += 1.0 / steps;
    })
}

/// A population whose growth rate goes through a season, or one that a predator nearly wipes out.
fn dying_and_returning(random: &mut Random, steps: f64) -> System {
    let (rate, seasons) =
        ((between(random, 20.0, 1000.0) / steps).min(0.1), between(random, 3.0, 15.0));
    if random.below(2) == 0 {
        return system(vec![0.5], move |index, u| {
            u[0] += rate * u[0] * (-(seasons * index as f64 / steps).sin() - 0.1 * u[0]);
        });
    }
    system(vec![1.0, between(random, 3.0, 60.0)], move |_, u| {
        u[0] *= (0.1 * rate * (1.0 - u[1])).exp();
        u[1] *= (0.1 * rate * (u[0] - 1.0)).exp();
    })
}

/// A small value that grows only for a while.
fn passing_growth(random: &mut Random, steps: f64) -> System {
    let (centre, width, seed) = (steps * random.uniform(), width(random, steps), tiny(random));
    let rate = (-seed.abs().ln() * between(random, 0.2, 1.0) / width).min(0.5);
    let (rest, sign) = (pick(random, &[0.0, 0.0, 3.0]) / steps, pick(random, &[1.0, 1.0, -1.0]));
    system(vec![seed], move |index, u| {
        let growth = rate * bell((index as f64 - centre) / width) - rest;
        u[0] = sign * (u[0] + growth * u[0] * (1.0 - u[0] * u[0]));
    })
}

fn pulsed(random: &mut Random, steps: f64) -> System {
    let (centre, width) = (steps * random.uniform(), width(random, steps));
    let (height, rate) = (between(random, 1e-8, 1.0) / width, between(random, 0.1 / steps, 0.1));
    let is_odd = random.below(3) == 0;
    let step = move |index: usize, u: &mut [f64]| {
        let distance = (index as f64 - centre) / width;
        u[0] += rate * (1.0 - u[0]) + height * bell(distance) * if is_odd { distance } else { 1.0 };
        u[1] += u[0] / steps;
    };
    System { seems_affine: true, ..system(vec![0.0, 0.0], step) }
}

/// The pulse lies at a value of the state, which drifts through it.
fn walled(random: &mut Random, steps: f64) -> System {
    let (centre, width) = (random.uniform(), width(random, steps) / steps);
    let (height, brake) = (between(random, 1e-8, 1.0) / width, pick(random, &[0.0, 0.9]));
    let step = move |_: usize, u: &mut [f64]| {
        let wall = bell((u[0] - centre) / width);
        u[0] += (1.0 - brake * wall) / steps;
        u[1] += height * wall / steps;
    };
    System { seems_affine: true, ..system(vec![0.0, 1.0], step) }
}

/// Gradient descent that slides along the stable direction of a saddle, and leaves it late.
fn saddle(random: &mut Random, steps: f64) -> System {
    let (escape, approach) =
        (between(random, 5.0, 200.0) / steps, between(random, 1.0 / steps, 0.5));
    system(vec![tiny(random), 1.0], move |_, u| {
        u[0] += escape * u[0] * (1.0 - u[0] * u[0]);
        u[1] -= approach * u[1];
    })
}

/// A valley, straight or bent, whose floor is a ridge for a stretch.
fn ridge(random: &mut Random, steps: f64) -> System {
    let (centre, width) = (random.uniform(), width(random, steps) / steps);
    let (steepness, bend) =
        ((between(random, 3.0, 60.0) / (width * steps)).min(0.4), pick(random, &[0.0, 0.3]));
    let walls = steepness * pick(random, &[0.0, 1e-3, 0.03]);
    system(vec![0.0, tiny(random)], move |_, u| {
        let across = u[1] - bend * u[0].sin();
        let slope = steepness * bell((u[0] - centre) / width) * (1.0 - across * across) - walls;
        u[0] += 1.0 / steps;
        u[1] = bend * u[0].sin() + across * (1.0 + slope);
    })
}

/// `u′ = u²`, whose pole lies about the end of the run.
fn blowing_up(random: &mut Random, steps: f64) -> System {
    let pole = steps * (1.0 + signed(random) * between(random, 1e-3, 1.0)).max(0.1);
    let size = pick(random, &[1.0, 1e-6, 1e-12]);
    system(vec![size], move |_, u| u[0] += u[0] * u[0] / (size * pole))
}

/// A value of quite another size than the one that it drives.
fn mixed_scales(random: &mut Random, steps: f64) -> System {
    let (scale, rate) = (between(random, 1e-20, 1e10), between(random, 1.0 / steps, 0.1));
    let (waves, onset) = (between(random, 1.0, 100.0), pick(random, &[-1.0, 0.6]));
    system(vec![scale, 0.5], move |index, u| {
        let time = index as f64 / steps;
        u[1] += (1.0 + (40.0 * (time - onset)).tanh()) * (u[0] / scale).tanh() / steps;
        u[0] += rate * (scale * (waves * time).cos() - u[0]);
    })
}

/// A system from one of the `families`, beside slow values that set the state's size, in a basis that may
/// mix them all, as one of the `mixings` says. Now and then there are a thousand of those, half of which may be stiff
/// and not linear.
fn closure(random: &mut Random, steps: f64, families: &[Family], mixings: &[bool]) -> System {
    let System { mut start, step, seems_affine } = pick(random, families)(random, steps);
    let own = start.len();
    let slow = if random.below(40) == 0 { 1000 } else { pick(random, &[0, 1, 1, 1, 5]) };
    let stiff = if slow > 5 { pick(random, &[0, slow / 2]) } else { 0 };
    let rates: Vec<f64> = (0..stiff).map(|_| between(random, 1.0 / steps, 0.5)).collect();
    let bend = if seems_affine { 0.0 } else { 0.05 };
    start.extend((0..slow).map(|_| signed(random)));
    let mut mirror: Vec<f64> = start.iter().map(|_| signed(random)).collect();
    let scale = f64::from(pick(random, mixings)) / norm(&mirror);
    mirror.iter_mut().for_each(|value| *value *= scale);
    let reflect = move |u: &mut [f64]| {
        if scale > 0.0 {
            add_scaled(u, -2.0 * dot(u, &mirror), &mirror);
        }
    };
    reflect(&mut start);
    let step = move |index: usize, u: &mut [f64]| {
        reflect(u);
        step(index, &mut u[..own]);
        let (slow, stiff) = u[own..].split_at_mut(slow - stiff);
        for ((u, rate), slow) in stiff.iter_mut().zip(&rates).zip(&*slow) {
            *u += rate * (slow - *u - bend * *u * *u * *u);
        }
        slow.iter_mut().for_each(|u| *u += (2.0 - *u) / steps);
        reflect(u);
    };
    System { seems_affine, ..system(start, step) }
}

/// The same from any family.
pub(super) fn any_closure(random: &mut Random, steps: f64) -> System {
    closure(random, steps, &FAMILIES, &MIXINGS)
}

/// The loop's iterates at the ascending `indices`, each with the largest norm so far, until one overflows.
fn looped(System { start, step, .. }: &System, indices: &[usize]) -> Vec<(Vec<f64>, f64)> {
    let (mut state, mut peak, mut done) = (start.clone(), norm(start), 0);
    let iterate = |&last: &usize| {
        for index in done..last {
            step(index, &mut state);
            peak = peak.max(norm(&state));
        }
        done = last;
        norm(&state).is_finite().then(|| (state.clone(), peak))
    };
    indices.iter().map_while(iterate).collect()
}

pub(super) fn agree_with_loop(case: &Case) -> Result<Vec<Bound>> {
    agree(case, &FAMILIES, &MIXINGS)
}

fn agree(case: &Case, families: &[Family], mixings: &[bool]) -> Result<Vec<Bound>> {
    let random = &mut case.random(31);
    let steps = between(random, 2e3, 2e5) as usize;
    let closure = closure(random, steps as f64, families, mixings);
    let tolerance = pick(random, &[1e-8, 1e-8, 1e-8, 1e-4, 1e-6, 1e-10]);
    let mut indices: Vec<usize> =
        (0..pick(random, &[0, 0, 3, 40])).map(|_| random.below(steps)).collect();
    indices.push(steps);
    indices.sort_unstable();
    indices.dedup();
    let step = |index: usize, state: &mut [f64]| {
        (closure.step)(index, state);
        assert!(index < steps, "the step was called with the index {index}");
    };
    let is_affine = closure.seems_affine && random.below(2) == 0;
    let declared = if is_affine { Declared::affine(step) } else { Declared::smooth(step) };
    let shortcut = if is_affine { Algorithm::Leap } else { Algorithm::Collocation };
    let algorithm = pick(random, &[Algorithm::Auto, shortcut]);
    let settings = Settings::default().stop(Stop::Error(tolerance)).algorithm(algorithm);
    let found =
        Solver::new(&declared).settings(settings).at(&indices[..]).solve(&closure.start, steps)?;

    let expected = looped(&closure, &indices);
    let status = if expected.len() == indices.len() { Status::Converged } else { Status::Diverged };
    ensure!(found.status == status, "{}, but the loop {status}: {:?}", found.status, found.notes);
    let is_explained = found.route != Route::Sequential || !found.notes.is_empty();
    ensure!(
        is_explained || found.fine_steps < steps as u64 / 2,
        "the loop ran, and no note says why"
    );
    let bounds = found.earlier.iter().zip(&expected).map(|((_, found), (expected, peak))| Bound {
        left: distance(&found.to_vec(), expected),
        right: tolerance * norm(expected),
        slack: 4.0 * f64::EPSILON * peak,
    });
    Ok(bounds.collect())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn assert_within(bounds: &[Bound]) {
        assert!(!bounds.is_empty() && bounds.iter().all(|bound| bound.ratio() <= 1.0));
    }

    fn assert_agrees(seed: u64) {
        assert_within(&agree_with_loop(&Case::seeded(1, seed)).unwrap());
    }

    fn assert_agrees_when_mixed(family: Family, seed: u64) {
        assert_within(&agree(&Case::seeded(1, seed), &[family], &[true]).unwrap());
    }

    #[test]
    fn a_small_mode_grows_in_the_carried_error_too() {
        [15_960, 19_231].into_iter().for_each(assert_agrees);
        [2278, 2602].into_iter().for_each(|seed| assert_agrees_when_mixed(passing_growth, seed));
    }

    #[test]
    fn an_error_in_a_small_value_is_not_cancelled() {
        assert_agrees(56_635);
    }

    #[test]
    fn a_spell_of_growth_is_seen_behind_a_large_change_of_the_jacobian() {
        assert_agrees(85_833);
    }

    #[test]
    fn a_peak_of_growth_within_a_window_is_seen() {
        assert_agrees_when_mixed(ridge, 612);
    }

    #[test]
    fn a_slow_change_of_the_jacobian_adds_up_over_short_windows() {
        assert_agrees_when_mixed(bifurcating, 2464);
    }

    /// The probe lies nearly along the ridge, and the steps across it are short.
    #[test]
    fn a_spell_of_growth_is_seen_with_little_of_its_mode() {
        assert_agrees(986_960);
    }

    /// Here the probe shows nothing, and only a new direction does.
    #[test]
    fn a_dense_jacobian_is_renewed_where_the_probe_misses_its_change() {
        assert_agrees(831_130);
    }

    /// Hundreds of windows are off alike in a rotating mode, while it is far below the tolerance.
    #[test]
    fn like_errors_add_up_in_a_mode_that_grows_later() {
        assert_agrees(973_056);
    }
}

//! The derivatives by the weights, the step size and the start, against central differences and the reverse loop.

use pit_core::support::{add_scaled, dot};
use pit_problems::{
    Algorithm, Laplace, Method, Momentum, Obstacle, ObstacleForm, Route, Sensitivity, Settings,
    Smooth, Status, differentiate, huber, iterate, lasso, logistic, multinomial, prox,
};
use proptest::prelude::*;

use super::*;

/// l1, l2, the step size, and how far the start has moved.
type Knobs = [f64; 4];

#[derive(Clone, Debug)]
struct Fit {
    kind: usize,
    seed: u64,
    intercept: bool,
    has_l1: bool,
    /// Of the first column. The step size must suit it.
    unit: f64,
    steps: usize,
}

impl Fit {
    fn problem(&self, stream: u64, l1: f64, l2: f64) -> Problem<'static> {
        let mut random = Random::new(self.seed, stream);
        let rows = ndarray::Array2::from_shape_fn((30, 5), |(_, at)| {
            (random.uniform() - 0.3) * if at == 0 { self.unit } else { 1.0 }
        });
        let classes = if self.kind == 3 { 3 } else { 2 };
        let data = Dataset::new(
            Matrix::from_dense(&rows).unwrap(),
            (0..30).map(|row| f64::from(row % classes)).collect(),
        );
        let penalties = penalties(l1, l2, self.intercept);
        match self.kind {
            0 => lasso(&data, penalties),
            1 => logistic(&data, penalties),
            2 => huber(&data, 0.4, penalties),
            _ => multinomial(&data, penalties),
        }
        .unwrap()
    }

    fn knobs(&self) -> Knobs {
        let step_size = (0.3 / self.unit.max(1.0).powi(2)).min(100.0 / self.steps as f64);
        [if self.has_l1 { 2e-2 } else { 0.0 }, 1e-2, step_size, 0.0]
    }

    fn run(
        &self,
        [l1, l2, step_size, moved]: Knobs,
        algorithm: Algorithm,
    ) -> (Problem<'static>, Vec<f64>, Options) {
        // From zero, l1 holds some unknowns from the first step on. With a tiny step size its kinks there would
        // be closer together than a difference can tell.
        let (problem, size) = (
            self.problem(0, l1, l2),
            if self.seed.is_multiple_of(2) && self.unit <= 1.0 { 0.0 } else { 0.1 },
        );
        let start =
            (0..problem.dimension()).map(|at| size * (at as f64 + 0.5).sin() + moved).collect();
        (
            problem,
            start,
            Options::default()
                .step_size(step_size)
                .settings(Settings::default().algorithm(algorithm)),
        )
    }

    fn derivatives(&self, algorithm: Algorithm) -> Sensitivity {
        let ((problem, start, options), other) =
            (self.run(self.knobs(), algorithm), self.problem(1, 0.0, 0.0));
        differentiate(&problem, &start, self.steps, other.smooth(), &options, Control::default())
            .unwrap()
    }

    fn loss(&self, knobs: Knobs) -> f64 {
        let (problem, start, options) = self.run(knobs, Algorithm::Sequential);
        let point =
            iterate(&problem, &start, self.steps, &options, Control::default()).unwrap().point;
        self.problem(1, 0.0, 0.0).objective(&point.to_vec())
    }
}

/// Each by the logarithm of its knob, and the last along the start's move.
fn slopes(found: &Sensitivity, [l1, l2, step_size, _]: Knobs) -> Knobs {
    [
        l1 * found.by_l1.unwrap_or(0.0),
        l2 * found.by_l2,
        step_size * found.by_step_size,
        found.by_start.sum(),
    ]
}

fn any_fit(steps: impl Strategy<Value = usize>) -> impl Strategy<Value = Fit> {
    (0..4_usize, any::<u64>(), any::<[bool; 2]>(), -3..3_i32, steps).prop_map(
        |(kind, seed, [intercept, has_l1], exponent, steps)| Fit {
            kind,
            seed,
            intercept,
            has_l1,
            unit: 10_f64.powi(exponent),
            steps,
        },
    )
}

/// The derivatives by l1, l2 and the step size, and then by the start, from all states of a quadratic's loop.
fn by_reverse_loop(
    (smooth, loss): (&Problem<'_>, &dyn Smooth),
    (l1, lower): (f64, &[f64]),
    (start, steps, step_size): (&[f64], usize, f64),
) -> Vec<f64> {
    let (n, mut states) = (start.len(), vec![start.to_vec()]);
    for step in 0..steps {
        let (state, slopes) = (&states[step], gradient(smooth, &states[step]));
        let next = (0..n).map(|at| {
            let moved = state[at] - step_size * slopes[at];
            (moved.signum() * (moved.abs() - step_size * l1).max(0.0)).max(lower[at])
        });
        states.push(next.collect());
    }
    let (mut costate, mut product, mut rates) = (vec![0.0; n], vec![0.0; n], [0.0; 3]);
    loss.gradient(&states[steps], &mut costate);
    let hessian = smooth.smooth().curvature(start).unwrap();
    for [state, next] in states.array_windows().rev() {
        for (at, slope) in gradient(smooth, state).into_iter().enumerate() {
            costate[at] *= f64::from(next[at] != 0.0 && next[at] != lower[at]);
            rates[0] -= step_size * next[at].signum() * costate[at];
            rates[1] -= step_size * state[at] * costate[at];
            rates[2] -= (slope + l1 * next[at].signum()) * costate[at];
        }
        hessian.apply(&costate, &mut product);
        add_scaled(&mut costate, -step_size, &product);
    }
    [&rates[..], &costate].concat()
}

proptest! {
    #![proptest_config(seeded(40))]

    #[test]
    fn quadratics_equal_the_reverse_loop(kind in 0..4_usize, size in 1..40_usize, is_uniform: bool, steps in 1..3000_usize, seed: u64) {
        let smooth = || {
            let random = &mut Random::new(seed, 0);
            let matrix = |n, edges, random: &mut Random| Problem::new(Quadratic::new(network(n, edges, 0.1, random), signed(random, n)).unwrap());
            match kind {
                0 => matrix(size, 2, random),
                1 => matrix(64 + size, 40, random),
                2 => Problem::new(Laplace::random(3 * size, 1, seed).unwrap()),
                _ => Problem::new(Laplace::random(size.div_ceil(3), 2, seed).unwrap()),
            }
        };
        let (n, random, l1) = (smooth().dimension(), &mut Random::new(seed, 1), 0.3);
        let lower: Vec<f64> = random.uniforms(n).iter().map(|value| if is_uniform { -0.1 } else { -value }).collect();
        let problem = smooth().plus(prox::l1(&[l1]).unwrap()).unwrap().and(&prox::bounds(&lower, &[f64::INFINITY]).unwrap()).unwrap();
        let (start, loss) = (signed(random, n), Laplace::random(n, 1, 1).unwrap());
        for (algorithm, tolerance) in [(Algorithm::Sequential, 1e-9), (Algorithm::Leap, 1e-6), (Algorithm::Mgrit, 1e-6)] {
            let options = Options::default().settings(Settings::default().algorithm(algorithm));
            let found = differentiate(&problem, &start, steps, &loss, &options, Control::default()).unwrap();
            let step_size = found.solution.step_size;
            let expected = by_reverse_loop((&smooth(), &loss), (l1, &lower), (&start, steps, step_size));
            let ours = [&[found.by_l1.unwrap(), found.by_l2, found.by_step_size][..], &found.by_start.to_vec()].concat();
            let mut slopes = vec![0.0; n];
            loss.gradient(&found.solution.point.to_vec(), &mut slopes);
            for (at, (ours, expected)) in ours.into_iter().zip(expected).enumerate() {
                let floor = norm(&slopes) * [step_size, step_size, 1.0 / step_size, 1.0][at.min(3)];
                prop_assert!((ours - expected).abs() <= tolerance * (expected.abs() + floor), "{algorithm:?}, {at}: {ours} is not {expected}");
            }
        }
    }

    #[test]
    fn the_loop_equals_central_differences(fit in any_fit(1..600_usize)) {
        let (found, knobs) = (fit.derivatives(Algorithm::Sequential), fit.knobs());
        prop_assert_eq!((found.value, found.by_l1.is_some()), (fit.loss(knobs), fit.has_l1));
        for (at, slope) in slopes(&found, knobs).into_iter().enumerate() {
            let moved = |by: f64| {
                let mut own = knobs;
                own[at] += if at == 3 { by } else { by * knobs[at] };
                fit.loss(own)
            };
            // A kink may lie within the step on one side.
            let sides = [1e-7, -1e-7].map(|by| (4.0 * moved(0.5 * by) - moved(by) - 3.0 * found.value) / by);
            let is_near = |expected: f64| (slope - expected).abs() < 1e-6 * (found.value + expected.abs());
            prop_assert!(is_near((moved(1e-7) - moved(-1e-7)) / 2e-7) || sides.into_iter().any(is_near), "knob {at}: {slope} is not {sides:?}");
        }
    }

    #[test]
    fn every_route_equals_the_loop(fit in any_fit(prop_oneof![5000..20_000_usize, 100_000..200_000_usize]), cycles: bool) {
        let algorithm = [Algorithm::Leap, Algorithm::Collocation][fit.kind.min(1)];
        let (fit, algorithm) = if cycles { (Fit { steps: fit.steps % 3000, ..fit }, Algorithm::Mgrit) } else { (fit, algorithm) };
        let (found, exact) = (fit.derivatives(algorithm), fit.derivatives(Algorithm::Sequential));
        prop_assert_eq!(found.solution.status, Status::Converged);
        for (ours, expected) in slopes(&found, fit.knobs()).into_iter().zip(slopes(&exact, fit.knobs())) {
            prop_assert!((ours - expected).abs() < 1e-6 * (exact.value + expected.abs()), "{ours} is not {expected}");
        }
    }
}

/// For one unknown, `u_N = (1 − qᴺ) b/(a + l2)` with `q = 1 − s(a + l2)`.
#[test]
fn a_billion_steps_of_ridge_have_the_exact_derivatives() {
    let (problem, steps) = (quadratic(&[&[1e-9, 0.0], &[0.0, 1.0]], &[1e-9, 1.0]), 1_000_000_000);
    let first = pit_problems::SmoothFn::new(
        2,
        |u| u[0],
        |_, gradient| gradient.copy_from_slice(&[1.0, 0.0]),
    );
    let found = differentiate(
        &problem,
        &[0.0; 2],
        steps,
        &first,
        &Options::default().step_size(1.0),
        Control::default(),
    )
    .unwrap();
    let left = (-1.0_f64).exp();
    assert_close(
        &[found.value, found.by_start[0], found.by_step_size, 1e-9 * found.by_l2],
        &[1.0 - left, left, left, 2.0 * left - 1.0],
        1e-6,
    );
    assert!(found.solution.route == Route::Leap && found.adjoint_steps < 1000, "{found:?}");
}

/// A short step has a narrow spectrum, and a value that l1 holds must not widen it.
#[test]
fn held_unknowns_survive_a_long_leap_of_short_steps() {
    let problem = quadratic(&[&[1.0, 0.3], &[0.3, 1.0]], &[1.0, 0.2])
        .plus(prox::l1(&[0.25]).unwrap())
        .unwrap();
    let first = pit_problems::SmoothFn::new(
        2,
        |u| u[0],
        |_, gradient| gradient.copy_from_slice(&[1.0, 0.0]),
    );
    let options =
        Options::default().step_size(1e-4).settings(Settings::default().algorithm(Algorithm::Leap));
    let found =
        differentiate(&problem, &[0.0; 2], 20_000, &first, &options, Control::default()).unwrap();
    // The second unknown stays at zero, so its start counts in the first step alone.
    let left = (1.0 - 1e-4_f64).powi(19_999);
    assert_close(
        &[found.by_start[0], 1e4 * found.by_start[1]],
        &[(1.0 - 1e-4) * left, -0.3 * left],
        1e-8,
    );
}

#[test]
fn grids_have_derivatives_by_their_start() {
    for form in [ObstacleForm::Penalty(0.5), ObstacleForm::MinimalSurface] {
        let (problem, loss) = (
            Obstacle::new(9, 2).unwrap().problem(form).unwrap(),
            Laplace::random(9, 2, 0).unwrap(),
        );
        let (start, along) = (Random::new(1, 0).uniforms(81), Random::new(2, 0).uniforms(81));
        let found =
            differentiate(&problem, &start, 12, &loss, &Options::default(), Control::default())
                .unwrap();
        let moved = |by: f64| {
            let mut own = start.clone();
            add_scaled(&mut own, by, &along);
            loss.value(
                &iterate(&problem, &own, 12, &Options::default(), Control::default())
                    .unwrap()
                    .point
                    .to_vec(),
            )
        };
        assert_close(
            &[dot(&found.by_start.to_vec(), &along)],
            &[(moved(1e-6) - moved(-1e-6)) / 2e-6],
            1e-6,
        );
    }
}

#[test]
fn what_has_no_adjoint_is_refused() {
    let (problem, other) =
        (quadratic(&[&[1.0]], &[1.0]), quadratic(&[&[1.0, 0.0], &[0.0, 1.0]], &[1.0; 2]));
    let refusal = |problem: &Problem<'_>, loss: &dyn Smooth, method| {
        differentiate(
            problem,
            &[0.0],
            9,
            loss,
            &Options::default().method(method),
            Control::default(),
        )
        .unwrap_err()
        .to_string()
    };
    assert!(
        refusal(&problem, other.smooth(), Method::Gradient).contains("the loss has 2 unknowns")
    );
    assert!(
        refusal(&problem, problem.smooth(), Method::Nesterov(Momentum::default()))
            .contains("not for nesterov")
    );
    let opaque = Problem::new(pit_problems::SmoothFn::new(
        1,
        |u| u[0].cosh(),
        |u, slope| slope[0] = u[0].sinh(),
    ));
    assert!(refusal(&opaque, problem.smooth(), Method::Gradient).contains("the Hessian"));
}

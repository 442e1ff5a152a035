//! Derivatives by every route, against the plain reverse loop and central differences.

use pit_core::support::{Random, add_scaled, distance, dot, norm};
use pit_core::{AdjointSolver, Algorithm, Control, Declared, Derivatives, Loss, Route, Status};
use proptest::prelude::*;

use super::ranks::on_ranks;
use super::*;

/// `uᵢ ← uᵢ + h (p₀ · unit · load(k) − rateᵢ (uᵢ + bend · uᵢ³) + p₁ (uᵢ₊₁ − uᵢ))`, and a loss on it.
#[derive(Clone, Debug)]
struct Chain {
    rates: Vec<f64>,
    start: Vec<f64>,
    parameters: [f64; 2],
    unit: f64,
    is_affine: bool,
    /// Whether every iterate counts, and whether that is declared smooth.
    running: Option<bool>,
    steps: usize,
}

const H: f64 = 0.1;

impl Chain {
    fn load(&self, index: usize) -> f64 {
        self.unit
            * if self.is_affine { 1.0 } else { (3.0 * index as f64 / self.steps as f64).cos() }
    }

    fn bend(&self) -> f64 {
        if self.is_affine { 0.0 } else { 0.2 }
    }

    fn step(&self, index: usize, u: &mut [f64]) {
        let [push, coupling] = self.parameters;
        for at in 0..u.len() {
            let pull = u.get(at + 1).map_or(0.0, |next| next - u[at]);
            let decay = self.rates[at] * (u[at] + self.bend() * u[at].powi(3));
            u[at] += H * (push * self.load(index) - decay + coupling * pull);
        }
    }

    fn pull_back(&self, index: usize, u: &[f64], costate: &mut [f64], by_parameters: &mut [f64]) {
        for at in (0..u.len()).rev() {
            let own = H * costate[at];
            by_parameters[0] += own * self.load(index);
            costate[at] -= own * self.rates[at] * (1.0 + 3.0 * self.bend() * u[at] * u[at]);
            if at + 1 < u.len() {
                by_parameters[1] += own * (u[at + 1] - u[at]);
                costate[at] -= own * self.parameters[1];
                costate[at + 1] += own * self.parameters[1];
            }
        }
    }

    fn term(&self, weight: f64, u: &[f64], by_u: &mut [f64]) -> f64 {
        let apart: Vec<f64> = u.iter().map(|value| value + 1.0).collect();
        add_scaled(by_u, 2.0 * weight, &apart);
        weight * dot(&apart, &apart)
    }

    fn weight(&self, index: usize) -> f64 {
        match self.running {
            Some(true) => (1.0 + index as f64 / self.steps as f64) / self.steps as f64,
            Some(false) => f64::from(index % 997 == 5) * 997.0 / self.steps as f64,
            None => 0.0,
        }
    }

    /// The loss and its derivatives by the start and by the parameters, with every state kept.
    fn by_hand(&self) -> (f64, Vec<f64>, Vec<f64>) {
        let mut states = vec![self.start.clone()];
        for index in 0..self.steps {
            states.push(states[index].clone());
            self.step(index, &mut states[index + 1]);
        }
        let (mut costate, mut by_parameters) = (vec![0.0; self.start.len()], vec![0.0; 2]);
        let mut value = self.term(1.0 + self.weight(self.steps), &states[self.steps], &mut costate);
        for index in (0..self.steps).rev() {
            self.pull_back(index, &states[index], &mut costate, &mut by_parameters);
            value += self.term(self.weight(index), &states[index], &mut costate);
        }
        (value, costate, by_parameters)
    }

    fn by_solver(&self, algorithm: Algorithm, control: Control<'_>) -> Derivatives {
        let step =
            Declared::smooth(|index: usize, u: &mut [f64]| self.step(index, u)).with(|facts| {
                (facts.affine, facts.autonomous, facts.spread) =
                    (self.is_affine, self.is_affine, 0.5)
            });
        let adjoint = |index: usize, u: &[f64], costate: &mut [f64], rates: &mut [f64]| {
            self.pull_back(index, u, costate, rates)
        };
        let mut loss = Loss::default().last(|u, by_u| self.term(1.0, u, by_u));
        if let Some(is_smooth) = self.running {
            loss = loss.each(|index, u, by_u, _| self.term(self.weight(index), u, by_u));
            loss = if is_smooth { loss.smooth() } else { loss };
        }
        let solver =
            Solver::new(&step).settings(Settings::default().algorithm(algorithm)).control(control);
        AdjointSolver::new(solver, &adjoint, 2).solve(&self.start, self.steps, &loss).unwrap()
    }
}

fn any_chain(steps: impl Strategy<Value = usize>) -> impl Strategy<Value = Chain> {
    (steps, 2..7_usize, any::<u64>(), -8..8_i32, any::<bool>(), any::<Option<bool>>()).prop_map(
        |(steps, n, seed, exponent, is_affine, running)| {
            let (mut random, slowest, unit) =
                (Random::new(seed, 0), 10.0 / (steps + 100) as f64, 10_f64.powi(exponent));
            // From rates that hardly show in the run to stiff ones.
            let rates = (0..n)
                .map(|at| (0.1 * slowest).powf(if at == 0 { 0.8 } else { random.uniform() }))
                .collect();
            let parameters =
                [slowest * random.uniform() / unit, slowest * (0.1 + random.uniform())];
            Chain { rates, start: random.uniforms(n), parameters, unit, is_affine, running, steps }
        },
    )
}

#[track_caller]
fn assert_agrees(chain: &Chain, found: &Derivatives, tolerance: f64) {
    let (value, by_start, by_parameters) = chain.by_hand();
    assert_eq!(found.status, Status::Converged, "{:?}", found.notes);
    assert!((found.value / value - 1.0).abs() <= tolerance, "{} is not {value}", found.value);
    assert!(
        error(&found.by_start, &by_start) <= tolerance * value.max(norm(&by_start)),
        "{} is not {by_start:?}",
        found.by_start
    );
    for ((ours, expected), own) in
        found.by_parameters.iter().zip(by_parameters).zip(chain.parameters)
    {
        // A derivative that all but cancels is measured by what its parameter could do to the loss.
        assert!(
            (ours - expected).abs() <= tolerance * expected.abs().max(1e-2 * value / own),
            "{ours} is not {expected}"
        );
    }
}

proptest! {
    #![proptest_config(seeded(40))]

    #[test]
    fn the_loop_equals_the_reverse_loop_and_differences(chain in any_chain(prop_oneof![0..4_usize, 0..3000_usize])) {
        let chain = Chain { running: chain.running.filter(|_| chain.steps > 0), ..chain };
        let found = chain.by_solver(Algorithm::Sequential, Control::default());
        assert_agrees(&chain, &found, 1e-12);
        let along = Random::new(1, 0).uniforms(chain.start.len());
        let moved = |by: f64| {
            let mut own = Chain { parameters: chain.parameters.map(|value| value * (1.0 + by)), ..chain.clone() };
            add_scaled(&mut own.start, by, &along);
            own.by_solver(Algorithm::Sequential, Control::default()).value
        };
        let slope = dot(&found.by_parameters.to_vec(), &chain.parameters) + dot(&found.by_start.to_vec(), &along);
        prop_assert!(((moved(1e-5) - moved(-1e-5)) / 2e-5 - slope).abs() < 1e-7 * found.value);
    }

    #[test]
    fn shortcuts_equal_the_reverse_loop(chain in any_chain(20_000..200_000_usize)) {
        let found = chain.by_solver(Algorithm::Auto, Control::default());
        assert_agrees(&chain, &found, 1e-6);
        let route = match (chain.running, chain.is_affine) {
            (Some(false), _) => Route::Sequential,
            (None, true) => Route::Leap,
            _ => Route::Collocation,
        };
        prop_assert_eq!(found.run.route, route);
        prop_assert!(route == Route::Sequential || found.adjoint_steps < chain.steps as u64 / 2, "{} calls: {:?}", found.adjoint_steps, found.notes);
    }

    #[test]
    fn cycles_equal_the_reverse_loop_on_any_ranks(chain in any_chain(1..3000_usize), ranks in 2..5_usize) {
        let found = chain.by_solver(Algorithm::Mgrit, Control::default());
        assert_agrees(&chain, &found, 1e-6);
        for shared in on_ranks(ranks, |control| chain.by_solver(Algorithm::Auto, control)) {
            prop_assert_eq!((shared.value, &shared.by_start, &shared.by_parameters), (found.value, &found.by_start, &found.by_parameters));
        }
    }
}

/// At zero controls the step is the same at every index, but its derivative is not.
#[test]
fn controls_of_single_steps_are_not_leapt_over() {
    let (steps, factor) = (5000, 0.999_f64);
    let step = Declared::smooth(Declared::affine(|_: usize, u: &mut [f64]| u[0] *= factor));
    let adjoint = |index: usize, _: &[f64], costate: &mut [f64], by_controls: &mut [f64]| {
        by_controls[index] += costate[0];
        costate[0] *= factor;
    };
    let loss = Loss::default().last(|u, by_u| {
        by_u[0] += 1.0;
        u[0]
    });
    let found = AdjointSolver::new(Solver::new(&step), &adjoint, steps)
        .solve(&[1.0], steps, &loss)
        .unwrap();
    let expected: Vec<f64> =
        (0..steps).map(|index| factor.powi((steps - 1 - index) as i32)).collect();
    assert!(distance(&found.by_parameters.to_vec(), &expected) < 1e-10);
}

#[test]
fn trouble_is_no_derivative() {
    let (double, keep) = (|_: usize, u: &mut [f64]| u[0] *= 2.0, |_: usize, _: &mut [f64]| {});
    let grow = |_: usize, _: &[f64], costate: &mut [f64], _: &mut [f64]| costate[0] *= 2.0;
    let loss = Loss::default().last(|u, by_u| {
        by_u[0] += 1.0;
        u[0]
    });
    for step in [&double as &dyn Stepper, &keep] {
        let found =
            AdjointSolver::new(Solver::new(step), &grow, 0).solve(&[1.0], 2000, &loss).unwrap();
        assert!(
            found.status == Status::Diverged && found.value.is_nan() && found.by_start[0].is_nan(),
            "{found:?}"
        );
    }
    let failing = |index: usize, _: &[f64], _: &mut [f64], _: &mut [f64]| {
        if index == 7 { Err("no luck") } else { Ok(()) }
    };
    let error =
        AdjointSolver::new(Solver::new(&keep), &failing, 0).solve(&[1.0], 99, &loss).unwrap_err();
    assert!(error.to_string().contains("no luck"));
}

//! `cargo xtask theory`: the paper's claims and the solvers' promises, as properties of generated problems.

mod agreement;
mod bound;
mod certificates;
mod coarse_steps;
mod conditions;
mod families;
mod generate;
mod invariance;
mod limits;
mod maps;
mod model;
mod planted;
mod shortcuts;
mod spaces;
mod trajectories;

use std::cell::Cell;

use anyhow::{Result, ensure};
use bound::Bound;
use generate::{Case, cases};
use invariance::Loss;
use pit_core::Relaxation;
use proptest::test_runner::{Config, RngSeed, TestCaseError, TestError, TestRunner};

struct Claim {
    name: &'static str,
    /// The bounds that a case gives; none if the claim does not apply to it.
    check: fn(&Case) -> Result<Vec<Bound>>,
    /// False for a control, which must be refuted.
    is_true: bool,
    /// The cases that it is tried on by default.
    cases: u32,
}

const fn claim(name: &'static str, check: fn(&Case) -> Result<Vec<Bound>>) -> Claim {
    Claim { name, check, is_true: true, cases: 2000 }
}

const CLAIMS: [Claim; 49] = [
    claim("lemma, √2·L, on arbitrary points", |case| {
        maps::lemma(case, std::f64::consts::SQRT_2)
    }),
    claim("lemma, √2·L, on MGRIT iterates", trajectories::lemma),
    claim("lemma, the sharper 4L/3", |case| maps::lemma(case, 4.0 / 3.0)),
    claim("lemma, 4/(s(4 − sL)) for any step size", maps::lemma_for_any_step),
    claim("proxes are firmly nonexpansive", maps::firmly_nonexpansive),
    claim("Φ is 2/3-averaged", maps::averaged),
    claim("Φ fixes the minimisers of f + g", maps::fine_fixed_point),
    claim("Ψ fixes the minimisers of env f + g", maps::coarse_fixed_point),
    claim("the bound through ‖𝒜⁻¹‖‖r‖", trajectories::residual_bound),
    claim("the reported error bound", trajectories::reported_bound),
    claim("linear convergence under strong convexity", maps::linear_convergence),
    claim("linear convergence of the gradient over cycles", trajectories::gradient_convergence),
    claim("the predictor of useful cycles", trajectories::predictor),
    claim("the first 2mk points are exact", trajectories::exactness),
    claim("the model's m maximises S₂ and S₃", model::best_coarsening),
    claim("coarse steps: the two-level bound, F", |case| {
        coarse_steps::bound_on_descent(case, Relaxation::F)
    }),
    claim("coarse steps: the two-level bound, FCF", |case| {
        coarse_steps::bound_on_descent(case, Relaxation::Fcf)
    }),
    claim("coarse steps: the two-level bound, complex", coarse_steps::bound_on_rotations),
    claim("coarse steps: leaps take three cycles at most", coarse_steps::leaps_on_a_linear_problem),
    claim("coarse steps: propagators give the loop's iterate", coarse_steps::propagators),
    claim("coarse steps: poor ones give the loop's iterate", coarse_steps::poor),
    claim("a planted minimiser is found: matrices", planted::of_a_matrix),
    claim("a planted minimiser is found: closures", planted::of_closures),
    claim("a planted minimiser is found: grids", spaces::on_a_grid),
    claim("a planted minimiser is found: aggregates", spaces::of_a_matrix),
    claim("a planted minimiser is found: working sets", invariance::wide),
    claim("converged is right: a prox closure", planted::with_a_prox_closure),
    claim("converged is right: a chosen method", planted::by_a_chosen_method),
    claim("units, offsets and starts change no lasso", |case| {
        invariance::regression(case, Loss::Squares)
    }),
    claim("units, offsets and starts change no Huber fit", |case| {
        invariance::regression(case, Loss::Huber)
    }),
    claim("units, offsets and starts change no logistic fit", |case| {
        invariance::regression(case, Loss::Logistic)
    }),
    claim("the iterate is the loop's: corners", agreement::in_corners),
    claim("the iterate is the loop's: growing modes", |case| {
        agreement::with_growing_modes(case, agreement::Claim::Nothing)
    }),
    claim("shortcuts: singular and badly scaled matrices", shortcuts::affine),
    claim("shortcuts: many kinks", shortcuts::with_kinks),
    claim("shortcuts: grazing kinks", shortcuts::grazing),
    claim("shortcuts: regressions", shortcuts::regressions),
    claim("shortcuts: declared affine, truly or not", |case| {
        agreement::with_growing_modes(case, agreement::Claim::Affine)
    }),
    claim("shortcuts: declared smooth, with growing modes", |case| {
        agreement::with_growing_modes(case, agreement::Claim::Smooth)
    }),
    Claim { cases: 5000, ..claim("shortcuts: families of closures", families::agree_with_loop) },
    claim("shortcuts: a condition stops them with the loop", conditions::stop_with_loop),
    claim("limits: the point that is found attracts", limits::attracts),
    claim("limits: following gives the loop's own", limits::is_the_loops_own),
    claim("certificates: of a program", certificates::of_a_program),
    claim("certificates: of closures", certificates::of_closures),
    claim("certificates: of a contradiction", certificates::of_a_contradiction),
    claim("certificates: of an endless fall", certificates::of_an_endless_fall),
    Claim { cases: 300, ..claim("certificates: of a fit", certificates::of_a_fit) },
    Claim { is_true: false, ..claim("control: lemma with 0.9·L", |case| maps::lemma(case, 0.9)) },
];

/// A control gets at least this many cases, so that a short run still refutes it.
const CONTROL_CASES: u32 = 2000;

/// Prints the claim's line, and returns whether it came out as it should.
fn test(claim: &Claim, count: u32, seed: u64) -> bool {
    let config = Config {
        cases: if claim.is_true { count } else { count.max(CONTROL_CASES) },
        rng_seed: RngSeed::Fixed(seed),
        failure_persistence: None,
        max_global_rejects: u32::MAX,
        max_shrink_iters: 2000,
        ..Config::default()
    };
    let (tightest, passed, refuted) = (Cell::new(0.0_f64), Cell::new(0), Cell::new(false));
    let outcome = TestRunner::new(config).run(&cases(), |case| {
        let bounds =
            (claim.check)(&case).map_err(|error| TestCaseError::fail(format!("{error:#}")))?;
        if let Some(broken) =
            bounds.iter().find(|bound| bound.ratio().is_nan() || bound.ratio() > 1.0)
        {
            refuted.set(true);
            return Err(TestCaseError::fail(format!("{:e} > {:e}", broken.left, broken.right)));
        }
        let ratio = bounds
            .iter()
            .map(Bound::ratio)
            .reduce(f64::max)
            .ok_or_else(|| TestCaseError::reject("does not apply"))?;
        tightest.set(tightest.get().max(ratio));
        passed.set(passed.get() + u32::from(!refuted.get()));
        Ok(())
    });
    let verdict = match (&outcome, claim.is_true) {
        (Ok(()), true) => "holds",
        (Ok(()), false) => "NOT REFUTED",
        (Err(_), false) if refuted.get() => "refuted",
        (Err(_), _) => "FAILS",
    };
    let (name, tried) = (claim.name, passed.get() + u32::from(outcome.is_err()));
    match outcome {
        Ok(()) => println!(
            "{verdict:<8} {name:<48} {tried:>6} cases, tightest ratio {:.6}",
            tightest.get()
        ),
        Err(TestError::Fail(reason, case)) => println!(
            "{verdict:<8} {name:<48} {tried:>6} cases: {reason}\n  shrunk counterexample: {case:?}"
        ),
        Err(error) => println!("{verdict:<8} {name:<48} {error}"),
    }
    matches!(verdict, "holds" | "refuted")
}

/// Tests the claims whose names contain `only`, on so many `cases` or on their own number.
pub(crate) fn run(cases: Option<u32>, seed: u64, only: &str) -> Result<()> {
    let claims: Vec<&Claim> = CLAIMS.iter().filter(|claim| claim.name.contains(only)).collect();
    ensure!(!claims.is_empty(), "no claim's name contains {only:?}");
    let failed =
        claims.iter().filter(|claim| !test(claim, cases.unwrap_or(claim.cases), seed)).count();
    ensure!(failed == 0, "{failed} of {} claims did not come out as they should", claims.len());
    Ok(())
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_theory_holds_and_the_control_is_refuted() {
        super::run(Some(100), 1, "").unwrap();
    }

    #[test]
    fn a_control_that_holds_fails_the_run() {
        assert!(!super::test(&super::Claim { is_true: false, ..super::CLAIMS[0] }, 1, 1));
    }
}

//! A method's own iterates, by the loop, by MGRIT or by the search for their limit, until one has a certificate.

use std::ops::ControlFlow::{Break, Continue};

use pit_core::{Algorithm, Error, FixedPointOptions, Route, Settings, Solver, Status, Stop};

use super::obstruction;
use super::run::Run;
use crate::certificate::{Ending, strong_convexity};
use crate::minimize::{Interruptions, find_minimiser};
use crate::options::Strategy;
use crate::prepared::Prepared;
use crate::program::PrimalDual;
use crate::route;
use crate::terms::estimate_spectrum;

/// A point is first judged when ‖G‖ has fallen to the root of the tolerance, and again each time that it has fallen by this
/// factor, or the steps have grown by an eighth.
const FALL: f64 = 0.5;
/// A search for the limit takes this many steps, or as many as all before it.
const LEAST_SEARCH: usize = 512;
/// From so many steps on, each doubling of them must lower ‖G‖ by this factor. Any convergent run gains at least √2.
const PATIENT_STEPS: usize = 1 << 14;
const PROGRESS: f64 = 0.9;
/// With no limit from the user, a run ends after this many steps.
const MOST_STEPS: usize = 1 << 27;

#[derive(Clone, serde::Serialize, serde::Deserialize)]
struct State {
    state: Vec<f64>,
    /// The steps and ‖G‖ at the last test, and when the steps last doubled.
    tested: (usize, f64),
    doubled: (usize, f64),
}

pub(super) fn solve(run: &mut Run<'_>) -> Result<Ending, Error> {
    let (problem, options, start) = (run.problem, run.options, run.progress.best.point.clone());
    let prepared = &Prepared::new(
        problem,
        estimate_spectrum(problem.smooth(), &start),
        options,
        usize::MAX,
        find_minimiser,
    )?;
    run.step_size = prepared.step_size();
    run.scales.convexity = strong_convexity(problem).unwrap_or_default();
    let route = match (options.strategy, options.settings.algorithm) {
        (Strategy::FixedPoint, _) => Route::FixedPoint,
        (_, Algorithm::Sequential) => Route::Sequential,
        (_, Algorithm::Parareal) => Route::Parareal,
        _ => Route::Mgrit,
    };
    run.take(route, "it or its method was asked for");
    let state = State {
        state: prepared.state(&start),
        tested: (0, f64::INFINITY),
        doubled: (PATIENT_STEPS / 2, f64::INFINITY),
    };
    let ending = run.repeat("method", state, |run, State { state, tested, doubled }| {
        if let Some(ending) = advance(run, prepared, state)? {
            return Ok(Break(Some(ending)));
        }
        let candidate = PrimalDual {
            point: state[..start.len()].to_vec(),
            multipliers: prepared.multipliers(state),
        };
        let (norm, steps) = (run.record(&candidate), run.progress.steps);
        let is_near = norm <= options.tolerance.sqrt() * run.norms()[0] || run.norms()[0] == 0.0;
        let is_last = run.cycles_left(1) == 0 || steps >= 2 * doubled.0;
        if is_last || (is_near && (norm <= FALL * tested.1 || steps >= tested.0 + tested.0 / 32)) {
            *tested = (steps, norm);
            if let Some(proof) = run.judge(candidate) {
                return Ok(Break(Some(Ending::Proved(proof))));
            }
        }
        if steps < 2 * doubled.0 {
            return Ok(Continue(()));
        }
        let is_stuck = norm >= PROGRESS * doubled.1;
        *doubled = (steps, norm);
        if let Some(proof) = is_stuck.then(|| obstruction::find(run)).flatten() {
            return Ok(Break(Some(Ending::Proved(proof))));
        }
        let is_over = steps >= MOST_STEPS
            || (is_stuck
                && (norm <= f64::EPSILON.sqrt() * run.norms()[0] || steps >= MOST_STEPS >> 6));
        Ok(if is_over {
            Break(Some(run.stalled(
                "the method's iterates have stopped improving, unlike the default solver's",
            )))
        } else {
            Continue(())
        })
    });
    Ok(ending?.unwrap_or(Ending::Stalled))
}

/// One window or one search. It gives an ending only if that has failed.
fn advance(
    run: &mut Run<'_>,
    prepared: &Prepared<'_>,
    state: &mut Vec<f64>,
) -> Result<Option<Ending>, Error> {
    let (options, done) = (run.options, run.progress.steps);
    let (status, progress) = if options.strategy == Strategy::FixedPoint {
        let mut settings = Settings::default().stop(Stop::Error(f64::EPSILON));
        settings.memory = options.settings.memory;
        let interruptions = Interruptions(run.control.observer);
        let solver = Solver::new(&*prepared.fine)
            .settings(settings)
            .control(run.control.observer(&interruptions));
        let found = solver.fixed_point_with(
            &state[..],
            &FixedPointOptions::default().max_steps(done.max(LEAST_SEARCH) as u64),
        )?;
        *state = found.state.to_vec();
        // A drift is left to the certificates, which can name its cause.
        let status =
            if found.status == Status::Interrupted { found.status } else { Status::MaxSteps };
        (status, (found.fine_steps as usize, found.fine_steps, 1))
    } else {
        let mut settings = options.settings.clone().first_step(done);
        settings.max_cycles =
            settings.max_cycles.map(|most| most.saturating_sub(run.progress.cycles));
        let report = prepared.window(
            state,
            route::window_length(&settings, done, 1),
            &settings,
            run.control,
        )?;
        *state = report.state.to_vec();
        run.progress.coarse_steps += report.coarse_steps;
        run.progress.coarsening =
            if report.route == Route::Sequential { Vec::new() } else { report.coarsening };
        let notes = &mut run.progress.notes;
        notes.extend(report.notes.into_iter().filter(|_| done == 0));
        (report.status, (report.steps, report.fine_steps, report.cycles.max(1)))
    };
    run.progress.steps += progress.0;
    run.progress.fine_steps += progress.1;
    run.progress.cycles += progress.2;
    Ok(match status {
        Status::Interrupted => Some(Ending::Interrupted),
        Status::Diverged => {
            run.progress.notes.push("the iterates overflowed or became NaN".to_owned());
            Some(Ending::Diverged)
        }
        _ => None,
    })
}

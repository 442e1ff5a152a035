//! The entry point for derivatives.

use std::cell::RefCell;

use ndarray::{Array1, AsArray};

use super::eligible::Eligible;
use super::ties::has_tie;
use super::unwind::{Found, Unwinding};
use crate::control::ControlExt;
use crate::derivative::{Adjoint, Loss};
use crate::error::Error;
use crate::report::{Report, Status};
use crate::route::ROUNDING;
use crate::run::{SegmentKind, Tape};
use crate::settings::{Algorithm, Settings, Stop};
use crate::solver::Solver;
use crate::stepper::Stepper;
use crate::support::norm;

/// A second run is this much more accurate, so that a tie by chance is as much rarer.
const FINER: f64 = 1e-3;

const TIED: &str = "the force that holds a value at a bound or a kink dies out, so a shortcut's error would decide \
                    the derivative (fewer steps, or an l2 term, would help); fell back to the sequential loop";

/// The result of [`AdjointSolver::solve`], the same on every rank. Its numbers are NaN unless it has converged.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Derivatives {
    /// How the run ended, or else its adjoint.
    pub status: Status,
    /// The loss.
    pub value: f64,
    /// Its derivative by each value of the start.
    pub by_start: Array1<f64>,
    /// Its derivative by each parameter.
    pub by_parameters: Array1<f64>,
    /// The run itself.
    pub run: Report,
    /// Calls of the adjoint.
    pub adjoint_steps: u64,
    /// The run's notes, and then those on the adjoint.
    pub notes: Vec<String>,
}

/// Finds the derivatives of a [`Loss`] on the trajectory, by the start and by the step's parameters. It keeps a
/// multiple of √N states, and goes back over each part of the run by the route that the run took there.
///
/// ```
/// use pit_core::{AdjointSolver, Declared, Loss, Solver};
///
/// // The last iterate of u ← (1 − p)u, which is (1 − p)ᴺ.
/// let (p, steps) = (1e-6, 1_000_000);
/// let step = Declared::affine(|_: usize, u: &mut [f64]| u[0] *= 1.0 - p);
/// let adjoint = |_: usize, u: &[f64], costate: &mut [f64], by_p: &mut [f64]| {
///     by_p[0] -= u[0] * costate[0];
///     costate[0] *= 1.0 - p;
/// };
/// let loss = Loss::default().last(|u, by_u| {
///     by_u[0] += 1.0;
///     u[0]
/// });
/// let found = AdjointSolver::new(Solver::new(&step), &adjoint, 1).solve(&[1.0], steps, &loss)?;
/// let exact = -1e6 * (1.0_f64 - p).powi(999_999);
/// assert!((found.by_parameters[0] / exact - 1.0).abs() < 1e-8 && found.adjoint_steps < 20_000);
/// # Ok::<(), pit_core::Error>(())
/// ```
pub struct AdjointSolver<'a> {
    pub(super) solver: Solver<'a>,
    pub(super) adjoint: &'a dyn Adjoint,
    pub(super) parameters: usize,
}

impl<'a> AdjointSolver<'a> {
    /// For the step of `solver`, which has this `adjoint` and so many `parameters`. The solver must have no checkpoint.
    pub fn new<'s: 'a>(solver: Solver<'s>, adjoint: &'a dyn Adjoint, parameters: usize) -> Self {
        let control = solver.control;
        Self { solver: solver.control(control), adjoint, parameters }
    }

    /// The `loss` on so many `steps` from `start`, and its derivatives.
    pub fn solve<'s>(
        &self,
        start: impl AsArray<'s, f64>,
        steps: usize,
        loss: &Loss<'_>,
    ) -> Result<Derivatives, Error> {
        let Self { ref solver, adjoint, parameters } = *self;
        if solver.control.checkpoint.is_some() {
            return Err(Error::Invalid("derivatives cannot be saved in a checkpoint".to_owned()));
        }
        let (start, tape) = (start.into().to_vec(), RefCell::new(Tape::new(steps)));
        let first = solver.settings.first_step;
        let fine = Eligible::new(
            solver.fine,
            (adjoint, parameters),
            loss,
            (&start, first..first.saturating_add(steps)),
        );
        let run = self.record(&fine, (&start, steps), &tape)?;

        let (state, n) = (run.state.to_vec(), run.state.len());
        let (mut costate, mut by_parameters, mut value) =
            (vec![0.0; n], vec![0.0; parameters], 0.0);
        if run.status == Status::Converged {
            value += loss.last.as_ref().map_or(0.0, |term| term(&state, &mut costate));
            value += loss
                .each
                .as_ref()
                .map_or(0.0, |term| term(first + steps, &state, &mut costate, &mut by_parameters));
        }
        let mut unwinding = Unwinding {
            fine: &fine,
            adjoint,
            loss,
            settings: &solver.settings,
            coarsening: &run.coarsening,
            resolution: solver.settings.resolution_for(steps),
            control: solver.control,
            found: Found {
                value,
                costate,
                by_parameters,
                peak: 0.0,
                steps: 0,
                notes: run.notes.clone(),
            },
        };
        let status = match run.status {
            Status::Converged => unwinding.over(&tape.borrow().stretches, steps)?,
            status => status,
        };
        Ok(derivatives(unwinding.found, status, run))
    }

    /// The run, on a `tape` whose states lie on the same side of each kink as the loop's.
    fn record(
        &self,
        fine: &dyn Stepper,
        (start, steps): (&[f64], usize),
        tape: &RefCell<Tape>,
    ) -> Result<Report, Error> {
        let solver = &self.solver;
        if solver.queries.until.is_some() {
            let cause =
                "derivatives need a fixed number of steps; find it with the condition first";
            return Err(Error::Invalid(cause.to_owned()));
        }
        let solve = |settings: &Settings| {
            solver.solve_by(fine, settings, (start.to_vec(), steps), Some(tape))
        };
        let events = solver.fine.event_functions();
        let is_tied = |run: &Report, tolerance: f64| {
            let is_exact = tape
                .borrow()
                .stretches
                .iter()
                .all(|stretch| matches!(stretch.kind, SegmentKind::Loop));
            let events = events.filter(|_| run.status == Status::Converged && !is_exact);
            let is_tied = events
                .is_some_and(|events| has_tie(events, &tape.borrow().stretches, run, tolerance));
            solver.control.communicator().any(is_tied)
        };
        let (first, tolerance) = (solve(&solver.settings)?, solver.settings.tolerance());
        if !is_tied(&first, tolerance) {
            return Ok(first);
        }
        // Among many event functions one may be near its kink by chance, which a finer run tells apart.
        let finer = (FINER * tolerance).max(ROUNDING * steps as f64).min(tolerance);
        let mut run = solve(&solver.settings.clone().stop(Stop::Error(finer)))?;
        let mut spent = first.fine_steps;
        if is_tied(&run, finer) || !matches!(run.status, Status::Converged | Status::Interrupted) {
            spent += run.fine_steps;
            run = solve(&solver.settings.clone().algorithm(Algorithm::Sequential))?;
            run.notes.push(TIED.to_owned());
        }
        run.fine_steps += spent;
        Ok(run)
    }
}

fn derivatives(mut found: Found, mut status: Status, run: Report) -> Derivatives {
    if status == Status::Converged
        && !(found.value + norm(&found.costate) + norm(&found.by_parameters)).is_finite()
    {
        status = Status::Diverged;
    }
    if status == Status::Diverged && run.status == Status::Converged {
        found.notes.push("the loss or its derivatives overflow or are NaN".to_owned());
    }
    let shown = |value: f64| if status == Status::Converged { value } else { f64::NAN };
    Derivatives {
        status,
        value: shown(found.value),
        by_start: found.costate.into_iter().map(shown).collect(),
        by_parameters: found.by_parameters.into_iter().map(shown).collect(),
        run,
        adjoint_steps: found.steps,
        notes: found.notes,
    }
}

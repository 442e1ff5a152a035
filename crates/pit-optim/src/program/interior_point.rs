//! The program in the conic form of the Clarabel crate (Goulart and Chen, arXiv:2405.12762), which is
//! `min ½xᵀPx + qᵀx` with `b − Ax` in a product of cones.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::time::Duration;

use clarabel::algebra::CscMatrix;
use clarabel::solver::SupportedConeT::{self, NonnegativeConeT, SecondOrderConeT, ZeroConeT};
use clarabel::solver::{DefaultInfo, DefaultSettings, DefaultSolver, IPSolver, SolverStatus};
use pit_core::Control;
use pit_core::internal::ControlExt;
use pit_linalg::internal::Csr;

use super::active_set::polished;
use super::scaled::{PrimalDual, Program};
use super::sizes::{guessed_size, has_only_residuals, typical};
use super::statement::{Cone, ConeKind};

/// The method aims at this share of a tolerance, at which the gap bounds the unknowns as `minimize` promises.
pub(crate) const AIM: f64 = 1e-2;
/// At this aim the face nearly always shows, and beyond the next the method seldom gets.
const FACE: f64 = 1e-11;
const FINEST: f64 = 1e-13;
/// Clarabel's own default.
pub(crate) const MOST_ITERATIONS: usize = 200;
/// The method's unit of length, as a share of the unknowns' size. It is the best on the programs of Maros and Mészáros,
/// and a tenth of it is as good.
const UNIT: f64 = 0.1;
/// A bound beyond so many units would cost the method its digits, and is left out. It is still tested.
const FAR: f64 = 1e7;
/// A program with fewer entries is solved before anybody could ask it to stop.
const WATCHED: usize = 20_000;
const POLL: Duration = Duration::from_millis(20);
/// Clarabel's own test has an absolute part, so it is set this far below our relative one.
const BEYOND_AIM: f64 = 1e-3;

/// What the method says of its result. Only a certificate decides.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Claim {
    Minimiser,
    Infeasible,
    Unbounded,
}

/// The rows of A and b, with the part that each has in the multipliers of the program's rows.
struct ConicForm<'a> {
    program: &'a Program,
    /// The program's unknowns are this times the form's.
    unit: f64,
    linear: Vec<f64>,
    rows: Csr,
    sides: Vec<f64>,
    cones: Vec<SupportedConeT<f64>>,
    /// A row of A, the program's row that it has a multiple of, and that multiple.
    parts: Vec<(usize, usize, f64)>,
    /// The multipliers of rows whose cost is linear.
    slopes: Vec<f64>,
}

impl<'a> ConicForm<'a> {
    fn new(program: &'a Program, unit: f64) -> Self {
        let (linear, slopes) = (program.linear.clone(), vec![0.0; program.rows()]);
        let rows = Csr::with_room(0, program.matrices.rows.values.len());
        let mut form = Self {
            program,
            unit,
            linear,
            rows,
            sides: Vec::new(),
            cones: Vec::new(),
            parts: Vec::new(),
            slopes,
        };
        let pieces = || program.pieces.iter().enumerate();
        for (at, piece) in pieces().filter(|(_, piece)| piece.lower == piece.upper) {
            form.push(at, 1.0, None, piece.upper);
        }
        let equalities = form.sides.len();
        for (at, piece) in pieces().filter(|(_, piece)| piece.lower < piece.upper) {
            for (sign, side) in [(-1.0, -piece.lower), (1.0, piece.upper)] {
                if side < FAR * unit {
                    form.push(at, sign, None, side);
                }
            }
            if piece.has_kink() && piece.lower < 0.0 && 0.0 < piece.upper {
                let weight = piece.below.max(piece.above);
                let epigraph = form.further_unknown(weight);
                form.push(at, piece.above / weight, Some(epigraph), 0.0);
                form.push(at, -piece.below / weight, Some(epigraph), 0.0);
            } else {
                form.add_slope(at, piece.side(piece.upper > 0.0).slope);
            }
        }
        form.cones = vec![ZeroConeT(equalities), NonnegativeConeT(form.sides.len() - equalities)];
        program.cones.iter().for_each(|cone| form.push_cone(cone));
        form.rows.width = form.linear.len();
        form
    }

    fn further_unknown(&mut self, cost: f64) -> usize {
        self.linear.push(cost);
        self.linear.len() - 1
    }

    /// Adds the row `multiple · value − epigraph`, for the value of the unknown or row `at`.
    fn push(&mut self, at: usize, multiple: f64, epigraph: Option<usize>, side: f64) {
        let last = epigraph.map(|column| (column, -1.0));
        if let Some(row) = at.checked_sub(self.program.unknowns()) {
            self.parts.push((self.sides.len(), row, multiple));
            let entries = self.program.matrices.rows.row(row);
            self.rows
                .push_row(entries.map(|(column, value)| (column, multiple * value)).chain(last));
        } else {
            self.rows.push_row([(at, multiple)].into_iter().chain(last));
        }
        self.sides.push(side / self.unit);
    }

    fn add_slope(&mut self, at: usize, slope: f64) {
        match at.checked_sub(self.program.unknowns()) {
            _ if slope == 0.0 => {}
            None => self.linear[at] += slope,
            Some(row) => {
                self.slopes[row] = slope;
                self.program.matrices.rows.add_row(row, slope, &mut self.linear);
            }
        }
    }

    fn push_cone(&mut self, Cone { rows, kind }: &Cone) {
        let (epigraph, side) = match *kind {
            ConeKind::Norm(weight) => (Some(self.further_unknown(weight)), 0.0),
            ConeKind::Ball(radius) => (None, radius),
            ConeKind::Sum(total) => {
                let mut sum = vec![0.0; self.program.unknowns()];
                rows.iter().for_each(|&row| self.program.matrices.rows.add_row(row, 1.0, &mut sum));
                self.parts.extend(rows.iter().map(|&row| (self.sides.len(), row, 1.0)));
                self.rows.push_row(sum.into_iter().enumerate());
                self.sides.push(total / self.unit);
                return self.cones.push(ZeroConeT(1));
            }
        };
        self.rows.push_row(epigraph.map(|column| (column, -1.0)).into_iter());
        self.sides.push(side / self.unit);
        rows.iter().for_each(|&row| self.push(self.program.unknowns() + row, -1.0, None, 0.0));
        self.cones.push(SecondOrderConeT(rows.len() + 1));
    }

    /// With an objective that is divided by `slope_unit` times the unit.
    fn solver(
        &self,
        slope_unit: f64,
        settings: DefaultSettings<f64>,
    ) -> Option<DefaultSolver<f64>> {
        let (hessian, size) = (&self.program.matrices.hessian, self.linear.len());
        let mut lower = Csr::with_room(size, hessian.values.len() / 2 + size);
        for row in 0..size {
            let entries = (row < hessian.rows()).then(|| hessian.row(row)).into_iter().flatten();
            lower.push_row(
                entries
                    .take_while(|entry| entry.0 <= row)
                    .map(|(at, value)| (at, value * self.unit / slope_unit)),
            );
        }
        let linear = Vec::from_iter(self.linear.iter().map(|value| value / slope_unit));
        DefaultSolver::new(
            &transpose_of(lower),
            &linear,
            &transpose_of(self.rows.transposed()),
            &self.sides,
            &self.cones,
            settings,
        )
        .ok()
    }
}

fn transpose_of(matrix: Csr) -> CscMatrix<f64> {
    let rows = matrix.columns.iter().map(|&row| row as usize).collect();
    CscMatrix::new(matrix.width, matrix.rows(), matrix.starts, rows, matrix.values)
}

/// What one run of the method is told.
#[derive(Clone, Copy)]
pub(crate) struct Attempt {
    /// About that of the unknowns.
    pub(crate) size: f64,
    /// That of the slopes, if it is known.
    pub(crate) slope: Option<f64>,
    /// The relative gap and residuals at which it ends.
    pub(crate) aim: f64,
    pub(crate) most_iterations: usize,
    /// Iterative refinement takes a quarter of the time, and few programs need it.
    pub(crate) refines: bool,
}

/// Returns the number of iterations too. `None` after an interruption.
pub(crate) fn interior_point(
    program: &Program,
    attempt: Attempt,
    control: Control<'_>,
) -> Option<(PrimalDual, Claim, usize)> {
    let Attempt { size, slope, aim, most_iterations, refines } = attempt;
    let form = ConicForm::new(program, UNIT * size);
    // The Hessian's diagonal is about 1, so slopes are as large as the unknowns, unless those with curvature can vanish.
    let least = if has_only_residuals(program) { 0.0 } else { form.unit };
    let guessed =
        || typical(form.linear.iter().copied()).map_or(form.unit, |slope| slope.max(least));
    let slope_unit = slope.map_or_else(guessed, |slope| UNIT * slope);
    let own = BEYOND_AIM * aim;
    let settings = DefaultSettings {
        verbose: false,
        max_iter: most_iterations.try_into().unwrap_or(u32::MAX),
        tol_gap_abs: own,
        tol_gap_rel: own,
        tol_feas: aim,
        presolve_enable: false,
        iterative_refinement_enable: refines,
        equilibrate_enable: false,
        ..DefaultSettings::default()
    };
    let mut solver = form.solver(slope_unit, settings)?;
    let (stop, (sender, receiver)) = (Arc::new(AtomicBool::new(false)), channel());
    let is_stopped = stop.clone();
    solver.set_termination_callback(move |info: &DefaultInfo<f64>| {
        let residual = info.res_primal.max(info.res_dual);
        _ = sender.send((info.iterations as usize, residual.max(info.gap_rel)));
        let is_accurate =
            residual <= aim && info.gap_abs <= aim * info.cost_primal.abs() && info.ktratio <= 1.0;
        is_accurate || is_stopped.load(Relaxed)
    });
    let mut solve = || {
        solver.solve();
        solver.unset_termination_callback();
    };
    let watch = || {
        loop {
            match receiver.recv_timeout(POLL) {
                Ok((iteration, residual)) => control.emit_cycled(iteration, residual, None),
                Err(RecvTimeoutError::Timeout) => {}
                Err(RecvTimeoutError::Disconnected) => return,
            }
            stop.store(control.is_interrupted(), Relaxed);
        }
    };
    // The callback may not borrow the observer, so that is served from this thread.
    if program.matrices.entries() + program.matrices.size() < WATCHED {
        solve();
        watch();
    } else {
        std::thread::scope(|scope| {
            scope.spawn(solve);
            watch();
        });
    }
    let found = &solver.solution;
    let mut multipliers = form.slopes;
    form.parts
        .iter()
        .for_each(|&(at, row, multiple)| multipliers[row] += multiple * slope_unit * found.z[at]);
    let point = found.x[..program.unknowns()].iter().map(|value| form.unit * value).collect();
    let claim = match found.status {
        SolverStatus::PrimalInfeasible | SolverStatus::AlmostPrimalInfeasible => Claim::Infeasible,
        SolverStatus::DualInfeasible | SolverStatus::AlmostDualInfeasible => Claim::Unbounded,
        _ => Claim::Minimiser,
    };
    tracing::debug!(status = ?found.status, found.iterations, found.r_prim, found.r_dual, "interior point");
    (!control.is_interrupted()).then_some((
        PrimalDual { point, multipliers },
        claim,
        found.iterations as usize,
    ))
}

/// The best solution that two runs and the active set method give, in the statement's units, and the iterations.
pub(crate) fn solved(program: &Program, control: Control<'_>) -> Option<(PrimalDual, usize)> {
    let mut attempt = Attempt {
        size: guessed_size(program),
        slope: None,
        aim: FACE,
        most_iterations: MOST_ITERATIONS,
        refines: false,
    };
    let (found, _, first) = interior_point(program, attempt, control)?;
    if let Some(exact) = polished(program, &found, control) {
        return Some((program.unscaled(&exact), first));
    }
    (attempt.aim, attempt.refines) = (FINEST, true);
    let (found, claim, second) = interior_point(program, attempt, control)?;
    (claim == Claim::Minimiser).then(|| {
        (program.unscaled(&polished(program, &found, control).unwrap_or(found)), first + second)
    })
}

//! A leap or collocation as the coarse step of MGRIT.

use std::sync::LazyLock;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use tracing::subscriber::NoSubscriber;
use tracing::{Dispatch, dispatcher};

use crate::declared::{forward_steps, forward_structure};
use crate::error::{Error, StepError};
use crate::kinks::{EventFunctions, PiecewiseAffine};
use crate::linearisation::JacobianProducts;
use crate::plan::propagator_for;
use crate::report::Status;
use crate::resolvent::Resolvent;
use crate::settings::{Algorithm, Settings, Stop};
use crate::solver::Solver;
use crate::stepper::{Batch, Properties, Stepper};

/// Over at most 1024 automatic intervals this adds up to a thousandth, so the guess and two cycles reach the default
/// tolerance. A leap's cost grows only with the root of its digits.
const LEAP_TOLERANCE: f64 = 1e-6;
/// Collocation pays more for its digits, and its estimates of the error are cautious by a factor of 30 or more.
const COLLOCATION_TOLERANCE: f64 = 1e-5;
/// Room for the multistep method, but not for windows at eight nodes, which begin with hundreds of steps of the loop.
const COLLOCATION_STATES: usize = 256;

/// Each coarse step is a run of its own, whose log would bury that of the cycles.
static NO_LOG: LazyLock<Dispatch> = LazyLock::new(|| Dispatch::new(NoSubscriber::default()));

/// Stands for `span` steps by leaping or collocating over them, at a loose tolerance.
///
/// It runs on a *model*: the fine step itself, or a smooth stand-in for a rough one, such as the mean of a noisy
/// step. The model needs no declaration, because the cycles correct whatever it gets wrong.
///
/// ```
/// use pit_core::support::Random;
/// use pit_core::{CoarsePropagator, Solver};
///
/// let drift = |_: usize, u: &mut [f64]| u[0] += 1e-5 * u[0].cos();
/// let noisy = |index: usize, u: &mut [f64]| {
///     drift(index, u);
///     u[0] += 1e-4 * (Random::new(0, index as u64).uniform() - 0.5);
/// };
/// let solver = Solver::new(&noisy).coarse(|span| CoarsePropagator::collocation(&drift, span));
/// let report = solver.solve(&[0.0], 200_000)?;
/// assert!(report.cycles <= 4 && report.notes.is_empty());
/// # Ok::<(), pit_core::Error>(())
/// ```
pub struct CoarsePropagator<'a> {
    model: Model<'a>,
    span: usize,
    settings: Settings,
    calls: AtomicU64,
}

impl<'a> CoarsePropagator<'a> {
    /// By leaps, for a `model` that is affine and the same at every index.
    pub fn leap(model: &'a dyn Stepper, span: usize) -> Self {
        let claimed = Properties { affine: true, autonomous: true, ..model.properties() };
        Self::new(Algorithm::Leap, (model, claimed), span).tolerance(LEAP_TOLERANCE)
    }

    /// By collocation, for a `model` that is smooth in the state and the index.
    pub fn collocation(model: &'a dyn Stepper, span: usize) -> Self {
        let claimed = Properties { smooth: true, ..model.properties() };
        Self::new(Algorithm::Collocation, (model, claimed), span).tolerance(COLLOCATION_TOLERANCE)
    }

    /// Sets the relative error of each coarse step. The default is 1e-6 for a leap, and 1e-5 for collocation.
    #[must_use]
    pub fn tolerance(self, tolerance: f64) -> Self {
        Self { settings: self.settings.stop(Stop::Error(tolerance)), ..self }
    }

    /// The `claimed` properties serve unless the step's own suit the `algorithm`, as those of one with kinks may.
    fn new(
        algorithm: Algorithm,
        (step, claimed): (&'a dyn Stepper, Properties),
        span: usize,
    ) -> Self {
        let suits = propagator_for(algorithm).is_some_and(|route| (route.suits)(step).is_ok());
        let properties = if suits { step.properties() } else { claimed };
        // Only the cycles vouch for the result. So no error is followed here, and no event is looked for.
        let model = Model { step, properties: Properties { stable: true, ..properties } };
        let settings = Settings::default().algorithm(algorithm).resolution(span.max(1));
        Self { model, span, settings, calls: AtomicU64::new(0) }
    }
}

impl Stepper for CoarsePropagator<'_> {
    /// An overflow gives NaN, as it would in any other coarse step.
    fn step(&self, index: usize, state: &mut [f64]) -> Result<(), StepError> {
        if state.iter().any(|value| !value.is_finite()) {
            return Ok(());
        }
        let mut settings = self.settings.clone().first_step(index);
        if settings.algorithm == Algorithm::Collocation {
            settings.memory = Some(COLLOCATION_STATES * size_of_val(state));
        }
        let solver = Solver::new(&self.model).settings(settings);
        let report = match dispatcher::with_default(&NO_LOG, || solver.solve(&*state, self.span)) {
            Ok(report) => report,
            Err(Error::Step(error)) => return Err(error),
            Err(error) => return Err(error.into()),
        };
        self.calls.fetch_add(report.fine_steps, Relaxed);
        for (value, found) in state.iter_mut().zip(report.state) {
            *value = if report.status == Status::Converged { found } else { f64::NAN };
        }
        Ok(())
    }

    fn properties(&self) -> Properties {
        let (affine, noise) = (self.model.properties.affine, self.settings.tolerance());
        Properties { affine, noise, ..Properties::default() }
    }

    fn take_fine_calls(&self) -> Option<u64> {
        Some(self.calls.swap(0, Relaxed))
    }
}

/// A step with other properties than its own.
struct Model<'a> {
    step: &'a dyn Stepper,
    properties: Properties,
}

impl Stepper for Model<'_> {
    forward_steps!();

    fn properties(&self) -> Properties {
        self.properties
    }

    forward_structure!();
}

//! A front end's options: their names, their defaults, and which of them go together.

use pit_core::{
    Algorithm, Checkpoint, Cycle, Error, Fingerprint, Guess, Relaxation, Settings, Stop,
};

use crate::methods::{Method, Parameters, Sampling};
use crate::options::{Coarse, Options, Strategy};
use crate::route::{self, SolverKind};
use crate::step::Momentum;

/// The values of an option, by name.
type Choices<T> = &'static [(&'static str, T)];

/// `auto` is the default.
const SOLVERS: Choices<Option<SolverKind>> = &[
    ("auto", None),
    ("leap", Some(SolverKind::Propagator(Algorithm::Leap))),
    ("collocation", Some(SolverKind::Propagator(Algorithm::Collocation))),
    ("mgrit", Some(SolverKind::AllAtOnce(Algorithm::Mgrit))),
    ("parareal", Some(SolverKind::AllAtOnce(Algorithm::Parareal))),
    ("sequential", Some(SolverKind::Sequential)),
    ("restart", Some(SolverKind::Cycle(Strategy::Restart))),
    ("fixed-point", Some(SolverKind::FixedPoint)),
];
const RELAXATIONS: Choices<Relaxation> = &[("f", Relaxation::F), ("fcf", Relaxation::Fcf)];
const CYCLES: Choices<Cycle> = &[("v", Cycle::V), ("f", Cycle::F)];
const COARSE_STEPS: Choices<Coarse> = &[
    ("implicit", Coarse::Implicit),
    ("sdirk", Coarse::Sdirk),
    ("chebyshev", Coarse::Chebyshev),
    ("spatial", Coarse::Spatial),
    ("leap", Coarse::Leap),
    ("collocation", Coarse::Collocation),
];
/// Each is made from the seed.
const GUESSES: Choices<fn(u64) -> Guess> = &[
    ("coarse", |_| Guess::Coarse),
    ("nested", |_| Guess::Nested),
    ("constant", |_| Guess::Constant),
    ("random", Guess::Random),
];

/// What a user has said, by the names of the command's options. What is absent takes its default.
#[derive(Clone, Debug, Default)]
#[allow(missing_docs)]
pub struct Request {
    pub solver: Option<String>,
    pub method: Option<String>,
    pub step_size: Option<f64>,
    pub momentum: Option<f64>,
    pub restart_every: Option<usize>,
    pub batch: Option<usize>,
    pub seed: u64,
    pub coarsen: Vec<usize>,
    pub levels: Option<usize>,
    pub relax: Option<String>,
    pub cycle: Option<String>,
    pub coarse: Option<String>,
    pub guess: Option<String>,
    pub tol: Option<f64>,
    pub residual_tol: Option<f64>,
    pub max_cycles: Option<usize>,
    pub no_fallback: bool,
    pub at: Vec<usize>,
    pub until_objective: Option<f64>,
    pub until_residual: Option<f64>,
    pub l1_path: Option<usize>,
    pub l1_weights: Option<Vec<f64>>,
    pub cv: Option<usize>,
    pub checkpoint: Option<std::path::PathBuf>,
    pub resume: bool,
}

impl Request {
    /// The values that the option of this name takes, each with its other names after it.
    pub fn values_of(option: &str) -> Vec<Vec<&'static str>> {
        fn names<T>(choices: Choices<T>) -> Vec<Vec<&'static str>> {
            choices.iter().map(|(name, _)| vec![*name]).collect()
        }
        match option {
            "method" => Method::all(Parameters::default())
                .iter()
                .map(|method| method.names().to_vec())
                .collect(),
            "solver" => names(SOLVERS),
            "relax" => names(RELAXATIONS),
            "cycle" => names(CYCLES),
            "coarse" => names(COARSE_STEPS),
            "guess" => names(GUESSES),
            _ => Vec::new(),
        }
    }

    /// The relaxation of this `name`, or else FCF.
    pub fn relaxation(name: &Option<String>) -> Result<Relaxation, Error> {
        Ok(pick("relax", name, RELAXATIONS)?.unwrap_or(Relaxation::Fcf))
    }

    /// The library's options for `minimize`, or else for `iterate`, on this many `ranks`.
    pub fn options(&self, minimizing: bool, ranks: usize) -> Result<Options, Error> {
        let method = self.method()?;
        let solver = pick("solver", &self.solver, SOLVERS)?
            .flatten()
            .unwrap_or(route::default_solver(method, minimizing, self.names_levels(minimizing)));
        let tolerance = self.tol.unwrap_or(Options::default().tolerance);
        self.check(solver, minimizing, tolerance, ranks)?;
        let mut options =
            Options::default().method(method).tolerance(tolerance).settings(self.settings()?);
        options.step_size = self.step_size;
        options.at.clone_from(&self.at);
        options.coarse = pick("coarse", &self.coarse, COARSE_STEPS)?;
        (options.strategy, options.settings.algorithm) = match solver {
            SolverKind::AllAtOnce(algorithm) | SolverKind::Propagator(algorithm) => {
                (Strategy::Windows, algorithm)
            }
            SolverKind::Sequential => (Strategy::Windows, Algorithm::Sequential),
            SolverKind::FixedPoint => (Strategy::FixedPoint, Algorithm::Sequential),
            SolverKind::Cycle(strategy) => (strategy, Algorithm::Mgrit),
        };
        if let Some(tolerance) = self.residual_tol {
            options.settings.stop = Stop::Residual(tolerance);
        } else if !minimizing {
            options.settings.stop = Stop::Error(tolerance);
        }
        options.settings.validate(0)?;
        Ok(options)
    }

    /// The checkpoint, for the problem that `key` stands for.
    pub fn checkpoint(&self, key: &Fingerprint) -> Option<Checkpoint> {
        let mut key = key.clone();
        if self.has_condition() {
            key.values(self.until_objective.as_slice()).text("residual");
            key.values(self.until_residual.as_slice());
        }
        self.checkpoint.as_ref().map(|path| Checkpoint::new(path, &key).resume(self.resume))
    }

    /// Whether the run is to stop at a threshold.
    pub fn has_condition(&self) -> bool {
        self.until_objective.or(self.until_residual).is_some()
    }

    /// Whether there is an option that only MGRIT reads, or in `minimize` the restart cycle.
    fn names_levels(&self, minimizing: bool) -> bool {
        let words = [&self.relax, &self.cycle, &self.coarse, &self.guess];
        words.iter().any(|word| word.is_some())
            || self.levels.or(self.max_cycles.filter(|_| !minimizing)).is_some()
            || self.residual_tol.is_some()
            || self.no_fallback
            || !self.coarsen.is_empty()
    }

    fn check(
        &self,
        solver: SolverKind,
        minimizing: bool,
        tolerance: f64,
        ranks: usize,
    ) -> Result<(), Error> {
        let fault = if !minimizing && matches!(solver, SolverKind::Cycle(_)) {
            "--solver restart finds a minimiser, not an iterate; use it with `pit minimize`"
                .to_owned()
        } else if solver == SolverKind::FixedPoint && (!minimizing || self.names_levels(true)) {
            "--solver fixed-point is for `pit minimize`, and has no hierarchy and no --residual-tol"
                .to_owned()
        } else if matches!(solver, SolverKind::Propagator(_))
            && (minimizing || self.names_levels(false))
        {
            "--solver leap and collocation are for `pit iterate`, and have no hierarchy, no --max-cycles, \
             no --residual-tol and no fallback to turn off"
                .to_owned()
        } else if minimizing && self.has_condition() {
            "--until-objective and --until-residual stop an iteration, so they are for `pit iterate`".to_owned()
        } else if let Some(value) = self.until_objective.filter(|value| !value.is_finite()) {
            format!("--until-objective must be a finite number, not {value}")
        } else if let Some(value) =
            self.until_residual.filter(|value| !(*value > 0.0 && value.is_finite()))
        {
            format!("--until-residual must be a positive number, not {value}")
        } else if self.resume && self.checkpoint.is_none() {
            "--resume needs --checkpoint FILE".to_owned()
        } else if !(tolerance > 0.0 && tolerance.is_finite()) {
            format!("--tol must be a positive number, not {tolerance}")
        } else if ranks > 1 && !matches!(solver, SolverKind::AllAtOnce(_)) {
            format!("this solver cannot use {ranks} MPI ranks; use --solver mgrit, or one process")
        } else {
            return Ok(());
        };
        Err(Error::Invalid(fault))
    }

    fn method(&self) -> Result<Method, Error> {
        let momentum = Momentum { constant: self.momentum, restart_every: self.restart_every };
        let sampling = Sampling::default().seed(self.seed);
        let sampling = self.batch.map_or(sampling, |batch| sampling.batch(batch));
        let name = self.method.as_deref().unwrap_or(Method::default().names()[0]);
        let methods = Method::all(Parameters { momentum, sampling });
        let method = methods.into_iter().find(|method| method.names().contains(&name));
        let method = method.ok_or_else(|| unknown("method", name))?;
        if momentum != Momentum::default() {
            check_taken("--momentum and --restart-every need", "momentum", method)?;
        }
        if self.batch.is_some() {
            check_taken("--batch needs", "sampling", method)?;
        }
        Ok(method)
    }

    fn settings(&self) -> Result<Settings, Error> {
        let mut settings = Settings::default().coarsening(self.coarsen.clone());
        settings.levels = self.levels;
        settings.max_cycles = self.max_cycles;
        settings.fallback = !self.no_fallback;
        settings.relaxation = pick("relax", &self.relax, RELAXATIONS)?;
        settings.cycle = pick("cycle", &self.cycle, CYCLES)?.unwrap_or_default();
        if let Some(guess) = pick("guess", &self.guess, GUESSES)? {
            settings.guess = guess(self.seed);
        }
        Ok(settings)
    }
}

/// Refuses options that set a field of [`Parameters`] which `method` does not take.
fn check_taken(options_need: &str, field: &str, method: Method) -> Result<(), Error> {
    let takes = |method: &Method| method.parameter() == field;
    if takes(&method) {
        return Ok(());
    }
    let takers = Method::all(Parameters::default()).into_iter().filter(takes);
    let names: Vec<&str> = takers.map(|method| method.names()[0]).collect();
    Err(Error::Invalid(format!("{options_need} --method {}", names.join(" or "))))
}

fn pick<T: Copy>(
    option: &str,
    given: &Option<String>,
    choices: Choices<T>,
) -> Result<Option<T>, Error> {
    let Some(given) = given else { return Ok(None) };
    let found = choices.iter().find(|(name, _)| name.eq_ignore_ascii_case(given));
    found.map(|&(_, value)| Some(value)).ok_or_else(|| unknown(option, given))
}

fn unknown(option: &str, given: &str) -> Error {
    let names: Vec<&str> = Request::values_of(option).iter().map(|names| names[0]).collect();
    Error::Invalid(format!("--{option} is one of {}, not {given:?}", names.join(", ")))
}

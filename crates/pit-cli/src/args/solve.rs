//! The options of `iterate` and `minimize`, and their meaning in the libraries.

use std::path::PathBuf;

use anyhow::{Result, ensure};
use bytesize::ByteSize;
use clap::{Args, ValueEnum};
use pit_core::{Algorithm, Cycle, Guess, Relaxation, Stop};
use pit_optim::{Coarse, Method, Momentum, Options, Sampling, Strategy};

use super::{ProblemArgs, count};

// Each option is global, so that it may stand before or after the problem.
#[derive(Args)]
pub(crate) struct SolveArgs {
    #[command(subcommand)]
    pub(crate) problem: ProblemArgs,

    /// iterate: mgrit (default), parareal or sequential. minimize: also restart, the default
    /// for the gradient method; the other methods default to sequential
    #[arg(long, global = true, help_heading = "Method", value_enum)]
    solver: Option<SolverName>,
    /// The iteration
    #[arg(long, global = true, help_heading = "Method", value_enum, default_value_t)]
    method: MethodName,
    /// The step size [default: 1/L; for sgd, a smaller one that suits the batch]
    #[arg(
        long,
        global = true,
        help_heading = "Method",
        value_name = "X",
        allow_hyphen_values = true
    )]
    step_size: Option<f64>,
    /// A constant β in place of i/(i+3)
    #[arg(
        long,
        global = true,
        help_heading = "Method",
        value_name = "X",
        allow_hyphen_values = true
    )]
    momentum: Option<f64>,
    /// Restart the momentum after every R steps
    #[arg(long, global = true, help_heading = "Method", value_name = "R", value_parser = count)]
    restart_every: Option<usize>,
    /// Samples in each step of sgd [default: 32]
    #[arg(long, global = true, help_heading = "Method", value_name = "B", value_parser = count)]
    batch: Option<usize>,
    /// The start u₀. For the obstacle a file holds the membrane, as --out does
    #[arg(
        long,
        global = true,
        help_heading = "Method",
        value_name = "zero|random|FILE",
        default_value = "zero"
    )]
    pub(crate) start: String,
    /// Seeds a random b, start and guess, and the samples of sgd
    #[arg(long, global = true, help_heading = "Method", value_name = "S", default_value_t = 0)]
    pub(crate) seed: u64,

    /// The coarsening factor of each level; the last one repeats
    #[arg(long, global = true, help_heading = "Hierarchy", value_name = "M[,M..]", value_delimiter = ',', value_parser = count)]
    coarsen: Vec<usize>,
    /// The most levels to use
    #[arg(long, global = true, help_heading = "Hierarchy", value_name = "L")]
    levels: Option<usize>,
    /// The relaxation
    #[arg(long, global = true, help_heading = "Hierarchy", value_enum, ignore_case = true)]
    relax: Option<RelaxName>,
    /// The cycle [default: v]
    #[arg(long, global = true, help_heading = "Hierarchy", value_enum, ignore_case = true)]
    cycle: Option<CycleName>,
    /// The coarse step; implicit is the paper's
    #[arg(long, global = true, help_heading = "Hierarchy", value_enum)]
    coarse: Option<CoarseName>,
    /// The first trajectory [default: coarse]
    #[arg(long, global = true, help_heading = "Hierarchy", value_enum)]
    guess: Option<GuessName>,

    /// iterate: the estimated relative error of the iterate. minimize: that of the objective, and
    /// the reduction of ‖G‖
    #[arg(
        long,
        global = true,
        help_heading = "Stopping",
        value_name = "X",
        default_value = "1e-8",
        allow_hyphen_values = true
    )]
    tol: f64,
    /// Stop cycling at this reduction of the residual instead, as the paper does
    #[arg(
        long,
        global = true,
        help_heading = "Stopping",
        value_name = "X",
        allow_hyphen_values = true
    )]
    residual_tol: Option<f64>,
    /// Stop after K cycles
    #[arg(long, global = true, help_heading = "Stopping", value_name = "K", value_parser = count)]
    max_cycles: Option<usize>,

    /// Threads in each process [default: all cores]
    #[arg(long, global = true, help_heading = "Resources", value_name = "T", value_parser = clap::value_parser!(u16).range(1..=1024))]
    pub(crate) threads: Option<u16>,
    /// Memory for the run, such as 2GiB [default: about half of the machine's]
    #[arg(long, global = true, help_heading = "Resources", value_name = "SIZE")]
    pub(crate) memory: Option<ByteSize>,
    /// Save progress to this file
    #[arg(long, global = true, help_heading = "Resources", value_name = "FILE")]
    pub(crate) checkpoint: Option<PathBuf>,
    /// Continue from the checkpoint, if there is one yet
    #[arg(long, global = true, help_heading = "Resources")]
    pub(crate) resume: bool,

    /// Write the result as .npy, .csv or .mtx
    #[arg(long, global = true, help_heading = "Output", value_name = "FILE")]
    pub(crate) out: Option<PathBuf>,
    /// Draw the convergence and the solution
    #[arg(long, global = true, help_heading = "Output", value_name = "FILE.svg")]
    pub(crate) plot: Option<PathBuf>,
    /// Print one JSON object, and nothing else, on standard output
    #[arg(long, global = true, help_heading = "Output")]
    pub(crate) json: bool,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub(crate) enum SolverName {
    Mgrit,
    Parareal,
    Sequential,
    Restart,
}

#[derive(Clone, Copy, Default, PartialEq, ValueEnum)]
enum MethodName {
    #[default]
    #[value(aliases = ["gd", "prox-grad", "ista"])]
    Gradient,
    #[value(alias = "fista")]
    Nesterov,
    HeavyBall,
    Admm,
    Sgd,
}

#[derive(Clone, Copy, ValueEnum)]
enum RelaxName {
    F,
    Fcf,
}

#[derive(Clone, Copy, ValueEnum)]
enum CycleName {
    V,
    F,
}

#[derive(Clone, Copy, ValueEnum)]
enum CoarseName {
    Implicit,
    Sdirk,
    Chebyshev,
}

#[derive(Clone, Copy, ValueEnum)]
enum GuessName {
    Coarse,
    Nested,
    Constant,
    Random,
}

impl SolveArgs {
    pub(crate) fn solver(&self, minimizing: bool) -> SolverName {
        self.solver.unwrap_or(match (minimizing, self.method) {
            (false, _) => SolverName::Mgrit,
            (true, MethodName::Gradient) => SolverName::Restart,
            (true, _) => SolverName::Sequential,
        })
    }

    fn method(&self) -> Result<Method> {
        let (mut momentum, mut sampling) = (Momentum::default(), Sampling::default());
        (momentum.constant, momentum.restart_every) = (self.momentum, self.restart_every);
        (sampling.batch, sampling.seed) = (self.batch.unwrap_or(sampling.batch), self.seed);
        ensure!(
            momentum == Momentum::default()
                || matches!(self.method, MethodName::Nesterov | MethodName::HeavyBall),
            "--momentum and --restart-every need --method nesterov or heavy-ball"
        );
        ensure!(
            self.batch.is_none() || self.method == MethodName::Sgd,
            "--batch needs --method sgd"
        );
        Ok(match self.method {
            MethodName::Gradient => Method::Gradient,
            MethodName::Nesterov => Method::Nesterov(momentum),
            MethodName::HeavyBall => Method::HeavyBall(momentum),
            MethodName::Admm => Method::Admm,
            MethodName::Sgd => Method::Sgd(sampling),
        })
    }

    pub(crate) fn options(&self, minimizing: bool) -> Result<Options> {
        let solver = self.solver(minimizing);
        ensure!(
            minimizing || solver != SolverName::Restart,
            "--solver restart finds a minimiser, not an iterate; use it with `pit minimize`"
        );
        ensure!(self.checkpoint.is_some() || !self.resume, "--resume needs --checkpoint FILE");
        ensure!(
            self.tol > 0.0 && self.tol.is_finite(),
            "--tol must be a positive number, not {}",
            self.tol
        );
        let mut options = Options::default();
        (options.method, options.step_size, options.tolerance) =
            (self.method()?, self.step_size, self.tol);
        options.strategy =
            if solver == SolverName::Restart { Strategy::Restart } else { Strategy::Windows };
        options.coarse = self.coarse.map(|coarse| match coarse {
            CoarseName::Implicit => Coarse::Implicit,
            CoarseName::Sdirk => Coarse::Sdirk,
            CoarseName::Chebyshev => Coarse::Chebyshev,
        });

        let settings = &mut options.settings;
        settings.algorithm = match solver {
            SolverName::Parareal => Algorithm::Parareal,
            SolverName::Sequential => Algorithm::Sequential,
            SolverName::Mgrit | SolverName::Restart => Algorithm::Mgrit,
        };
        settings.coarsening.clone_from(&self.coarsen);
        (settings.levels, settings.max_cycles) = (self.levels, self.max_cycles);
        settings.relaxation = self.relax.map(|relax| match relax {
            RelaxName::F => Relaxation::F,
            RelaxName::Fcf => Relaxation::Fcf,
        });
        if let Some(CycleName::F) = self.cycle {
            settings.cycle = Cycle::F;
        }
        settings.guess = match self.guess {
            None | Some(GuessName::Coarse) => Guess::Coarse,
            Some(GuessName::Nested) => Guess::Nested,
            Some(GuessName::Constant) => Guess::Constant,
            Some(GuessName::Random) => Guess::Random(self.seed),
        };
        if let Some(tolerance) = self.residual_tol {
            settings.stop = Stop::Residual(tolerance);
        } else if !minimizing {
            settings.stop = Stop::Error(self.tol);
        }
        settings.validate(0)?;
        Ok(options)
    }
}

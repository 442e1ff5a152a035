//! The options of `iterate` and `minimize`.

use std::path::PathBuf;

use anyhow::{Result, ensure};
use bytesize::ByteSize;
use clap::builder::{PossibleValue, PossibleValuesParser};
use clap::{Args, ValueEnum};
use pit_front::{Goal, Request};

use super::at::{At, at};
use super::common::{PathWeights, count, limit, path_weights};
use super::input::DialectArgs;
use super::problem::ProblemArgs;

// Each option is global, so that it may stand before or after the problem.
#[derive(Args)]
pub(crate) struct SolveArgs {
    #[command(subcommand)]
    pub(crate) problem: ProblemArgs,

    /// The route [default: auto, the fastest]. leap and collocation are for iterate, and restart and fixed-point for minimize
    #[arg(long, global = true, help_heading = "Method", value_parser = values_of("solver"))]
    solver: Option<String>,
    /// The iteration [default: gradient]
    #[arg(long, global = true, help_heading = "Method", value_parser = values_of("method"))]
    method: Option<String>,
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
    /// Seeds a random b, start and guess, the samples of sgd, and the folds of --cv
    #[arg(long, global = true, help_heading = "Method", value_name = "S", default_value_t = 0)]
    pub(crate) seed: u64,

    /// The coarsening factor of each level; the last one repeats
    #[arg(long, global = true, help_heading = "Hierarchy", value_name = "M[,M..]", value_delimiter = ',', value_parser = count)]
    coarsen: Vec<usize>,
    /// The most levels to use
    #[arg(long, global = true, help_heading = "Hierarchy", value_name = "L")]
    levels: Option<usize>,
    /// The relaxation
    #[arg(long, global = true, help_heading = "Hierarchy", value_parser = values_of("relax"), ignore_case = true)]
    relax: Option<String>,
    /// The cycle [default: v]
    #[arg(long, global = true, help_heading = "Hierarchy", value_parser = values_of("cycle"), ignore_case = true)]
    cycle: Option<String>,
    /// The coarse step; implicit is the paper's
    #[arg(long, global = true, help_heading = "Hierarchy", value_parser = values_of("coarse"))]
    coarse: Option<String>,
    /// The first trajectory [default: coarse]
    #[arg(long, global = true, help_heading = "Hierarchy", value_parser = values_of("guess"))]
    guess: Option<String>,

    /// iterate: the estimated relative error of the iterate. minimize: that of the objective, and
    /// the reduction of ‖G‖ [default: 1e-8]
    #[arg(
        long,
        global = true,
        help_heading = "Stopping",
        value_name = "X",
        allow_hyphen_values = true
    )]
    tol: Option<f64>,
    /// Stop cycling at this reduction of the residual instead, as the paper does
    #[arg(
        long,
        global = true,
        help_heading = "Stopping",
        value_name = "X",
        allow_hyphen_values = true
    )]
    residual_tol: Option<f64>,
    /// iterate: stop at the first iterate whose objective is at most X
    #[arg(
        long,
        global = true,
        help_heading = "Stopping",
        value_name = "X",
        allow_hyphen_values = true
    )]
    until_objective: Option<f64>,
    /// iterate: stop at the first iterate with ‖Au − b‖ ≤ X, or ‖Xu − y‖ ≤ X for lasso. With the norm of the noise
    /// as X, this is the discrepancy principle
    #[arg(
        long,
        global = true,
        help_heading = "Stopping",
        value_name = "X",
        allow_hyphen_values = true
    )]
    until_residual: Option<f64>,
    /// Stop after K cycles
    #[arg(long, global = true, help_heading = "Stopping", value_name = "K", value_parser = limit)]
    max_cycles: Option<usize>,
    /// Let cycles that stall or diverge end the run, where FCF-relaxation and then the loop would take over
    #[arg(long, global = true, help_heading = "Stopping")]
    no_fallback: bool,

    /// Threads in each process [default: its share of the cores]
    #[arg(long, global = true, help_heading = "Resources", value_name = "T", value_parser = clap::value_parser!(u16).range(1..=1024))]
    pub(crate) threads: Option<u16>,
    /// Memory for the run, such as 2GiB [default: about half of a process's share of the machine or the job]
    #[arg(long, global = true, help_heading = "Resources", value_name = "SIZE")]
    pub(crate) memory: Option<ByteSize>,
    /// Whether the processes that mpirun or srun starts share one run
    #[arg(long, global = true, help_heading = "Resources", value_enum, default_value_t)]
    pub(crate) ranks: Ranks,
    /// Save progress to this file
    #[arg(long, global = true, help_heading = "Resources", value_name = "FILE")]
    pub(crate) checkpoint: Option<PathBuf>,
    /// Continue from the checkpoint, if there is one yet
    #[arg(long, global = true, help_heading = "Resources")]
    pub(crate) resume: bool,

    /// Write the result as .npy, .csv or .mtx
    #[arg(long, global = true, help_heading = "Output", value_name = "FILE")]
    pub(crate) out: Option<PathBuf>,
    /// lasso and logistic: write the coefficients with their names
    #[arg(long, global = true, help_heading = "Output", value_name = "FILE.csv")]
    pub(crate) coefficients: Option<PathBuf>,
    /// iterate: also report the iterates after K steps; with --out u.npy they go to u.K.npy. log:K gives K iterates,
    /// evenly spaced in the logarithm, and every:K one after every K steps
    #[arg(long, global = true, help_heading = "Output", value_name = "K[,K..]", value_delimiter = ',', value_parser = at)]
    pub(crate) at: Vec<At>,
    /// minimize: solve for K weights of ‖u‖₁, from the least that gives zero down to --l1, or else to a
    /// thousandth of the first; or for a list of your own. --out gets a row for each: the weight, then u
    #[arg(long, global = true, help_heading = "Output", value_name = "K|X,X..", value_parser = path_weights)]
    l1_path: Option<PathWeights>,
    /// minimize lasso and logistic: choose the weight of ‖u‖₁ by cross-validation on K folds, among 100 or those
    /// of --l1-path
    #[arg(long, global = true, help_heading = "Output", value_name = "K", value_parser = count)]
    pub(crate) cv: Option<usize>,
    /// Draw the convergence, the objective along an iteration, and the solution
    #[arg(long, global = true, help_heading = "Output", value_name = "FILE.svg")]
    pub(crate) plot: Option<PathBuf>,
    /// Print one JSON object, and nothing else, on standard output
    #[arg(long, global = true, help_heading = "Output")]
    pub(crate) json: bool,

    #[command(flatten)]
    pub(crate) tables: DialectArgs,
}

#[derive(Clone, Copy, Default, PartialEq, ValueEnum)]
pub(crate) enum Ranks {
    /// They do, under a launcher that pit knows
    #[default]
    Auto,
    /// They do, under any launcher
    Mpi,
    /// Each runs alone, as in a sweep over parameters
    None,
}

pub(super) fn values_of(option: &str) -> PossibleValuesParser {
    let value =
        |names: Vec<&'static str>| PossibleValue::new(names[0]).aliases(names[1..].to_vec());
    PossibleValuesParser::new(Request::values_of(option).into_iter().map(value))
}

impl SolveArgs {
    /// What a run of so many `steps`, or a minimisation, is to find.
    pub(crate) fn goal(&self, steps: Option<usize>) -> Result<Goal> {
        let l1 = match &self.problem {
            ProblemArgs::Quadratic { l1, .. } => Some(*l1),
            ProblemArgs::Lasso { data, .. } | ProblemArgs::Logistic(data) => Some(data.l1),
            ProblemArgs::Laplace { .. } | ProblemArgs::Obstacle { .. } => None,
        };
        let is_regression =
            matches!(self.problem, ProblemArgs::Lasso { .. } | ProblemArgs::Logistic(_));
        ensure!(is_regression || self.cv.is_none(), "--cv is for lasso and logistic");
        Ok(Goal::new(steps, l1, self.start != "zero", &self.request())?)
    }

    pub(crate) fn request(&self) -> Request {
        let (l1_path, l1_weights) = match self.l1_path.clone() {
            Some(PathWeights::Count(count)) => (Some(count), None),
            Some(PathWeights::Listed(weights)) => (None, Some(weights)),
            None => (None, None),
        };
        Request {
            solver: self.solver.clone(),
            method: self.method.clone(),
            step_size: self.step_size,
            momentum: self.momentum,
            restart_every: self.restart_every,
            batch: self.batch,
            seed: self.seed,
            coarsen: self.coarsen.clone(),
            levels: self.levels,
            relax: self.relax.clone(),
            cycle: self.cycle.clone(),
            coarse: self.coarse.clone(),
            guess: self.guess.clone(),
            tol: self.tol,
            residual_tol: self.residual_tol,
            max_cycles: self.max_cycles,
            no_fallback: self.no_fallback,
            at: self
                .at
                .iter()
                .filter_map(|at| if let At::Step(step) = at { Some(*step) } else { None })
                .collect(),
            until_objective: self.until_objective,
            until_residual: self.until_residual,
            l1_path,
            l1_weights,
            cv: self.cv,
            checkpoint: self.checkpoint.clone(),
            resume: self.resume,
        }
    }
}

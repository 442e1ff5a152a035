//! From arguments and files to a problem and its start.

use std::path::Path;

use anyhow::{Context, Result, ensure};
use ndarray::Array1;
use pit_core::Fingerprint;
use pit_core::support::{Random, add_scaled};
use pit_optim::{Problem, prox};
use pit_problems::{Dataset, Grid, Laplace, Obstacle, ObstacleForm, Penalties, Quadratic, io};

use crate::args::{DataArgs, Form, ProblemArgs, SolveArgs};
use crate::memory::Budget;

pub(crate) struct Loaded {
    pub(crate) problem: Problem<'static>,
    pub(crate) title: String,
    pub(crate) grid: Option<Grid>,
    pub(crate) obstacle: Option<Obstacle>,
    pub(crate) notes: Vec<String>,
    /// Bytes left for the solver.
    pub(crate) memory: usize,
}

impl Loaded {
    fn new(problem: Problem<'static>, title: String, memory: usize) -> Self {
        Self { problem, title, grid: None, obstacle: None, notes: Vec::new(), memory }
    }

    /// What `--out` holds.
    pub(crate) fn result(&self, point: &Array1<f64>) -> Vec<f64> {
        self.obstacle
            .as_ref()
            .map_or_else(|| point.to_vec(), |obstacle| obstacle.membrane(point).to_vec())
    }

    pub(crate) fn start(&self, args: &SolveArgs) -> Result<Vec<f64>> {
        let unknowns = self.problem.dimension();
        let path = match args.start.as_str() {
            "zero" => return Ok(vec![0.0; unknowns]),
            "random" => return Ok(Random::new(args.seed, u64::MAX).uniforms(unknowns)),
            path => Path::new(path),
        };
        let read = self.grid.map_or_else(|| io::read_vector(path), |grid| read_on(grid, path));
        let mut start = sized(read.context("--start")?, path, unknowns)?;
        if let Some(obstacle) = &self.obstacle {
            add_scaled(&mut start, -1.0, obstacle.shape());
        }
        Ok(start)
    }
}

fn read_on(grid: Grid, path: &Path) -> Result<Vec<f64>, pit_problems::Error> {
    if grid.axes() == 2 { io::read_field(path, grid.side()) } else { io::read_vector(path) }
}

fn sized(values: Vec<f64>, path: &Path, unknowns: usize) -> Result<Vec<f64>> {
    let (name, found) = (path.display(), values.len());
    ensure!(
        found == unknowns,
        "{name}: sizes disagree: it has {found} values, but the problem has {unknowns} unknowns"
    );
    Ok(values)
}

fn titled(kind: &str, path: &Path) -> String {
    format!("{kind} {}", path.file_name().unwrap_or_default().to_string_lossy())
}

/// Builds the problem, and adds all that defines it to `key`.
pub(crate) fn load(args: &SolveArgs, budget: Budget, key: &mut Fingerprint) -> Result<Loaded> {
    match &args.problem {
        &ProblemArgs::Laplace { n, dim } => {
            let grid = Grid::new(n, dim, 1.0)?;
            let memory = budget.after_problem(grid.points(), 0)?;
            key.text("laplace").counts(&[n, dim, args.seed as usize]);
            let problem = Problem::new(Laplace::random(n, dim, args.seed)?);
            Ok(Loaded {
                grid: Some(grid),
                ..Loaded::new(problem, format!("laplace {dim}D, n = {n}"), memory)
            })
        }
        &ProblemArgs::Obstacle { n, dim, penalty, form, ref shape } => {
            ensure!(penalty.is_none() || form == Form::Penalty, "--penalty needs --form penalty");
            let memory = budget.after_problem(Grid::new(n, dim, 1.0)?.points(), 0)?;
            let mut obstacle = Obstacle::new(n, dim)?;
            let grid = obstacle.grid();
            key.text("obstacle").counts(&[n, dim, form as usize]).values(penalty.as_slice());
            if let Some(path) = shape {
                obstacle =
                    obstacle.with_shape(sized(read_on(grid, path)?, path, grid.points())?)?;
                key.values(obstacle.shape());
            }
            let problem = obstacle.problem(match form {
                Form::Penalty => penalty.map_or_else(ObstacleForm::default, ObstacleForm::Penalty),
                Form::Indicator => ObstacleForm::Indicator,
                Form::MinimalSurface => ObstacleForm::MinimalSurface,
            })?;
            let title = format!("obstacle {dim}D, n = {n}");
            Ok(Loaded {
                grid: Some(grid),
                obstacle: Some(obstacle),
                ..Loaded::new(problem, title, memory)
            })
        }
        ProblemArgs::Quadratic { matrix: path, rhs, lower, upper, l1 } => {
            let matrix = io::read_matrix(path)?;
            let (unknowns, columns) = matrix.shape();
            let memory = budget.after_problem(unknowns, matrix.nonzeros())?;
            let rhs = match rhs {
                Some(file) if unknowns == columns => sized(io::read_vector(file)?, file, unknowns)?,
                _ => vec![1.0; unknowns],
            };
            if args.checkpoint.is_some() {
                matrix.fingerprint(key.text("quadratic").values(&rhs));
            }
            let quadratic =
                Quadratic::new(matrix, rhs).with_context(|| path.display().to_string())?;
            let lower = bound(lower.as_deref().unwrap_or("-inf"), unknowns).context("--lower")?;
            let upper = bound(upper.as_deref().unwrap_or("inf"), unknowns).context("--upper")?;
            key.values(&lower).values(&upper).values(&[*l1]);
            let term = prox::bounds(&lower, &upper)?.and(&prox::l1(&[*l1])?)?;
            let notes = quadratic.note().map(str::to_owned).into_iter().collect();
            let problem = Problem::new(quadratic).plus(term)?;
            Ok(Loaded { notes, ..Loaded::new(problem, titled("quadratic", path), memory) })
        }
        ProblemArgs::Lasso(data) => regression("lasso", pit_problems::lasso, data, budget, key),
        ProblemArgs::Logistic(data) => {
            regression("logistic", pit_problems::logistic, data, budget, key)
        }
    }
}

fn bound(text: &str, unknowns: usize) -> Result<Vec<f64>> {
    let Ok(value) = text.parse::<f64>() else {
        return sized(io::read_bounds(text)?, Path::new(text), unknowns);
    };
    ensure!(!value.is_nan(), "a bound cannot be NaN");
    Ok(vec![value])
}

fn regression(
    kind: &str,
    build: fn(&Dataset, Penalties) -> Result<Problem<'static>, pit_problems::Error>,
    args: &DataArgs,
    budget: Budget,
    key: &mut Fingerprint,
) -> Result<Loaded> {
    let mut data = io::read_dataset(&args.file, args.target.as_deref())?;
    let memory = budget.after_problem(data.features.shape().1 + 1, 2 * data.features.nonzeros())?;
    data.fingerprint(key.text(kind).values(&[args.l1, args.l2]).counts(&[args.intercept.into()]));
    let mut penalties = Penalties::default();
    (penalties.l1, penalties.l2, penalties.intercept) = (args.l1, args.l2, args.intercept);
    let problem = build(&data, penalties).with_context(|| args.file.display().to_string())?;
    if let [negative, positive] = &data.classes[..] {
        data.notes.push(format!("the class {positive:?} is +1, and {negative:?} is −1"));
    }
    Ok(Loaded { notes: data.notes, ..Loaded::new(problem, titled(kind, &args.file), memory) })
}

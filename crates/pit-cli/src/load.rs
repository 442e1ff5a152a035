//! Reading the files that the arguments name.

use std::path::Path;
use std::sync::Arc;

use anyhow::{Context, Result, ensure};
use pit_front::{Builder, Goal, Instance, LossKind, MemoryBudget, Regression, Rows, Start};
use pit_problems::io::{Dialect, Reading};
use pit_problems::{Grid, Penalties, prox};

use crate::args::{BoundArgs, DataArgs, ProblemArgs, SolveArgs};
use crate::output;

/// Reads a run's files, and keeps the account of each.
pub(crate) struct Loader<'a> {
    args: &'a SolveArgs,
    dialect: Dialect,
    /// Only one rank says what it has read.
    speaks: bool,
    pub(crate) readings: Vec<Reading>,
    /// It is kept only for cross-validation.
    pub(crate) regression: Option<Regression>,
}

impl<'a> Loader<'a> {
    pub(crate) fn new(args: &'a SolveArgs, speaks: bool) -> Self {
        Self {
            args,
            dialect: args.tables.dialect(),
            speaks,
            readings: Vec::new(),
            regression: None,
        }
    }

    pub(crate) fn instance(
        &mut self,
        goal: &Goal,
        budget: MemoryBudget,
        needs_key: bool,
    ) -> Result<Instance> {
        let args = self.args;
        let builder = |file| Builder { budget, needs_key, file };
        Ok(match &args.problem {
            ProblemArgs::Laplace { n, dim } => builder(None).laplace(*n, *dim, args.seed)?,
            ProblemArgs::Obstacle { n, dim, penalty, form, shape } => {
                let heights = |grid: Grid| {
                    shape
                        .as_deref()
                        .map(|path| self.vector(path, grid.points(), Some(grid)))
                        .transpose()
                };
                builder(None).obstacle(*n, *dim, form, *penalty, heights)?
            }
            ProblemArgs::Quadratic { matrix: path, rhs, bounds, l1 } => {
                let matrix = self.kept(self.dialect.read_square(path)?);
                let (unknowns, columns) = matrix.shape();
                // If the matrix is not square, that is the fault to name.
                let rhs = rhs.as_ref().filter(|_| unknowns == columns);
                let rhs = rhs.map(|file| self.vector(file, unknowns, None)).transpose()?;
                let quadratic = builder(Some(path)).quadratic(matrix, rhs)?;
                let [lower, upper] = self.bounds(bounds, &[unknowns])?;
                self.with_constraints(
                    quadratic.constrained(lower, upper, goal.l1(*l1))?,
                    bounds,
                    needs_key,
                )?
            }
            ProblemArgs::Lasso { data, huber } => {
                let loss = huber.map_or(LossKind::Squares, LossKind::Huber);
                self.regression(goal, data, loss, builder(Some(&data.file)))?
            }
            ProblemArgs::Logistic(data) => {
                self.regression(goal, data, LossKind::Logistic, builder(Some(&data.file)))?
            }
        })
    }

    pub(crate) fn start(&mut self, instance: &Instance) -> Result<Vec<f64>> {
        let unknowns = instance.problem.dimension();
        Ok(instance.start(match self.args.start.as_str() {
            "zero" => Start::Zero,
            "random" => Start::Random(self.args.seed),
            path => Start::Given(
                self.vector(Path::new(path), unknowns, instance.grid).context("--start")?,
            ),
        }))
    }

    /// Says what was read at once, so that it also stands before any error that it explains.
    fn kept<T>(&mut self, (contents, reading): (T, Reading)) -> T {
        if self.speaks {
            output::warn(&format!("read {reading}"));
            reading.notes.iter().for_each(|note| output::warn(&format!("note: {note}")));
        }
        self.readings.push(reading);
        contents
    }

    fn vector(&mut self, path: &Path, unknowns: usize, grid: Option<Grid>) -> Result<Vec<f64>> {
        let read = match grid.filter(|grid| grid.axes() == 2) {
            Some(grid) => self.dialect.read_field(path, grid.side())?,
            None => self.dialect.read_vector(path, &[unknowns])?,
        };
        sized(self.kept(read), path, unknowns, "unknowns")
    }

    /// The lower and the upper bounds. A file has one of these `lengths`, of which the last is that of u.
    fn bounds(&mut self, args: &BoundArgs, lengths: &[usize]) -> Result<[Option<Vec<f64>>; 2]> {
        let mut read = |text: &str| self.side(text, lengths, "unknowns");
        Ok([
            args.lower.as_deref().map(&mut read).transpose().context("--lower")?,
            args.upper.as_deref().map(&mut read).transpose().context("--upper")?,
        ])
    }

    /// A number, or a file with one of these `lengths`. The last is the number of the `things` that are bounded.
    fn side(&mut self, text: &str, lengths: &[usize], things: &str) -> Result<Vec<f64>> {
        let Ok(value) = text.parse::<f64>() else {
            let values = self.kept(self.dialect.read_bounds(text, lengths)?);
            let expected =
                lengths.iter().find(|&&length| length == values.len()).or(lengths.last());
            return sized(values, Path::new(text), expected.copied().unwrap_or_default(), things);
        };
        ensure!(!value.is_nan(), "a bound cannot be NaN");
        Ok(vec![value])
    }

    fn with_constraints(
        &mut self,
        instance: Instance,
        args: &BoundArgs,
        needs_key: bool,
    ) -> Result<Instance> {
        let Some(path) = &args.constraints else { return Ok(instance) };
        let (lower, upper) = (args.constraint_lower.as_deref(), args.constraint_upper.as_deref());
        ensure!(
            lower.or(upper).is_some(),
            "--constraints needs --constraint-lower, --constraint-upper or both"
        );
        let matrix = self.kept(self.dialect.read_matrix(path).context("--constraints")?);
        let mut read = |text: &str| self.side(text, &[matrix.shape().0], "constraints");
        let lower = read(lower.unwrap_or("-inf")).context("--constraint-lower")?;
        let upper = read(upper.unwrap_or("inf")).context("--constraint-upper")?;
        let in_file = || path.display().to_string();
        let term = Arc::new(prox::bounds(&lower, &upper).with_context(in_file)?);
        instance.with_rows(Rows { matrix: Arc::new(matrix), term }, needs_key).with_context(in_file)
    }

    fn regression(
        &mut self,
        goal: &Goal,
        data: &DataArgs,
        loss: LossKind,
        builder: Builder<'_>,
    ) -> Result<Instance> {
        let reader = data.columns.reader(self.dialect.clone());
        let mut dataset = self.kept(reader.read_with_report(&data.file)?);
        // The reading has them.
        dataset.notes.clear();
        let penalties =
            Penalties::default().l1(goal.l1(data.l1)).l2(data.l2).intercept(data.intercept);
        let standardize = data.standardize;
        let mut regression = Regression {
            data: dataset,
            operator: None,
            loss,
            penalties,
            standardize,
            bounds: [None, None],
        };
        regression.bounds = self.bounds(&data.bounds, &regression.lengths_of_bounds())?;
        let instance = builder.regression(&regression)?;
        self.regression = self.args.cv.map(|_| regression);
        self.with_constraints(instance, &data.bounds, builder.needs_key)
    }
}

fn sized(values: Vec<f64>, path: &Path, count: usize, things: &str) -> Result<Vec<f64>> {
    let (name, found) = (path.display(), values.len());
    ensure!(
        found == count,
        "{name}: sizes disagree: it has {found} values, but the problem has {count} {things}"
    );
    Ok(values)
}

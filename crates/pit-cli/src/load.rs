//! Reading the files that the arguments name.

use std::path::Path;

use anyhow::{Context, Result, ensure};
use pit_problems::internal::{Builder, Goal, Instance, MemoryBudget, Start};
use pit_problems::{Dataset, Grid, Penalties, io};

use crate::args::{BoundArgs, DataArgs, ProblemArgs, SolveArgs};

pub(crate) fn instance(args: &SolveArgs, goal: Goal, budget: MemoryBudget) -> Result<Instance> {
    let builder = |file| Builder { budget, checkpointed: args.checkpoint.is_some(), file };
    Ok(match &args.problem {
        ProblemArgs::Laplace { n, dim } => builder(None).laplace(*n, *dim, args.seed)?,
        ProblemArgs::Obstacle { n, dim, penalty, form, shape } => {
            let read = |grid: Grid, path| sized(read_on(grid, path)?, path, grid.points());
            let heights = |grid| shape.as_deref().map(|path| read(grid, path)).transpose();
            builder(None).obstacle(*n, *dim, form, *penalty, heights)?
        }
        ProblemArgs::Quadratic { matrix: path, rhs, bounds, l1 } => {
            let matrix = io::read_matrix(path)?;
            let (unknowns, columns) = matrix.shape();
            // If the matrix is not square, that is the fault to name.
            let rhs = match rhs {
                Some(file) if unknowns == columns => {
                    Some(sized(io::read_vector(file)?, file, unknowns)?)
                }
                _ => None,
            };
            let quadratic = builder(Some(path)).quadratic(matrix, rhs)?;
            let [lower, upper] = read_bounds(bounds, unknowns, unknowns)?;
            quadratic.constrained(lower, upper, goal.l1(*l1))?
        }
        ProblemArgs::Lasso { data, huber } => regression(goal, data, |dataset, penalties| {
            builder(Some(&data.file)).lasso(dataset, *huber, penalties)
        })?,
        ProblemArgs::Logistic(data) => regression(goal, data, |dataset, penalties| {
            builder(Some(&data.file)).logistic(dataset, penalties)
        })?,
    })
}

pub(crate) fn start(args: &SolveArgs, instance: &Instance) -> Result<Vec<f64>> {
    Ok(instance.start(match args.start.as_str() {
        "zero" => Start::Zero,
        "random" => Start::Random(args.seed),
        path => {
            let path = Path::new(path);
            let read =
                instance.grid.map_or_else(|| io::read_vector(path), |grid| read_on(grid, path));
            Start::Given(sized(read.context("--start")?, path, instance.problem.dimension())?)
        }
    }))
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

/// The lower and the upper bounds. A file has one for each of the `unknowns`, or for the `features` alone.
fn read_bounds(
    args: &BoundArgs,
    features: usize,
    unknowns: usize,
) -> Result<[Option<Vec<f64>>; 2]> {
    let read = |text: &str| {
        let Ok(value) = text.parse::<f64>() else {
            let values = io::read_bounds(text)?;
            let expected = if values.len() == features { features } else { unknowns };
            return sized(values, Path::new(text), expected);
        };
        ensure!(!value.is_nan(), "a bound cannot be NaN");
        Ok(vec![value])
    };
    Ok([
        args.lower.as_deref().map(read).transpose().context("--lower")?,
        args.upper.as_deref().map(read).transpose().context("--upper")?,
    ])
}

fn regression(
    goal: Goal,
    data: &DataArgs,
    build: impl FnOnce(Dataset, Penalties) -> Result<Instance, pit_problems::Error>,
) -> Result<Instance> {
    let mut reader = io::DatasetReader::default();
    if let Some(target) = &data.target {
        reader = reader.target(target);
    }
    if let Some(weights) = &data.weights {
        reader = reader.weights(weights);
    }
    let dataset = reader.read(&data.file)?;
    let features = dataset.features.shape().1;
    let penalties = Penalties::default().l1(goal.l1(data.l1)).l2(data.l2).intercept(data.intercept);
    let instance = build(dataset, penalties)?;
    let [lower, upper] = read_bounds(&data.bounds, features, instance.problem.dimension())?;
    Ok(instance.bounded(lower, upper, features)?)
}

//! Reading the files that the arguments name.

use std::path::Path;

use anyhow::{Context, Result, ensure};
use pit_problems::internal::{Builder, Instance, MemoryBudget, Start};
use pit_problems::{Dataset, Grid, Penalties, io};

use crate::args::{DataArgs, ProblemArgs, SolveArgs};

pub(crate) fn instance(args: &SolveArgs, budget: MemoryBudget) -> Result<Instance> {
    let builder = |file| Builder { budget, checkpointed: args.checkpoint.is_some(), file };
    Ok(match &args.problem {
        ProblemArgs::Laplace { n, dim } => builder(None).laplace(*n, *dim, args.seed)?,
        ProblemArgs::Obstacle { n, dim, penalty, form, shape } => {
            let read = |grid: Grid, path| sized(read_on(grid, path)?, path, grid.points());
            let heights = |grid| shape.as_deref().map(|path| read(grid, path)).transpose();
            builder(None).obstacle(*n, *dim, form, *penalty, heights)?
        }
        ProblemArgs::Quadratic { matrix: path, rhs, lower, upper, l1 } => {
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
            let lower = bound(lower.as_deref(), unknowns).context("--lower")?;
            let upper = bound(upper.as_deref(), unknowns).context("--upper")?;
            quadratic.constrained(lower, upper, *l1)?
        }
        ProblemArgs::Lasso { data, huber } => {
            builder(Some(&data.file)).lasso(dataset(data)?, *huber, penalties(data))?
        }
        ProblemArgs::Logistic(data) => {
            builder(Some(&data.file)).logistic(dataset(data)?, penalties(data))?
        }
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

fn bound(text: Option<&str>, unknowns: usize) -> Result<Option<Vec<f64>>> {
    let Some(text) = text else { return Ok(None) };
    let Ok(value) = text.parse::<f64>() else {
        return sized(io::read_bounds(text)?, Path::new(text), unknowns).map(Some);
    };
    ensure!(!value.is_nan(), "a bound cannot be NaN");
    Ok(Some(vec![value]))
}

fn dataset(args: &DataArgs) -> Result<Dataset> {
    Ok(io::read_dataset(&args.file, args.target.as_deref())?)
}

fn penalties(args: &DataArgs) -> Penalties {
    Penalties::default().l1(args.l1).l2(args.l2).intercept(args.intercept)
}

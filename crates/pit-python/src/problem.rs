//! The built-in problems.

use std::sync::Arc;

use numpy::{IntoPyArray, PyArray1, PyReadonlyArray1};
use pit_front::{Builder, ColumnNames, Goal, Instance, LossKind, MemoryBudget, Node, Regression};
use pit_problems::{Dataset, Error, Matrix, Penalties};
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::errors::invalid;
use crate::keywords::Keywords;
use crate::matrix::SharedMatrix;
use crate::threads::Workers;
use crate::watch::Watch;

/// All that defines a problem, apart from the run.
pub(crate) struct Definition {
    smooth: Term,
    /// Absent if the problem takes none.
    pub(crate) l1: Option<f64>,
    lower: Option<Vec<f64>>,
    upper: Option<Vec<f64>>,
}

enum Term {
    Laplace {
        side: usize,
        axes: usize,
        seed: Option<u64>,
    },
    Obstacle {
        side: usize,
        axes: usize,
        form: String,
        penalty: Option<f64>,
        shape: Option<Vec<f64>>,
    },
    Quadratic {
        matrix: Arc<Matrix>,
        rhs: Option<Vec<f64>>,
    },
    Regression(LinearModel),
}

struct LinearModel {
    loss: LossKind,
    features: Arc<Matrix>,
    targets: Vec<f64>,
    weights: Option<Vec<f64>>,
    classes: Vec<String>,
    names: ColumnNames,
    l2: f64,
    intercept: bool,
    standardize: bool,
}

impl LinearModel {
    fn new(loss: LossKind, parts: &Keywords<'_>) -> PyResult<Self> {
        Ok(Self {
            loss,
            features: matrix(parts, "X")?,
            targets: parts.vector("y")?.unwrap_or_default(),
            weights: parts.vector("weights")?,
            classes: parts.get("classes")?.unwrap_or_default(),
            names: parts.get("names")?.map_or(ColumnNames::Numbers(0), ColumnNames::Listed),
            l2: parts.required("l2")?,
            intercept: parts.required("intercept")?,
            standardize: parts.get("standardize")?.unwrap_or_default(),
        })
    }

    fn dataset(&self) -> Dataset {
        let mut data = Dataset::new(Matrix::clone(&self.features), self.targets.clone());
        data.weights.clone_from(&self.weights);
        data.classes.clone_from(&self.classes);
        self.names.clone().given_to(data)
    }
}

fn matrix(parts: &Keywords<'_>, name: &str) -> PyResult<Arc<Matrix>> {
    Ok(parts.required::<Py<SharedMatrix>>(name)?.get().0.clone())
}

impl Definition {
    fn new(kind: &str, parts: &Keywords<'_>) -> PyResult<Self> {
        let smooth = match kind {
            "Laplace" => Term::Laplace {
                side: parts.required("n")?,
                axes: parts.required("dim")?,
                seed: parts.get("seed")?,
            },
            "Obstacle" => Term::Obstacle {
                side: parts.required("n")?,
                axes: parts.required("dim")?,
                form: parts.required("form")?,
                penalty: parts.get("penalty")?,
                shape: parts.vector("shape")?,
            },
            "Quadratic" => Term::Quadratic { matrix: matrix(parts, "A")?, rhs: parts.vector("b")? },
            "LeastSquares" => {
                let loss = parts.get("huber")?.map_or(LossKind::Squares, LossKind::Huber);
                Term::Regression(LinearModel::new(loss, parts)?)
            }
            "Logistic" => Term::Regression(LinearModel::new(LossKind::Logistic, parts)?),
            "Multinomial" => Term::Regression(LinearModel::new(LossKind::Multinomial, parts)?),
            _ => return Err(invalid(format!("there is no problem {kind:?}"))),
        };
        let (lower, upper) = (parts.vector("lower")?, parts.vector("upper")?);
        Ok(Self { smooth, l1: parts.get("l1")?, lower, upper })
    }

    /// With this weight of ‖u‖₁.
    pub(crate) fn regression(&self, l1: f64) -> Result<Regression, Error> {
        let Term::Regression(model) = &self.smooth else {
            return Err(Error::Invalid("cv is for LeastSquares and Logistic".to_owned()));
        };
        Ok(Regression {
            data: model.dataset(),
            loss: model.loss,
            penalties: Penalties::default().l1(l1).l2(model.l2).intercept(model.intercept),
            standardize: model.standardize,
            bounds: [self.lower.clone(), self.upper.clone()],
        })
    }

    /// For a run with this `goal` and `seed`.
    pub(crate) fn build(
        &self,
        builder: Builder<'_>,
        goal: &Goal,
        seed: u64,
    ) -> Result<Instance, Error> {
        let (lower, upper) = (self.lower.clone(), self.upper.clone());
        let l1 = goal.l1(self.l1.unwrap_or_default());
        match &self.smooth {
            Term::Laplace { side, axes, seed: own } => {
                builder.laplace(*side, *axes, own.unwrap_or(seed))
            }
            Term::Obstacle { side, axes, form, penalty, shape } => {
                builder.obstacle(*side, *axes, form, *penalty, |_| Ok(shape.clone()))
            }
            Term::Quadratic { matrix, rhs } => {
                builder.quadratic(Matrix::clone(matrix), rhs.clone())?.constrained(lower, upper, l1)
            }
            Term::Regression(_) => builder.regression(&self.regression(l1)?),
        }
    }
}

/// A problem that has been checked.
#[pyclass(frozen, name = "Problem", module = "pitopt._native")]
pub(crate) struct BuiltProblem {
    pub(crate) definition: Arc<Definition>,
    /// For one process with the default memory and seed, no checkpoint and no path.
    pub(crate) plain: Arc<Instance>,
}

#[pymethods]
impl BuiltProblem {
    #[new]
    fn new(py: Python<'_>, kind: &str, parts: Bound<'_, PyDict>) -> PyResult<Self> {
        let definition = Arc::new(Definition::new(kind, &Keywords(parts))?);
        let workers = Workers { threads: 1, detachable: true };
        let built = workers.run(py, &Watch::default(), move || {
            let budget = MemoryBudget::new(None, &Node::survey(None), None);
            let builder = Builder { budget, needs_key: false, file: None };
            let plain = definition.build(builder, &Goal::Minimiser, 0);
            plain.map(|plain| Self { definition, plain: Arc::new(plain) })
        });
        built?.map_err(invalid)
    }

    /// What a run reports for the point u: for an obstacle, the membrane.
    fn result<'py>(&self, point: PyReadonlyArray1<'py, f64>) -> Bound<'py, PyArray1<f64>> {
        self.plain.result(&point.as_array().to_owned()).into_pyarray(point.py())
    }

    #[getter]
    fn unknowns(&self) -> usize {
        self.plain.problem.dimension()
    }
}

//! The built-in problems.

use std::sync::Arc;

use numpy::{IntoPyArray, PyArray1, PyReadonlyArray1};
use pit_front::{Builder, ColumnNames, Goal, Instance, LossKind, Regression, Rows};
use pit_problems::{Dataset, Error, Matrix, Penalties};
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::errors::invalid;
use crate::keywords::Keywords;
use crate::operators::{Operand, Term};
use crate::threads::{Workers, survey};
use crate::watch::Watch;

/// No product with so few entries is shared among threads, and a factor of them takes a fraction of a second.
const SMALL: usize = 30_000;

/// All that defines a problem, apart from the run.
pub(crate) struct Definition {
    smooth: SmoothTerm,
    /// Absent if the problem takes none.
    pub(crate) l1: Option<f64>,
    lower: Option<Vec<f64>>,
    upper: Option<Vec<f64>>,
    /// The user's g, and the blocks of h(Ku).
    prox: Option<Term>,
    rows: Vec<(Operand, Term)>,
}

enum SmoothTerm {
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
        matrix: Operand,
        rhs: Option<Vec<f64>>,
    },
    Regression(LinearModel),
}

struct LinearModel {
    loss: LossKind,
    features: Operand,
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
            features: Operand::new(parts, "X")?,
            targets: parts.vector("y")?.unwrap_or_default(),
            weights: parts.vector("weights")?,
            classes: parts.get("classes")?.unwrap_or_default(),
            names: parts.get("names")?.map_or(ColumnNames::Numbers(0), ColumnNames::Listed),
            l2: parts.required("l2")?,
            intercept: parts.required("intercept")?,
            standardize: parts.get("standardize")?.unwrap_or_default(),
        })
    }

    fn dataset(&self) -> Result<Dataset, Error> {
        let features = match &self.features {
            Operand::Matrix(matrix) => Matrix::clone(matrix),
            &Operand::Operator(_, (rows, columns)) => {
                Matrix::from_entries(rows, columns, Vec::new())?
            }
        };
        let mut data = Dataset::new(features, self.targets.clone());
        data.weights.clone_from(&self.weights);
        data.classes.clone_from(&self.classes);
        Ok(self.names.clone().given_to(data))
    }
}

impl Definition {
    fn new(kind: &str, parts: &Keywords<'_>) -> PyResult<Self> {
        let smooth = match kind {
            "Laplace" => SmoothTerm::Laplace {
                side: parts.required("n")?,
                axes: parts.required("dim")?,
                seed: parts.get("seed")?,
            },
            "Obstacle" => SmoothTerm::Obstacle {
                side: parts.required("n")?,
                axes: parts.required("dim")?,
                form: parts.required("form")?,
                penalty: parts.get("penalty")?,
                shape: parts.vector("shape")?,
            },
            "Quadratic" => {
                SmoothTerm::Quadratic { matrix: Operand::new(parts, "A")?, rhs: parts.vector("b")? }
            }
            "LeastSquares" => {
                let loss = parts.get("huber")?.map_or(LossKind::Squares, LossKind::Huber);
                SmoothTerm::Regression(LinearModel::new(loss, parts)?)
            }
            "Logistic" => SmoothTerm::Regression(LinearModel::new(LossKind::Logistic, parts)?),
            "Multinomial" => {
                SmoothTerm::Regression(LinearModel::new(LossKind::Multinomial, parts)?)
            }
            _ => return Err(invalid(format!("there is no problem {kind:?}"))),
        };
        let (lower, upper) = (parts.vector("lower")?, parts.vector("upper")?);
        let block = |block: Keywords<'_>| {
            Ok((Operand::new(&block, "K")?, Term::new(block.required("term")?)?))
        };
        let blocks = parts.list("constraints")?.into_iter().chain(parts.list("composite")?);
        let (prox, rows) = (
            parts.get("prox")?.map(Term::new).transpose()?,
            blocks.map(block).collect::<PyResult<_>>()?,
        );
        Ok(Self { smooth, l1: parts.get("l1")?, lower, upper, prox, rows })
    }

    /// Whether a run calls Python. It then needs an instance of its own, whose exceptions end that run.
    pub(crate) fn calls_back(&self) -> bool {
        let is_operator = match &self.smooth {
            SmoothTerm::Quadratic { matrix, .. } => matrix.calls_back(),
            SmoothTerm::Regression(model) => model.features.calls_back(),
            _ => false,
        };
        is_operator
            || self.prox.iter().any(Term::calls_back)
            || self.rows.iter().any(|(matrix, term)| matrix.calls_back() || term.calls_back())
    }

    /// Whether it is a quadratic with few entries.
    pub(crate) fn is_small(&self) -> bool {
        let SmoothTerm::Quadratic { matrix, .. } = &self.smooth else { return false };
        let entries = |operand: &Operand| match operand {
            Operand::Matrix(matrix) => matrix.nonzeros() + matrix.shape().0,
            Operand::Operator(..) => SMALL,
        };
        !self.calls_back()
            && entries(matrix) + self.rows.iter().map(|(matrix, _)| entries(matrix)).sum::<usize>()
                < SMALL
    }

    /// The regression that cross-validation deals into folds.
    pub(crate) fn to_validate(&self) -> Result<Regression, Error> {
        if self.calls_back() || self.prox.is_some() || !self.rows.is_empty() {
            return Err(Error::Invalid(
                "cv is for a matrix X, with no terms but l1, l2 and bounds".to_owned(),
            ));
        }
        self.regression(1.0, &Arc::default())
    }

    /// With this weight of ‖u‖₁.
    fn regression(&self, l1: f64, watch: &Arc<Watch>) -> Result<Regression, Error> {
        let SmoothTerm::Regression(model) = &self.smooth else {
            return Err(Error::Invalid("cv is for LeastSquares and Logistic".to_owned()));
        };
        Ok(Regression {
            data: model.dataset()?,
            operator: model.features.calls_back().then(|| model.features.map(watch)),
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
        watch: &Arc<Watch>,
    ) -> Result<Instance, Error> {
        let (lower, upper) = (self.lower.clone(), self.upper.clone());
        let l1 = goal.l1(self.l1.unwrap_or_default());
        let mut instance = match &self.smooth {
            SmoothTerm::Laplace { side, axes, seed: own } => {
                builder.laplace(*side, *axes, own.unwrap_or(seed))
            }
            SmoothTerm::Obstacle { side, axes, form, penalty, shape } => {
                builder.obstacle(*side, *axes, form, *penalty, |_| Ok(shape.clone()))
            }
            SmoothTerm::Quadratic { matrix, rhs } => {
                let quadratic = match matrix {
                    Operand::Matrix(matrix) => {
                        builder.quadratic(Matrix::clone(matrix), rhs.clone())
                    }
                    Operand::Operator(..) => {
                        builder.quadratic_of_operator(matrix.map(watch), rhs.clone())
                    }
                };
                quadratic?.constrained(lower, upper, l1)
            }
            SmoothTerm::Regression(_) => builder.regression(&self.regression(l1, watch)?),
        }?;
        if let Some(term) = &self.prox {
            instance = instance.with_prox(term.proximable(watch), builder.needs_key)?;
        }
        for (matrix, term) in &self.rows {
            let rows = Rows { matrix: matrix.map(watch), term: term.proximable(watch) };
            instance = instance.with_rows(rows, builder.needs_key)?;
        }
        Ok(instance)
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
    /// It takes the factors of any `earlier` problem, which has the same matrices.
    #[new]
    #[pyo3(signature = (kind, parts, earlier=None))]
    fn new(
        py: Python<'_>,
        kind: &str,
        parts: Bound<'_, PyDict>,
        earlier: Option<&Self>,
    ) -> PyResult<Self> {
        let definition = Arc::new(Definition::new(kind, &Keywords(parts))?);
        let (watch, earlier) = (Arc::new(Watch::default()), earlier.map(|it| it.plain.clone()));
        let workers = Workers {
            threads: 1,
            detachable: !definition.calls_back(),
            is_small: definition.is_small(),
        };
        let built = workers.run(py, &watch.clone(), move || {
            let builder = Builder { budget: survey().1, needs_key: false, file: None };
            let mut plain = definition.build(builder, &Goal::Minimiser, 0, &watch)?;
            earlier.inspect(|earlier| plain.keep_factors_of(earlier));
            Ok::<_, Error>(Self { definition, plain: Arc::new(plain) })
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

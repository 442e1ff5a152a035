//! The built-in problems, with all that a front end says about them.

use std::path::Path;
use std::sync::Arc;

use ndarray::Array1;
use pit_core::support::{Random, add_scaled};
use pit_core::{Fingerprint, Status};
use pit_data::internal::{DatasetExt, in_file};
use pit_data::{Error, Matrix};
use pit_optim::internal::keep_factors;
use pit_optim::{LinearMap, Problem, Proximable, Solution, prox};
use pit_problems::{Grid, Laplace, Obstacle, ObstacleForm, Penalties, Quadratic, matrix_free};

use crate::memory::MemoryBudget;
use crate::regression::{Layout, LossKind, Regression};
use crate::rows::{InUnits, Rows, fingerprint_map, fingerprint_term};
use crate::thresholds::Residual;

/// The forms of the obstacle problem, by name. The first is the default.
pub const OBSTACLE_FORMS: [&str; 3] = ["penalty", "indicator", "minimal-surface"];

/// A problem that is ready to run.
pub struct Instance {
    /// f, g and h.
    pub problem: Problem<'static>,
    /// What reports and plots call it.
    pub title: String,
    /// Its grid, if it has one.
    pub grid: Option<Grid>,
    /// Its obstacle, if it has one.
    pub obstacle: Option<Obstacle>,
    /// All that defines it, if the run has a checkpoint. Released checkpoints depend on every bit.
    pub key: Fingerprint,
    /// What the unknowns of a regression stand for.
    pub layout: Option<Layout>,
    /// A regression has l1 or l2.
    has_penalty: bool,
    pub(crate) residual: Option<Residual>,
    pub(crate) notes: Vec<String>,
    /// Bytes left for the solver.
    pub(crate) memory: usize,
}

/// Builds an [`Instance`] for one run.
#[derive(Clone, Copy)]
pub struct Builder<'a> {
    /// A problem that would not fit is refused before it is built.
    pub budget: MemoryBudget,
    /// The run has a checkpoint or several ranks, so the data is worth a fingerprint.
    pub needs_key: bool,
    /// The file that the matrix or the data came from, for titles and messages.
    pub file: Option<&'a Path>,
}

/// Where a run starts.
pub enum Start {
    /// At zero.
    Zero,
    /// Uniform on [0, 1], from this seed.
    Random(u64),
    /// At an earlier [`result`](Instance::result).
    Given(Vec<f64>),
}

impl Instance {
    fn new(problem: Problem<'static>, title: String, key: Fingerprint, memory: usize) -> Self {
        let (layout, has_penalty, notes) = (None, false, Vec::new());
        let (grid, obstacle, residual) = (None, None, None);
        Self { problem, title, grid, obstacle, key, layout, has_penalty, residual, notes, memory }
    }

    /// Adds bounds and l1 to a quadratic. A single bound stands for all unknowns.
    pub fn constrained(
        mut self,
        lower: Option<Vec<f64>>,
        upper: Option<Vec<f64>>,
        l1: f64,
    ) -> Result<Self, Error> {
        let lower = lower.unwrap_or(vec![f64::NEG_INFINITY]);
        let upper = upper.unwrap_or(vec![f64::INFINITY]);
        self.key.values(&lower).values(&upper).values(&[l1]);
        let term = prox::bounds(&lower, &upper)?.and(&prox::l1(&[l1])?)?;
        Ok(Self { problem: self.problem.plus(term)?, ..self })
    }

    /// Adds a term h(Ku). It is worth a fingerprint if the run `needs_key`.
    pub fn with_rows(
        mut self,
        Rows { mut matrix, term }: Rows,
        needs_key: bool,
    ) -> Result<Self, Error> {
        let ((rows, columns), unknowns) = (matrix.shape(), self.problem.dimension());
        if let Some(layout) = &self.layout
            && (columns == unknowns || (columns == layout.features && layout.classes.is_empty()))
        {
            matrix =
                Arc::new(InUnits { map: matrix, scales: layout.to_problem(&vec![1.0; unknowns]) });
        }
        self.problem = self.problem.composed(matrix.clone(), term.clone())?;
        if needs_key {
            fingerprint_map(&*matrix, self.key.text("rows"));
            fingerprint_term(&*term, rows, &mut self.key);
        }
        Ok(self)
    }

    /// Makes this `term` the problem's g.
    pub fn with_prox(mut self, term: Arc<dyn Proximable>, needs_key: bool) -> Result<Self, Error> {
        if self.problem.proximable().is_some()
            || self.layout.as_ref().is_some_and(Layout::is_standardized)
        {
            let cause = "prox does not go with l1, bounds or standardize; give it as a composite term, with K = I";
            return Err(Error::Invalid(cause.to_owned()));
        }
        self.problem = self.problem.plus(term.clone())?;
        if needs_key {
            fingerprint_term(&*term, self.problem.dimension(), self.key.text("prox"));
        }
        Ok(self)
    }

    /// Gives it the factors of an `earlier` instance with the same matrices.
    pub fn keep_factors_of(&mut self, earlier: &Self) {
        keep_factors(&mut self.problem, &earlier.problem);
    }

    /// What the file calls the unknown `at`, after its class if there are several models.
    pub fn name_of(&self, at: usize) -> String {
        let Some(layout) = &self.layout else { return (at + 1).to_string() };
        let class = layout.class_of(at).map(|class| format!("{class}: ")).unwrap_or_default();
        class + &layout.feature_of(at)
    }

    /// Whether its unknowns are the coefficients of features.
    pub fn is_regression(&self) -> bool {
        self.layout.is_some()
    }

    /// Puts the points of a regression's `solution` into the user's units. Of equal minimisers it picks the usual one.
    pub(crate) fn restate(&self, solution: &mut Solution, is_minimiser: bool) {
        let Some(layout) = &self.layout else { return };
        let earlier = solution.earlier.iter_mut().map(|earlier| &mut earlier.point);
        for point in earlier.chain([&mut solution.point]).filter_map(Array1::as_slice_mut) {
            layout.to_user(point);
            if is_minimiser
                && self.problem.rows() == 0
                && self.problem.proximable().is_none_or(|it| it.separable().is_some())
            {
                layout.centre(point, self.has_penalty);
            }
        }
        solution.bound_multipliers = layout.to_problem(&solution.bound_multipliers.to_vec()).into();
        if let Some(ray) = solution.ray.as_mut().filter(|_| solution.status == Status::Unbounded) {
            *ray /= &Array1::from(layout.to_problem(&vec![1.0; ray.len()]));
        }
    }

    /// The point u₀.
    pub fn start(&self, start: Start) -> Vec<f64> {
        let unknowns = self.problem.dimension();
        match start {
            Start::Zero => vec![0.0; unknowns],
            Start::Random(seed) => Random::new(seed, u64::MAX).uniforms(unknowns),
            Start::Given(mut values) => {
                if let Some(obstacle) = &self.obstacle {
                    add_scaled(&mut values, -1.0, obstacle.shape());
                }
                self.layout.as_ref().map(|layout| layout.to_problem(&values)).unwrap_or(values)
            }
        }
    }

    /// What the user gets for a `point`: the membrane if there is an obstacle, else the point.
    pub fn result(&self, point: &Array1<f64>) -> Vec<f64> {
        self.obstacle
            .as_ref()
            .map_or_else(|| point.to_vec(), |obstacle| obstacle.membrane(point).to_vec())
    }
}

impl Builder<'_> {
    /// The Laplacian with a random right-hand side.
    pub fn laplace(&self, side: usize, axes: usize, seed: u64) -> Result<Instance, Error> {
        let grid = Grid::new(side, axes, 1.0)?;
        let memory = self.budget.after_problem(grid.points(), 0)?;
        let mut key = Fingerprint::default();
        key.text("laplace").counts(&[side, axes, seed as usize]);
        let problem = Problem::new(Laplace::random(side, axes, seed)?);
        let title = format!("laplace {axes}D, n = {side}");
        Ok(Instance {
            grid: Some(grid),
            residual: Some(Residual::OfQuadratic),
            ..Instance::new(problem, title, key, memory)
        })
    }

    /// The obstacle problem in one of the [`OBSTACLE_FORMS`]. `shape` may give other heights for its grid.
    pub fn obstacle<E: From<Error>>(
        &self,
        side: usize,
        axes: usize,
        form: &str,
        penalty: Option<f64>,
        shape: impl FnOnce(Grid) -> Result<Option<Vec<f64>>, E>,
    ) -> Result<Instance, E> {
        let (number, form) = obstacle_form(form, penalty)?;
        let memory = self.budget.after_problem(Grid::new(side, axes, 1.0)?.points(), 0)?;
        let mut obstacle = Obstacle::new(side, axes)?;
        let mut key = Fingerprint::default();
        key.text("obstacle").counts(&[side, axes, number]).values(penalty.as_slice());
        if let Some(shape) = shape(obstacle.grid())? {
            key.values(&shape);
            obstacle = obstacle.with_shape(shape)?;
        }
        let title = format!("obstacle {axes}D, n = {side}");
        let instance = Instance::new(obstacle.problem(form)?, title, key, memory);
        Ok(Instance { grid: Some(obstacle.grid()), obstacle: Some(obstacle), ..instance })
    }

    /// The quadratic, whose right-hand side is ones by default. Go on with [`Instance::constrained`].
    pub fn quadratic(&self, matrix: Matrix, rhs: Option<Vec<f64>>) -> Result<Instance, Error> {
        let unknowns = matrix.shape().0;
        let memory = self.budget.after_problem(unknowns, matrix.nonzeros())?;
        let rhs = rhs.unwrap_or_else(|| vec![1.0; unknowns]);
        let mut key = Fingerprint::default();
        if self.needs_key {
            matrix.fingerprint(key.text("quadratic").values(&rhs));
        }
        let quadratic = Quadratic::new(matrix, rhs).map_err(|error| self.blame_file(error))?;
        let notes = quadratic.note().map(str::to_owned).into_iter().collect();
        Ok(Instance {
            notes,
            residual: Some(Residual::OfQuadratic),
            ..Instance::new(Problem::new(quadratic), self.title("quadratic"), key, memory)
        })
    }

    /// The same for a matrix that is known by its products.
    pub fn quadratic_of_operator(
        &self,
        matrix: Arc<dyn LinearMap>,
        rhs: Option<Vec<f64>>,
    ) -> Result<Instance, Error> {
        let unknowns = matrix.shape().0;
        let (memory, rhs) =
            (self.budget.after_problem(unknowns, 0)?, rhs.unwrap_or_else(|| vec![1.0; unknowns]));
        let mut key = Fingerprint::default();
        if self.needs_key {
            fingerprint_map(&*matrix, key.text("operator").values(&rhs));
        }
        let instance = Instance::new(
            matrix_free::quadratic(matrix, rhs)?,
            self.title("quadratic"),
            key,
            memory,
        );
        Ok(Instance { residual: Some(Residual::OfQuadratic), ..instance })
    }

    /// A regression of any kind.
    pub fn regression(&self, regression: &Regression) -> Result<Instance, Error> {
        let Regression { data, loss, penalties: Penalties { l1, l2, intercept, .. }, .. } =
            regression;
        let [.., unknowns] = regression.lengths_of_bounds();
        let memory = self.budget.after_problem(
            unknowns.max(data.features.shape().1 + 1),
            2 * data.features.nonzeros(),
        )?;
        let (mut problem, kind, layout) =
            regression.problem().map_err(|error| self.blame_file(error))?;
        let mut key = Fingerprint::default();
        if self.needs_key {
            data.fingerprint(key.text(kind).values(&[*l1, *l2]).counts(&[(*intercept).into()]));
        }
        if let Some(operator) = regression.operator.as_ref().filter(|_| self.needs_key) {
            fingerprint_map(&**operator, &mut key);
        }
        if let LossKind::Huber(delta) = loss {
            key.values(&[*delta]);
        }
        if let Some([lower, upper]) = &layout.bounds {
            key.values(lower).values(upper);
            // A refusal has the user's own numbers.
            prox::bounds(lower, upper)?;
            problem = problem
                .and(&prox::bounds(&layout.to_problem(lower), &layout.to_problem(upper))?)?;
        }
        if regression.standardize {
            key.text("standardize");
        }
        let mut notes = data.notes.clone();
        if let ([negative, positive], "logistic") = (&data.classes[..], kind) {
            notes.push(format!("the class {positive:?} is +1, and {negative:?} is −1"));
        }
        if *loss == LossKind::Logistic && kind != "logistic" {
            let count = layout.classes.len();
            notes.push(format!(
                "the target has {count} classes, so each has coefficients of its own"
            ));
        }
        let rows = data.weighted_rows()?.0.len();
        let residual = Residual::OfSquares { rows, l2: *l2, features: layout.features };
        Ok(Instance {
            notes,
            residual: (*loss == LossKind::Squares).then_some(residual),
            layout: Some(layout),
            has_penalty: *l1 > 0.0 || *l2 > 0.0,
            ..Instance::new(problem, self.title(kind), key, memory)
        })
    }

    fn title(&self, kind: &str) -> String {
        match self.file {
            Some(path) => {
                format!("{kind} {}", path.file_name().unwrap_or_default().to_string_lossy())
            }
            None => kind.to_owned(),
        }
    }

    fn blame_file(&self, error: Error) -> Error {
        match self.file {
            Some(path) => in_file(path.to_owned(), error.to_string()),
            None => error,
        }
    }
}

/// The form of this name, and its place among the [`OBSTACLE_FORMS`].
fn obstacle_form(name: &str, penalty: Option<f64>) -> Result<(usize, ObstacleForm), Error> {
    let penalised = penalty.map_or_else(ObstacleForm::default, ObstacleForm::Penalty);
    let forms = [penalised, ObstacleForm::Indicator, ObstacleForm::MinimalSurface];
    let fault = match OBSTACLE_FORMS.iter().position(|&form| form == name) {
        Some(number) if number == 0 || penalty.is_none() => return Ok((number, forms[number])),
        Some(_) => "--penalty needs --form penalty".to_owned(),
        None => format!("--form is one of {}, not {name:?}", OBSTACLE_FORMS.join(", ")),
    };
    Err(Error::Invalid(fault))
}

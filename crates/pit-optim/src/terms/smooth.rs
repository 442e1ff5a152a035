//! The smooth term f, and the structure that it may offer.

use std::sync::Arc;

use pit_core::EventFunctions;
use pit_linalg::{Curvature, LinearOperator, Preconditioned};

use super::form::QuadraticForm;
use super::kernel::Kernel;
use super::levels::{Coarsening, Coupling, Interpolation};
use super::linearisation::Linearisation;
use super::prox::Separable;
use super::refit::{Refit, RefitLimits};
use super::units::Units;

/// A convex function with a Lipschitz gradient. Three methods are required; each of the others
/// makes some solver faster. The traits of the last few are in [`structure`](crate::structure).
pub trait Smooth: Send + Sync {
    /// The number of unknowns.
    fn dimension(&self) -> usize;

    /// f at `point`.
    fn value(&self, point: &[f64]) -> f64;

    /// Writes ∇f at `point` into `gradient`.
    fn gradient(&self, point: &[f64], gradient: &mut [f64]);

    /// The gradient's Lipschitz constant L, or a bound on it. It is estimated if absent.
    fn lipschitz(&self) -> Option<f64> {
        None
    }

    /// What else is known.
    fn facts(&self) -> Facts {
        Facts::default()
    }

    /// The Hessian at `point`, for implicit coarse steps. Without it they are Chebyshev steps.
    fn curvature(&self, _point: &[f64]) -> Option<Arc<dyn Curvature>> {
        None
    }

    /// A fast form of the step `u ↦ prox(u − step_size ∇f(u))`. If the term cannot fuse this `prox`
    /// it returns `None`, and is asked again without one.
    fn kernel(&self, _step_size: f64, _prox: Option<&Separable>) -> Option<Box<dyn Kernel>> {
        None
    }

    /// The term as a mean over samples, for SGD.
    fn samples(&self) -> Option<&dyn Samples> {
        None
    }

    /// Why f has no minimiser although it is bounded below, if `point` proves that.
    fn no_minimiser(&self, _point: &[f64]) -> Option<String> {
        None
    }

    /// The Hessian at `point`, by its products. It takes the place of finite differences. The default is
    /// the term's [`curvature`](Self::curvature), unless that is only a bound.
    fn hessian(&self, point: &[f64]) -> Option<Box<dyn LinearOperator + '_>> {
        let curvature =
            (self.facts().hessian != Hessian::Bounded).then(|| self.curvature(point))??;
        Some(Box::new(move |vector: &[f64], product: &mut [f64]| curvature.apply(vector, product)))
    }

    /// Where the gradient has kinks, if it is smooth everywhere else. Then `iterate` may use collocation between them.
    fn event_functions(&self) -> Option<&dyn EventFunctions> {
        None
    }

    /// The entries of its Hessian, with which `minimize` tests a point without finite differences.
    fn matrix(&self) -> Option<&dyn MatrixTerm> {
        None
    }

    /// Its preconditioner, with which `minimize` takes Newton steps or multigrid cycles in place of gradient steps.
    fn multilevel(&self) -> Option<&dyn Multilevel> {
        None
    }

    /// Its coarser meshes, if its unknowns are the values at the points of a mesh, all in one unit.
    fn mesh(&self) -> Option<&dyn Mesh> {
        None
    }

    /// What it knows of its columns, if it is a loss on the predictions of a linear model.
    fn linear_model(&self) -> Option<&dyn LinearModel> {
        None
    }

    /// The term as a quadratic program, with which `minimize` can use active sets and an interior point method.
    fn quadratic_form(&self) -> Option<QuadraticForm<'_>> {
        None
    }

    /// The term with the same matrices and another right-hand side, if it has one of this length.
    fn with_rhs(&self, _rhs: &[f64]) -> Option<Box<dyn Smooth>> {
        None
    }
}

/// What is known about a [`Smooth`] term. The default claims nothing.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct Facts {
    /// What [`Smooth::curvature`] returns.
    pub hessian: Hessian,
    /// The term is convex and bounded below by construction, so neither needs testing.
    pub well_posed: bool,
    /// About the least eigenvalue of the Hessian. It tells how many levels are of use.
    pub strong_convexity: Option<f64>,
    /// The gradient is itself smooth, with no kink or jump, so that `iterate` may use collocation.
    pub smooth_gradient: bool,
}

/// How a term's [`Curvature`] relates to its Hessian.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Hessian {
    /// It is the Hessian at the point asked for.
    #[default]
    Varying,
    /// It is the Hessian everywhere: the term is quadratic.
    Constant,
    /// It is the same everywhere, and an upper bound on the Hessian.
    Bounded,
}

/// A smooth term that is a mean over samples.
pub trait Samples: Send + Sync {
    /// The number of samples.
    fn count(&self) -> usize;

    /// The largest Lipschitz constant of one sample's gradient.
    fn largest_lipschitz(&self) -> f64;

    /// Writes the gradient of the mean over `rows`, which may repeat, into `gradient`.
    fn sample_gradient(
        &self,
        rows: &mut dyn ExactSizeIterator<Item = usize>,
        point: &[f64],
        gradient: &mut [f64],
    );
}

/// Whether g leaves an unknown alone: it has no bound and no cost.
pub type Unpenalised<'a> = &'a dyn Fn(usize) -> bool;

/// A [`Smooth`] term that knows the entries of its Hessian.
pub trait MatrixTerm {
    /// The gradient near `point`.
    fn linearisation(&self, point: &[f64]) -> Linearisation<'_>;

    /// The same function of unknowns in which the Hessian has about a unit diagonal, unless these
    /// are as good.
    fn balanced(&self, _unpenalised: Unpenalised<'_>) -> Option<(Box<dyn Smooth>, Units)> {
        None
    }

    /// The slope at `point` along `step`, if that takes less than the gradient.
    fn slope_along(&self, _point: &[f64], _step: &[f64]) -> Option<f64> {
        None
    }

    /// A constant Hessian whose factors are quicker to form and slower to solve with, if it has one.
    fn curvature_for_few_solves(&self) -> Option<Arc<dyn Curvature>> {
        None
    }

    /// The quadratic whose diagonal is larger by this `share`. It stands in for one that rounding has made indefinite.
    fn stiffened(&self, _share: f64) -> Option<Box<dyn Smooth>> {
        None
    }
}

/// How a [`Smooth`] term is relaxed and preconditioned. `minimize` uses it where g is separable or zero.
pub trait Multilevel {
    /// The coarse level that suits it.
    fn coarsens_by(&self) -> Coarsening;

    /// An upper bound on L that costs about one gradient.
    fn lipschitz_bound(&self) -> f64;

    /// The Hessian at `point` on the `free` unknowns. All vectors have the whole length, and are zero on the others.
    fn on_face(&self, point: &[f64], free: &[bool]) -> Box<dyn Preconditioned + '_>;

    /// Minimises its quadratic model at `point`, plus the `pieces`, along each unknown in turn, this
    /// many `times`. False if gradient steps serve as well, and nothing was done.
    fn sweep(&self, _point: &mut [f64], _pieces: &Separable, _times: usize) -> bool {
        false
    }

    /// Lists the negative entries in the Hessian's row `at`, and returns its diagonal entry. With them one cycle
    /// can free a whole zone of unknowns from their bounds, and not only its edge.
    fn couplings(&self, _at: usize, _found: &mut Vec<Coupling>) -> f64 {
        0.0
    }

    /// For [`Coarsening::Columns`]: the term of the `kept` unknowns, up to a constant, with the others as they are
    /// at `point`.
    fn on_columns(&self, _kept: &[usize], _point: &[f64]) -> Option<Box<dyn Smooth>> {
        None
    }
}

/// A [`Smooth`] term on a mesh.
pub trait Mesh {
    /// The same problem on a mesh with half as many points along each axis, and the way from there. `minimize`
    /// begins at its minimiser.
    fn halved(&self) -> Option<(Box<dyn Smooth>, Box<dyn Interpolation>)>;

    /// For MGRIT: the same problem on the finest mesh whose L is at most `limit`, or else on the coarsest. It is no
    /// finer than this one.
    fn on_mesh_within(&self, limit: f64) -> Box<dyn Smooth>;

    /// The way to that mesh from a no coarser one, which has so many points `above` it.
    fn transfer(&self, above: usize, limit: f64) -> Box<dyn Interpolation>;

    /// A lower bound on the Hessian's eigenvalues near `point`. The status `converged` relies on it.
    fn least_curvature(&self, point: &[f64]) -> f64;
}

/// A [`Smooth`] term that is a loss on the predictions of a linear model, whose coefficients are the unknowns. It is
/// never negative, and its [`no_minimiser`](Smooth::no_minimiser) speaks of the ray from zero through the point.
pub trait LinearModel {
    /// Whether the unknown `at` is one that a weight of ‖u‖² leaves alone.
    fn is_intercept(&self, at: usize) -> bool;

    /// The weight of `u²/2` for the unknown `at`, without which the term is still convex and never negative.
    fn ridge(&self, _at: usize) -> f64 {
        0.0
    }

    /// Whether the loss is linear on nearly all rows at `point`, as Huber's is with a small δ.
    fn is_nearly_linear(&self, _point: &[f64]) -> bool {
        false
    }

    /// The lowest point near `point` of the loss plus these `pieces`, if the columns that are free there are
    /// nearly dependent.
    fn refit(
        &self,
        _point: &[f64],
        _pieces: &Separable,
        _limits: &RefitLimits<'_>,
    ) -> Option<Refit> {
        None
    }

    /// A note that names the unknowns along which the objective falls for ever, towards a limit.
    fn runaways(&self, _unpenalised: Unpenalised<'_>) -> Option<String> {
        None
    }
}

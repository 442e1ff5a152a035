//! The smooth term f.

use std::sync::Arc;

use pit_core::EventFunctions;
use pit_linalg::Curvature;
use pit_linalg::internal::FaceHessian;

use super::kernel::Kernel;
use super::levels::{Coarsening, Coupling, Interpolation};
use super::prox::Separable;
use super::refit::{Refit, RefitLimits};
use super::rows::{Product, Rows};
use super::units::Units;

/// A convex function with a Lipschitz gradient. Three methods are required; each of the others
/// makes some solver faster.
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

    /// What the workspace's own terms are made of.
    #[doc(hidden)]
    fn structure(&self) -> Structure<'_> {
        Structure::Opaque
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

/// What a [`Smooth`] term shows of its inside.
#[derive(Clone, Copy)]
pub enum Structure<'a> {
    /// Nothing, so it is measured by finite differences.
    Opaque,
    /// The rows of its matrix.
    Matrix(&'a dyn MatrixTerm),
    /// That its unknowns are the values at the points of a mesh, all in one unit.
    Mesh(&'a dyn MeshTerm),
}

impl<'a> Structure<'a> {
    pub(crate) fn matrix(self) -> Option<&'a dyn MatrixTerm> {
        if let Self::Matrix(term) = self { Some(term) } else { None }
    }

    pub(crate) fn levels(self) -> Option<&'a dyn Levels> {
        match self {
            Self::Opaque => None,
            Self::Matrix(term) => Some(term),
            Self::Mesh(term) => Some(term),
        }
    }

    pub(crate) fn mesh(self) -> Option<&'a dyn MeshTerm> {
        if let Self::Mesh(term) = self { Some(term) } else { None }
    }
}

/// Whether g leaves an unknown alone: it has no bound and no cost.
pub type Unpenalised<'a> = &'a dyn Fn(usize) -> bool;

/// The ways in which one of the workspace's terms can be relaxed and coarsened.
pub trait Levels {
    /// The coarse level that suits it.
    fn coarsens_by(&self) -> Coarsening;

    /// An upper bound on L that costs about one gradient.
    fn lipschitz_bound(&self) -> f64;

    /// Minimises its quadratic model at `point`, plus the `pieces`, along each unknown in turn, this
    /// many `times`. False if gradient steps serve as well, and nothing was done.
    fn sweep(&self, _point: &mut [f64], _pieces: &Separable, _times: usize) -> bool {
        false
    }

    /// The Hessian at `point` on the `free` unknowns.
    fn on_face(&self, point: &[f64], free: &[bool]) -> Box<dyn FaceHessian + '_>;

    /// The Hessian at `point`, where the term's [`Curvature`] is only a bound.
    fn hessian(&self, _point: &[f64]) -> Option<Product<'_>> {
        None
    }

    /// Whether the unknown `at` is one that a weight of ‖u‖² leaves alone.
    fn is_intercept(&self, _at: usize) -> bool {
        false
    }

    /// Lists the unknowns that follow the one `at` when it is moved, and returns its diagonal entry.
    fn couplings(&self, _at: usize, _found: &mut Vec<Coupling>) -> f64 {
        0.0
    }

    /// The same problem on a grid with half as many points along each axis.
    fn on_coarser_grid(&self) -> Option<(Box<dyn Smooth>, Box<dyn Interpolation>)> {
        None
    }

    /// The term of the `kept` unknowns, up to a constant, with the others as they are at `point`.
    fn on_columns(&self, _kept: &[usize], _point: &[f64]) -> Option<Box<dyn Smooth>> {
        None
    }
}

/// A [`Smooth`] term that is made of a matrix.
pub trait MatrixTerm: Levels {
    /// The rows of the equation `∇f = 0` at `point`.
    fn rows(&self, point: &[f64]) -> Rows<'_>;

    /// The same function of unknowns in which the Hessian has about a unit diagonal, unless these
    /// are as good.
    fn balanced(&self, unpenalised: Unpenalised<'_>) -> Option<(Box<dyn Smooth>, Units)>;

    /// The slope at `point` along `step`, if that takes less than the gradient.
    fn slope_along(&self, _point: &[f64], _step: &[f64]) -> Option<f64> {
        None
    }

    /// A constant Hessian whose factors are quicker to form and slower to solve with, if it has one.
    fn curvature_for_few_solves(&self) -> Option<Arc<dyn Curvature>> {
        None
    }

    /// The quadratic whose diagonal is larger by this `share`.
    fn stiffened(&self, _share: f64) -> Option<Box<dyn Smooth>> {
        None
    }

    /// Where the gradient has kinks, if it is smooth everywhere else.
    fn event_functions(&self) -> Option<&dyn EventFunctions> {
        None
    }

    /// For a loss on data, plus these `pieces`: the lowest point near `point`, if the columns that are free
    /// there are nearly dependent.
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

/// A [`Smooth`] term on a mesh.
pub trait MeshTerm: Levels {
    /// The same problem on the finest mesh whose L is at most `limit`, or else on the coarsest. It is no finer than
    /// this one.
    fn on_mesh_within(&self, limit: f64) -> Box<dyn Smooth>;

    /// The way to that mesh from a no coarser one, which has so many points `above` it.
    fn transfer(&self, above: usize, limit: f64) -> Box<dyn Interpolation>;

    /// A lower bound on the Hessian near `point`.
    fn least_curvature(&self, point: &[f64]) -> f64;

    /// The rows of the equation `∇f = 0` at `point`, if it is linear.
    fn rows(&self, _point: &[f64]) -> Option<Rows<'_>> {
        None
    }
}

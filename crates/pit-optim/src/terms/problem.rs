//! The objective f(u) + g(u) + h(Ku).

use std::sync::Arc;

use ndarray::Array1;
use pit_core::Error;
use pit_core::support::{Scratch, add_scaled, distance, dot, norm};
use pit_linalg::LinearMap;

use super::composite::Composite;
use super::kept::Kept;
use super::linearisation::Linearisation;
use super::prox::{Piece, Proximable, Separable, bounds, value_near};
use super::smooth::{Hessian, MatrixTerm, Mesh, Multilevel, Smooth};

/// The objective `f(u) + g(u) + h(Ku)`.
pub struct Problem<'a> {
    smooth: Box<dyn Smooth + 'a>,
    proximable: Option<Box<dyn Proximable + 'a>>,
    pub(crate) composite: Arc<Composite<'a>>,
    pub(crate) kept: Kept,
}

impl<'a> Problem<'a> {
    /// The problem with g = 0 and h = 0.
    pub fn new(smooth: impl Smooth + 'a) -> Self {
        Self::of(Box::new(smooth), None)
    }

    fn of(smooth: Box<dyn Smooth + 'a>, proximable: Option<Box<dyn Proximable + 'a>>) -> Self {
        Self { smooth, proximable, composite: Arc::default(), kept: Kept::default() }
    }

    /// Another f with this problem's g, and no h.
    pub(crate) fn with_smooth<'b>(&'b self, smooth: Box<dyn Smooth + 'b>) -> Problem<'b> {
        let proximable = self.proximable().map(|term| Box::new(term) as _);
        Problem::of(smooth, proximable)
    }

    /// The same with this problem's h too.
    pub(crate) fn with_smooth_and_h<'b>(&'b self, smooth: Box<dyn Smooth + 'b>) -> Problem<'b> {
        Problem { composite: self.composite.clone(), ..self.with_smooth(smooth) }
    }

    fn composite_mut(&mut self) -> &mut Composite<'a> {
        Arc::get_mut(&mut self.composite)
            .expect("only a problem that borrows this one shares its h")
    }

    /// The same f with another g, and no h.
    pub(crate) fn with_pieces(&self, pieces: Separable) -> Problem<'_> {
        let proximable = (!pieces.is_zero()).then(|| Box::new(pieces) as _);
        Problem::of(Box::new(self.smooth()), proximable)
    }

    /// Adds bounds or l1 to those that g has already, as a regression's may.
    pub fn and(self, term: &Separable) -> Result<Self, Error> {
        term.check(self.dimension())?;
        let refusal = || Error::Invalid("g is not made of bounds and l1".to_owned());
        let sum = self.pieces().ok_or_else(refusal)?.and(term)?;
        Self { proximable: None, ..self }.plus(sum)
    }

    /// Sets g. To combine bounds and l1, use [`and`](Self::and).
    pub fn plus(self, term: impl Proximable + 'a) -> Result<Self, Error> {
        if self.proximable.is_some() {
            return Err(Error::Invalid("the problem has a proximable term already".to_owned()));
        }
        term.check(self.dimension())?;
        if term.separable().is_some_and(Separable::is_zero) {
            return Ok(self);
        }
        Ok(Self { proximable: Some(Box::new(term)), kept: Kept::default(), ..self })
    }

    /// Adds `term(matrix · u)` to h(Ku). The rows of K are those of all such matrices, in their order.
    pub fn composed(
        mut self,
        matrix: impl LinearMap + 'a,
        term: impl Proximable + 'a,
    ) -> Result<Self, Error> {
        let unknowns = self.dimension();
        self.composite_mut().push(Box::new(matrix), Box::new(term), unknowns)?;
        Ok(Self { kept: Kept::default(), ..self })
    }

    /// Adds the constraints `lower ≤ matrix · u ≤ upper`. A single value stands for all rows, and equal sides give an
    /// equality.
    pub fn subject_to(
        self,
        matrix: impl LinearMap + 'a,
        lower: &[f64],
        upper: &[f64],
    ) -> Result<Self, Error> {
        self.composed(matrix, bounds(lower, upper)?)
    }

    /// Replaces the right-hand side b of a quadratic, or the targets of a regression. This and the next two keep the
    /// problem's factors for its next [`minimize`](crate::minimize).
    pub fn replace_rhs(&mut self, rhs: &[f64]) -> Result<(), Error> {
        if let Some(at) = rhs.iter().position(|value| !value.is_finite()) {
            return Err(Error::Invalid(format!(
                "entry {} of the right-hand side is {}",
                at + 1,
                rhs[at]
            )));
        }
        let refusal =
            || Error::Invalid(format!("f has no right-hand side of {} values", rhs.len()));
        self.smooth = self.smooth.with_rhs(rhs).ok_or_else(refusal)?;
        self.kept.is_reused = true;
        Ok(())
    }

    /// Replaces the bounds on u.
    pub fn replace_bounds(&mut self, lower: &[f64], upper: &[f64]) -> Result<(), Error> {
        let (count, sides) = (self.dimension(), bounds(lower, upper)?);
        sides.check(count)?;
        let refusal = || Error::Invalid("g is not made of bounds and l1".to_owned());
        let old = self.pieces().ok_or_else(refusal)?;
        let piece = |at| Piece {
            below: old.piece(at).below,
            above: old.piece(at).above,
            ..sides.piece(at)
        };
        let pieces = Separable::from_fn(count, piece);
        self.proximable = (!pieces.is_zero()).then(|| Box::new(pieces) as _);
        self.kept.is_reused = true;
        Ok(())
    }

    /// Replaces the two sides of all rows of K whose terms are [`Separable`], such as those of
    /// [`subject_to`](Self::subject_to).
    pub fn replace_sides(&mut self, lower: &[f64], upper: &[f64]) -> Result<(), Error> {
        self.composite_mut().replace_sides(&bounds(lower, upper)?)?;
        self.kept.is_reused = true;
        Ok(())
    }

    /// The number of rows of K.
    pub fn rows(&self) -> usize {
        self.composite.rows()
    }

    /// The number of unknowns.
    pub fn dimension(&self) -> usize {
        self.smooth.dimension()
    }

    /// The term f.
    pub fn smooth(&self) -> &(dyn Smooth + 'a) {
        &*self.smooth
    }

    /// The term g, unless it is zero.
    pub fn proximable(&self) -> Option<&(dyn Proximable + 'a)> {
        self.proximable.as_deref()
    }

    /// The objective at `point`, which must have [`dimension`](Self::dimension) values. Rounding alone can violate a
    /// constraint on Ku, so h is taken at the nearest point at which it is finite.
    pub fn objective(&self, point: &[f64]) -> f64 {
        let value =
            self.smooth.value(point) + self.proximable().map_or(0.0, |term| term.value(point));
        if self.composite.is_empty() {
            return value;
        }
        let mut image = self.composite.image(point);
        self.composite.project(&mut image);
        value + value_near(&*self.composite, &image)
    }

    /// The generalised gradient `G(u) = (u − prox_{sg}(u − s∇f(u)))/s`, zero at a minimiser of f + g.
    pub fn generalised_gradient(&self, point: &[f64], step_size: f64) -> Array1<f64> {
        self.generalised(point, step_size).to_vec().into()
    }

    /// The same in work space.
    pub(crate) fn generalised(&self, point: &[f64], step_size: f64) -> Scratch {
        self.generalised_for(point, self.passing_gradient(point), step_size)
    }

    /// ‖G‖. With a term h, that has `∇f + Kᵀy` in place of ∇f, and also what a step would change of the `multipliers` y.
    pub(crate) fn gradient_norm(&self, point: &[f64], multipliers: &[f64], step_size: f64) -> f64 {
        if self.composite.is_empty() {
            return norm(&self.generalised(point, step_size));
        }
        let mut next = self.composite.image(point);
        add_scaled(&mut next, step_size, multipliers);
        self.composite.to_multipliers(step_size, &mut next);
        let of_point =
            self.generalised_for(point, self.lagrangian_gradient(point, multipliers), step_size);
        norm(&of_point).hypot(distance(&next, multipliers))
    }

    /// The generalised gradient with this `gradient` in place of ∇f.
    fn generalised_for(&self, point: &[f64], mut gradient: Scratch, step_size: f64) -> Scratch {
        if let Some(pieces) = self.separable() {
            for (at, (slope, &value)) in gradient.iter_mut().zip(point).enumerate() {
                *slope = pieces.piece(at).generalised_gradient(value, *slope, step_size);
            }
        } else if let Some(term) = self.proximable() {
            let mut descended = Scratch::copy_of(point);
            add_scaled(&mut descended, -step_size, &gradient);
            let mut next = Scratch::copy_of(&descended);
            term.prox(step_size, &mut next);
            for ((slope, descended), next) in gradient.iter_mut().zip(&*descended).zip(&*next) {
                *slope += (descended - next) / step_size;
            }
        }
        gradient
    }

    /// The gradient of f in work space.
    fn passing_gradient(&self, point: &[f64]) -> Scratch {
        let mut gradient = Scratch::zeros(point.len());
        self.smooth.gradient(point, &mut gradient);
        gradient
    }

    /// `∇f + Kᵀy`.
    pub(crate) fn lagrangian_gradient(&self, point: &[f64], multipliers: &[f64]) -> Scratch {
        let mut gradient = self.passing_gradient(point);
        self.composite.add_transposed(multipliers, &mut gradient);
        gradient
    }

    pub(crate) fn gradient(&self, point: &[f64]) -> Vec<f64> {
        let mut gradient = vec![0.0; point.len()];
        self.smooth.gradient(point, &mut gradient);
        gradient
    }

    /// The term f, if it knows its Hessian's entries and has no mesh. A mesh is well scaled, and has cheaper tests.
    pub(crate) fn matrix(&self) -> Option<&dyn MatrixTerm> {
        self.smooth.matrix().filter(|_| self.mesh().is_none())
    }

    /// The term f, if it lives on a mesh.
    pub(crate) fn mesh(&self) -> Option<&dyn Mesh> {
        self.smooth.mesh()
    }

    /// Whether f is what it declares by construction, so that no narrow feature need be looked for.
    pub(crate) fn is_trusted(&self) -> bool {
        self.smooth.facts().well_posed || self.is_quadratic()
    }

    /// The gradient near `point`, if f tells it.
    pub(crate) fn linearisation(&self, point: &[f64]) -> Option<Linearisation<'_>> {
        Some(self.smooth.matrix()?.linearisation(point))
    }

    /// The least eigenvalue of the Hessian, if f is a quadratic on a mesh. Else it is not known.
    pub(crate) fn least_eigenvalue(&self) -> Option<f64> {
        self.mesh().filter(|_| self.is_quadratic()).and(self.smooth.facts().strong_convexity)
    }

    /// Whether f is a quadratic whose Hessian is known exactly.
    pub(crate) fn is_exact_quadratic(&self) -> bool {
        self.is_quadratic() && self.smooth.matrix().is_some()
    }

    /// The term f, if it can be relaxed and coarsened.
    pub(crate) fn multilevel(&self) -> Option<&dyn Multilevel> {
        self.smooth.multilevel()
    }

    pub(crate) fn separable(&self) -> Option<&Separable> {
        self.proximable()?.separable()
    }

    /// The term g, if it is separable or zero.
    pub(crate) fn pieces(&self) -> Option<&Separable> {
        self.proximable().map_or(Some(Separable::zero()), Proximable::separable)
    }

    pub(crate) fn has_smooth_gradient(&self) -> bool {
        self.is_quadratic() || self.smooth.facts().smooth_gradient
    }

    /// Whether g is a sum of pieces, or zero.
    pub(crate) fn is_separable(&self) -> bool {
        self.piece(0).is_some()
    }

    /// The part of g that belongs to one unknown, if g is separable.
    pub(crate) fn piece(&self, at: usize) -> Option<Piece> {
        Some(self.pieces()?.piece(at))
    }

    /// Whether g leaves the unknown at `at` alone.
    pub(crate) fn is_unpenalised(&self, at: usize) -> bool {
        self.piece(at) == Some(Piece::FREE)
    }

    /// Why there is no minimiser, if `point` proves that of f. A linear model proves it by the ray
    /// through the point, so there g need only leave that ray alone.
    pub(crate) fn no_minimiser(&self, point: &[f64]) -> Option<String> {
        let is_open = |pieces: &Separable| {
            point.iter().enumerate().all(|(at, &value)| {
                let side = pieces.piece(at).side(value > 0.0);
                let end = if value > 0.0 { side.upper } else { side.lower };
                value == 0.0 || (end.is_infinite() && side.slope == 0.0)
            })
        };
        let is_ray_open =
            self.smooth.linear_model().is_some() && self.separable().is_some_and(is_open);
        (self.proximable.is_none() || is_ray_open).then(|| self.smooth.no_minimiser(point))?
    }

    /// Moves a `point` outside the domain of g into it, by a prox of this `length`.
    pub(crate) fn make_feasible(&self, length: f64, point: &mut [f64]) {
        if self.proximable().is_some_and(|term| term.value(point).is_infinite()) {
            self.prox(length, point);
        }
    }

    /// The shortest subgradient of f + g, if g is separable.
    pub(crate) fn least_subgradient(&self, point: &[f64]) -> Option<Scratch> {
        let (pieces, mut slopes) = (self.pieces()?, self.passing_gradient(point));
        for (at, slope) in slopes.iter_mut().enumerate() {
            *slope = pieces.piece(at).least_slope(point[at], *slope);
        }
        Some(slopes)
    }

    /// Applies the prox of g, if there is one, to each of the stacked `points`.
    pub(crate) fn prox(&self, length: f64, points: &mut [f64]) {
        if let Some(term) = self.proximable() {
            points.chunks_exact_mut(self.dimension()).for_each(|point| term.prox(length, point));
        }
    }

    pub(crate) fn is_quadratic(&self) -> bool {
        self.smooth.facts().hessian == Hessian::Constant
    }

    /// Whether the gradient is affine, and there is no g and no h.
    pub(crate) fn is_linear(&self) -> bool {
        self.is_quadratic() && self.proximable.is_none() && self.composite.is_empty()
    }

    /// g at `to` less g at `from`.
    pub(crate) fn change_of_g(&self, from: &[f64], to: &[f64]) -> f64 {
        match (self.separable(), self.proximable()) {
            (Some(pieces), _) => {
                (0..from.len()).map(|at| pieces.piece(at).change(from[at], to[at])).sum()
            }
            (None, Some(term)) => term.value(to) - term.value(from),
            (None, None) => 0.0,
        }
    }

    /// The objective at `to` less that at `from`. Subtracting two values would lose the digits
    /// that matter near a minimiser, so small changes come from the gradients.
    pub(crate) fn change(&self, from: &[f64], to: &[f64]) -> f64 {
        let of_g = self.change_of_g(from, to);
        if !self.is_quadratic() {
            let (before, after) = (self.smooth.value(from), self.smooth.value(to));
            if !after.is_finite() || (after - before).abs() > 1e-11 * before.abs() {
                return after - before + of_g;
            }
        }
        let mut step = Scratch::new(from.len());
        step.iter_mut().zip(from.iter().zip(to)).for_each(|(part, (from, to))| *part = to - from);
        let slope_at = |point: &[f64]| {
            let quick = self.matrix().and_then(|matrix| matrix.slope_along(point, &step));
            quick.unwrap_or_else(|| dot(&self.passing_gradient(point), &step))
        };
        if !self.is_quadratic() {
            return 0.5 * (slope_at(from) + slope_at(to)) + of_g;
        }
        let mut middle = Scratch::copy_of(from);
        add_scaled(&mut middle, 0.5, &step);
        slope_at(&middle) + of_g
    }

    pub(crate) fn check_start(&self, start: &[f64]) -> Result<(), Error> {
        let (given, dimension) = (start.len(), self.dimension());
        let fault = if dimension == 0 {
            "the problem is empty: it has no unknowns".to_owned()
        } else if given != dimension {
            format!("the start has {given} values, but the problem has {dimension} unknowns")
        } else if let Some(at) = start.iter().position(|value| !value.is_finite()) {
            format!("entry {} of the start is {}", at + 1, start[at])
        } else {
            return Ok(());
        };
        Err(Error::Invalid(fault))
    }
}

/// Gives a `problem` the factors of an `earlier` one, whose matrices must be the same.
pub fn keep_factors(problem: &mut Problem<'_>, earlier: &Problem<'_>) {
    problem.kept = earlier.kept.reused();
}

//! The objective f + g.

use ndarray::Array1;
use pit_core::support::{Scratch, add_scaled, dot};

use crate::prox::Separable;
use crate::{Error, Hessian, Proximable, Smooth};

/// The objective `f(u) + g(u)`.
pub struct Problem<'a> {
    smooth: Box<dyn Smooth + 'a>,
    proximable: Option<Box<dyn Proximable + 'a>>,
}

impl<'a> Problem<'a> {
    /// The problem with g = 0.
    pub fn new(smooth: impl Smooth + 'a) -> Self {
        Self { smooth: Box::new(smooth), proximable: None }
    }

    /// Sets g. To combine bounds and l1, use [`Separable::and`].
    pub fn plus(self, term: impl Proximable + 'a) -> Result<Self, Error> {
        if self.proximable.is_some() {
            return Err(Error::Invalid("the problem has a proximable term already".to_owned()));
        }
        term.check(self.dimension())?;
        if term.separable().is_some_and(Separable::is_zero) {
            return Ok(self);
        }
        Ok(Self { proximable: Some(Box::new(term)), ..self })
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

    /// f + g at `point`, which must have [`dimension`](Self::dimension) values.
    pub fn objective(&self, point: &[f64]) -> f64 {
        self.smooth.value(point) + self.proximable().map_or(0.0, |term| term.value(point))
    }

    /// The generalised gradient `G(u) = (u − prox_{sg}(u − s∇f(u)))/s`, zero at a minimiser.
    pub fn generalised_gradient(&self, point: &[f64], step_size: f64) -> Array1<f64> {
        let mut gradient = self.gradient(point);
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
        gradient.into()
    }

    pub(crate) fn gradient(&self, point: &[f64]) -> Vec<f64> {
        let mut gradient = vec![0.0; point.len()];
        self.smooth.gradient(point, &mut gradient);
        gradient
    }

    pub(crate) fn separable(&self) -> Option<&Separable> {
        self.proximable()?.separable()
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

    /// Whether the gradient is affine and there is no g.
    pub(crate) fn is_linear(&self) -> bool {
        self.is_quadratic() && self.proximable.is_none()
    }

    /// The objective at `to` less that at `from`. Subtracting two values would lose the digits
    /// that matter near a minimiser, so small changes come from the gradients.
    pub(crate) fn change(&self, from: &[f64], to: &[f64]) -> f64 {
        let own = match (self.separable(), self.proximable()) {
            (Some(pieces), _) => {
                let change =
                    |at: usize| pieces.piece(at).cost(to[at]) - pieces.piece(at).cost(from[at]);
                (0..from.len()).map(change).sum()
            }
            (None, Some(term)) => term.value(to) - term.value(from),
            (None, None) => 0.0,
        };
        if !self.is_quadratic() {
            let (before, after) = (self.smooth.value(from), self.smooth.value(to));
            if !after.is_finite() || (after - before).abs() > 1e-11 * before.abs() {
                return after - before + own;
            }
        }
        let mut step = Scratch::copy_of(to);
        add_scaled(&mut step, -1.0, from);
        0.5 * (dot(&self.gradient(from), &step) + dot(&self.gradient(to), &step)) + own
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

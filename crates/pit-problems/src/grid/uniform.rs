//! A uniform grid, and the spectrum of its Laplacian.

use std::f64::consts::PI;

use pit_data::internal::check_finite;
use pit_data::{Error, LARGEST_DIMENSION};
use pit_optim::structure::Coupling;
use pit_optim::{Facts, Hessian};

/// The interior points of a line, square or cube. The first axis varies fastest in a vector.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Grid {
    pub(super) side: usize,
    pub(super) axes: usize,
    length: f64,
}

impl Grid {
    /// `side` points along each of `axes` axes of this `length`.
    pub fn new(side: usize, axes: usize, length: f64) -> Result<Self, Error> {
        let fault = if !(1..=3).contains(&axes) {
            format!("a grid has 1, 2 or 3 dimensions, not {axes}")
        } else if side == 0 {
            "the grid is empty: n must be at least 1, not 0".to_owned()
        } else if side.checked_pow(axes as u32).is_none_or(|points| points > LARGEST_DIMENSION) {
            format!(
                "a grid of {side}^{axes} points is too large: the limit is {LARGEST_DIMENSION} unknowns"
            )
        } else if !(1e-100..=1e100).contains(&length) {
            format!("a grid's length must lie between 1e-100 and 1e100, not {length}")
        } else {
            return Ok(Self { side, axes, length });
        };
        Err(Error::Invalid(fault))
    }

    /// Points along one axis.
    pub fn side(&self) -> usize {
        self.side
    }

    /// The number of dimensions.
    pub fn axes(&self) -> usize {
        self.axes
    }

    /// All points.
    pub fn points(&self) -> usize {
        self.side.pow(self.axes as u32)
    }

    /// The distance h between points.
    pub fn spacing(&self) -> f64 {
        self.length / (self.side + 1) as f64
    }

    /// A point's place along each axis, from 0.
    pub(super) fn places(&self, point: usize, axes: usize) -> impl Iterator<Item = usize> + use<> {
        let side = self.side;
        (0..axes as u32).map(move |axis| point / side.pow(axis) % side)
    }

    /// The grid with half as many points along each axis, if that leaves any.
    pub(super) fn halved(&self) -> Option<Self> {
        (self.side > 1).then_some(Self { side: self.side / 2, ..*self })
    }

    /// The finest grid, this one at most, whose Laplacian has no eigenvalue above `limit`, or else a single point.
    pub(super) fn within(&self, limit: f64) -> Self {
        let grid = |side| Self { side, ..*self };
        let stable = (2..=self.side).take_while(|&side| grid(side).largest_eigenvalue() <= limit);
        grid(stable.last().unwrap_or(1))
    }

    /// The grid of the same box that has so many `points`.
    pub(super) fn with_points(&self, points: usize) -> Self {
        Self { side: (points as f64).powf(1.0 / self.axes as f64).round() as usize, ..*self }
    }

    /// The Laplacian's diagonal entry.
    pub(super) fn diagonal(&self) -> f64 {
        2.0 * self.axes as f64 * self.spacing().powi(-2)
    }

    /// Lists a `point`'s neighbours in the Laplacian, and returns its diagonal entry.
    pub(super) fn couplings(&self, point: usize, found: &mut Vec<Coupling>) -> f64 {
        let coupling = |to| Coupling::new(to, self.spacing().powi(-2));
        for (place, axis) in self.places(point, self.axes).zip(0..) {
            let stride = self.side.pow(axis);
            found.extend((place > 0).then(|| coupling(point - stride)));
            found.extend((place + 1 < self.side).then(|| coupling(point + stride)));
        }
        self.diagonal()
    }

    /// Eigenvalue number `mode`, from 0, of the Laplacian along one axis.
    pub(super) fn eigenvalue(&self, mode: usize) -> f64 {
        (2.0 * ((mode + 1) as f64 * PI / (2 * (self.side + 1)) as f64).sin() / self.spacing())
            .powi(2)
    }

    /// The eigenvalues of the Laplacian along the first `axes` axes, in the sine transform's order.
    pub(super) fn eigenvalues(&self, axes: usize) -> Vec<f64> {
        let line: Vec<f64> = (0..self.side).map(|mode| self.eigenvalue(mode)).collect();
        let sum = |point| self.places(point, axes).map(|mode| line[mode]).sum();
        (0..self.side.pow(axes as u32)).map(sum).collect()
    }

    pub(super) fn least_eigenvalue(&self) -> f64 {
        self.axes as f64 * self.eigenvalue(0)
    }

    pub(super) fn largest_eigenvalue(&self) -> f64 {
        self.axes as f64 * self.eigenvalue(self.side - 1)
    }

    pub(super) fn facts(&self, hessian: Hessian) -> Facts {
        let mut facts = Facts::default();
        (facts.hessian, facts.well_posed) = (hessian, true);
        facts.strong_convexity = Some(self.least_eigenvalue());
        facts
    }

    pub(super) fn check(&self, name: &str, values: &[f64]) -> Result<(), Error> {
        if values.len() != self.points() {
            let (given, points) = (values.len(), self.points());
            return Err(Error::Invalid(format!(
                "{name} has {given} values, but the grid has {points} points"
            )));
        }
        check_finite(name, values)
    }
}

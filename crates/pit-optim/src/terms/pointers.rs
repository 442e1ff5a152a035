//! A reference to a term, or a box of one, is a term too.

use std::sync::Arc;

use pit_core::{Error, EventFunctions};
use pit_linalg::{Curvature, LinearOperator};

use super::form::QuadraticForm;
use super::kernel::Kernel;
use super::prox::{Conic, Proximable, Separable};
use super::smooth::{Facts, LinearModel, MatrixTerm, Mesh, Multilevel, Samples, Smooth};

macro_rules! forward_smooth {
    ($($pointer:ty),*) => {$(
        impl<T: Smooth + ?Sized> Smooth for $pointer {
            fn dimension(&self) -> usize {
                T::dimension(self)
            }

            fn value(&self, point: &[f64]) -> f64 {
                T::value(self, point)
            }

            fn gradient(&self, point: &[f64], gradient: &mut [f64]) {
                T::gradient(self, point, gradient);
            }

            fn lipschitz(&self) -> Option<f64> {
                T::lipschitz(self)
            }

            fn facts(&self) -> Facts {
                T::facts(self)
            }

            fn curvature(&self, point: &[f64]) -> Option<Arc<dyn Curvature>> {
                T::curvature(self, point)
            }

            fn kernel(&self, step_size: f64, prox: Option<&Separable>) -> Option<Box<dyn Kernel>> {
                T::kernel(self, step_size, prox)
            }

            fn samples(&self) -> Option<&dyn Samples> {
                T::samples(self)
            }

            fn no_minimiser(&self, point: &[f64]) -> Option<String> {
                T::no_minimiser(self, point)
            }

            fn hessian(&self, point: &[f64]) -> Option<Box<dyn LinearOperator + '_>> {
                T::hessian(self, point)
            }

            fn event_functions(&self) -> Option<&dyn EventFunctions> {
                T::event_functions(self)
            }

            fn matrix(&self) -> Option<&dyn MatrixTerm> {
                T::matrix(self)
            }

            fn multilevel(&self) -> Option<&dyn Multilevel> {
                T::multilevel(self)
            }

            fn mesh(&self) -> Option<&dyn Mesh> {
                T::mesh(self)
            }

            fn linear_model(&self) -> Option<&dyn LinearModel> {
                T::linear_model(self)
            }

            fn quadratic_form(&self) -> Option<QuadraticForm<'_>> {
                T::quadratic_form(self)
            }

            fn with_rhs(&self, rhs: &[f64]) -> Option<Box<dyn Smooth>> {
                T::with_rhs(self, rhs)
            }
        }
    )*};
}

macro_rules! forward_proximable {
    ($($pointer:ty),*) => {$(
        impl<T: Proximable + ?Sized> Proximable for $pointer {
            fn value(&self, point: &[f64]) -> f64 {
                T::value(self, point)
            }

            fn prox(&self, length: f64, point: &mut [f64]) {
                T::prox(self, length, point);
            }

            fn check(&self, dimension: usize) -> Result<(), Error> {
                T::check(self, dimension)
            }

            fn separable(&self) -> Option<&Separable> {
                T::separable(self)
            }

            fn conic(&self) -> Option<Conic> {
                T::conic(self)
            }
        }
    )*};
}

forward_smooth!(&T, Box<T>, Arc<T>);
forward_proximable!(&T, Box<T>, Arc<T>);

//! The eigenbasis of any Hessian that is small enough to hold densely.

use faer::Mat;

use super::decompose;
use super::mask::free_list;
use crate::costs::{MOST_MODAL_UNKNOWNS, MOST_MODES};
use crate::curvature::{Curvature, Modes};
use crate::scratch::Scratch;
use crate::vector::{add_scaled, dot};

/// The eigenvalues and eigenvectors of a Hessian, or of a part of it.
pub struct Eigenbasis {
    /// Padded with zeros to the whole dimension.
    values: Vec<f64>,
    vectors: Mat<f64>,
    /// The coordinates that the vectors' rows stand for.
    kept: Vec<usize>,
}

impl Eigenbasis {
    /// Those of the part on the `free` coordinates, unless that is too large.
    pub fn of(
        curvature: &dyn Curvature,
        dimension: usize,
        free: Option<&[bool]>,
    ) -> Option<Box<dyn Modes>> {
        let kept = free_list(dimension, free);
        if kept.len() > MOST_MODES || dimension > MOST_MODAL_UNKNOWNS {
            return None;
        }
        let mut matrix = Mat::zeros(kept.len(), kept.len());
        let (mut unit, mut column) = (vec![0.0; dimension], vec![0.0; dimension]);
        for (place, &at) in kept.iter().enumerate() {
            unit[at] = 1.0;
            curvature.apply(&unit, &mut column);
            unit[at] = 0.0;
            matrix
                .col_as_slice_mut(place)
                .iter_mut()
                .zip(&kept)
                .for_each(|(entry, &row)| *entry = column[row]);
        }
        // The eigensolver's tolerances are for entries of about 1. A power of two rounds nothing.
        let unit = Some(matrix.norm_max().log2().round().exp2())
            .filter(|unit| unit.is_normal())
            .unwrap_or(1.0);
        let (mut values, vectors) = if kept.is_empty() {
            (Vec::new(), matrix)
        } else {
            decompose::eigenpairs(&(matrix / unit))?
        };
        values.iter_mut().for_each(|value| *value *= unit);
        values.resize(dimension, 0.0);
        Some(Box::new(Self { values, vectors, kept }))
    }
}

/// Each basis vector is read once for all the stacked vectors.
impl Modes for Eigenbasis {
    fn eigenvalues(&self) -> &[f64] {
        &self.values
    }

    fn analyse(&self, vectors: &mut [f64]) {
        let (n, size) = (self.values.len(), self.kept.len());
        let mut parts = Scratch::new(vectors.len());
        for (part, vector) in parts.chunks_exact_mut(n).zip(vectors.chunks_exact(n)) {
            part.iter_mut().zip(&self.kept).for_each(|(value, &at)| *value = vector[at]);
        }
        vectors.fill(0.0);
        for mode in 0..size {
            for (part, vector) in parts.chunks_exact(n).zip(vectors.chunks_exact_mut(n)) {
                vector[mode] = dot(self.vectors.col_as_slice(mode), &part[..size]);
            }
        }
    }

    fn synthesise(&self, coefficients: &mut [f64]) {
        let n = self.values.len();
        let mut parts = Scratch::zeros(coefficients.len());
        for mode in 0..self.kept.len() {
            for (part, vector) in parts.chunks_exact_mut(n).zip(coefficients.chunks_exact(n)) {
                add_scaled(part, vector[mode], self.vectors.col_as_slice(mode));
            }
        }
        coefficients.fill(0.0);
        for (part, vector) in parts.chunks_exact(n).zip(coefficients.chunks_exact_mut(n)) {
            part.iter().zip(&self.kept).for_each(|(value, &at)| vector[at] = *value);
        }
    }
}

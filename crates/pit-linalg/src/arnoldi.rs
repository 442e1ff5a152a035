//! Arnoldi's method (Quart. Appl. Math. 9, 1951): a basis V of the Krylov space of an operator A, and the Hessenberg
//! matrix H with `AV = VH`, where V has one more vector on the right side. It uses modified Gram-Schmidt.
//!
//! A symmetric operator needs only the last two vectors, until rounding lets the others back in. So a pass over all
//! vectors that finds nothing is repeated only now and then (Grcar's periodic reorthogonalisation, 1981). The relation
//! above holds either way.

use serde::{Deserialize, Serialize};

use crate::basis::{add_combinations, normalise, orthogonalise};
use crate::vector::{add_scaled, norm};

/// A pass has found nothing if the older vectors hold less than this share of a product. That is above the error of a
/// finite difference, and too little to slow convergence.
const NEGLIGIBLE: f64 = 1e-5;
/// After two such passes in a row, this many are left out.
const SKIPPED: usize = 6;
/// Passes over vectors as short as this cost next to nothing, and the basis may come to span the whole space.
const SHORT: usize = 256;
/// A product is orthogonalised again if what is left of it is less than this share of what the older vectors have taken
/// (Daniel, Gragg, Kaufman and Stewart, Math. Comp. 30, 1976), or than the second share of what all have.
const CANCELLED: (f64, f64) = (0.5, 1e-3);

/// The basis and the Hessenberg matrix.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Arnoldi {
    vectors: Vec<Vec<f64>>,
    /// Column j has j + 2 entries.
    columns: Vec<Vec<f64>>,
    start_norm: f64,
    /// The vectors since the last pass that found something.
    quiet: usize,
    /// The vectors of an earlier basis, whose memory is used again.
    #[serde(skip)]
    spare: Vec<Vec<f64>>,
}

impl Arnoldi {
    /// Begins a new basis, whose first vector points along `start`.
    pub fn restart(&mut self, start: &[f64]) {
        self.spare.append(&mut self.vectors);
        self.columns.clear();
        self.quiet = 0;
        let mut first = self.spare_vector(start.len());
        first.copy_from_slice(start);
        self.start_norm = normalise(&mut first);
        self.vectors.push(first);
    }

    fn spare_vector(&mut self, dimension: usize) -> Vec<f64> {
        let spare = self.spare.pop().filter(|vector| vector.len() == dimension);
        spare.unwrap_or_else(|| vec![0.0; dimension])
    }

    /// The norm of the start.
    pub fn start_norm(&self) -> f64 {
        self.start_norm
    }

    /// The columns of H, one for each product so far.
    pub fn columns(&self) -> &[Vec<f64>] {
        &self.columns
    }

    /// The vector that the next product is taken with.
    pub fn last_vector(&self) -> &[f64] {
        &self.vectors[self.columns.len()]
    }

    /// Whether no further product can add to the space: it is invariant, or a product was not finite.
    pub fn is_complete(&self) -> bool {
        let last = self.columns.last().map_or(self.start_norm, |column| column[column.len() - 1]);
        !last.is_normal() || self.columns.len() == self.vectors[0].len()
    }

    /// Adds a vector. `apply(vector, product)` writes A times the last one.
    pub fn extend<E>(
        &mut self,
        apply: impl FnOnce(&[f64], &mut [f64]) -> Result<(), E>,
    ) -> Result<(), E> {
        let (count, dimension) = (self.vectors.len(), self.vectors[0].len());
        let mut product = self.spare_vector(dimension);
        apply(self.last_vector(), &mut product)?;
        let is_skipped = dimension > SHORT && self.quiet % (SKIPPED + 2) >= 2;
        let (recent, mut column) = (count.saturating_sub(2), vec![0.0; count]);
        let first = if is_skipped { recent } else { 0 };
        orthogonalise(&mut product, &self.vectors[first..], &mut column[first..]);
        let (left, taken) = (norm(&product), norm(&column));
        let older = norm(&column[..recent]);
        if left < CANCELLED.0 * older || left < CANCELLED.1 * taken {
            orthogonalise(&mut product, &self.vectors, &mut column);
        }
        let is_quiet = recent > 0 && older <= NEGLIGIBLE * left.hypot(taken);
        self.quiet = if is_quiet { self.quiet + 1 } else { 0 };
        column.push(normalise(&mut product));
        self.columns.push(column);
        self.vectors.push(product);
        Ok(())
    }

    /// H times `coordinates`, which has one entry more.
    pub fn hessenberg_times(&self, coordinates: &[f64]) -> Vec<f64> {
        let mut product = vec![0.0; coordinates.len() + 1];
        for (column, &coordinate) in self.columns.iter().zip(coordinates) {
            add_scaled(&mut product, coordinate, column);
        }
        product
    }

    /// Adds V times `coordinates` to `sum`.
    pub fn add_combination(&self, coordinates: &[f64], sum: &mut [f64]) {
        self.add_combinations(&mut [(coordinates, sum)]);
    }

    /// The same for several, for which the basis is read once.
    pub fn add_combinations(&self, combinations: &mut [(&[f64], &mut [f64])]) {
        add_combinations(&self.vectors, combinations);
    }
}

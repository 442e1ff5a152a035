//! A term h(Ku) as the user has stated it.

use std::sync::Arc;

use pit_core::Fingerprint;
use pit_core::support::{Random, Scratch};
use pit_data::internal::MatrixExt;
use pit_data::{Error, Matrix};
use pit_linalg::internal::{check_transpose, entries_of};
use pit_optim::{LinearMap, Proximable};

/// A matrix K, and the term on its rows.
pub struct Rows {
    /// It acts on the unknowns in the user's units. In a regression it may leave out the intercept.
    pub matrix: Arc<dyn LinearMap>,
    /// Its sides, or any other term.
    pub term: Arc<dyn Proximable>,
}

/// The entries of an operator, if it is so small that they are worth their products.
pub fn explicit_matrix(map: &dyn LinearMap) -> Result<Option<Matrix>, Error> {
    let refusal = |cause| Error::Invalid(format!("the operator does not serve: {cause}"));
    check_transpose(map).map_err(refusal)?;
    Ok(entries_of(map).map_err(refusal)?.map(Matrix::from_csr))
}

/// Tells maps apart by their products with a random vector.
pub(crate) fn fingerprint_map(map: &dyn LinearMap, key: &mut Fingerprint) {
    let (rows, columns) = map.shape();
    let mut product = vec![0.0; rows];
    map.multiply(&Random::new(0, 0).probe(columns), &mut product);
    // The last bits of a user's products may depend on the machine.
    key.values(&Vec::from_iter(
        product.iter().map(|value| f64::from_bits(value.to_bits() >> 24 << 24)),
    ));
}

/// Tells terms on so many `values` apart: by their pieces or cones, or else by their prox of a random vector.
pub(crate) fn fingerprint_term(term: &dyn Proximable, values: usize, key: &mut Fingerprint) {
    let mut point = Random::new(0, 1).probe(values);
    term.prox(1.0, &mut point);
    key.text(&format!("{:?} {:?}", term.separable(), term.conic())).values(&point);
}

/// A map on the first of the unknowns, each divided by its scale.
pub(crate) struct InUnits {
    pub(crate) map: Arc<dyn LinearMap>,
    /// One for each unknown.
    pub(crate) scales: Vec<f64>,
}

impl LinearMap for InUnits {
    fn shape(&self) -> (usize, usize) {
        (self.map.shape().0, self.scales.len())
    }

    fn multiply(&self, vector: &[f64], product: &mut [f64]) {
        let mut users = Scratch::copy_of(&vector[..self.map.shape().1]);
        users.iter_mut().zip(&self.scales).for_each(|(value, scale)| *value /= scale);
        self.map.multiply(&users, product);
    }

    fn multiply_transposed(&self, vector: &[f64], product: &mut [f64]) {
        product.fill(0.0);
        self.map.multiply_transposed(vector, &mut product[..self.map.shape().1]);
        product.iter_mut().zip(&self.scales).for_each(|(value, scale)| *value /= scale);
    }

    fn append_row(&self, row: usize, entries: &mut Vec<(usize, f64)>) -> bool {
        let first = entries.len();
        let is_known = self.map.append_row(row, entries);
        entries[first..].iter_mut().for_each(|(at, value)| *value /= self.scales[*at]);
        is_known
    }
}

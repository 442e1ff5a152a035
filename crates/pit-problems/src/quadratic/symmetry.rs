//! Making a user's matrix symmetric, if it nearly is.

use pit_data::Error;
use pit_linalg::internal::Csr;

/// Mirrored entries may differ by this share: one unit in the last of 6 digits.
const SAVED_PRECISION: f64 = 1e-5;
/// A share that double precision explains, and that needs no note.
const ROUNDING: f64 = 1e-12;

/// How much the entry (i, j) differs from its mirror image, as a share of what its rounding scales
/// with. An entry that came from a sum is rounded like its two diagonal entries; but one huge
/// diagonal, which sets a boundary value, excuses no more than a hundredth of the entry.
fn defect(matrix: &Csr, i: usize, j: usize) -> f64 {
    let (value, mirrored) = (matrix.get(i, j), matrix.get(j, i));
    let (first, second) = (matrix.get(i, i).abs(), matrix.get(j, j).abs());
    let entry = value.abs().max(mirrored.abs());
    let summed = (first.sqrt() * second.sqrt()).min(first.min(second).max(1e3 * entry));
    (value - mirrored).abs() / entry.max(summed)
}

/// The mean of the matrix and its transpose, with a note if they differ by more than rounding.
pub(crate) fn symmetrised(matrix: Csr) -> Result<(Csr, Option<String>), Error> {
    let mirror = matrix.transposed();
    if mirror == matrix {
        return Ok((matrix, None));
    }
    let defects = matrix.entries().map(|(i, j, _)| (defect(&matrix, i, j), i, j));
    let (worst, i, j) =
        defects.fold((0.0, 0, 0), |top, next| if next.0 > top.0 { next } else { top });
    let finding = format!(
        "entry ({}, {}) is {:?}, but ({1}, {0}) is {:?}, a relative difference of {worst:.1e}",
        i + 1,
        j + 1,
        matrix.get(i, j),
        matrix.get(j, i)
    );
    if worst > SAVED_PRECISION * (1.0 + 1e-9) {
        let one_sided =
            matrix.entries().all(|(i, j, _)| i >= j) || matrix.entries().all(|(i, j, _)| i <= j);
        let hint = if one_sided {
            "; only one triangle is stored, so store both or mark the file `symmetric`"
        } else {
            ""
        };
        return Err(Error::Invalid(format!("the matrix is not symmetric: {finding}{hint}")));
    }
    let note = (worst > ROUNDING).then(|| {
        format!(
            "the matrix is symmetric only to the precision it was saved in, and was averaged with its \
             transpose: {finding}"
        )
    });
    let halves = matrix.entries().chain(mirror.entries()).map(|(i, j, value)| (i, j, 0.5 * value));
    Ok((Csr::from_entries(matrix.rows(), matrix.rows(), halves.collect()), note))
}

//! GMRES for `Ax = b` (Saad and Schultz, SIAM J. Sci. Stat. Comput. 7, 1986), without restarts.

use crate::arnoldi::Arnoldi;
use crate::vector::add_scaled;

/// What [`gmres`] has found.
pub struct GmresSolution {
    /// x.
    pub solution: Vec<f64>,
    /// `b − Ax`.
    pub residual: Vec<f64>,
}

/// Takes products `apply(vector, product)` until the residual's norm is at most the `goal`: at least one, and at `most`
/// so many. The basis is built in `arnoldi`.
pub fn gmres<E>(
    arnoldi: &mut Arnoldi,
    right_side: &[f64],
    (goal, most): (f64, usize),
    mut apply: impl FnMut(&[f64], &mut [f64]) -> Result<(), E>,
) -> Result<GmresSolution, E> {
    arnoldi.restart(right_side);
    // Givens rotations make H triangular, and turn the right side with it.
    let mut rotations: Vec<(f64, f64)> = Vec::new();
    let mut triangle: Vec<Vec<f64>> = Vec::new();
    let mut turned = vec![arnoldi.start_norm()];
    while !arnoldi.is_complete() && triangle.len() < most {
        arnoldi.extend(&mut apply)?;
        let last = triangle.len();
        let mut column = arnoldi.columns()[last].clone();
        rotate(&rotations, &mut column);
        let diagonal = column[last].hypot(column[last + 1]);
        let (cosine, sine) = (column[last] / diagonal, column[last + 1] / diagonal);
        column[last] = diagonal;
        rotations.push((cosine, sine));
        triangle.push(column);
        turned.push(-sine * turned[last]);
        turned[last] *= cosine;
        if turned[last + 1].abs() <= goal {
            break;
        }
    }
    let coordinates = substitute(&triangle, turned);
    let mut image = arnoldi.hessenberg_times(&coordinates);
    image.iter_mut().for_each(|value| *value = -*value);
    let (mut solution, mut residual) = (vec![0.0; right_side.len()], right_side.to_vec());
    arnoldi.add_combinations(&mut [(&coordinates, &mut solution), (&image, &mut residual)]);
    Ok(GmresSolution { solution, residual })
}

/// Applies the `rotations`, each a cosine and a sine, to one pair of neighbours after another.
fn rotate(rotations: &[(f64, f64)], column: &mut [f64]) {
    for (row, &(cosine, sine)) in rotations.iter().enumerate() {
        let (upper, lower) = (column[row], column[row + 1]);
        column[row] = cosine * upper + sine * lower;
        column[row + 1] = cosine * lower - sine * upper;
    }
}

/// Solves with the upper triangular matrix that has these `columns`.
fn substitute(columns: &[Vec<f64>], mut values: Vec<f64>) -> Vec<f64> {
    values.truncate(columns.len());
    for (row, column) in columns.iter().enumerate().rev() {
        let value = values[row] / column[row];
        values[row] = value;
        add_scaled(&mut values[..row], -value, column);
    }
    values
}

#[cfg(test)]
mod tests {
    use std::convert::Infallible;

    use super::*;
    use crate::random::Random;
    use crate::vector::{distance, norm};

    /// Diffusion with a drift, which is symmetric without one.
    fn apply(drift: f64, vector: &[f64], product: &mut [f64]) {
        let at = |place: usize| vector.get(place).copied().unwrap_or(0.0);
        for (place, value) in product.iter_mut().enumerate() {
            let (left, right) = (at(place.wrapping_sub(1)), at(place + 1));
            *value = 2.1 * at(place) - (1.0 + drift) * left - (1.0 - drift) * right;
        }
    }

    #[test]
    fn it_finds_a_planted_solution_and_tells_its_residual() {
        let arnoldi = &mut Arnoldi::default();
        for (dimension, drift) in [(1, 0.0), (7, 0.5), (600, 0.0), (600, 0.02)] {
            let planted = Random::new(0, 0).probe(dimension);
            let [mut right_side, mut image] = [(); 2].map(|()| vec![0.0; dimension]);
            apply(drift, &planted, &mut right_side);
            let Ok(found) = gmres(arnoldi, &right_side, (1e-8, 120), |vector, product| {
                apply(drift, vector, product);
                Ok::<_, Infallible>(())
            });
            apply(drift, &found.solution, &mut image);
            add_scaled(&mut image, 1.0, &found.residual);
            assert!(norm(&found.residual) < 2e-8 && distance(&image, &right_side) < 1e-12);
            assert!(distance(&found.solution, &planted) < 1e-6, "{dimension} {drift}");
        }
    }
}

//! A matrix as `QHQᵀ`, where H has one subdiagonal. A solve with any shift then takes n² operations, and no factor
//! (Enright, ACM Trans. Math. Softw. 4, 1978).

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::evd::hessenberg::{hessenberg_in_place, hessenberg_in_place_scratch};
use faer::linalg::householder::{
    apply_block_householder_sequence_on_the_right_in_place_scratch as reflection_scratch,
    apply_block_householder_sequence_on_the_right_in_place_with_conj as reflect,
};
use faer::linalg::qr::no_pivoting::factor::recommended_block_size;
use faer::{Conj, Mat, Par, c64};

use crate::support::vectorize;

pub(super) struct Hessenberg {
    /// Q, which is orthogonal.
    pub(super) basis: Mat<f64>,
    /// H. What lies below its subdiagonal has no meaning.
    form: Mat<f64>,
}

impl Hessenberg {
    pub(super) fn of(matrix: &Mat<f64>) -> Self {
        let (n, mut form) = (matrix.nrows(), matrix.clone());
        let (mut basis, rest) = (Mat::identity(n, n), n - 1);
        if rest > 0 {
            let block = recommended_block_size::<f64>(rest, rest);
            let mut blocks = Mat::zeros(block, rest);
            let room = hessenberg_in_place_scratch::<f64>(n, block, Par::Seq, Default::default());
            let mut room = MemBuffer::new(room.or(reflection_scratch::<f64>(rest, block, rest)));
            let stack = MemStack::new(&mut room);
            hessenberg_in_place(
                form.as_mut(),
                blocks.as_mut(),
                Par::Seq,
                stack,
                Default::default(),
            );
            let (reflections, turned) =
                (form.submatrix(1, 0, rest, rest), basis.submatrix_mut(1, 1, rest, rest));
            reflect(reflections, blocks.as_ref(), Conj::No, turned, Par::Seq, stack);
        }
        Self { basis, form }
    }

    /// Solves `(H − shift·I)x = b` in place, for the real and the imaginary parts of b.
    ///
    /// From the last row up, it eliminates the subdiagonal between two columns, the larger being the
    /// pivot. That one is used at once, so only the other is kept.
    pub(super) fn solve(&self, shift: c64, [real, imaginary]: [&mut [f64]; 2]) {
        let last = real.len() - 1;
        let mut kept = [self.form.col_as_slice(last).to_vec(), vec![0.0; last + 1]];
        add(&mut kept, last, -shift);
        let (mut solution, mut eliminations) = (Vec::new(), Vec::new());
        for row in (1..=last).rev() {
            let column = self.form.col_as_slice(row - 1);
            let (ours, theirs) = (c64::new(kept[0][row], kept[1][row]), c64::from(column[row]));
            let swapped = theirs.l1_norm() > ours.l1_norm();
            let (pivot, other) = if swapped { (theirs, ours) } else { (ours, theirs) };
            let (value, ratio) = (c64::new(real[row], imaginary[row]) / pivot, other / pivot);
            // The weights of the kept column and of the next: in the new kept one, and in what b loses.
            let (one, zero) = (c64::ONE, c64::ZERO);
            let (mix, loss) = if swapped {
                ([one, -ratio], [zero, value])
            } else {
                ([-ratio, one], [value, zero])
            };
            let [kept_real, kept_imaginary] = &mut kept;
            vectorize(
                #[inline(always)]
                || {
                    eliminate(
                        &column[..row],
                        [mix, loss],
                        kept_real,
                        kept_imaginary,
                        real,
                        imaginary,
                    )
                },
            );
            add(&mut kept, row - 1, -shift * mix[1]);
            add(&mut [&mut *real, &mut *imaginary], row - 1, shift * loss[1]);
            solution.push(value);
            eliminations.push((ratio, swapped));
        }
        solution.push(c64::new(real[0], imaginary[0]) / c64::new(kept[0][0], kept[1][0]));
        solution.reverse();
        for (row, &(ratio, swapped)) in (1..).zip(eliminations.iter().rev()) {
            let before = solution[row - 1];
            solution[row] -= ratio * before;
            if swapped {
                solution.swap(row - 1, row);
            }
        }
        for (at, value) in solution.iter().enumerate() {
            (real[at], imaginary[at]) = (value.re, value.im);
        }
    }
}

/// One pass over a `column`. The slices are arguments of their own, so that it vectorises.
#[inline(always)]
fn eliminate(
    column: &[f64],
    [mix, loss]: [[c64; 2]; 2],
    kept_real: &mut [f64],
    kept_imaginary: &mut [f64],
    real: &mut [f64],
    imaginary: &mut [f64],
) {
    let (kept, rhs) = (kept_real.iter_mut().zip(kept_imaginary), real.iter_mut().zip(imaginary));
    for ((kept, rhs), &entry) in kept.zip(rhs).zip(column) {
        let old = c64::new(*kept.0, *kept.1);
        let (new, lost) = (mix[0] * old + mix[1] * entry, loss[0] * old + loss[1] * entry);
        (*kept.0, *kept.1) = (new.re, new.im);
        *rhs.0 -= lost.re;
        *rhs.1 -= lost.im;
    }
}

fn add(parts: &mut [impl AsMut<[f64]>; 2], at: usize, value: c64) {
    parts[0].as_mut()[at] += value.re;
    parts[1].as_mut()[at] += value.im;
}

#[cfg(test)]
mod tests {
    use faer::linalg::solvers::Solve;

    use super::*;
    use crate::support::Random;

    #[test]
    fn a_shifted_solve_equals_a_dense_one() {
        // The last size takes the blocked reduction.
        for (n, scale) in [(1, 1.0), (2, 1.0), (3, 0.0), (7, 1e-3), (40, 1.0), (260, 10.0)] {
            let mut random = Random::new(0, n as u64);
            let mut drawn = |columns| Mat::from_fn(n, columns, |_, _| random.uniform() - 0.5);
            let (matrix, rhs, shift) = (scale * drawn(n), drawn(2), c64::new(0.1, 0.3));
            let shifted = Mat::from_fn(n, n, |i, j| matrix[(i, j)] - shift * f64::from(i == j));
            let joined = |parts: &Mat<f64>| {
                Mat::from_fn(n, 1, |i, _| c64::new(parts[(i, 0)], parts[(i, 1)]))
            };
            let expected = shifted.partial_piv_lu().solve(joined(&rhs));

            let reduced = Hessenberg::of(&matrix);
            let turned = reduced.basis.transpose() * &rhs;
            let mut parts = [0, 1].map(|part| turned.col_as_slice(part).to_vec());
            reduced.solve(shift, parts.each_mut().map(|part| &mut part[..]));
            let found = &reduced.basis * Mat::from_fn(n, 2, |i, part| parts[part][i]);
            assert!((joined(&found) - &expected).norm_l2() < 1e-11 * expected.norm_l2(), "{n}");
        }
    }
}

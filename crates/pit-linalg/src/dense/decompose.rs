//! Cholesky and eigenvalue decompositions, by faer or by LAPACK. Both read the lower triangle.

#[cfg(not(any(feature = "openblas-static", feature = "openblas-system")))]
mod backend {
    use faer::dyn_stack::{MemBuffer, MemStack};
    use faer::linalg::cholesky::llt::factor::{cholesky_in_place, cholesky_in_place_scratch};
    use faer::{Mat, Par, Side};

    /// The Cholesky factor in the lower triangle, if the matrix is positive definite.
    pub(crate) fn cholesky(mut matrix: Mat<f64>) -> Option<Mat<f64>> {
        let mut buffer = MemBuffer::new(cholesky_in_place_scratch::<f64>(
            matrix.nrows(),
            Par::Seq,
            Default::default(),
        ));
        cholesky_in_place(
            matrix.as_mut(),
            Default::default(),
            Par::Seq,
            MemStack::new(&mut buffer),
            Default::default(),
        )
        .ok()?;
        Some(matrix)
    }

    /// The eigenvalues, and the eigenvectors as columns.
    pub(crate) fn eigenpairs(matrix: &Mat<f64>) -> Option<(Vec<f64>, Mat<f64>)> {
        let pairs = matrix.self_adjoint_eigen(Side::Lower).ok()?;
        Some((pairs.S().column_vector().iter().copied().collect(), pairs.U().to_owned()))
    }
}

#[cfg(any(feature = "openblas-static", feature = "openblas-system"))]
mod backend {
    use faer::Mat;
    use ndarray::{Array2, ShapeBuilder};
    use ndarray_linalg::{CholeskyInto, EighInto, UPLO};

    fn to_array(matrix: &Mat<f64>) -> Array2<f64> {
        Array2::from_shape_fn(matrix.shape().f(), |at| matrix[at])
    }

    fn from_array(array: &Array2<f64>) -> Mat<f64> {
        Mat::from_fn(array.nrows(), array.ncols(), |row, column| array[(row, column)])
    }

    pub(crate) fn cholesky(matrix: Mat<f64>) -> Option<Mat<f64>> {
        if matrix.nrows() == 0 {
            return Some(matrix);
        }
        Some(from_array(&to_array(&matrix).cholesky_into(UPLO::Lower).ok()?))
    }

    pub(crate) fn eigenpairs(matrix: &Mat<f64>) -> Option<(Vec<f64>, Mat<f64>)> {
        let (values, vectors) = to_array(matrix).eigh_into(UPLO::Lower).ok()?;
        Some((values.to_vec(), from_array(&vectors)))
    }
}

pub(super) use backend::{cholesky, eigenpairs};

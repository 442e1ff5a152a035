//! `I + tA` for a sparse A, factored by faer with a fill-reducing order that all lengths share.

use std::cell::RefCell;
use std::sync::{Arc, OnceLock};

use faer::dyn_stack::{MemBuffer, MemStack, StackReq};
use faer::sparse::linalg::SupernodalThreshold;
use faer::sparse::linalg::cholesky::{
    CholeskySymbolicParams, LltRef, SymbolicCholesky, SymbolicCholeskyRaw,
    factorize_symbolic_cholesky,
};
use faer::sparse::{SparseColMatRef, SymbolicSparseColMatRef};
use faer::{Conj, MatMut, Par, Side};

use super::schedule::Schedule;
use crate::costs::{
    CHEAP_SPARSE_ENTRIES, CHEAP_SPARSE_FACTOR, FEASIBLE_SPARSE_FACTOR, SUPERNODAL_SPEED,
};
use crate::csr::Csr;
use crate::curvature::{Costs, Curvature, Factor, FactorError, Modes};
use crate::dense::Eigenbasis;
use crate::scratch::Scratch;

/// A sparse Hessian, with Cholesky factors that share one symbolic analysis.
pub struct SparseCurvature {
    matrix: Arc<Csr>,
    solves: Solves,
    analysis: OnceLock<Option<Analysis>>,
}

/// How many solves a factor serves.
#[derive(Clone, Copy, PartialEq)]
pub enum Solves {
    /// So few that forming the factor takes most of the time.
    Few,
    /// Enough to repay a factor that is slower to form and faster to solve with.
    Hundreds,
}

/// One triangle of A with its whole diagonal, and the structure of its factor.
struct Analysis {
    starts: Vec<u32>,
    rows: Vec<u32>,
    values: Vec<f64>,
    symbolic: Arc<SymbolicCholesky<u32>>,
    schedule: OnceLock<Option<Arc<Schedule>>>,
}

impl SparseCurvature {
    /// The analysis waits until a factor or its cost is asked for.
    pub fn new(matrix: Arc<Csr>, solves: Solves) -> Self {
        Self { matrix, solves, analysis: OnceLock::new() }
    }

    /// Absent if the factor would not even have 32-bit indices.
    fn analysis(&self) -> Option<&Analysis> {
        let analyse = || {
            let n = self.matrix.rows();
            let (mut starts, mut rows, mut values) = (vec![0], Vec::new(), Vec::new());
            for column in 0..n {
                let above = self.matrix.row(column).take_while(|&(row, _)| row < column);
                for (row, value) in above.chain([(column, self.matrix.get(column, column))]) {
                    rows.push(row as u32);
                    values.push(value);
                }
                starts.push(i32::try_from(rows.len()).ok()? as u32);
            }
            let pattern = SymbolicSparseColMatRef::new_checked(n, n, &starts, None, &rows);
            // Small supernodes are quick to factor, but slow at single solves.
            let threshold = if self.solves == Solves::Few { 0.8 } else { 5.0 };
            let choices = CholeskySymbolicParams {
                supernodal_flop_ratio_threshold: SupernodalThreshold(threshold),
                ..Default::default()
            };
            let symbolic =
                factorize_symbolic_cholesky(pattern, Side::Upper, Default::default(), choices);
            Some(Analysis {
                symbolic: Arc::new(symbolic.ok()?),
                schedule: OnceLock::new(),
                starts,
                rows,
                values,
            })
        };
        self.analysis.get_or_init(analyse).as_ref()
    }
}

impl Curvature for SparseCurvature {
    fn apply(&self, vector: &[f64], product: &mut [f64]) {
        self.matrix.apply(vector, product);
    }

    fn factor(&self, length: f64, free: Option<&[bool]>) -> Result<Box<dyn Factor>, FactorError> {
        let Analysis { starts, rows, values, symbolic, schedule } =
            self.analysis().ok_or(FactorError::TooLarge)?;
        let n = self.matrix.rows();
        let mut shifted = Scratch::new(values.len());
        for column in 0..n {
            for at in starts[column] as usize..starts[column + 1] as usize {
                let coupled = free.is_none_or(|free| free[column] && free[rows[at] as usize]);
                shifted[at] = if coupled { length * values[at] } else { 0.0 };
            }
            shifted[starts[column + 1] as usize - 1] += 1.0;
        }
        let pattern = SymbolicSparseColMatRef::new_checked(n, n, starts, None, rows);
        let needed = symbolic.factorize_numeric_llt_scratch::<f64>(Par::Seq, Default::default());
        let mut buffer = MemBuffer::try_new(needed).map_err(|_| FactorError::TooLarge)?;
        let mut factor = vec![0.0; symbolic.len_val()];
        let (matrix, stack) = (SparseColMatRef::new(pattern, &shifted), MemStack::new(&mut buffer));
        symbolic
            .factorize_numeric_llt(
                &mut factor,
                matrix,
                Side::Upper,
                Default::default(),
                Par::Seq,
                stack,
                Default::default(),
            )
            .map_err(|_| FactorError::Indefinite)?;
        let scheduled = || (self.solves == Solves::Hundreds).then(|| Schedule::new(symbolic))?;
        Ok(match schedule.get_or_init(|| scheduled().map(Arc::new)) {
            Some(schedule) => schedule.factor(&factor),
            None => Box::new(SparseFactor { symbolic: symbolic.clone(), values: factor }),
        })
    }

    fn costs(&self) -> Costs {
        let entries =
            self.analysis().map_or(f64::INFINITY, |analysis| analysis.symbolic.len_val() as f64);
        let (n, nonzeros) = (self.matrix.rows() as f64, self.matrix.values.len() as f64);
        // Exact for a band, and a lower estimate for anything else.
        let multiplications = entries * entries / n;
        let mut costs = Costs {
            bytes: if multiplications <= FEASIBLE_SPARSE_FACTOR {
                8 * entries as usize
            } else {
                usize::MAX
            },
            factor: multiplications / (n + nonzeros),
            solve: 2.0 * entries / (n + nonzeros),
            refactors: false,
        };
        let is_supernodal = |analysis: &Analysis| {
            matches!(analysis.symbolic.raw(), SymbolicCholeskyRaw::Supernodal(_))
        };
        if self.solves == Solves::Few && self.analysis().is_some_and(is_supernodal) {
            costs.factor /= SUPERNODAL_SPEED;
        }
        costs.refactors = multiplications <= CHEAP_SPARSE_FACTOR && entries <= CHEAP_SPARSE_ENTRIES;
        costs
    }

    fn modes(&self, free: Option<&[bool]>) -> Option<Box<dyn Modes>> {
        Eigenbasis::of(self, self.matrix.rows(), free)
    }
}

thread_local! {
    static SOLVE_BUFFER: RefCell<MemBuffer> = RefCell::new(MemBuffer::new(StackReq::EMPTY));
}

struct SparseFactor {
    symbolic: Arc<SymbolicCholesky<u32>>,
    values: Vec<f64>,
}

impl Factor for SparseFactor {
    fn solve(&self, vectors: &mut [f64]) {
        let n = self.symbolic.nrows();
        let needed = self.symbolic.solve_in_place_scratch::<f64>(1, Par::Seq);
        SOLVE_BUFFER.with_borrow_mut(|buffer| {
            if !MemStack::new(buffer).can_hold(needed) {
                *buffer = MemBuffer::new(needed);
            }
            let (factor, stack) =
                (LltRef::new(&self.symbolic, &self.values), MemStack::new(buffer));
            for vector in vectors.chunks_exact_mut(n) {
                let rhs = MatMut::from_column_major_slice_mut(vector, n, 1);
                factor.solve_in_place_with_conj(Conj::No, rhs, Par::Seq, stack);
            }
        });
    }
}

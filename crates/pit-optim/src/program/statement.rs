//! The program in the problem's own units. Its rows are those of h, then any of g, then the equations of f.

use pit_linalg::internal::{Csr, entries_of};

use crate::terms::prox::{Conic, Piece};
use crate::terms::{LinearMap, Problem, Proximable, QuadraticForm};

/// A bound this large stands for none, as 1e20 does in most solvers. Files have that with its rounding too.
const NO_BOUND: f64 = 1e19;

#[derive(Clone)]
pub(super) struct Cone {
    pub(super) rows: Vec<usize>,
    pub(super) kind: ConeKind,
}

#[derive(Clone, Copy)]
pub(super) enum ConeKind {
    /// The norm of the rows costs this much.
    Norm(f64),
    /// It is at most this.
    Ball(f64),
    /// Their sum is this.
    Sum(f64),
}

/// All but the matrices.
#[derive(Clone, Default)]
pub(super) struct Vectors {
    pub(super) linear: Vec<f64>,
    pub(super) pieces: Vec<Piece>,
    pub(super) row_pieces: Vec<Piece>,
    pub(super) cones: Vec<Cone>,
}

pub(crate) struct Statement {
    pub(crate) hessian: Csr,
    pub(crate) rows: Csr,
    pub(super) vectors: Vectors,
}

/// The constant Hessian of a term that knows its products.
struct Hessian<'a>(&'a Problem<'a>);

impl LinearMap for Hessian<'_> {
    fn shape(&self) -> (usize, usize) {
        (self.0.dimension(), self.0.dimension())
    }

    fn multiply(&self, vector: &[f64], product: &mut [f64]) {
        match self.0.smooth().hessian(&vec![0.0; vector.len()]) {
            Some(hessian) => hessian.apply(vector, product),
            None => product.fill(f64::NAN),
        }
    }

    fn multiply_transposed(&self, vector: &[f64], product: &mut [f64]) {
        self.multiply(vector, product);
    }
}

/// That of f, or else one from the products with a constant Hessian.
pub(crate) fn quadratic_form<'a>(problem: &'a Problem<'a>) -> Option<QuadraticForm<'a>> {
    problem.smooth().quadratic_form().or_else(|| {
        let linear = || problem.gradient(&vec![0.0; problem.dimension()]);
        problem.is_quadratic().then(|| QuadraticForm::new(Hessian(problem), linear()))
    })
}

/// K, if all its entries are known.
pub(crate) fn explicit_rows(problem: &Problem<'_>, width: usize) -> Option<Csr> {
    let mut rows = Csr::with_room(width, 0);
    for block in &problem.composite.blocks {
        append(&mut rows, block.entries()?);
    }
    Some(rows)
}

fn append(rows: &mut Csr, more: &Csr) {
    (0..more.rows()).for_each(|row| rows.push_row(more.row(row)));
}

fn diagonal(size: usize, entry: impl Fn(usize) -> f64) -> Csr {
    let mut matrix = Csr::with_room(size, size);
    (0..size).for_each(|at| matrix.push_row([(at, entry(at))].into_iter()));
    matrix
}

fn fixed(value: f64) -> Piece {
    Piece { lower: value, upper: value, ..Piece::FREE }
}

/// For a value that is `scale` times the user's.
fn without_huge_bounds(piece: Piece, scale: f64) -> Piece {
    let lower = if piece.lower <= -NO_BOUND * scale { f64::NEG_INFINITY } else { piece.lower };
    let upper = if piece.upper >= NO_BOUND * scale { f64::INFINITY } else { piece.upper };
    Piece { lower, upper, ..piece }
}

impl Vectors {
    /// `None` if g or h shows only its prox.
    pub(super) fn of(problem: &Problem<'_>, form: &QuadraticForm<'_>) -> Option<Self> {
        let own = (0..problem.dimension())
            .map(|at| without_huge_bounds(problem.piece(at).unwrap_or(Piece::FREE), 1.0));
        let further = form.weights.iter().map(|&weight| Piece {
            below: weight,
            above: weight,
            ..Piece::FREE
        });
        let mut vectors = Self {
            linear: form.linear.clone(),
            pieces: own.chain(further).collect(),
            ..Self::default()
        };
        for block in &problem.composite.blocks {
            let scales = problem.composite.scales[block.rows.clone()].iter().enumerate();
            match block.separable() {
                Some(pieces) => vectors.row_pieces.extend(
                    scales.map(|(at, &scale)| without_huge_bounds(pieces.piece(at), scale)),
                ),
                None => vectors.add_cones(block.conic()?, block.rows.len()),
            }
        }
        if !problem.is_separable() {
            vectors.add_cones(problem.proximable()?.conic()?, problem.dimension());
        }
        vectors
            .row_pieces
            .extend(form.equations.iter().flat_map(|(_, sides)| sides.iter().copied().map(fixed)));
        Some(vectors)
    }

    /// Adds so many rows, with this term.
    fn add_cones(&mut self, conic: Conic, count: usize) {
        let (first, mut piece) = (self.row_pieces.len(), Piece::FREE);
        let all = |kind| Cone { rows: (first..first + count).collect(), kind };
        match conic {
            Conic::Norms { weight, groups } => self.cones.extend(
                groups.into_iter().filter(|it| weight > 0.0 && !it.is_empty()).map(|group| Cone {
                    rows: group.into_iter().map(|at| first + at).collect(),
                    kind: ConeKind::Norm(weight),
                }),
            ),
            Conic::Ball { radius } => self.cones.push(all(ConeKind::Ball(radius))),
            Conic::Simplex { total } => {
                piece.lower = 0.0;
                self.cones.push(all(ConeKind::Sum(total)));
            }
        }
        self.row_pieces.resize(first + count, piece);
    }
}

impl Statement {
    /// `None` if a matrix has no entries, or a term only its prox.
    pub(crate) fn of(problem: &Problem<'_>, form: &QuadraticForm<'_>) -> Option<Self> {
        let vectors = Vectors::of(problem, form)?;
        let mut rows = explicit_rows(problem, form.linear.len())?;
        if !problem.is_separable() {
            append(&mut rows, &diagonal(problem.dimension(), |_| 1.0));
        }
        if let Some((equations, _)) = &form.equations {
            append(&mut rows, &entries_of(&**equations).ok()??);
        }
        Some(Self { hessian: entries_of(&*form.hessian).ok()??, rows, vectors })
    }

    /// The least sum of squares by which the rows of h must be shifted, so that u can meet all constraints. The shifts are
    /// further unknowns, and also the rows' multipliers.
    pub(crate) fn of_least_violation(problem: &Problem<'_>) -> Option<Self> {
        let (unknowns, shifted) = (problem.dimension(), problem.rows());
        let zero = QuadraticForm::new(diagonal(unknowns, |_| 0.0), vec![0.0; unknowns]);
        let Self { rows: given, mut vectors, .. } = Self::of(problem, &zero)?;
        let mut rows = Csr::with_room(unknowns + shifted, given.values.len() + shifted);
        for row in 0..given.rows() {
            rows.push_row(given.row(row).chain((row < shifted).then_some((unknowns + row, -1.0))));
        }
        vectors
            .pieces
            .iter_mut()
            .chain(&mut vectors.row_pieces)
            .for_each(|piece| *piece = piece.scaled(0.0));
        vectors.cones.retain(|cone| !matches!(cone.kind, ConeKind::Norm(_)));
        vectors.pieces.resize(unknowns + shifted, Piece::FREE);
        vectors.linear.resize(unknowns + shifted, 0.0);
        Some(Self {
            hessian: diagonal(unknowns + shifted, |at| f64::from(at >= unknowns)),
            rows,
            vectors,
        })
    }

    /// The steepest direction along which the objective falls for ever, in unknowns of these `units`. It is zero if there is
    /// none.
    pub(crate) fn of_steepest_ray(self, units: &[f64]) -> Self {
        let Self { hessian, mut rows, mut vectors } = self;
        let at_infinity = |bound: f64| if bound.is_finite() { 0.0 } else { bound };
        for piece in vectors.pieces.iter_mut().chain(&mut vectors.row_pieces) {
            (piece.lower, piece.upper) = (at_infinity(piece.lower), at_infinity(piece.upper));
        }
        for cone in &vectors.cones {
            if !matches!(cone.kind, ConeKind::Norm(_)) {
                cone.rows.iter().for_each(|&row| vectors.row_pieces[row] = fixed(0.0));
            }
        }
        vectors.cones.retain(|cone| matches!(cone.kind, ConeKind::Norm(_)));
        append(&mut rows, &hessian);
        vectors.row_pieces.resize(rows.rows(), fixed(0.0));
        Self { hessian: diagonal(units.len(), |at| units[at].powi(-2)), rows, vectors }
    }
}

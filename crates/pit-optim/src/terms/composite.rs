//! The term h(Ku), as a stack of blocks with a matrix and a proximable term each.
//!
//! The rows are scaled to about unit length, by powers of two. All that is here speaks of the scaled rows.

use std::ops::Range;
use std::sync::OnceLock;

use pit_core::Error;
use pit_core::support::{Scratch, add_scaled, norm};
use pit_linalg::internal::{Csr, check_transpose, entries_of, max_norm};
use pit_linalg::{LinearMap, spectral_radius};

use super::prox::{Conic, Piece, Proximable, Separable};
use super::units::nearest_power;

#[derive(Default)]
pub(crate) struct Composite<'a> {
    pub(crate) blocks: Vec<Block<'a>>,
    /// What each of the user's rows was multiplied by.
    pub(crate) scales: Vec<f64>,
    squared_norm: OnceLock<f64>,
}

pub(crate) struct Block<'a> {
    pub(crate) rows: Range<usize>,
    map: Map<'a>,
    term: Term<'a>,
    /// That of all its rows, unless each has its own.
    scale: f64,
}

enum Map<'a> {
    Entries { rows: Csr, columns: Csr },
    Products(Box<dyn LinearMap + 'a>),
}

enum Term<'a> {
    /// They are scaled with their rows.
    Pieces(Separable),
    Other(Box<dyn Proximable + 'a>),
}

/// The power of two that takes a `length` to about 1.
fn scale_for(length: f64) -> f64 {
    if length.is_normal() { nearest_power(length).recip() } else { 1.0 }
}

fn in_rows(pieces: &Separable, scales: &[f64]) -> Term<'static> {
    Term::Pieces(pieces.in_units(&Vec::from_iter(scales.iter().map(|scale| scale.recip()))))
}

impl<'a> Composite<'a> {
    /// Adds `term(map · u)`, for so many `unknowns`.
    pub(super) fn push(
        &mut self,
        map: Box<dyn LinearMap + 'a>,
        term: Box<dyn Proximable + 'a>,
        unknowns: usize,
    ) -> Result<(), Error> {
        let (count, columns) = map.shape();
        let refusal =
            |cause: String| Error::Invalid(format!("the matrix K does not serve: {cause}"));
        if columns != unknowns {
            return Err(refusal(format!(
                "it has {columns} columns, but the problem has {unknowns} unknowns"
            )));
        }
        term.check(count)
            .map_err(|error| Error::Invalid(format!("for the {count} rows of K, {error}")))?;
        if count == 0 {
            return Ok(());
        }
        if !map.append_row(0, &mut Vec::new()) {
            check_transpose(&*map).map_err(refusal)?;
        }
        let (map, scales) = match entries_of(&*map).map_err(refusal)? {
            Some(rows) => {
                let of_row = |ends: &[usize; 2]| scale_for(norm(&rows.values[ends[0]..ends[1]]));
                let scales = match term.separable() {
                    Some(_) => rows.starts.array_windows().map(of_row).collect(),
                    None => vec![scale_for(max_norm(&rows.values)); count],
                };
                let rows = rows.mapped(|row, _, value| value * scales[row]);
                (Map::Entries { columns: rows.transposed(), rows }, scales)
            }
            None => {
                let scale = scale_for(squared_norm(&*map).sqrt());
                (Map::Products(map), vec![scale; count])
            }
        };
        let term =
            term.separable().map(|pieces| in_rows(pieces, &scales)).unwrap_or(Term::Other(term));
        let first = self.rows();
        self.blocks.push(Block { rows: first..first + count, map, term, scale: scales[0] });
        self.scales.extend(scales);
        self.squared_norm.take();
        Ok(())
    }

    /// Gives all rows that belong to separable terms new `sides`, in their order.
    pub(super) fn replace_sides(&mut self, sides: &Separable) -> Result<(), Error> {
        let separable = self.blocks.iter().filter(|block| block.separable().is_some());
        let count = separable.map(|block| block.rows.len()).sum();
        if count == 0 {
            return Err(Error::Invalid("the problem has no constraints".to_owned()));
        }
        sides
            .check(count)
            .map_err(|error| Error::Invalid(format!("for the {count} rows of K, {error}")))?;
        let mut first = 0;
        for Block { rows, term, .. } in &mut self.blocks {
            let Term::Pieces(pieces) = term else { continue };
            let replaced = |at: usize| {
                let (Piece { lower, upper, .. }, scale) =
                    (sides.piece(first + at), self.scales[rows.start + at]);
                Piece { lower: scale * lower, upper: scale * upper, ..pieces.piece(at) }
            };
            *pieces = Separable::from_fn(rows.len(), replaced);
            first += rows.len();
        }
        Ok(())
    }

    pub(crate) fn rows(&self) -> usize {
        self.scales.len()
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.blocks.is_empty()
    }

    /// The multipliers of the user's rows, for those of the scaled ones.
    pub(crate) fn users_multipliers(&self, multipliers: &[f64]) -> Vec<f64> {
        multipliers.iter().zip(&self.scales).map(|(value, scale)| value * scale).collect()
    }

    /// Ku.
    pub(crate) fn image(&self, point: &[f64]) -> Scratch {
        let mut image = Scratch::new(self.rows());
        for block in &self.blocks {
            let part = &mut image[block.rows.clone()];
            match &block.map {
                Map::Entries { rows, .. } => rows.apply(point, part),
                Map::Products(map) => {
                    map.multiply(point, part);
                    part.iter_mut().for_each(|value| *value *= block.scale);
                }
            }
        }
        image
    }

    /// Adds `Kᵀy` to the `sum`.
    pub(crate) fn add_transposed(&self, multipliers: &[f64], sum: &mut [f64]) {
        let mut product = Scratch::new(sum.len());
        for block in &self.blocks {
            let part = &multipliers[block.rows.clone()];
            let scale = match &block.map {
                Map::Entries { columns, .. } => {
                    columns.apply(part, &mut product);
                    1.0
                }
                Map::Products(map) => {
                    map.multiply_transposed(part, &mut product);
                    block.scale
                }
            };
            add_scaled(sum, scale, &product);
        }
    }

    /// `|K||u|`, with the magnitude of each entry. Without entries it is the largest of `|u|`, since ‖K‖ is about 1.
    pub(crate) fn row_sizes(&self, point: &[f64]) -> Vec<f64> {
        let mut sizes = Vec::with_capacity(self.rows());
        for block in &self.blocks {
            match &block.map {
                Map::Entries { rows, .. } => sizes.extend(sizes_of(rows, point)),
                Map::Products(_) => sizes.resize(block.rows.end, max_norm(point)),
            }
        }
        sizes
    }

    /// Adds the same of `Kᵀy` to the `sizes`.
    pub(crate) fn add_column_sizes(&self, multipliers: &[f64], sizes: &mut [f64]) {
        for block in &self.blocks {
            let part = &multipliers[block.rows.clone()];
            match &block.map {
                Map::Entries { columns, .. } => {
                    sizes
                        .iter_mut()
                        .zip(sizes_of(columns, part))
                        .for_each(|(sum, size)| *sum += size);
                }
                Map::Products(_) => {
                    let largest = max_norm(part);
                    sizes.iter_mut().for_each(|sum| *sum += largest);
                }
            }
        }
    }

    /// Adds the diagonal of `KᵀWK` to the `sums`, for these `weights` of the rows. Without entries it is a guess.
    pub(crate) fn add_diagonal(&self, weights: &[f64], sums: &mut [f64]) {
        for block in &self.blocks {
            let part = &weights[block.rows.clone()];
            match &block.map {
                Map::Entries { rows, .. } => rows
                    .entries()
                    .for_each(|(row, at, value)| sums[at] += part[row] * value * value),
                Map::Products(_) => {
                    let mean = part.iter().sum::<f64>() / part.len().max(sums.len()) as f64;
                    sums.iter_mut().for_each(|sum| *sum += mean);
                }
            }
        }
    }

    /// A close upper bound on ‖K‖².
    pub(crate) fn squared_norm(&self, unknowns: usize) -> f64 {
        let gram = |vector: &[f64], product: &mut [f64]| {
            product.fill(0.0);
            self.add_transposed(&self.image(vector), product);
        };
        *self.squared_norm.get_or_init(|| {
            let found = spectral_radius(unknowns, gram);
            if found.is_normal() { found } else { 1.0 }
        })
    }

    /// An upper bound on it that costs one product, if all entries are known (Schur's test).
    pub(crate) fn squared_norm_bound(&self, unknowns: usize) -> f64 {
        if self.blocks.iter().any(|block| block.entries().is_none()) {
            return self.squared_norm(unknowns);
        }
        let mut sums = vec![0.0; unknowns];
        self.add_column_sizes(&self.row_sizes(&vec![1.0; unknowns]), &mut sums);
        Some(max_norm(&sums)).filter(|bound| bound.is_normal()).unwrap_or(1.0)
    }

    /// Whether h is known to be infinite somewhere.
    pub(crate) fn has_constraints(&self) -> bool {
        self.blocks.iter().any(|block| match block.separable() {
            Some(pieces) => (0..block.rows.len()).any(|at| pieces.piece(at).has_bound()),
            None => matches!(block.conic(), Some(Conic::Ball { .. } | Conic::Simplex { .. })),
        })
    }

    /// The nearest point at which h is finite.
    pub(crate) fn project(&self, image: &mut [f64]) {
        self.blocks.iter().for_each(|block| block.project(&mut image[block.rows.clone()]));
    }

    /// Replaces `shifted`, which is `Ku + length · y`, by the next multipliers y. They are a subgradient of h at its prox.
    pub(crate) fn to_multipliers(&self, length: f64, shifted: &mut [f64]) {
        let mut near = Scratch::copy_of(shifted);
        self.prox(length, &mut near);
        let inverse = length.recip();
        shifted.iter_mut().zip(&*near).for_each(|(value, near)| *value = (*value - near) * inverse);
    }
}

fn sizes_of<'a>(matrix: &'a Csr, vector: &'a [f64]) -> impl Iterator<Item = f64> + 'a {
    (0..matrix.rows())
        .map(|row| matrix.row(row).map(|(at, value)| (value * vector[at]).abs()).sum())
}

fn squared_norm(map: &dyn LinearMap) -> f64 {
    let (rows, columns) = map.shape();
    spectral_radius(columns, |vector: &[f64], product: &mut [f64]| {
        let mut image = Scratch::new(rows);
        map.multiply(vector, &mut image);
        map.multiply_transposed(&image, product);
    })
}

impl Proximable for Composite<'_> {
    fn value(&self, image: &[f64]) -> f64 {
        self.blocks.iter().map(|block| block.value(&image[block.rows.clone()])).sum()
    }

    fn prox(&self, length: f64, image: &mut [f64]) {
        self.blocks.iter().for_each(|block| block.prox(length, &mut image[block.rows.clone()]));
    }
}

impl Block<'_> {
    pub(crate) fn entries(&self) -> Option<&Csr> {
        match &self.map {
            Map::Entries { rows, .. } => Some(rows),
            Map::Products(_) => None,
        }
    }

    fn project(&self, part: &mut [f64]) {
        match &self.term {
            Term::Pieces(pieces) => pieces.prox(0.0, part),
            Term::Other(_) if self.value(part).is_infinite() => self.prox(f64::MIN_POSITIVE, part),
            Term::Other(_) => {}
        }
    }
}

impl Proximable for Block<'_> {
    fn value(&self, part: &[f64]) -> f64 {
        match &self.term {
            Term::Pieces(pieces) => pieces.value(part),
            Term::Other(term) if self.scale == 1.0 => term.value(part),
            Term::Other(term) => term.value(&Vec::from_iter(part.iter().map(|it| it / self.scale))),
        }
    }

    fn prox(&self, length: f64, part: &mut [f64]) {
        match &self.term {
            Term::Pieces(pieces) => pieces.prox(length, part),
            Term::Other(term) if self.scale == 1.0 => term.prox(length, part),
            Term::Other(term) => {
                part.iter_mut().for_each(|value| *value /= self.scale);
                term.prox((length / self.scale / self.scale).max(f64::MIN_POSITIVE), part);
                part.iter_mut().for_each(|value| *value *= self.scale);
            }
        }
    }

    fn separable(&self) -> Option<&Separable> {
        match &self.term {
            Term::Pieces(pieces) => Some(pieces),
            Term::Other(_) => None,
        }
    }

    fn conic(&self) -> Option<Conic> {
        let Term::Other(term) = &self.term else { return None };
        Some(term.conic()?.in_unit(self.scale.recip()))
    }
}

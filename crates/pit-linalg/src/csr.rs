//! Compressed sparse rows.

use rayon::prelude::*;

use crate::costs::{THREAD_PART, THREADED_STEP};
use crate::vector::{add_scaled, dot};

/// Columns ascend within a row, and no value is zero.
#[derive(Clone, Debug, PartialEq)]
pub struct Csr {
    /// The number of columns.
    pub width: usize,
    /// Where each row's entries begin, and where the last one's end.
    pub starts: Vec<usize>,
    /// Each entry's column.
    pub columns: Vec<u32>,
    /// Each entry's value.
    pub values: Vec<f64>,
}

impl Csr {
    /// From (row, column, value) in any order. Duplicates are summed.
    pub fn from_entries(rows: usize, width: usize, mut entries: Vec<(usize, usize, f64)>) -> Self {
        entries.sort_by_key(|&(row, column, _)| (row, column));
        let mut matrix =
            Self { starts: vec![0; rows + 1], ..Self::with_room(width, entries.len()) };
        for duplicates in entries.chunk_by(|a, b| (a.0, a.1) == (b.0, b.1)) {
            let sum: f64 = duplicates.iter().map(|entry| entry.2).sum();
            if sum != 0.0 {
                matrix.starts[duplicates[0].0 + 1] += 1;
                matrix.columns.push(duplicates[0].1 as u32);
                matrix.values.push(sum);
            }
        }
        (0..rows).for_each(|row| matrix.starts[row + 1] += matrix.starts[row]);
        matrix
    }

    /// No rows yet, and room for so many `entries`.
    pub fn with_room(width: usize, entries: usize) -> Self {
        let (columns, values) = (Vec::with_capacity(entries), Vec::with_capacity(entries));
        Self { width, starts: vec![0], columns, values }
    }

    /// Appends a row from its (column, value), in ascending order.
    #[inline]
    pub fn push_row(&mut self, entries: impl Iterator<Item = (usize, f64)>) {
        for (column, value) in entries.filter(|entry| entry.1 != 0.0) {
            self.columns.push(column as u32);
            self.values.push(value);
        }
        self.starts.push(self.values.len());
    }

    /// Moves each column to its place among `width` new ones, or leaves it out. Until then a row's columns
    /// need not ascend.
    pub fn move_columns(&mut self, places: &[Option<u32>], width: usize) {
        let (mut entries, mut start, mut end) = (Vec::new(), 0, 0);
        for row in 1..self.starts.len() {
            let moved = |at: usize| Some((places[self.columns[at] as usize]?, self.values[at]));
            entries.extend((start..self.starts[row]).filter_map(moved));
            entries.sort_unstable_by_key(|entry| entry.0);
            for entry in entries.drain(..) {
                (self.columns[end], self.values[end]) = entry;
                end += 1;
            }
            start = std::mem::replace(&mut self.starts[row], end);
        }
        self.columns.truncate(end);
        self.values.truncate(end);
        self.width = width;
    }

    /// The number of rows.
    #[inline]
    pub fn rows(&self) -> usize {
        self.starts.len() - 1
    }

    /// The number of entries in a `row`.
    #[inline]
    pub fn length(&self, row: usize) -> usize {
        self.starts[row + 1] - self.starts[row]
    }

    /// A row's (column, value).
    #[inline]
    pub fn row(&self, row: usize) -> impl Iterator<Item = (usize, f64)> + Clone + '_ {
        let range = self.starts[row]..self.starts[row + 1];
        self.columns[range.clone()]
            .iter()
            .zip(&self.values[range])
            .map(|(&at, &value)| (at as usize, value))
    }

    /// All (row, column, value), row by row.
    pub fn entries(&self) -> impl Iterator<Item = (usize, usize, f64)> + '_ {
        (0..self.rows())
            .flat_map(|row| self.row(row).map(move |(column, value)| (row, column, value)))
    }

    /// One entry, by bisection.
    #[inline]
    pub fn get(&self, row: usize, column: usize) -> f64 {
        let found =
            self.columns[self.starts[row]..self.starts[row + 1]].binary_search(&(column as u32));
        found.map_or(0.0, |at| self.values[self.starts[row] + at])
    }

    /// The product of a `row` with a `vector`.
    #[inline]
    pub fn row_times(&self, row: usize, vector: &[f64]) -> f64 {
        self.row(row).fold(0.0, |sum, (column, value)| sum + value * vector[column])
    }

    #[inline]
    fn values_of(&self, row: usize) -> &[f64] {
        &self.values[self.starts[row]..self.starts[row + 1]]
    }

    /// As [`row_times`](Self::row_times), in an order of summation that need not wait for each term.
    #[inline]
    pub fn row_times_fast(&self, row: usize, vector: &[f64]) -> f64 {
        let values = self.values_of(row);
        if values.len() == self.width {
            return dot(values, vector);
        }
        let columns = &self.columns[self.starts[row]..][..values.len()];
        let ((columns, last_columns), (values, last_values)) =
            (columns.as_chunks::<4>(), values.as_chunks::<4>());
        let mut sums = [0.0; 4];
        for (columns, values) in columns.iter().zip(values) {
            (0..4).for_each(|k| sums[k] += values[k] * vector[columns[k] as usize]);
        }
        let rest =
            last_columns.iter().zip(last_values).map(|(&at, value)| value * vector[at as usize]);
        rest.chain(sums).sum()
    }

    /// Adds `scale` times a row to `sums`.
    #[inline]
    pub fn add_row(&self, row: usize, scale: f64, sums: &mut [f64]) {
        if self.length(row) == self.width {
            return add_scaled(sums, scale, self.values_of(row));
        }
        self.row(row).for_each(|(at, value)| sums[at] += scale * value);
    }

    /// The product of the transpose with `vector`, to the same bits. It passes over zeros.
    pub fn apply_transposed(&self, vector: &[f64], product: &mut [f64]) {
        product.fill(0.0);
        let rows = (0..vector.len()).filter(|&row| vector[row] != 0.0);
        if !self.is_full() {
            return rows.for_each(|row| self.add_row(row, vector[row], product));
        }
        // Four rows at once load and store the sums a quarter as often.
        let rows: Vec<usize> = rows.collect();
        let (fours, rest) = rows.as_chunks::<4>();
        for four in fours {
            let four = four.map(|row| (vector[row], &self.values_of(row)[..self.width]));
            for (at, sum) in product[..self.width].iter_mut().enumerate() {
                *sum = four.iter().fold(*sum, |sum, (scale, values)| sum + scale * values[at]);
            }
        }
        rest.iter().for_each(|&row| self.add_row(row, vector[row], product));
    }

    /// Whether no entry is zero.
    #[inline]
    pub fn is_full(&self) -> bool {
        self.values.len() == self.rows() * self.width
    }

    /// With `entry(row, column, value)` in place of each value.
    pub fn mapped(mut self, entry: impl Fn(usize, usize, f64) -> f64) -> Self {
        for (row, bounds) in self.starts.windows(2).enumerate() {
            let (columns, values) =
                (&self.columns[bounds[0]..], &mut self.values[bounds[0]..bounds[1]]);
            values
                .iter_mut()
                .zip(columns)
                .for_each(|(value, &at)| *value = entry(row, at as usize, *value));
        }
        self
    }

    /// The matrix of the `kept` rows.
    pub fn rows_at(&self, kept: &[usize]) -> Self {
        let mut part = Self::with_room(self.width, kept.iter().map(|&row| self.length(row)).sum());
        for &row in kept {
            part.columns.extend_from_slice(&self.columns[self.starts[row]..self.starts[row + 1]]);
            part.values.extend_from_slice(self.values_of(row));
            part.starts.push(part.values.len());
        }
        part
    }

    /// Writes its product with `vector`.
    pub fn apply(&self, vector: &[f64], product: &mut [f64]) {
        let part = |first: usize, product: &mut [f64]| {
            product
                .iter_mut()
                .zip(first..)
                .for_each(|(entry, row)| *entry = self.row_times(row, vector));
        };
        let cost = (self.values.len() + product.len()) as f64;
        if cost < THREADED_STEP {
            return part(0, product);
        }
        let rows = (THREAD_PART / cost * product.len() as f64).ceil() as usize;
        product
            .par_chunks_mut(rows)
            .enumerate()
            .for_each(|(number, entries)| part(number * rows, entries));
    }

    /// The transpose.
    pub fn transposed(&self) -> Self {
        let mut starts = vec![0; self.width + 1];
        self.columns.iter().for_each(|&column| starts[column as usize + 1] += 1);
        (0..self.width).for_each(|column| starts[column + 1] += starts[column]);
        let mut next = starts.clone();
        let (mut columns, mut values) = (vec![0; self.values.len()], vec![0.0; self.values.len()]);
        for row in 0..self.rows() {
            for (column, value) in self.row(row) {
                (columns[next[column]], values[next[column]]) = (row as u32, value);
                next[column] += 1;
            }
        }
        Self { width: self.rows(), starts, columns, values }
    }
}

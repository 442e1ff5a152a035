//! Coarser spaces for any sparse matrix: unknowns are joined in pairs, and the pairs in pairs again (Notay, Electron.
//! Trans. Numer. Anal. 37, 2010).

/// The place of an unknown that belongs to no aggregate.
pub(super) const LEFT_OUT: u32 = u32::MAX;
/// Sweeps alone settle a row whose diagonal is this many times the rest of it.
const DOMINANT: f64 = 5.0;
/// The worst ratio of a pair's diagonal to its coupling. It bounds the condition number of two levels.
const WORST_PAIR: f64 = 12.0;
/// A partner must be better by this factor to replace an earlier one, so rounding breaks no regular pattern.
const CLEARLY_BETTER: f64 = 0.999;

/// A symmetric matrix, split for Gauss-Seidel sweeps.
#[derive(Default)]
pub(super) struct Split {
    pub(super) diagonal: Vec<f64>,
    /// For each row, where its entries left of the diagonal begin, and where those right of it do. Then
    /// the end of all.
    bounds: Vec<usize>,
    columns: Vec<u32>,
    values: Vec<f64>,
}

impl Split {
    pub(super) fn with_room(rows: usize, entries: usize) -> Self {
        let mut bounds = Vec::with_capacity(2 * rows + 1);
        bounds.push(0);
        let (columns, values) = (Vec::with_capacity(entries), Vec::with_capacity(entries));
        Self { diagonal: Vec::with_capacity(rows), bounds, columns, values }
    }

    /// Appends a row from its (column, value), in any order.
    pub(super) fn push_row(&mut self, entries: &[(u32, f64)]) {
        let row = self.rows() as u32;
        self.diagonal
            .push(entries.iter().find(|entry| entry.0 == row).map_or(0.0, |entry| entry.1));
        for side in [std::cmp::Ordering::Less, std::cmp::Ordering::Greater] {
            for &(column, value) in entries.iter().filter(|entry| entry.0.cmp(&row) == side) {
                self.columns.push(column);
                self.values.push(value);
            }
            self.bounds.push(self.values.len());
        }
    }

    pub(super) fn rows(&self) -> usize {
        self.diagonal.len()
    }

    pub(super) fn entries(&self) -> usize {
        self.values.len() + self.rows()
    }

    #[inline]
    fn between(&self, first: usize, last: usize) -> impl Iterator<Item = (usize, f64)> {
        let range = self.bounds[first]..self.bounds[last];
        let entries = self.columns[range.clone()].iter().zip(&self.values[range]);
        entries.map(|(&column, &value)| (column as usize, value))
    }

    #[inline]
    pub(super) fn left(&self, row: usize) -> impl Iterator<Item = (usize, f64)> {
        self.between(2 * row, 2 * row + 1)
    }

    #[inline]
    pub(super) fn right(&self, row: usize) -> impl Iterator<Item = (usize, f64)> {
        self.between(2 * row + 1, 2 * row + 2)
    }

    /// A row without its diagonal.
    #[inline]
    pub(super) fn others(&self, row: usize) -> impl Iterator<Item = (usize, f64)> {
        self.between(2 * row, 2 * row + 2)
    }

    /// Each unknown's aggregate, and the Galerkin matrix of those.
    pub(super) fn coarsened(&self) -> (Vec<u32>, Self) {
        let is_settled = |row: usize| {
            let rest: f64 = self.others(row).map(|(_, value)| value.abs()).sum();
            self.diagonal[row] >= DOMINANT * rest
        };
        let (mut places, pairs) = self.paired(&self.diagonal, is_settled);
        let halved = self.summed(&places, &pairs);
        // The smoother stays that of this level, so its diagonal judges the second pairing too.
        let weights: Vec<f64> =
            pairs.iter().map(|pair| members(pair).map(|row| self.diagonal[row]).sum()).collect();
        let (second, pairs) = halved.paired(&weights, |_| false);
        for place in places.iter_mut().filter(|place| **place != LEFT_OUT) {
            *place = second[*place as usize];
        }
        (places, halved.summed(&second, &pairs))
    }

    /// Each unknown's pair, and the pairs. One that has no good partner stays alone.
    fn paired(
        &self,
        weights: &[f64],
        is_settled: impl Fn(usize) -> bool,
    ) -> (Vec<u32>, Vec<[u32; 2]>) {
        let mut open: Vec<bool> = (0..self.rows()).map(|row| !is_settled(row)).collect();
        let inverses: Vec<f64> = weights.iter().map(|weight| weight.recip()).collect();
        let (mut places, mut pairs) = (vec![LEFT_OUT; self.rows()], Vec::new());
        for row in 0..self.rows() {
            if !std::mem::take(&mut open[row]) {
                continue;
            }
            let (mut best, mut partner) = (1.0 / WORST_PAIR, LEFT_OUT);
            for (other, value) in self.right(row).filter(|&(other, _)| open[other]) {
                let quality = -value * (inverses[row] + inverses[other]);
                if CLEARLY_BETTER * quality > best {
                    (best, partner) = (quality, other as u32);
                }
            }
            let pair = [row as u32, partner];
            members(&pair)
                .for_each(|member| (open[member], places[member]) = (false, pairs.len() as u32));
            pairs.push(pair);
        }
        (places, pairs)
    }

    /// The matrix whose rows and columns are the sums of those of the `pairs`.
    fn summed(&self, places: &[u32], pairs: &[[u32; 2]]) -> Self {
        let mut coarse = Self::with_room(pairs.len(), self.values.len());
        // The row that has last used each column, and where it has put it.
        let mut slots = vec![(LEFT_OUT, 0_u32); pairs.len()];
        let mut entries: Vec<(u32, f64)> = Vec::new();
        for (number, pair) in (0..).zip(pairs) {
            entries.clear();
            entries.push((number, members(pair).map(|row| self.diagonal[row]).sum()));
            slots[number as usize] = (number, 0);
            for row in members(pair) {
                for (column, value) in self.others(row) {
                    match slots.get_mut(places[column] as usize) {
                        Some((user, at)) if *user == number => entries[*at as usize].1 += value,
                        Some(slot) => {
                            *slot = (number, entries.len() as u32);
                            entries.push((places[column], value));
                        }
                        None => {}
                    }
                }
            }
            coarse.push_row(&entries);
        }
        coarse
    }
}

fn members(pair: &[u32; 2]) -> impl Iterator<Item = usize> {
    pair.iter().filter(|&&row| row != LEFT_OUT).map(|&row| row as usize)
}

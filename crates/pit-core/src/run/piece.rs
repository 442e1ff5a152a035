//! A piece of the path, with the iterates that are known on it.

use super::context::Halt;

/// Gives the iterate so many steps into a piece, if it can.
type DenseOutput<'a> = dyn FnMut(usize) -> Result<Option<Vec<f64>>, Halt> + 'a;

pub(crate) struct Piece<'a> {
    /// The index of its `start`, as the step counts it.
    pub(super) index: usize,
    pub(super) steps: usize,
    pub(super) start: &'a [f64],
    pub(super) end: Option<&'a [f64]>,
    /// The dense output has every multiple of so many steps.
    pub(super) spacing: usize,
    dense: Option<&'a mut DenseOutput<'a>>,
}

impl<'a> Piece<'a> {
    /// So many `steps` from the `start` at this `index`. Unless more is told, its iterates take true steps.
    pub(crate) fn new(start: &'a [f64], index: usize, steps: usize) -> Self {
        Self { index, steps, start, end: None, spacing: steps.max(1), dense: None }
    }

    pub(crate) fn ending_at(self, end: &'a [f64]) -> Self {
        Self { end: Some(end), ..self }
    }

    pub(crate) fn with_dense_output(self, spacing: usize, dense: &'a mut DenseOutput<'a>) -> Self {
        Self { spacing, dense: Some(dense), ..self }
    }

    /// The iterate so many `steps` in, if it is known.
    pub(super) fn known(&mut self, steps: usize) -> Result<Option<Vec<f64>>, Halt> {
        match (self.end, &mut self.dense) {
            _ if steps == 0 => Ok(Some(self.start.to_vec())),
            (Some(end), _) if steps == self.steps => Ok(Some(end.to_vec())),
            (_, Some(dense)) => dense(steps),
            (_, None) => Ok(None),
        }
    }

    /// The steps to the last iterate that is sure to be known, up to so many `steps` in.
    pub(super) fn node_before(&self, steps: usize) -> usize {
        if self.dense.is_some() { steps - steps % self.spacing } else { 0 }
    }
}

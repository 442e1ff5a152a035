//! The adjoint of single steps, of lanes, and of a stretch of the loop.

use std::ops::Range;

use pit_core::support::Scratch;
use pit_core::{Adjoint, Batch, StepError};
use pit_core::{AffineMap, AffinePieces, Replay};

use super::face::OnFace;
use super::parts::{Parts, has_died_out};
use super::prox::PARAMETERS;
use crate::step::descent::Block;
use crate::step::setup::Setup;

pub(crate) struct StepAdjoint<'a>(Parts<'a>);

impl<'a> StepAdjoint<'a> {
    /// The term g must be separable.
    pub(crate) fn new(setup: &Setup<'a>) -> Self {
        Self(Parts::new(setup))
    }

    /// Each lane holds a state and its costate. Only those with a place in `by_parameters` count.
    fn pull_back_block(
        &self,
        block: &mut Block,
        by_parameters: &mut [f64],
    ) -> Result<(), StepError> {
        let (Parts { descent, prox, dimension, .. }, width) = (&self.0, block.width);
        let [mut state, mut descended, mut next, mut costate] =
            [(); 4].map(|()| Scratch::new(*dimension));
        descent.forward(width, &block.iterate, &mut block.spare);
        for (lane, rates) in by_parameters.chunks_mut(PARAMETERS).take(width).enumerate() {
            for (single, all) in [
                (&mut state, &block.iterate),
                (&mut descended, &block.spare),
                (&mut costate, &block.partner),
            ] {
                single
                    .iter_mut()
                    .zip(all.chunks_exact(width))
                    .for_each(|(value, row)| *value = row[lane]);
            }
            prox.apply(&descended, &mut next);
            prox.add_rates(rates, prox.pull_back([&state, &descended, &next], &mut costate));
            let rows = block.partner.chunks_exact_mut(width);
            rows.zip(&*costate).for_each(|(row, value)| row[lane] = *value);
        }
        if has_died_out(&block.partner) {
            block.partner.fill(0.0);
        }
        self.0.turn(width, &block.iterate, &block.partner, &mut block.spare)?;
        std::mem::swap(&mut block.partner, &mut block.spare);
        Ok(())
    }
}

impl Adjoint for StepAdjoint<'_> {
    fn pull_back(
        &self,
        index: usize,
        state: &[f64],
        costate: &mut [f64],
        by_parameters: &mut [f64],
    ) -> Result<(), StepError> {
        self.pull_back_each(&[index], state, costate, by_parameters)
    }

    fn pull_back_each(
        &self,
        _: &[usize],
        states: &[f64],
        costates: &mut [f64],
        by_parameters: &mut [f64],
    ) -> Result<(), StepError> {
        let (n, mut outcome) = (self.0.dimension, Ok(()));
        let mut pairs = Scratch::new(2 * states.len());
        for (pair, (state, costate)) in
            pairs.chunks_mut(2 * n).zip(states.chunks(n).zip(costates.chunks(n)))
        {
            pair[..n].copy_from_slice(state);
            pair[n..].copy_from_slice(costate);
        }
        self.0.descent.each_block(Batch::new(&mut pairs, 2 * n, 1).at(0, 1), |block| {
            let rates = &mut by_parameters[block.first * PARAMETERS..];
            if let Err(error) = self.pull_back_block(block, rates) {
                outcome = Err(error);
            }
        });
        costates
            .chunks_mut(n)
            .zip(pairs.chunks(2 * n))
            .for_each(|(costate, pair)| costate.copy_from_slice(&pair[n..]));
        outcome
    }

    fn affine_pieces(&self) -> Option<&dyn AffinePieces> {
        Some(self)
    }

    fn replay(&self) -> Option<&dyn Replay> {
        Some(self)
    }
}

impl AffinePieces for StepAdjoint<'_> {
    fn around(&self, state: &[f64]) -> Box<dyn AffineMap + '_> {
        Box::new(OnFace::new(&self.0, state))
    }
}

/// A record is the start and each step's z, in the kernel's order. A state follows from z, but what is held does not
/// follow from a state.
impl Replay for StepAdjoint<'_> {
    fn record(&self, start: &[f64], record: &mut [f64]) {
        let Parts { descent, prox, dimension, .. } = &self.0;
        let (first, rest) = record.split_at_mut(*dimension);
        descent.pack(start, *dimension, first);
        let mut state = Scratch::copy_of(first);
        for descended in rest.chunks_exact_mut(*dimension) {
            descent.forward(1, &state, descended);
            prox.apply(descended, &mut state);
        }
    }

    fn pull_back_along(
        &self,
        record: &[f64],
        steps: Range<usize>,
        costate: &mut [f64],
        by_parameters: &mut [f64],
    ) -> Result<(), StepError> {
        let Parts { descent, prox, dimension: n, .. } = &self.0;
        let row = |at: usize| &record[at * n..][..*n];
        let [mut state, mut next, mut packed, mut turned] = [(); 4].map(|()| Scratch::zeros(*n));
        if !has_died_out(costate) {
            descent.pack(costate, *n, &mut packed);
        }
        prox.apply(row(steps.end), &mut next);
        for at in steps.rev() {
            if at == 0 {
                state.copy_from_slice(row(0));
            } else {
                prox.apply(row(at), &mut state);
            }
            prox.add_rates(
                by_parameters,
                prox.pull_back([&state, row(at + 1), &next], &mut packed),
            );
            self.0.turn(1, &state, &packed, &mut turned)?;
            std::mem::swap(&mut packed, &mut turned);
            std::mem::swap(&mut state, &mut next);
        }
        descent.unpack(&packed, costate, *n);
        Ok(())
    }
}

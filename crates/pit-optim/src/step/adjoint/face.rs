//! A quadratic's step between two kinks, for a leap.

use pit_core::AffineMap;
use pit_core::StepError;
use pit_core::support::{Scratch, vectorize};

use super::parts::Parts;
use super::prox::{push, sum_over};

/// The step on the free unknowns of one face. Setting the others to their bounds would add the eigenvalue 0,
/// which lies outside the spectrum of a short step.
pub(super) struct OnFace<'a> {
    parts: &'a Parts<'a>,
    /// One or zero.
    free: Scratch,
    /// The prox gives `z + shift` for a free unknown.
    shift: Scratch,
    pushes: Scratch,
    /// The step's change at the origin.
    constant: Scratch,
    /// The free part of a costate, and its image.
    spare: [Scratch; 2],
}

impl<'a> OnFace<'a> {
    /// For the face that the step from `state` lands on.
    pub(super) fn new(parts: &'a Parts<'a>, state: &[f64]) -> Self {
        let [mut packed, mut descended, mut free, mut shift, mut pushes, mut constant] =
            [(); 6].map(|()| Scratch::new(state.len()));
        parts.descent.pack(state, state.len(), &mut packed);
        parts.descent.forward(1, &packed, &mut descended);
        for (place, &value) in descended.iter().enumerate() {
            let piece = parts.prox.piece(place);
            free[place] = f64::from(!piece.is_held(value));
            shift[place] = if value >= piece.above { -piece.above } else { piece.below };
            pushes[place] = push(piece, value);
            constant[place] =
                shift[place] + parts.constant.as_ref().map_or(0.0, |constant| constant.0[place]);
        }
        Self { parts, free, shift, pushes, constant, spare: [packed, descended] }
    }
}

impl AffineMap for OnFace<'_> {
    fn order(&self) -> Option<&[u32]> {
        self.parts.descent.order()
    }

    fn apply(&mut self, from: &[f64], to: &mut [f64]) -> Result<(), StepError> {
        self.parts.descent.forward(1, from, to);
        let face = self.free.iter().zip(&*self.shift);
        vectorize(
            #[inline(always)]
            || {
                for ((to, from), (&free, shift)) in to.iter_mut().zip(from).zip(face) {
                    *to = if free == 0.0 { *from } else { *to + shift };
                }
            },
        );
        Ok(())
    }

    fn pull_back(
        &mut self,
        state: &[f64],
        costate: &mut [f64],
        by_parameters: &mut [f64],
    ) -> Result<(), StepError> {
        let Self { parts, free, pushes, constant, spare: [moving, turned], .. } = self;
        let [pushed, shrunk, moved] = parts.prox.summed(|range| {
            sum_over(
                [costate, &**free, pushes, state, constant].map(|vector| &vector[range.clone()]),
                &mut moving[range],
                #[inline(always)]
                |_, [costate, free, push, state, constant], moving| {
                    *moving = free * costate;
                    [push * *moving, state * *moving, constant * *moving]
                },
            )
        });
        parts.turn(1, state, moving, turned)?;
        // By symmetry, the change of the costate stands in for that of the state.
        let [changed] = sum_over(
            [turned, moving, free, state],
            costate,
            #[inline(always)]
            |_, [turned, moving, free, state], costate| {
                *costate += free * (turned - moving);
                [(turned - moving) * state]
            },
        );
        parts.prox.add_rates(by_parameters, [pushed, shrunk, moved + changed]);
        Ok(())
    }
}

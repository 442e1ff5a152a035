//! The transposed derivative of the proximal gradient step.
//!
//! With `z = u − s∇f(u)`, the step moves an unknown to `z − s · slope`, or holds it at a bound or a kink. So the
//! costate loses its held part, and is then multiplied by `I − sH`, which is symmetric.

use pit_core::internal::{AffineMap, Pieces};
use pit_core::support::{Scratch, add_scaled, dot, norm, vectorize};
use pit_core::{Adjoint, Batch, StepError};

use super::descent::Descent;
use super::setup::Setup;
use crate::terms::Problem;
use crate::terms::prox::Piece;

/// The parameters are the weight of ‖u‖₁, that of ‖u‖²/2, and the step size.
pub(crate) const PARAMETERS: usize = 3;
/// An affine map gives its linear part from a vector that is so much larger than its constant.
const DWARFS: f64 = 1e6;
/// A costate below this has underflowed.
const TINY: f64 = 1e-280;

/// All vectors are in the order of the `descent`.
pub(crate) struct StepAdjoint<'a> {
    problem: &'a Problem<'a>,
    step_size: f64,
    /// It has no prox.
    descent: Descent<'a>,
    /// Times the step size. There are none without a g.
    pieces: Vec<Piece>,
    /// The places of the unknowns that ‖u‖² leaves out, in ascending order.
    intercepts: Vec<usize>,
    /// For a quadratic, z at the origin, and its norm.
    constant: Option<(Vec<f64>, f64)>,
}

/// What the prox does around some z: it gives `z + shift` for an unknown that is free.
#[derive(Default)]
struct Face {
    free: Vec<f64>,
    shift: Vec<f64>,
    pushes: Vec<f64>,
}

impl<'a> StepAdjoint<'a> {
    /// The term g must be separable.
    pub(crate) fn new(setup: &Setup<'a>) -> Self {
        let Setup { problem, step_size, .. } = *setup;
        let (descent, n) = (Descent::new(problem, step_size, false), problem.dimension());
        let order = || (0..n).map(|place| descent.order().map_or(place, |own| own[place] as usize));
        let pieces = problem
            .separable()
            .map(|term| order().map(|at| term.piece(at).scaled(step_size)).collect());
        let is_intercept =
            |own: &(usize, usize)| problem.levels().is_some_and(|term| term.is_intercept(own.1));
        let intercepts = order().enumerate().filter(is_intercept).map(|own| own.0).collect();
        let constant = problem.is_quadratic().then(|| {
            let mut constant = vec![0.0; n];
            descent.forward(1, &vec![0.0; n], &mut constant);
            let size = norm(&constant);
            (constant, size)
        });
        Self {
            problem,
            step_size,
            descent,
            pieces: pieces.unwrap_or_default(),
            intercepts,
            constant,
        }
    }

    /// `to = (I − sH) from` for a block, with the Hessian at `at`.
    fn turn(
        &self,
        width: usize,
        at: &[f64],
        from: &[f64],
        to: &mut [f64],
    ) -> Result<(), StepError> {
        let Some((constant, size)) = &self.constant else {
            let is_known = self.descent.turn(width, at, from, to);
            return is_known
                .then_some(())
                .ok_or_else(|| "derivatives need the Hessian of f".into());
        };
        let own = norm(from);
        if own < TINY {
            to.fill(0.0);
            return Ok(());
        }
        // A power of two, so that it can be taken back exactly.
        let scale = (DWARFS * size / own).clamp(1.0, 1.0 / TINY).log2().ceil().exp2();
        let back = 1.0 / scale;
        let mut scaled = Scratch::zeros(from.len());
        add_scaled(&mut scaled, scale, from);
        self.descent.forward(width, &scaled, to);
        vectorize(
            #[inline(always)]
            || {
                if width == 1 {
                    return to
                        .iter_mut()
                        .zip(constant)
                        .for_each(|(own, constant)| *own = (*own - constant) * back);
                }
                for (row, constant) in to.chunks_exact_mut(width).zip(constant) {
                    row.iter_mut().for_each(|own| *own = (*own - constant) * back);
                }
            },
        );
        Ok(())
    }

    /// Takes the held part out of one `costate`, and returns the sums for [`add_rates`]. It spoils z.
    fn through_prox(
        &self,
        state: &[f64],
        descended: &mut [f64],
        costate: &mut [f64],
    ) -> [f64; PARAMETERS] {
        let (mut work, mut pushed) = (Scratch::new(state.len()), 0.0);
        if !self.pieces.is_empty() {
            vectorize(
                #[inline(always)]
                || {
                    let places = descended.iter_mut().zip(&mut *costate).zip(&mut *work);
                    for (((value, costate), own), piece) in places.zip(&self.pieces) {
                        *costate = if piece.is_held(*value) { 0.0 } else { *costate };
                        (*own, *value) = (push(piece, *value), piece.prox(*value));
                    }
                },
            );
            pushed = dot(&work, costate);
        }
        add_scaled(descended, -1.0, state);
        [pushed, self.shrunk_product(state, costate), dot(descended, costate)]
    }

    fn shrunk_product(&self, state: &[f64], costate: &[f64]) -> f64 {
        let mut begin = 0;
        let between = self
            .intercepts
            .iter()
            .copied()
            .chain([state.len()])
            .map(|end| std::mem::replace(&mut begin, end + 1)..end);
        between.map(|range| dot(&state[range.clone()], &costate[range])).sum()
    }
}

/// The derivative of a free unknown's prox by the weight of ‖u‖₁, over the step size.
#[inline(always)]
fn push(piece: &Piece, descended: f64) -> f64 {
    let [down, up] = [piece.above, piece.below].map(|cost| if cost > 0.0 { 1.0 } else { 0.0 });
    if descended >= piece.above { -down } else { up }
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
        indices: &[usize],
        states: &[f64],
        costates: &mut [f64],
        by_parameters: &mut [f64],
    ) -> Result<(), StepError> {
        let (n, step_size, mut outcome) = (self.problem.dimension(), self.step_size, Ok(()));
        let mut pairs = Scratch::new(2 * states.len());
        for (pair, (state, costate)) in
            pairs.chunks_mut(2 * n).zip(states.chunks(n).zip(costates.chunks(n)))
        {
            pair[..n].copy_from_slice(state);
            pair[n..].copy_from_slice(costate);
        }
        self.descent.each_block(Batch::new(&mut pairs, 2 * n, 1).at(0, 1), |block| {
            let width = block.width;
            self.descent.forward(width, &block.iterate, &mut block.spare);
            for lane in 0..width.min(indices.len() - block.first) {
                let sums = if width == 1 {
                    self.through_prox(&block.iterate, &mut block.spare, &mut block.partner)
                } else {
                    let [state, mut descended, mut costate] =
                        [&block.iterate, &block.spare, &block.partner].map(|all| {
                            Vec::from_iter(all.iter().skip(lane).step_by(width).copied())
                        });
                    let sums = self.through_prox(&state, &mut descended, &mut costate);
                    block
                        .partner
                        .iter_mut()
                        .skip(lane)
                        .step_by(width)
                        .zip(costate)
                        .for_each(|(own, new)| *own = new);
                    sums
                };
                add_rates(&mut by_parameters[(block.first + lane) * PARAMETERS..], sums, step_size);
            }
            if let Err(error) = self.turn(width, &block.iterate, &block.partner, &mut block.spare) {
                outcome = Err(error);
            }
            std::mem::swap(&mut block.partner, &mut block.spare);
        });
        costates
            .chunks_mut(n)
            .zip(pairs.chunks(2 * n))
            .for_each(|(costate, pair)| costate.copy_from_slice(&pair[n..]));
        outcome
    }

    fn pieces(&self) -> Option<&dyn Pieces> {
        Some(self)
    }
}

/// From the free costate's products with the pushes, with the shrunk unknowns, and with the step's change.
fn add_rates(
    by_parameters: &mut [f64],
    [pushed, shrunk, moved]: [f64; PARAMETERS],
    step_size: f64,
) {
    let rates = [step_size * pushed, -step_size * shrunk, moved / step_size];
    by_parameters.iter_mut().zip(rates).for_each(|(sum, rate)| *sum += rate);
}

impl Pieces for StepAdjoint<'_> {
    fn around(&self, state: &[f64]) -> Box<dyn AffineMap + '_> {
        let mut packed = Scratch::new(state.len());
        self.descent.pack(state, state.len(), &mut packed);
        let (mut descended, mut face) = (vec![0.0; state.len()], Face::default());
        self.descent.forward(1, &packed, &mut descended);
        for (piece, &own) in self.pieces.iter().zip(&descended) {
            face.free.push(f64::from(!piece.is_held(own)));
            face.shift.push(if own >= piece.above { -piece.above } else { piece.below });
            face.pushes.push(push(piece, own));
        }
        Box::new(OnFace { step: self, face, spare: descended })
    }
}

/// A quadratic's step on the free unknowns of one face. Setting the others to their bounds would add the eigenvalue 0,
/// which lies outside the spectrum of a short step.
struct OnFace<'a> {
    step: &'a StepAdjoint<'a>,
    face: Face,
    spare: Vec<f64>,
}

impl AffineMap for OnFace<'_> {
    fn order(&self) -> Option<&[u32]> {
        self.step.descent.order()
    }

    fn apply(&mut self, from: &[f64], to: &mut [f64]) -> Result<(), StepError> {
        self.step.descent.forward(1, from, to);
        let Face { free, shift, .. } = &self.face;
        vectorize(
            #[inline(always)]
            || {
                for ((to, from), (&free, shift)) in
                    to.iter_mut().zip(from).zip(free.iter().zip(shift))
                {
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
        let (Self { step, face, spare }, mut moving) = (self, Scratch::copy_of(costate));
        vectorize(
            #[inline(always)]
            || moving.iter_mut().zip(&face.free).for_each(|(own, free)| *own *= free),
        );
        step.turn(1, state, &moving, spare)?;
        let with = |values: &[f64]| dot(values, &moving[..values.len()]);
        let (pushed, shrunk) = (with(&face.pushes), step.shrunk_product(state, &moving));
        let constant = with(&face.shift) + step.constant.as_ref().map_or(0.0, |own| with(&own.0));
        // By symmetry, the change of the costate stands in for that of the state.
        add_scaled(spare, -1.0, &moving);
        add_rates(by_parameters, [pushed, shrunk, constant + dot(spare, state)], step.step_size);
        if face.free.is_empty() {
            add_scaled(costate, 1.0, spare);
        }
        vectorize(
            #[inline(always)]
            || {
                costate
                    .iter_mut()
                    .zip(spare.iter().zip(&face.free))
                    .for_each(|(own, (change, free))| *own += free * change)
            },
        );
        Ok(())
    }
}

//! The collocation equations of one window, and the error of their solution. That is estimated from the defect between
//! the nodes, as in defect control (Enright, SIAM J. Numer. Anal. 26, 1989).

use super::anderson::Anderson;
use super::correct::Corrector;
use super::nodes::{NODES, Nodes, Weights, add_combined};
use crate::propagator::CountingStepper;
use crate::run::{Halt, LastWindow};
use crate::support::{add_scaled, norm};

/// An iteration that needs more has a window too long for its Jacobian.
const MOST_ITERATIONS: usize = 40;
/// It is given up if its correction has not halved in this many.
const PATIENCE: usize = 8;
/// A residual's noise is at most this many roundings of the state.
const NOISE: f64 = 2.0;
/// A polynomial is continued over at most this many times its own window.
const FURTHEST_GUESS: f64 = 2.0;
/// Between the nodes the residual swings. Its lobes add up to ten times the error within the window, and
/// this share of them counts, in case they cancel less than a polynomial's.
const SWING: f64 = 2e-3;
/// A mode that is too fast for the polynomial is damped, and may be this many times its lobes.
pub(super) const DAMPED: f64 = 8.0;
/// One correction leaves about this share of an error.
const UNMENDED: f64 = 0.3;

pub(super) struct Window<'a> {
    pub(super) nodes: Nodes,
    pub(super) changes: [Weights; NODES],
    pub(super) corrector: Corrector<'a>,
    /// The index of its start.
    pub(super) index: usize,
    /// A correction is taken to leave at least this share of its size.
    pub(super) least_rate: f64,
    /// The step has kinks.
    pub(super) is_kinked: bool,
}

pub(super) struct Solved {
    pub(super) iterations: usize,
    /// About what further iterations would change.
    pub(super) error: f64,
}

/// How a solved window misses the step midway between its nodes.
pub(super) struct Misfit {
    pub(super) residuals: Vec<f64>,
    /// The sum of the errors that they stand for. A mode that the polynomial damps has about its size here.
    pub(super) vector: Vec<f64>,
    /// The largest error from their part that lasts to the window's end, and from their swings.
    lasting: f64,
    swinging: f64,
}

impl Misfit {
    /// The error at the window's end, if the true steps leave this share of a mode that the polynomial damps.
    pub(super) fn error(&self, survival: f64) -> f64 {
        UNMENDED * self.lasting + (SWING + DAMPED * survival) * self.swinging
    }

    /// The same within the window, where the polynomial has a lower order.
    pub(super) fn error_within(&self, survival: f64) -> f64 {
        self.lasting + (1.0 + DAMPED * survival) * self.swinging
    }
}

/// The norm of the largest of the nodes' vectors, or NaN.
pub(super) fn largest(vectors: &[f64]) -> f64 {
    let norms = vectors.chunks_exact(vectors.len() / NODES).map(norm);
    norms.fold(0.0, |top, size| if size > top || size.is_nan() { size } else { top })
}

impl Window<'_> {
    /// What the next window can [`guess`](Self::guess) from.
    pub(super) fn record(&self, period: usize, displacements: &[f64]) -> LastWindow {
        let length = self.nodes.length();
        LastWindow {
            end: self.index + length * period,
            length,
            displacements: displacements.to_vec(),
        }
    }

    /// The displacements at which the polynomial of the window `before` goes on, or else zero.
    pub(super) fn guess(&self, dimension: usize, before: Option<&LastWindow>) -> Vec<f64> {
        let mut guess = vec![0.0; NODES * dimension];
        if let Some(&LastWindow { end, length, ref displacements }) = before
            && end == self.index
            && displacements.len() == guess.len()
            && self.nodes.length() as f64 <= FURTHEST_GUESS * length as f64
        {
            let nodes = Nodes::new(length);
            let weights = |time: usize| {
                let [later, end] = [length + time, length].map(|time| nodes.value(time as f64));
                std::array::from_fn(|node| later[node] - end[node])
            };
            add_combined(&mut guess, 1.0, &self.nodes.times.map(weights), displacements);
        }
        guess
    }

    /// The step's change at each of the `times`, from `start` plus its displacement.
    fn steps(
        &self,
        stepper: &mut CountingStepper<'_>,
        start: &[f64],
        times: [usize; NODES],
        displacements: &[f64],
    ) -> Result<Vec<f64>, Halt> {
        let all_alike =
            stepper.properties.autonomous && displacements.iter().all(|&value| value == 0.0);
        let count = if all_alike { 1 } else { NODES };
        let mut states = start.repeat(count);
        add_scaled(&mut states, 1.0, displacements);
        let (mut changes, indices) =
            (states.clone(), times.map(|time| self.index + time * stepper.properties.period));
        stepper.step_each(&indices[..count], &mut changes)?;
        stepper.tally.cost += stepper.cost_model.of_nodes();
        add_scaled(&mut changes, -1.0, &states);
        Ok(changes.repeat(NODES / count))
    }

    /// Corrects the `displacements` from `start` until they are within `allowed` of the window's size, or
    /// rounding stops them. `None` if they do not get there.
    pub(super) fn solve(
        &self,
        stepper: &mut CountingStepper<'_>,
        start: &[f64],
        displacements: &mut [f64],
        anderson: &mut Anderson,
        allowed: &dyn Fn(f64) -> f64,
    ) -> Result<Option<Solved>, Halt> {
        let changes = |stepper: &mut CountingStepper<'_>, moves: &[f64]| {
            self.steps(stepper, start, self.nodes.times, moves)
        };
        self.iterate(stepper, (start, displacements), anderson, allowed, &changes)
    }

    /// The same for any step, whose `changes` at the nodes follow from their displacements.
    pub(super) fn iterate(
        &self,
        stepper: &mut CountingStepper<'_>,
        (start, displacements): (&[f64], &mut [f64]),
        anderson: &mut Anderson,
        allowed: &dyn Fn(f64) -> f64,
        changes: &impl Fn(&mut CountingStepper<'_>, &[f64]) -> Result<Vec<f64>, Halt>,
    ) -> Result<Option<Solved>, Halt> {
        let mut sizes = Vec::<f64>::new();
        while sizes.len() < MOST_ITERATIONS {
            let mut residuals = changes(stepper, displacements)?;
            add_combined(&mut residuals, -1.0, &self.changes, displacements);
            let correction = self.corrector.correct(stepper, &residuals)?;
            let size = largest(&correction);
            if !size.is_finite() {
                break;
            }
            anderson.advance(displacements, &correction);
            let scale = norm(&self.end(start, displacements));
            let rate = sizes.last().map_or(anderson.rate, |last| size / last);
            anderson.rate = rate;
            let is_rounding = rate > 0.5 && size <= self.rounding(scale.max(norm(start)));
            // Beside a kink the corrector may take a slow mode for a stiff one, and hardly move it.
            let unseen =
                if self.is_kinked { self.nodes.length() as f64 * largest(&residuals) } else { 0.0 };
            let is_seen =
                unseen <= allowed(scale).max(NOISE * self.rounding(scale.max(norm(start))));
            let error = size * (2.0 * rate).max(self.least_rate).min(1.0);
            if is_seen && (error <= allowed(scale) || is_rounding) {
                return Ok(Some(Solved { iterations: sizes.len() + 1, error }));
            }
            if sizes.len() >= PATIENCE && size > 0.5 * sizes[sizes.len() - PATIENCE] {
                break;
            }
            sizes.push(size);
        }
        Ok(None)
    }

    /// What the rounding of single steps comes to when they stand for the whole window.
    pub(super) fn rounding(&self, scale: f64) -> f64 {
        f64::EPSILON * self.nodes.length() as f64 * scale
    }

    /// The iterate after the window's last step.
    pub(super) fn end(&self, start: &[f64], displacements: &[f64]) -> Vec<f64> {
        let mut end = start.to_vec();
        add_combined(&mut end, 1.0, &[self.nodes.value(self.nodes.length() as f64)], displacements);
        end
    }

    /// Mends the window's `end` by the residuals midway between the nodes.
    pub(super) fn polish(
        &self,
        stepper: &mut CountingStepper<'_>,
        start: &[f64],
        displacements: &[f64],
        end: &mut Vec<f64>,
    ) -> Result<Misfit, Halt> {
        let (times, mut midway) = (self.nodes.midpoints(), vec![0.0; displacements.len()]);
        add_combined(
            &mut midway,
            1.0,
            &times.map(|time| self.nodes.value(time as f64)),
            displacements,
        );
        let mut residuals = self.steps(stepper, start, times, &midway)?;
        add_combined(
            &mut residuals,
            -1.0,
            &times.map(|time| self.nodes.change(time)),
            displacements,
        );
        let mut projected = vec![0.0; residuals.len()];
        add_combined(&mut projected, 1.0, &self.nodes.projection(), &residuals);
        let lasting = self.corrector.correct(stepper, &projected)?;
        *end = self.end(end, &lasting);
        let mut swings = residuals.clone();
        let every_second = swings.chunks_exact_mut(start.len()).step_by(2);
        every_second.flatten().for_each(|value| *value = -*value);
        let (swings, mut vector) =
            (self.corrector.correct(stepper, &swings)?, vec![0.0; start.len()]);
        add_combined(&mut vector, 1.0, &[[1.0; NODES]], &swings);
        Ok(Misfit { residuals, vector, lasting: largest(&lasting), swinging: largest(&swings) })
    }
}

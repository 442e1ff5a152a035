//! The forward-backward step on blocks of states, which the gradient methods are built from.

use std::sync::OnceLock;

use pit_core::Batch;
use pit_core::support::{Scratch, add_scaled, norm};

use crate::terms::{Kernel, Problem, Smooth};

/// States packed lane-minor, in the kernel's order.
pub(crate) struct Block {
    pub(crate) width: usize,
    /// The index of the first lane.
    pub(crate) first: usize,
    /// The first half of each state: the iterate.
    pub(crate) iterate: Scratch,
    /// The second half, for methods with momentum; else empty.
    pub(crate) partner: Scratch,
    /// Room for a step's result.
    pub(crate) spare: Scratch,
}

pub(crate) struct Descent<'a> {
    problem: &'a Problem<'a>,
    step_size: f64,
    fuse: bool,
    /// The term's own kernel, and whether it applies the prox itself. It copies the matrix, so it is
    /// built when first asked for.
    offered: OnceLock<Option<(Box<dyn Kernel>, bool)>>,
    plain: Plain<'a>,
}

impl<'a> Descent<'a> {
    /// With `fuse`, [`step`](Self::step) may be faster, but [`forward`](Self::forward) is unusable.
    pub(crate) fn new(problem: &'a Problem<'a>, step_size: f64, fuse: bool) -> Self {
        let plain = Plain { smooth: problem.smooth(), step_size };
        Self { problem, step_size, fuse, offered: OnceLock::new(), plain }
    }

    fn offered(&self) -> Option<&(Box<dyn Kernel>, bool)> {
        let build = || {
            let (smooth, pieces) = (self.problem.smooth(), self.problem.separable());
            let with = |pieces| smooth.kernel(self.step_size, pieces);
            let fused = pieces.filter(|_| self.fuse).and_then(|pieces| with(Some(pieces)));
            fused.map(|kernel| (kernel, true)).or_else(|| Some((with(None)?, false)))
        };
        self.offered.get_or_init(build).as_ref()
    }

    fn kernel(&self) -> &dyn Kernel {
        self.offered().map_or(&self.plain, |(kernel, _)| &**kernel)
    }

    pub(crate) fn lanes(&self) -> usize {
        self.kernel().lanes()
    }

    pub(crate) fn cost(&self) -> f64 {
        self.kernel().cost()
    }

    pub(crate) fn order(&self) -> Option<&[u32]> {
        self.kernel().order()
    }

    /// `to = from − s∇f(from)`.
    pub(crate) fn forward(&self, width: usize, from: &[f64], to: &mut [f64]) {
        self.kernel().apply(width, from, to);
    }

    /// `to = (I − sH) from`, with the Hessian H at `at`. False if the kernel cannot do that.
    pub(super) fn turn_by_kernel(
        &self,
        width: usize,
        at: &[f64],
        from: &[f64],
        to: &mut [f64],
    ) -> bool {
        self.kernel().apply_jacobian(width, at, from, to)
    }

    /// The same, state by state. False if the term does not tell H.
    pub(super) fn turn_by_hessian(&self, at: &[f64], from: &[f64], to: &mut [f64]) -> bool {
        let n = self.problem.dimension();
        let [mut points, mut vectors] = [(); 2].map(|()| Scratch::new(at.len()));
        self.unpack(at, &mut points, n);
        self.unpack(from, &mut vectors, n);
        let mut product = Scratch::new(n);
        for (point, vector) in
            points.chunks(n).zip(vectors.chunks_mut(n)).filter(|lane| norm(lane.1) != 0.0)
        {
            let Some(hessian) = self.problem.smooth().hessian(point) else { return false };
            hessian.apply(vector, &mut product);
            add_scaled(vector, -self.step_size, &product);
        }
        self.pack(&vectors, n, to);
        true
    }

    /// Applies `prox_{sg}` to a block.
    pub(crate) fn backward(&self, width: usize, block: &mut [f64]) {
        let Some(term) = self.problem.proximable() else { return };
        let elementwise = term.separable().is_some_and(|pieces| pieces.uniform().is_some());
        if elementwise || (width == 1 && self.kernel().order().is_none()) {
            return term.prox(self.step_size, block);
        }
        let n = self.problem.dimension();
        let mut states = Scratch::new(block.len());
        self.unpack(block, &mut states, n);
        self.problem.prox(self.step_size, &mut states);
        self.pack(&states, n, block);
    }

    /// `to = Φ(from)`.
    pub(crate) fn step(&self, width: usize, from: &[f64], to: &mut [f64]) {
        self.forward(width, from, to);
        if !self.offered().is_some_and(|&(_, fused)| fused) {
            self.backward(width, to);
        }
    }

    /// Packs the batch block by block, runs `work` on each, and unpacks it. A block stays packed,
    /// and in cache, for all of its steps.
    pub(crate) fn each_block(&self, batch: Batch<'_>, mut work: impl FnMut(&mut Block)) {
        let (n, size) = (self.problem.dimension(), batch.dimension);
        let (mut rest, mut first) = (batch.states, batch.first);
        while !rest.is_empty() {
            let width = self.kernel().width((rest.len() / size).min(self.lanes()));
            let states;
            (states, rest) = rest.split_at_mut(rest.len().min(width * size));
            let mut block = Block {
                width,
                first,
                iterate: Scratch::new(n * width),
                partner: Scratch::new((size - n) * width),
                spare: Scratch::new(n * width),
            };
            self.pack(states, size, &mut block.iterate);
            if size > n {
                self.pack(&states[n..], size, &mut block.partner);
            }
            work(&mut block);
            self.unpack(&block.iterate, states, size);
            if size > n {
                self.unpack(&block.partner, &mut states[n..], size);
            }
            first += width * batch.spacing;
        }
    }

    /// Reads vectors that begin `size` apart. Lanes beyond the last are zero.
    pub(super) fn pack(&self, states: &[f64], size: usize, block: &mut [f64]) {
        let n = self.problem.dimension();
        let width = block.len() / n;
        if states.len().div_ceil(size) < width {
            block.fill(0.0);
        }
        for (lane, state) in states.chunks(size).enumerate() {
            let rows = block.chunks_exact_mut(width);
            match self.kernel().order() {
                None if width == 1 => block.copy_from_slice(&state[..n]),
                None => rows.zip(state).for_each(|(row, value)| row[lane] = *value),
                Some(order) => {
                    rows.zip(order).for_each(|(row, &at)| row[lane] = state[at as usize])
                }
            }
        }
    }

    pub(super) fn unpack(&self, block: &[f64], states: &mut [f64], size: usize) {
        let n = self.problem.dimension();
        let width = block.len() / n;
        for (lane, state) in states.chunks_mut(size).enumerate() {
            let rows = block.chunks_exact(width);
            match self.kernel().order() {
                None if width == 1 => state[..n].copy_from_slice(block),
                None => rows.zip(state).for_each(|(row, value)| *value = row[lane]),
                Some(order) => {
                    rows.zip(order).for_each(|(row, &at)| state[at as usize] = row[lane])
                }
            }
        }
    }
}

/// The kernel of a term that has only a gradient.
struct Plain<'a> {
    smooth: &'a dyn Smooth,
    step_size: f64,
}

impl Kernel for Plain<'_> {
    fn lanes(&self) -> usize {
        1
    }

    fn apply(&self, _width: usize, from: &[f64], to: &mut [f64]) {
        self.smooth.gradient(from, to);
        to.iter_mut().zip(from).for_each(|(to, from)| *to = from - self.step_size * *to);
    }
}

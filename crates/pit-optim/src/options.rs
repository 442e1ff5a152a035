//! The choices of method and solver.

use pit_core::{Fingerprint, Settings};

/// The iteration, with s for its step size.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub enum Method {
    /// Gradient descent, or proximal gradient: `u' = Φ(u) = prox_{sg}(u − s∇f(u))`.
    #[default]
    Gradient,
    /// Nesterov's method, or FISTA: `u' = Φ(v)`, `v' = u' + β(u' − u)`.
    Nesterov(Momentum),
    /// Polyak's heavy ball: `u' = prox_{sg}(u − s∇f(u) + β(u − u_previous))`.
    HeavyBall(Momentum),
    /// ADMM: `x = prox_{sf}(u − y)`, `u' = prox_{sg}(x + y)`, `y' = y + x − u'`, from y = 0.
    Admm,
    /// Proximal gradient on a minibatch.
    Sgd(Sampling),
}

/// The schedule of β. By default it is `i/(i + 3)` at step i, from i = 0.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Momentum {
    /// A constant β in [0, 1).
    pub constant: Option<f64>,
    /// Drops the velocity and counts i from 0 again after this many steps.
    pub restart_every: Option<usize>,
}

/// How SGD draws its minibatches.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Sampling {
    /// Samples in each, drawn with replacement; 32 by default. If there are no more samples than
    /// this, each step uses them all.
    pub batch: usize,
    /// Step i draws `Random::new(seed, i).below(count)`, `batch` times.
    pub seed: u64,
}

impl Default for Sampling {
    fn default() -> Self {
        Self { batch: 32, seed: 0 }
    }
}

/// The coarse step, of length t.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Coarse {
    /// Backward Euler: proximal point `prox_{tf}`, or alternating proximals `prox_{tg} ∘ prox_{tf}`.
    Implicit,
    /// The L-stable SDIRK2 method: two solves with one factor. Bounds and l1 take part in the
    /// solves where the factor is cheap, and follow as a prox where it is not.
    Sdirk,
    /// A Chebyshev step, made of gradient steps alone.
    Chebyshev,
}

/// How [`minimize`](crate::minimize) proceeds.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Strategy {
    /// The multilevel restart cycle, for [`Method::Gradient`]. Its gain comes from implicit coarse
    /// steps, not from parallelism.
    #[default]
    Restart,
    /// The method's own iterates, in growing windows, by the algorithm in the settings. The
    /// sequential algorithm gives Nesterov's default schedule adaptive restarts.
    Windows,
}

/// Options of [`iterate`](crate::iterate) and [`minimize`](crate::minimize).
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Options {
    /// The iteration.
    pub method: Method,
    /// The step size s: by default 1/L, and for SGD a smaller one that suits the batch.
    pub step_size: Option<f64>,
    /// The coarse step: by default the best one that the problem allows.
    pub coarse: Option<Coarse>,
    /// The algorithm, its hierarchy and its limits. Factors count against the memory, which is
    /// 4 GiB for them if none is set.
    pub settings: Settings,
    /// For `minimize`: how.
    pub strategy: Strategy,
    /// For `minimize`: the objective's relative error, and the reduction of ‖G‖ where rounding allows
    /// it. The default is 1e-8.
    pub tolerance: f64,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            method: Method::default(),
            step_size: None,
            coarse: None,
            settings: Settings::default(),
            strategy: Strategy::default(),
            tolerance: 1e-8,
        }
    }
}

impl Options {
    /// What tells this iteration from others on the same problem.
    pub(crate) fn fingerprint(&self, step_size: f64) -> Fingerprint {
        let mut key = Fingerprint::default();
        // An estimated L may differ in its last bits between machines.
        let rounded = f64::from_bits(step_size.to_bits() >> 24 << 24);
        key.values(&[rounded]).counts(self.coarse.map(|coarse| coarse as usize).as_slice());
        let mut with_momentum = |name, momentum: Momentum| {
            key.text(name)
                .values(momentum.constant.as_slice())
                .counts(momentum.restart_every.as_slice());
        };
        match self.method {
            Method::Nesterov(momentum) => with_momentum("nesterov", momentum),
            Method::HeavyBall(momentum) => with_momentum("heavy-ball", momentum),
            Method::Gradient => _ = key.text("gradient"),
            Method::Admm => _ = key.text("admm"),
            Method::Sgd(Sampling { batch, seed }) => {
                _ = key.text("sgd").counts(&[batch, seed as usize])
            }
        }
        key
    }
}

//! What the workspace's own steppers show of their inside, which makes the shortcuts cheaper.

/// A step Φ whose Jacobian, less the identity, is J.
pub trait StepStructure: Sync {
    /// Whether a user's function is part of the step. That may have features which only sampling finds.
    fn has_users_term(&self) -> bool {
        false
    }

    /// The step as an affine map and then a piecewise one, if it is that.
    fn split(&self) -> Option<&dyn Split> {
        None
    }

    /// Where the step has kinks, if it is smooth everywhere else.
    fn switches(&self) -> Option<&dyn Switches> {
        None
    }

    /// What a [`resolvent`](Self::resolvent) costs, if there is one. Asking may take as long as a few
    /// hundred steps.
    fn solve_costs(&self) -> Option<SolveCosts> {
        None
    }

    /// `(I − length · J)⁻¹` at `state`.
    fn resolvent(&self, _state: &[f64], _length: f64) -> Option<Resolvent<'_>> {
        None
    }

    /// The same for a step that depends on its `index`.
    fn resolvent_at(&self, _index: usize, state: &[f64], length: f64) -> Option<Resolvent<'_>> {
        self.resolvent(state, length)
    }
}

/// Solves in place for each of the vectors that lie one after another.
pub type Resolvent<'a> = Box<dyn Fn(&mut [f64]) + 'a>;

/// Times, in steps of the loop.
#[derive(Clone, Copy, Debug)]
pub struct SolveCosts {
    /// To form a resolvent.
    pub factor: f64,
    /// To apply it to one vector.
    pub solve: f64,
}

/// The values of a switch between two of its kinks.
#[derive(Clone, Copy, Debug, Default)]
pub struct Span {
    /// The kink below, or −∞.
    pub lower: f64,
    /// The kink above, or ∞.
    pub upper: f64,
    /// The step's result does not follow the switch here.
    pub held: bool,
}

/// `Φ = finish ∘ affine`. The affine map is symmetric, and `finish` takes each value by itself, is
/// continuous, and has the slope 0 or 1 on each [`Span`]. All vectors are in the [`order`](Self::order).
pub trait Split: Sync {
    /// The coordinate that each place holds, if they are reordered.
    fn order(&self) -> Option<&[u32]>;

    /// The affine map.
    fn affine(&self, from: &[f64], to: &mut [f64]);

    /// Whether `finish` is anything but the identity.
    fn has_kinks(&self) -> bool;

    /// The piecewise map.
    fn finish(&self, values: &mut [f64]);

    /// The span that each of the `values` lies in.
    fn spans(&self, values: &[f64]) -> Vec<Span>;
}

/// Smooth functions of the state. The step is smooth while each stays in its [`Span`], and going past a
/// kink changes the step by no more than that.
pub trait Switches: Sync {
    /// Their values at `state`.
    fn values(&self, state: &[f64]) -> Vec<f64>;

    /// The span that each of the `values` lies in.
    fn spans(&self, values: &[f64]) -> Vec<Span>;
}

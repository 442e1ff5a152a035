//! Which propagators a run may take if its derivatives are wanted.

use crate::declared::forward_steps;
use crate::derivative::{Adjoint, Loss};
use crate::error::StepError;
use crate::kinks::{EventFunctions, PiecewiseAffine};
use crate::linearisation::JacobianProducts;
use crate::resolvent::Resolvent;
use crate::stepper::{Batch, Properties, Stepper};
use crate::support::{Random, distance, norm};

/// A derivative that changes by more than this share from one index to the next is no smooth function of it.
const JUMP: f64 = 0.25;

/// The step, without the claims that would open a route which the adjoint cannot follow.
pub(super) struct Eligible<'a> {
    step: &'a dyn Stepper,
    properties: Properties,
    /// The adjoint can follow the step's resolvent and its kinks.
    keeps_structure: bool,
}

impl<'a> Eligible<'a> {
    /// For the steps with these `indices`, from `start`.
    pub(super) fn new(
        fine: &'a dyn Stepper,
        (adjoint, parameters): (&dyn Adjoint, usize),
        loss: &Loss<'_>,
        (start, indices): (&[f64], std::ops::Range<usize>),
    ) -> Self {
        let mut properties = fine.properties();
        let has_propagator = properties.smooth || (properties.affine && properties.autonomous);
        // Parameters such as controls belong to single steps, although the step may be the same at their present values.
        let rates = |index: usize| {
            let (mut costate, mut rates) =
                (Random::new(0, 0).probe(start.len()), vec![0.0; parameters]);
            adjoint.pull_back(index, start, &mut costate, &mut rates).map(|()| rates).ok()
        };
        let is_tested = has_propagator
            && parameters > 0
            && indices.len() > 2
            && adjoint.affine_pieces().is_none();
        let middle = indices.start + indices.len() / 2;
        let samples = is_tested.then(|| {
            Some([
                rates(middle - 1)?,
                rates(middle)?,
                rates(indices.start)?,
                rates(indices.end - 1)?,
            ])
        });
        let (is_steady, is_gradual) = samples.flatten().map_or((true, true), |all| {
            let size = all.iter().map(|sample| norm(sample)).fold(0.0, f64::max);
            (all.iter().all(|sample| *sample == all[0]), distance(&all[0], &all[1]) <= JUMP * size)
        });

        let may_sample =
            properties.period <= 1 && is_gradual && (loss.each.is_none() || loss.is_smooth);
        let may_leap = may_sample && is_steady && loss.each.is_none();
        properties.smooth = may_sample && (properties.smooth || (has_propagator && is_steady));
        properties.autonomous &= may_leap;
        properties.serial |= has_propagator && !may_sample;
        let keeps_structure = may_leap && adjoint.affine_pieces().is_some();
        properties.trusted &= keeps_structure;
        Self { step: fine, properties, keeps_structure }
    }
}

impl Stepper for Eligible<'_> {
    forward_steps!();

    fn properties(&self) -> Properties {
        self.properties
    }

    fn jacobian_products(&self) -> Option<&dyn JacobianProducts> {
        self.step.jacobian_products()
    }

    fn resolvent(&self) -> Option<&dyn Resolvent> {
        self.step.resolvent().filter(|_| self.keeps_structure)
    }

    fn piecewise_affine(&self) -> Option<&dyn PiecewiseAffine> {
        self.step.piecewise_affine().filter(|_| self.keeps_structure)
    }

    fn event_functions(&self) -> Option<&dyn EventFunctions> {
        self.step.event_functions().filter(|_| self.keeps_structure)
    }
}

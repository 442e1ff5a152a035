//! Making each coarse level's step, and the way to it.

use super::chebyshev::Chebyshev;
use crate::error::{Error, StepError};
use crate::stepper::Stepper;
use crate::transfer::Transfer;

type Step<'a> = Box<dyn Stepper + 'a>;
type MakeStep<'a> = Box<dyn Fn(usize) -> Result<Step<'a>, StepError> + 'a>;
type MaybeTransfer<'a> = Option<Box<dyn Transfer + 'a>>;

/// What a user has given for the coarse levels.
#[derive(Default)]
pub(crate) struct Makers<'a> {
    /// By the span. Absent for the Chebyshev step.
    pub(crate) step: Option<MakeStep<'a>>,
    /// By the span, and the length of the states above.
    pub(crate) transfer: Option<Box<dyn Fn(usize, usize) -> MaybeTransfer<'a> + 'a>>,
}

pub(crate) struct CoarseLevel<'a> {
    pub(crate) span: usize,
    pub(crate) dimension: usize,
    pub(crate) step: Step<'a>,
    pub(crate) transfer: MaybeTransfer<'a>,
}

impl<'a> Makers<'a> {
    /// A boxed closure's return type cannot shorten its lifetime, so each is wrapped anew.
    pub(crate) fn shortened<'b>(self) -> Makers<'b>
    where
        'a: 'b,
    {
        let mut makers = Makers::default();
        if let Some(make) = self.step {
            makers.step = Some(Box::new(move |span| -> Result<Step<'b>, StepError> { make(span) }));
        }
        if let Some(make) = self.transfer {
            makers.transfer =
                Some(Box::new(move |span, above| -> MaybeTransfer<'b> { make(span, above) }));
        }
        makers
    }

    /// The levels with these `factors` below the `fine` step, whose states have this `dimension`. The inner
    /// error says why there is no coarse step.
    pub(crate) fn make<'b>(
        &self,
        fine: &'b dyn Stepper,
        factors: &[usize],
        mut dimension: usize,
    ) -> Result<Result<Vec<CoarseLevel<'b>>, StepError>, Error>
    where
        'a: 'b,
    {
        let (mut levels, mut span) = (Vec::new(), 1);
        for factor in factors {
            span *= factor;
            let transfer = self.transfer.as_ref().and_then(|make| make(span, dimension));
            let smaller = transfer.as_ref().map_or(dimension, |transfer| transfer.dimension());
            if !(1..=dimension).contains(&smaller) {
                return Err(Error::Invalid(format!(
                    "the transfer for the span {span} leads from {dimension} values to {smaller}, but must lead \
                     to at least one, and to no more"
                )));
            }
            dimension = smaller;
            let step: Step<'b> = match self.step.as_ref().map(|make| make(span)) {
                Some(Ok(step)) => step,
                Some(Err(error)) => return Ok(Err(error)),
                None => Box::new(Chebyshev::new(fine, span)),
            };
            levels.push(CoarseLevel { span, dimension, step, transfer });
        }
        Ok(Ok(levels))
    }
}

//! The limit on the work of a test.

use pit_core::Control;
use pit_core::internal::ControlExt;

/// The work that is left, in gradients.
pub(crate) struct Budget<'a> {
    pub(crate) gradients: f64,
    pub(crate) control: Control<'a>,
}

impl Budget<'_> {
    /// Ranks hear of an interruption at different times, and must all come to the same verdict. So
    /// only a lone process listens.
    pub(crate) fn is_interrupted(&self) -> bool {
        self.control.communicator().size() == 1 && self.control.is_interrupted()
    }

    /// False if nothing was left.
    pub(super) fn spend(&mut self, gradients: f64) -> bool {
        if self.is_interrupted() {
            self.gradients = 0.0;
        }
        self.gradients -= gradients;
        self.gradients + gradients > 0.0
    }
}

//! The limit on the work of a test.

use pit_core::Control;
use pit_core::internal::is_stopping;

/// The work that is left, in gradients.
pub(crate) struct Budget<'a> {
    pub(crate) gradients: f64,
    pub(crate) control: Control<'a>,
}

impl Budget<'_> {
    /// False if nothing was left.
    pub(super) fn spend(&mut self, gradients: f64) -> bool {
        if is_stopping(self.control) {
            self.gradients = 0.0;
        }
        self.gradients -= gradients;
        self.gradients + gradients > 0.0
    }
}

//! What a problem keeps from one solve for the next. It depends only on the problem's matrices.

use std::any::Any;
use std::sync::{Arc, OnceLock};

/// Its type belongs to the solver that fills it.
#[derive(Clone, Default)]
pub(crate) struct Kept {
    contents: Arc<OnceLock<Arc<dyn Any + Send + Sync>>>,
    /// The problem's vectors have been replaced, so more solves are likely to follow.
    pub(crate) is_reused: bool,
    /// By how much the Hessian lacks convexity.
    pub(crate) defect: Arc<OnceLock<f64>>,
}

impl Kept {
    /// All calls must ask for the same type.
    pub(crate) fn get_or_init<T: Any + Send + Sync>(
        &self,
        make: impl FnOnce() -> T,
    ) -> Option<Arc<T>> {
        // `make` may wait for other threads, which must then not wait for this cell.
        if self.contents.get().is_none() {
            _ = self.contents.set(Arc::new(make()));
        }
        self.contents.get()?.clone().downcast().ok()
    }

    pub(crate) fn reused(&self) -> Self {
        Self { is_reused: true, ..self.clone() }
    }
}

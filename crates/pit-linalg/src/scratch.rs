//! Work space that each thread reuses, so that steps need not allocate.

use std::cell::{Cell, RefCell};
use std::ops::{Deref, DerefMut};

use serde::{Deserialize, Deserializer, Serialize, Serializer};

/// In bytes, which is also the width of the widest register.
const CACHE_LINE: usize = 64;
/// Larger buffers go back to the system, so that idle threads hold little memory.
const LARGEST_KEPT: usize = 1 << 22;
/// While all are kept, a buffer serves sizes down to its own over this, and this many are kept.
const FITS: usize = 2;
const MOST_KEPT: usize = 48;

thread_local! {
    static POOL: RefCell<Vec<Vec<f64>>> = const { RefCell::new(Vec::new()) };
    static KEEPS_ALL: Cell<bool> = const { Cell::new(false) };
}

/// Runs `work` while this thread keeps even the largest buffers. The system would clear each anew,
/// which takes longer than several passes over it.
pub fn keeping_all_scratch<R>(work: impl FnOnce() -> R) -> R {
    let kept_all = KEEPS_ALL.replace(true);
    let result = work();
    if !kept_all {
        KEEPS_ALL.set(false);
        POOL.with_borrow_mut(Vec::clear);
    }
    result
}

/// A borrowed buffer that starts on a cache line. It returns to its thread's pool when dropped.
#[derive(Debug)]
pub struct Scratch {
    storage: Vec<f64>,
    start: usize,
    len: usize,
}

impl Scratch {
    /// `len` values, whatever the last user left in them.
    pub fn new(len: usize) -> Self {
        let needed = len + CACHE_LINE / size_of::<f64>();
        let mut storage = POOL.with_borrow_mut(|pool| take(pool, needed)).unwrap_or_default();
        if storage.len() < needed {
            storage = vec![0.0; needed];
        }
        let start = storage.as_ptr().addr().wrapping_neg() % CACHE_LINE / size_of::<f64>();
        Self { storage, start, len }
    }

    /// A copy of `values`.
    pub fn copy_of(values: &[f64]) -> Self {
        let mut scratch = Self::new(values.len());
        scratch.copy_from_slice(values);
        scratch
    }

    /// `len` zeros.
    pub fn zeros(len: usize) -> Self {
        let mut scratch = Self::new(len);
        scratch.fill(0.0);
        scratch
    }
}

/// The last buffer that was returned, or the one that fits best where sizes are mixed and large.
#[inline]
fn take(pool: &mut Vec<Vec<f64>>, needed: usize) -> Option<Vec<f64>> {
    if !KEEPS_ALL.get() {
        return pool.pop();
    }
    let fits = |&at: &usize| (needed..=FITS * needed).contains(&pool[at].len());
    let best = (0..pool.len()).rev().filter(fits).min_by_key(|&at| pool[at].len());
    best.map(|at| pool.remove(at)).or_else(|| (pool.len() >= MOST_KEPT).then(|| pool.remove(0)))
}

impl Drop for Scratch {
    fn drop(&mut self) {
        if self.storage.len() <= LARGEST_KEPT || KEEPS_ALL.get() {
            // The pool is gone if the thread is ending; the buffer is then simply freed.
            let _ = POOL.try_with(|pool| pool.borrow_mut().push(std::mem::take(&mut self.storage)));
        }
    }
}

impl Clone for Scratch {
    fn clone(&self) -> Self {
        Self::copy_of(self)
    }
}

impl Serialize for Scratch {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self[..].serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for Scratch {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Vec::deserialize(deserializer).map(|values| Self::copy_of(&values))
    }
}

impl Deref for Scratch {
    type Target = [f64];

    #[inline]
    fn deref(&self) -> &[f64] {
        &self.storage[self.start..][..self.len]
    }
}

impl DerefMut for Scratch {
    #[inline]
    fn deref_mut(&mut self) -> &mut [f64] {
        &mut self.storage[self.start..][..self.len]
    }
}

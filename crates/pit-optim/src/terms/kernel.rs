//! Steps on many states at once, with the states as SIMD lanes.

use std::sync::LazyLock;

use pulp::Arch;

/// A gradient step, with any fused prox, on a block of states.
///
/// A block of `width` states is stored lane-minor: row `r` of state `k` is at `r * width + k`.
pub trait Kernel: Send + Sync {
    /// The widest block.
    fn lanes(&self) -> usize;

    /// The width at which to run `count` states, at most [`lanes`](Self::lanes) of them. A smaller
    /// one takes them in turns, a larger one is padded.
    fn width(&self, count: usize) -> usize {
        if 5 * count <= self.lanes() { 1 } else { self.lanes() }
    }

    /// The coordinate that each row of a block holds, if the kernel reorders them.
    fn order(&self) -> Option<&[u32]> {
        None
    }

    /// Takes one step from the block `from` to the block `to`.
    fn apply(&self, width: usize, from: &[f64], to: &mut [f64]);
}

static ARCH: LazyLock<Arch> = LazyLock::new(|| {
    #[cfg(target_arch = "x86_64")]
    if std::env::var_os("PIT_SIMD").is_some_and(|name| name == "avx2") {
        return pulp::x86::V3::try_new().map_or(Arch::Scalar, Arch::V3);
    }
    Arch::new()
});

/// The instruction set that [`vectorize`] uses, for kernels written with `pulp` itself.
#[inline]
pub fn instruction_set() -> Arch {
    *ARCH
}

/// Runs `work`, compiled for the widest instruction set of this machine; `PIT_SIMD=avx2` in the
/// environment forgoes AVX-512. Mark the closure and all that it calls `#[inline(always)]`.
#[inline(always)]
pub fn vectorize<R>(work: impl FnOnce() -> R) -> R {
    ARCH.dispatch(work)
}

/// The number of `f64` in a register under [`vectorize`].
pub fn vector_width() -> usize {
    struct Width;
    impl pulp::WithSimd for Width {
        type Output = usize;

        fn with_simd<S: pulp::Simd>(self, _: S) -> usize {
            S::F64_LANES
        }
    }
    ARCH.dispatch(Width)
}

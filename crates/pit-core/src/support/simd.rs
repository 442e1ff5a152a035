//! Choosing the instruction set at run time.

use std::sync::LazyLock;

use pulp::Arch;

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

//! Choosing the instruction set at run time.

use std::sync::LazyLock;

use pulp::Arch;

static ARCH: LazyLock<Arch> = LazyLock::new(|| {
    #[cfg(target_arch = "x86_64")]
    match std::env::var("PIT_SIMD").as_deref() {
        Ok("avx2") => return pulp::x86::V3::try_new().map_or(Arch::Scalar, Arch::V3),
        Ok("none") => return Arch::Scalar,
        _ => {}
    }
    Arch::new()
});

/// The instruction set that [`vectorize`] uses, for kernels written with `pulp` itself.
#[inline]
pub fn instruction_set() -> Arch {
    *ARCH
}

/// Runs `work`, compiled for the widest instruction set of this machine; `PIT_SIMD=avx2` in the
/// environment forgoes AVX-512, and `PIT_SIMD=none` AVX2 and FMA too. Mark the closure and all that it
/// calls `#[inline(always)]`.
#[inline(always)]
pub fn vectorize<R>(work: impl FnOnce() -> R) -> R {
    ARCH.dispatch(work)
}

/// As [`vectorize`], for `work` that multiplies and adds.
#[inline(always)]
pub fn vectorize_fused<R>(work: impl FnOnce(Fused) -> R) -> R {
    struct Work<F>(F);
    impl<R, F: FnOnce(Fused) -> R> pulp::WithSimd for Work<F> {
        type Output = R;

        #[inline(always)]
        fn with_simd<S: pulp::Simd>(self, _: S) -> R {
            let may_lack_it = cfg!(any(target_arch = "x86", target_arch = "x86_64"));
            self.0(Fused(!(may_lack_it && S::IS_SCALAR)))
        }
    }
    ARCH.dispatch(Work(work))
}

/// Whether the processor multiplies and adds in one instruction. Where it does not, [`f64::mul_add`] is
/// done in software, many times more slowly than a product and a sum.
#[derive(Clone, Copy, Debug)]
pub struct Fused(bool);

impl Fused {
    /// `a · b + c`, with one rounding if that is as fast as two.
    #[inline(always)]
    #[expect(clippy::disallowed_methods)]
    pub fn mul_add(self, a: f64, b: f64, c: f64) -> f64 {
        if self.0 { a.mul_add(b, c) } else { a * b + c }
    }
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

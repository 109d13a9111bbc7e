//! The vector instruction sets, and the one place where code is chosen for one of them.

use fearless_simd::{Level, Simd};

use super::lanes::Lanes;
use crate::engine::Precision;

/// An instruction set that this processor has.
#[derive(Clone, Copy, Debug)]
pub struct VectorLevel(Token);

#[derive(Clone, Copy, Debug)]
enum Token {
    #[cfg(target_arch = "x86_64")]
    Avx512(fearless_simd::Avx512),
    #[cfg(target_arch = "x86_64")]
    Avx2(fearless_simd::Avx2),
    #[cfg(target_arch = "x86_64")]
    Sse2(fearless_simd::Sse2),
    #[cfg(target_arch = "aarch64")]
    Neon(fearless_simd::Neon),
    #[cfg(not(any(target_arch = "x86_64", target_arch = "aarch64")))]
    Scalar(fearless_simd::Fallback),
}

/// Work that is generic over the vector type.
pub trait VectorTask {
    type Output;
    fn run<V: Lanes>(self, token: V::Token) -> Self::Output;
}

impl VectorLevel {
    /// This processor's levels, the best first. The last is part of the architecture, so there
    /// always is one.
    pub fn available() -> Vec<Self> {
        let level = Level::new();
        let tokens = [
            #[cfg(target_arch = "x86_64")]
            level.as_avx512().map(Token::Avx512),
            #[cfg(target_arch = "x86_64")]
            level.as_avx2().map(Token::Avx2),
            #[cfg(target_arch = "x86_64")]
            level.as_sse2().map(Token::Sse2),
            #[cfg(target_arch = "aarch64")]
            level.as_neon().map(Token::Neon),
            #[cfg(not(any(target_arch = "x86_64", target_arch = "aarch64")))]
            Some(Token::Scalar(fearless_simd::Fallback::new())),
        ];
        tokens.into_iter().flatten().map(Self).collect()
    }

    pub fn best() -> Self {
        Self::available()[0]
    }

    pub fn name(self) -> &'static str {
        match self.0 {
            #[cfg(target_arch = "x86_64")]
            Token::Avx512(_) => "AVX-512",
            #[cfg(target_arch = "x86_64")]
            Token::Avx2(_) => "AVX2",
            #[cfg(target_arch = "x86_64")]
            Token::Sse2(_) => "SSE2",
            #[cfg(target_arch = "aarch64")]
            Token::Neon(_) => "NEON",
            #[cfg(not(any(target_arch = "x86_64", target_arch = "aarch64")))]
            Token::Scalar(_) => "scalar",
        }
    }

    pub(in crate::engine::cpu) fn dispatch<T: VectorTask>(
        self,
        precision: Precision,
        task: T,
    ) -> T::Output {
        match self.0 {
            #[cfg(target_arch = "x86_64")]
            Token::Avx512(token) => run_in(token, precision, task),
            #[cfg(target_arch = "x86_64")]
            Token::Avx2(token) => run_in(token, precision, task),
            #[cfg(target_arch = "x86_64")]
            Token::Sse2(token) => run_in(token, precision, task),
            #[cfg(target_arch = "aarch64")]
            Token::Neon(token) => run_in(token, precision, task),
            #[cfg(not(any(target_arch = "x86_64", target_arch = "aarch64")))]
            Token::Scalar(token) => run_in(token, precision, task),
        }
    }
}

fn run_in<S: Simd, T: VectorTask>(token: S, precision: Precision, task: T) -> T::Output {
    match precision {
        Precision::F64 => task.run::<S::f64s>(token),
        Precision::F32 => task.run::<S::f32s>(token),
    }
}

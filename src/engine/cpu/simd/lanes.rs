//! The vectors that all kernels are generic over, real and complex.

use std::ops::{Add, Mul, Sub};

use fearless_simd::{ExtractToken, Simd, SimdFloat, SimdFloatElement};

use crate::engine::Precision;
use crate::problem::Complex;

pub trait Real: SimdFloatElement {
    const PRECISION: Precision;
    fn narrow(value: f64) -> Self;
    fn widen(self) -> f64;
}

impl Real for f64 {
    const PRECISION: Precision = Precision::F64;
    #[inline(always)]
    fn narrow(value: f64) -> Self {
        value
    }
    #[inline(always)]
    fn widen(self) -> f64 {
        self
    }
}

impl Real for f32 {
    const PRECISION: Precision = Precision::F32;
    #[inline(always)]
    fn narrow(value: f64) -> Self {
        value as f32
    }
    #[inline(always)]
    fn widen(self) -> f64 {
        self.into()
    }
}

/// A vector register of one precision at one vector level.
///
/// Code that computes with these must be inlined into a `vectorize` call of their token, which
/// is what lets the compiler use that level's instructions.
pub trait Lanes: SimdFloat<<Self as Lanes>::Token, Element = <Self as Lanes>::Scalar> {
    type Token: Simd;
    type Scalar: Real;
    const SINGLE: bool = matches!(Self::Scalar::PRECISION, Precision::F32);

    #[inline(always)]
    fn of(token: Self::Token, value: f64) -> Self {
        Self::splat(token, Real::narrow(value))
    }

    #[inline(always)]
    fn gather(token: Self::Token, value: impl Fn(usize) -> f64) -> Self {
        Self::from_fn(
            token,
            #[inline(always)]
            |lane| Real::narrow(value(lane)),
        )
    }

    #[inline(always)]
    fn lane(&self, lane: usize) -> f64 {
        self.as_slice()[lane].widen()
    }

    /// One lane's value in all lanes.
    #[inline(always)]
    fn broadcast(&self, lane: usize) -> Self {
        Self::splat(self.token(), self.as_slice()[lane])
    }

    /// The value that this precision makes of `value`.
    fn rounded(value: Complex) -> Complex {
        Complex::new(Self::Scalar::narrow(value.re).widen(), Self::Scalar::narrow(value.im).widen())
    }
}

impl<S: Simd, T: Real, V: ExtractToken<S = S> + SimdFloat<S, Element = T>> Lanes for V {
    type Token = S;
    type Scalar = T;
}

/// One complex number in each lane, with real and imaginary parts apart. A state is a few rows.
#[derive(Clone, Copy, Debug)]
pub struct Row<V> {
    pub re: V,
    pub im: V,
}

impl<V: Lanes> Row<V> {
    #[inline(always)]
    pub fn zero(token: V::Token) -> Self {
        Self { re: V::of(token, 0.0), im: V::of(token, 0.0) }
    }

    pub fn lane(&self, lane: usize) -> Complex {
        Complex::new(self.re.lane(lane), self.im.lane(lane))
    }

    pub fn set_lane(&mut self, lane: usize, value: Complex) {
        self.re[lane] = Real::narrow(value.re);
        self.im[lane] = Real::narrow(value.im);
    }

    #[inline(always)]
    pub fn conjugate_if(self, conjugate: bool) -> Self {
        if conjugate { Self { re: self.re, im: -self.im } } else { self }
    }

    /// `self` × `factor` + `addend`
    #[inline(always)]
    pub fn mul_add(self, factor: Self, addend: Self) -> Self {
        Self {
            re: (-self.im).mul_add(factor.im, self.re.mul_add(factor.re, addend.re)),
            im: self.im.mul_add(factor.re, self.re.mul_add(factor.im, addend.im)),
        }
    }

    /// `self` × `factor` + `addend`, for a real factor.
    #[inline(always)]
    pub fn scale_add(self, factor: V, addend: Self) -> Self {
        Self { re: self.re.mul_add(factor, addend.re), im: self.im.mul_add(factor, addend.im) }
    }

    /// Re(`self`* × `other`)
    #[inline(always)]
    pub fn dot(self, other: Self) -> V {
        self.im.mul_add(other.im, self.re * other.re)
    }

    /// Im(`self`* × `other`)
    #[inline(always)]
    pub fn cross(self, other: Self) -> V {
        (-self.im).mul_add(other.re, self.re * other.im)
    }
}

impl<V: Lanes> Add for Row<V> {
    type Output = Self;
    #[inline(always)]
    fn add(self, other: Self) -> Self {
        Self { re: self.re + other.re, im: self.im + other.im }
    }
}

impl<V: Lanes> Sub for Row<V> {
    type Output = Self;
    #[inline(always)]
    fn sub(self, other: Self) -> Self {
        Self { re: self.re - other.re, im: self.im - other.im }
    }
}

impl<V: Lanes> Mul for Row<V> {
    type Output = Self;
    #[inline(always)]
    fn mul(self, other: Self) -> Self {
        Self {
            re: (-self.im).mul_add(other.im, self.re * other.re),
            im: self.im.mul_add(other.re, self.re * other.im),
        }
    }
}

/// Runs a block with the instructions of a token's vector level.
macro_rules! vectorized {
    ($token:expr, $body:block) => {
        fearless_simd::Simd::vectorize(
            $token,
            #[inline(always)]
            || $body,
        )
    };
}
pub(crate) use vectorized;

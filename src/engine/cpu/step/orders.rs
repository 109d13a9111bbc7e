//! How many substeps and terms each lane takes in the series for equation (3) or (4).
//!
//! A lane that needs fewer than its neighbours multiplies the surplus terms by zero, so its result
//! is the one that it would have alone.

use fearless_simd::{Select, SimdMask};

use crate::engine::cpu::simd::lanes::{Lanes, Real, Row};

/// The derivative of the series needs two terms even where its value needs none.
const FEWEST_TERMS: usize = 2;

pub struct Orders<V: Lanes> {
    /// For each term, the norm above which it matters.
    thresholds: Vec<V>,
    /// For each term in use, what `scaled` needs to divide by its index and the substeps.
    factors: Vec<V>,
    substeps: V,
    pub most_substeps: usize,
    /// The choice holds for norms above the first and up to the second.
    holds_for: [V; 2],
}

impl<V: Lanes> Orders<V> {
    /// The largest norm of a substep. Larger substeps would need fewer terms in all, but would lose
    /// digits where those terms cancel.
    const SUBSTEP_NORM: f64 = if V::SINGLE { 2.0 } else { 3.0 };
    /// The size of the first term left out. It is far below the rounding of f32, because what is
    /// cut off has the same sign at every step.
    const TOLERANCE: f64 = if V::SINGLE { 1e-10 } else { 0.25 * f64::EPSILON };

    pub fn new(token: V::Token) -> Self {
        let mut factorial = 1.0;
        let thresholds = (1..).map(|term| {
            factorial *= term as f64;
            if term <= FEWEST_TERMS {
                -1.0
            } else {
                (Self::TOLERANCE * factorial).powf(1.0 / term as f64)
            }
        });
        let thresholds =
            thresholds.take_while(|&norm| norm < Self::SUBSTEP_NORM).map(|norm| V::of(token, norm));
        Self {
            thresholds: thresholds.collect(),
            factors: Vec::new(),
            substeps: V::of(token, 1.0),
            most_substeps: 1,
            holds_for: [V::of(token, 0.0); 2],
        }
    }

    /// Chooses for each lane's finite `norm` of the exponent. `skipped` lanes take no step.
    #[inline(always)]
    pub fn choose(&mut self, norm: V, skipped: V::Mask) {
        let (token, [above, up_to]) = (norm.token(), self.holds_for);
        if (norm.simd_gt(above) & norm.simd_le(up_to) & !skipped).all_true() {
            return;
        }
        let (zero, one) = (V::of(token, 0.0), V::of(token, 1.0));
        let mut norm = skipped.select(zero, norm);
        (self.substeps, self.most_substeps) = (one, 1);
        if norm.simd_gt(V::of(token, Self::SUBSTEP_NORM)).any_true() {
            self.substeps = (norm / V::of(token, Self::SUBSTEP_NORM)).ceil().max(one);
            self.most_substeps = Real::widen(self.substeps.reduce_max()) as usize;
            norm /= self.substeps;
        }
        let norm = skipped.select(V::of(token, -2.0), norm);
        self.factors.clear();
        let mut divisor = self.substeps;
        let (mut above, mut up_to) = (zero, V::of(token, Self::SUBSTEP_NORM));
        for &threshold in &self.thresholds {
            let matters = norm.simd_gt(threshold);
            above = matters.select(threshold, above);
            up_to = matters.select(up_to, up_to.min(threshold));
            if !matters.any_true() {
                break;
            }
            self.factors
                .push(matters.select(if V::SINGLE { divisor } else { one / divisor }, idle(token)));
            divisor += self.substeps;
        }
        self.holds_for = if self.most_substeps == 1 { [above, up_to] } else { [zero; 2] };
    }

    pub fn terms(&self) -> usize {
        self.factors.len()
    }

    /// The factor of term `index` + 1 in a substep, negated for the adjoint.
    #[inline(always)]
    pub fn factor(&self, substep: usize, index: usize, adjoint: bool) -> V {
        let token = self.substeps.token();
        let mut factor = self.factors[index];
        if substep > 0 {
            factor =
                self.substeps.simd_gt(V::of(token, substep as f64)).select(factor, idle(token));
        }
        if adjoint { -factor } else { factor }
    }
}

#[inline(always)]
fn idle<V: Lanes>(token: V::Token) -> V {
    V::of(token, if V::SINGLE { f64::INFINITY } else { 0.0 })
}

/// One stage of Horner's rule: `start` − i `product` / (term × substeps).
///
/// f32 divides, since a rounded reciprocal would err the same way at every step.
#[inline(always)]
pub fn scaled<V: Lanes>(start: Row<V>, product: Row<V>, factor: V) -> Row<V> {
    if V::SINGLE {
        Row { re: start.re + product.im / factor, im: start.im - product.re / factor }
    } else {
        Row {
            re: factor.mul_add(product.im, start.re),
            im: (-factor).mul_add(product.re, start.im),
        }
    }
}

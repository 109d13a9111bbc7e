//! sin θ and cos θ − 1 of vectors, to working precision.

use std::f64::consts::TAU;

use fearless_simd::Select;

use super::lanes::Lanes;

/// The largest angle of `small`.
pub const SMALL_ANGLE: f64 = 0.125;

/// 2π, as a part with so few bits that its multiples are exact, and the rest.
const TURN: [f64; 2] = [6.28125, 1.935_307_179_586_477e-3];

/// The Taylor coefficients of cos + sin.
const COEFFICIENTS: [f64; 23] = {
    let mut coefficients = [1.0; 23];
    let (mut power, mut factorial) = (1, 1.0);
    while power < coefficients.len() {
        factorial *= power as f64;
        coefficients[power] = if power % 4 < 2 { 1.0 } else { -1.0 } / factorial;
        power += 1;
    }
    coefficients
};

#[derive(Clone, Copy)]
pub struct Turn<V> {
    pub sine: V,
    pub cosine_less_one: V,
}

#[inline(always)]
pub fn small<V: Lanes>(angle: V) -> Turn<V> {
    if V::SINGLE { series::<V, 6>(angle) } else { series::<V, 10>(angle) }
}

/// Equal to `small` in each lane that is within its range, whatever the other lanes hold.
#[inline(always)]
pub fn any<V: Lanes>(angle: V) -> Turn<V> {
    let token = angle.token();
    let turns = (angle * V::of(token, 1.0 / TAU)).round_ties_even();
    let reduced =
        turns.mul_add(V::of(token, -TURN[1]), turns.mul_add(V::of(token, -TURN[0]), angle));
    let half = reduced * V::of(token, 0.5);
    let half = if V::SINGLE { series::<V, 14>(half) } else { series::<V, 22>(half) };
    let twice = half.sine + half.sine;
    let (near, is_near) = (small(angle), angle.abs().simd_le(V::of(token, SMALL_ANGLE)));
    Turn {
        sine: is_near.select(near.sine, twice.mul_add(half.cosine_less_one, twice)),
        cosine_less_one: is_near.select(near.cosine_less_one, -twice * half.sine),
    }
}

/// Both series up to an even `DEGREE`.
#[inline(always)]
fn series<V: Lanes, const DEGREE: usize>(angle: V) -> Turn<V> {
    let (token, square) = (angle.token(), angle * angle);
    let mut even = V::of(token, COEFFICIENTS[DEGREE]);
    let mut odd = V::of(token, COEFFICIENTS[DEGREE - 1]);
    for index in (2..DEGREE / 2).rev() {
        even = even.mul_add(square, V::of(token, COEFFICIENTS[2 * index]));
        odd = odd.mul_add(square, V::of(token, COEFFICIENTS[2 * index - 1]));
    }
    even = even.mul_add(square, V::of(token, COEFFICIENTS[2]));
    Turn { sine: odd.mul_add(square * angle, angle), cosine_less_one: even * square }
}

#[cfg(test)]
mod tests {
    use fearless_simd::{Level, Simd, dispatch};

    use super::*;

    fn worst_error<V: Lanes>(token: V::Token) -> f64 {
        let errors = (-4000..4000).map(|index| {
            let angle = V::of(token, f64::from(index).powi(3) * 1e-9);
            let (turn, angle) = (any(angle), angle.lane(0));
            let cosine_less_one = -2.0 * (angle / 2.0).sin().powi(2);
            (turn.sine.lane(0) - angle.sin()).hypot(turn.cosine_less_one.lane(0) - cosine_less_one)
        });
        errors.fold(0.0, f64::max)
    }

    fn worst_errors<S: Simd>(token: S) -> (f64, f64) {
        (worst_error::<S::f64s>(token), worst_error::<S::f32s>(token))
    }

    #[test]
    fn all_angles_are_right_to_a_few_roundings() {
        let (double, single) = dispatch!(Level::new(), token => worst_errors(token));
        assert!(double < 6.0 * f64::EPSILON, "{double}");
        assert!(single < 6.0 * f64::from(f32::EPSILON), "{single}");
    }
}

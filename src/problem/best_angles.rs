//! The global maximum of a fidelity over one angle for each qubit.
//!
//! The fidelity is f = Σ M_jl exp(iφ·(b_l − b_j)), where b_j are the bits of j and M is positive
//! semidefinite. In each angle alone that is A + 2 Re B exp(iφ), whose maximum is known.

use std::f64::consts::PI;

use super::Complex;

/// A register has at most 4096 levels.
const MOST_QUBITS: usize = 12;
/// A local maximum that reaches this share of the ceiling K Tr M is the global one: all points so
/// high lie within 20° of each other, and f is concave up to 27° from the ceiling.
const SURELY_GLOBAL: f64 = 0.97;
/// The search halves each angle's range so often, which leaves f within 1e-9 (n − 1)² of its top.
const HALVINGS: usize = 16;
const MOST_SWEEPS: usize = 100;

/// exp(iφ) for each bit, from the lowest.
type Turns = [Complex; MOST_QUBITS];

pub struct Landscape {
    qubits: usize,
    /// The Fourier coefficients of f. Each component of d is −1, 0 or 1, and the coefficient of
    /// exp(iφ·d) has the index whose ternary digits are d + 1.
    coefficients: Vec<Complex>,
    /// For each j, its bits read as ternary digits.
    places: Vec<usize>,
}

impl Landscape {
    pub fn new(qubits: usize) -> Self {
        let place =
            |j: usize| (0..qubits).map(|bit| (j >> bit & 1) * 3_usize.pow(bit as u32)).sum();
        let coefficients = vec![Complex::ZERO; 3_usize.pow(qubits as u32)];
        Self { qubits, coefficients, places: (0..1 << qubits).map(place).collect() }
    }

    /// Adds to M_jl.
    pub fn add(&mut self, j: usize, l: usize, value: Complex) {
        let centre = self.coefficients.len() / 2;
        self.coefficients[centre + self.places[l] - self.places[j]] += value;
    }

    /// The best angles, from −π to π. The first is that of the highest bit.
    pub fn best_angles(&self) -> Vec<f64> {
        let mut turns = [Complex::ONE; MOST_QUBITS];
        let centre = self.coefficients.len() / 2;
        if self.ceiling().is_normal() {
            // Each angle starts at its best for the mean over all others, which is exact for a
            // perfect gate.
            for (bit, turn) in turns[..self.qubits].iter_mut().enumerate() {
                self.align(turn, self.coefficients[centre + self.places[1 << bit]]);
            }
            let height = self.climb(&mut turns);
            if self.qubits > 1 && height < SURELY_GLOBAL * self.ceiling() {
                let mut rival = self.search((height, turns));
                if self.climb(&mut rival) > height {
                    turns = rival;
                }
            }
        }
        let angle = |turn: &Complex| if turn.is_finite() { turn.arg() } else { 0.0 };
        turns[..self.qubits].iter().rev().map(angle).collect()
    }

    fn ceiling(&self) -> f64 {
        self.places.len() as f64 * self.coefficients[self.coefficients.len() / 2].re
    }

    /// Sets `turn` to the exp(iφ) that maximises Re B exp(iφ), unless B is mere rounding.
    fn align(&self, turn: &mut Complex, b: Complex) {
        let size = b.norm();
        if size > 1e-14 * self.ceiling() {
            *turn = b.conj() / size;
        }
    }

    /// The A (`digit` 1) or the B (`digit` 2) of one bit's angle.
    fn along(&self, bit: usize, digit: usize, turns: &Turns) -> Complex {
        contract(&self.coefficients, &turns[..self.qubits], bit, digit)
    }

    /// The value of f with the lowest bit's angle at its best.
    fn height(&self, turns: &Turns) -> f64 {
        self.along(0, 1, turns).re + 2.0 * self.along(0, 2, turns).norm_sqr().sqrt()
    }

    /// Goes to the nearest maximum, one angle at a time, and gives its height.
    fn climb(&self, turns: &mut Turns) -> f64 {
        for _ in 0..MOST_SWEEPS {
            let mut steepest: f64 = 0.0;
            for bit in 0..self.qubits {
                let (b, before) = (self.along(bit, 2, turns), turns[bit]);
                self.align(&mut turns[bit], b);
                steepest = steepest.max((b * (turns[bit] - before)).l1_norm());
            }
            if steepest <= 1e-15 * self.ceiling() {
                break;
            }
        }
        self.height(turns)
    }

    /// Branch and bound over all angles but the lowest bit's, for a point higher than the `best`.
    ///
    /// Where the angles differ from the best by σ in all, f is at least cos²(σ/2) of its maximum,
    /// by the inequality of Bernstein and Szegő. So a box whose centre is lower cannot hold that.
    fn search(&self, mut best: (f64, Turns)) -> Turns {
        // Up to four qubits, this limit is reached only where f has a nearly flat ridge.
        let most_boxes = [32, 256, 1024].get(self.qubits - 2).copied().unwrap_or(128);
        let mut boxes = vec![(best.0, [Complex::ONE; MOST_QUBITS])];
        let mut half_width = PI;
        for _ in 0..HALVINGS {
            half_width /= 2.0;
            let shift = Complex::cis(half_width);
            for bit in 1..self.qubits {
                let halves = boxes.iter().flat_map(|&(_, centre)| {
                    [shift, shift.conj()].map(|shift| {
                        let mut turns = centre;
                        turns[bit] *= shift;
                        (self.height(&turns), turns)
                    })
                });
                boxes = halves.collect();
                boxes.sort_by(|a, b| b.0.total_cmp(&a.0));
                best = boxes.first().copied().filter(|highest| highest.0 > best.0).unwrap_or(best);
                let reach = half_width * (bit + 2 * (self.qubits - 1 - bit)) as f64;
                let lowest = best.0 * (0.5 * reach.min(PI)).cos().powi(2);
                boxes.truncate(boxes.partition_point(|own| own.0 >= lowest).min(most_boxes));
            }
        }
        best.1
    }
}

/// Sums over the digits of all bits at their `turns`, except that one `bit` has a fixed `digit`.
fn contract(coefficients: &[Complex], turns: &[Complex], bit: usize, digit: usize) -> Complex {
    let Some((turn, lower)) = turns.split_last() else { return coefficients[0] };
    let third = coefficients.len() / 3;
    let part = |own: usize| contract(&coefficients[own * third..][..third], lower, bit, digit);
    if lower.len() == bit { part(digit) } else { part(0) * turn.conj() + part(1) + part(2) * turn }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::formula::RandomSequence;

    /// Σ over members of |Σ_j exp(−iφ·b_j) t_j|².
    fn height(members: &[Vec<Complex>], angles: &[f64]) -> f64 {
        let phase = |j: usize| -> f64 {
            angles.iter().rev().enumerate().map(|(bit, angle)| angle * (j >> bit & 1) as f64).sum()
        };
        let sum = |overlaps: &Vec<Complex>| -> Complex {
            overlaps.iter().enumerate().map(|(j, t)| t * Complex::cis(-phase(j))).sum()
        };
        members.iter().map(|overlaps| sum(overlaps).norm_sqr()).sum()
    }

    fn best(members: &[Vec<Complex>]) -> Vec<f64> {
        let size = members[0].len();
        let mut landscape = Landscape::new(size.ilog2() as usize);
        for (t, at) in members.iter().flat_map(|t| (0..size * size).map(move |at| (t, at))) {
            landscape.add(at / size, at % size, t[at / size] * t[at % size].conj());
        }
        landscape.best_angles()
    }

    #[test]
    fn no_point_of_a_fine_mesh_is_higher() {
        for (qubits, mesh, cases) in [(1, 200_usize, 4), (2, 48, 60), (3, 16, 20), (4, 8, 4)] {
            for case in 0..cases {
                let draws = RandomSequence::new(case, "overlaps");
                let member = |member: u64| {
                    let phases = (0..1 << qubits).map(|j| draws.uniform(16 * member + j));
                    phases.map(|turns| Complex::cis(2.0 * PI * turns)).collect()
                };
                let members: Vec<_> = (0..1 + case % 2).map(member).collect();
                let found = best(&members);
                let top = height(&members, &found) + 1e-9;
                for point in 0..mesh.pow(qubits) {
                    let digit = |axis: u32| (point / mesh.pow(axis) % mesh) as f64 / mesh as f64;
                    let angles: Vec<f64> = (0..qubits).map(|axis| 2.0 * PI * digit(axis)).collect();
                    assert!(height(&members, &angles) <= top, "{qubits} qubits, case {case}");
                }
                for (axis, shift) in (0..found.len()).flat_map(|axis| [(axis, 1e-4), (axis, -1e-4)])
                {
                    let mut near = found.clone();
                    near[axis] += shift;
                    assert!(height(&members, &near) <= top, "{qubits} qubits, case {case}");
                }
            }
        }
    }

    #[test]
    fn the_angles_of_a_perfect_gate_are_found_in_the_order_of_the_qubits() {
        let angles = [0.3, -2.0, 3.0, 1.0, -0.5, 2.5];
        let phase = |j: usize| (0..6).map(|q| angles[q] * (j >> (5 - q) & 1) as f64).sum::<f64>();
        let found = best(&[(0..64).map(|j| Complex::cis(0.7 + phase(j))).collect()]);
        assert!(found.iter().zip(angles).all(|(found, angle)| (found - angle).abs() < 1e-13));
    }

    #[test]
    fn saddles_ridges_and_plains_do_not_hold_the_search() {
        let cases =
            [([1, 1, 1, -1], 8.0), ([1, 0, 0, -1], 4.0), ([0, 1, 0, 0], 1.0), ([0; 4], 0.0)];
        for (overlaps, top) in cases {
            let members = [overlaps.map(|t| Complex::from(f64::from(t))).to_vec()];
            assert!((height(&members, &best(&members)) - top).abs() < 1e-12, "{overlaps:?}");
        }
    }
}

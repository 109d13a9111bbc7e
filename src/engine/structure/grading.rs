//! Two controls that are the quadratures of one field, and the photon numbers behind them.

use crate::problem::{Complex, Matrix};

/// H_y = i `ratio` [N, H_x], where H_x couples only levels whose photon numbers differ by one.
///
/// Then x H_x + y H_y = r exp(iθN) H_x exp(−iθN) with r exp(iθ) = x + i `ratio` y, so the kick of
/// both controls is that of the first between two diagonal phases: equation (22).
#[derive(Clone, Debug, PartialEq)]
pub struct Grading {
    /// The diagonal of N. Even and odd levels form the two sides in the [`Modes`](super::Modes) of
    /// H_x.
    pub photons: Vec<usize>,
    /// The size of H_y over that of H_x; positive.
    pub ratio: f64,
}

impl Grading {
    /// `None` unless there are two controls, and they have this form to rounding.
    pub fn of(controls: &[Matrix]) -> Option<Self> {
        let [x, y] = controls else { return None };
        let largest = |matrix: &Matrix| matrix.iter().map(|e| e.norm()).fold(0.0, f64::max);
        let ratio = largest(y) / largest(x);
        // Two controls that are both zero are the quadratures of a field that acts on nothing.
        let ratio = if ratio.is_nan() { 1.0 } else { ratio };
        if !ratio.is_normal() {
            return None;
        }
        // By how much the photon number of `to` exceeds that of `from`; 0 if they are not coupled.
        let rise = |to: usize, from: usize| {
            let (raising, found) = (x[(to, from)] * Complex::new(0.0, ratio), y[(to, from)]);
            let signs = if raising == Complex::ZERO { &[0][..] } else { &[1, -1] };
            let tolerance = 8.0 * f64::EPSILON * raising.l1_norm();
            let fits = |&sign: &i32| (found - raising * f64::from(sign)).l1_norm() <= tolerance;
            signs.iter().copied().find(fits)
        };
        let mut photons: Vec<Option<i32>> = vec![None; x.nrows()];
        let mut grading = Self { photons: vec![0; photons.len()], ratio };
        for seed in 0..photons.len() {
            if photons[seed].is_some() {
                continue;
            }
            photons[seed] = Some(0);
            let (mut block, mut visited) = (vec![(seed, 0)], 0);
            while let Some(&(from, own)) = block.get(visited) {
                visited += 1;
                for (to, known) in photons.iter_mut().enumerate() {
                    match (rise(to, from)?, *known) {
                        (0, _) => {}
                        (rise, None) => block.push((to, *known.insert(own + rise))),
                        (rise, Some(other)) if other == own + rise => {}
                        _ => return None,
                    }
                }
            }
            // An even offset keeps the block's first level on the first side.
            let offset = block.iter().map(|&(_, number)| number).min()? & !1;
            for (level, number) in block {
                grading.photons[level] = (number - offset) as usize;
            }
        }
        Some(grading)
    }

    /// One more than the highest photon number.
    pub fn sectors(&self) -> usize {
        self.photons.iter().max().map_or(0, |highest| highest + 1)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn quadratures(links: &[(usize, usize)], ratio: f64) -> [Matrix; 2] {
        let raising = Matrix::from_fn(5, 5, |to, from| {
            Complex::new(0.3, 0.1 * to as f64) * f64::from(links.contains(&(to, from)))
        });
        [raising.adjoint() + &raising, (&raising - raising.adjoint()) * Complex::new(0.0, ratio)]
    }

    #[test]
    fn photon_numbers_follow_the_raising_operator_in_each_block() {
        let grading = Grading::of(&quadratures(&[(0, 1), (2, 0), (4, 3)], 2.0)).unwrap();
        assert_eq!(grading, Grading { photons: vec![2, 1, 3, 0, 1], ratio: 2.0 });
    }

    #[test]
    fn loops_diagonals_and_unrelated_controls_have_no_grading() {
        assert_eq!(Grading::of(&quadratures(&[(1, 0), (2, 1), (2, 0)], 1.0)), None);
        assert_eq!(Grading::of(&quadratures(&[(1, 0), (2, 2)], 1.0)), None);
        let [x, mut y] = quadratures(&[(1, 0), (2, 1)], 1.0);
        assert_eq!(Grading::of(&[x.clone(), x.clone()]), None);
        y[(1, 0)] *= 1.0 + 1e-12;
        assert_eq!(Grading::of(&[x, y]), None);
    }
}

//! The kick of two quadratures, equation (22): the first one's rotations between two phases.
//!
//! The levels of one photon number form a sector, and each sector is projected on the modes by
//! itself. That costs no more than one projection of the whole state, and the phases can be
//! applied afterwards. So one projection serves Krotov's update and the kick of the updated field.

use fearless_simd::Select;

use super::angles::{Angles, Spectrum, change, largest_value, modes_of, pair_overlaps};
use super::lane_drift::Slot;
use crate::engine::cpu::algebra::operator::{Operator, Write};
use crate::engine::cpu::packing::lane_map::RowMap;
use crate::engine::cpu::simd::lanes::{Lanes, Row, vectorized};
use crate::engine::cpu::simd::trigonometry::Turn;
use crate::engine::structure::Grading;
use crate::problem::Complex;

pub struct GradedRotation<V: Lanes> {
    token: V::Token,
    /// A projection has a row for each sector and pair of modes, the pairs fastest.
    to_sectors: Operator<V>,
    from_sectors: Operator<V>,
    /// `to_sectors` times `from_sectors`, for all sectors but the last two; see `follow`.
    within_sectors: Operator<V>,
    sectors: usize,
    spectrum: Spectrum<V>,
    ratio: V,
    /// The largest σ of the modes. Areas times this are angles, whose squares stay within the range
    /// of f32.
    unit: V,
    per_unit: V,
    /// For each row of a state, its Bloch-Siegert phase per squared angle; empty if there is none.
    shifts: Vec<V>,
}

/// The field of one step in polar form, and the room to apply its kick.
pub struct PolarField<V> {
    angles: Angles<V>,
    /// The two controls' areas, as angles.
    areas: [V; 2],
    /// r, negated for the adjoint.
    radius: V,
    /// exp(inθ) for each sector n.
    phases: Vec<Row<V>>,
    changes: Vec<Row<V>>,
}

impl<V: Lanes> GradedRotation<V> {
    pub fn new(token: V::Token, slot: Slot) -> Self {
        let grading = |lane| -> &Grading {
            slot.lane(lane).analysis.grading.as_ref().expect("all lanes of a pack have one form")
        };
        let (sectors, pairs) = (grading(0).sectors(), modes_of(slot, 0).pairs.len());
        let sections: Vec<_> =
            (0..sectors).map(|n| (n * pairs..(n + 1) * pairs).collect()).collect();
        let rows = RowMap::new(&slot.jobs.lane_map, &sections);
        let basis = |lane, level: usize, row: usize| {
            let (sector, pair) = (row / pairs, row % pairs);
            if grading(lane).photons[level] == sector {
                modes_of(slot, lane).basis[(level, sector % 2 * pairs + pair)]
            } else {
                Complex::ZERO
            }
        };
        let first_rows = RowMap::new(&slot.jobs.lane_map, &sections[..sectors.saturating_sub(2)]);
        let overlap = |lane, row: usize, column: usize| {
            let levels = 0..grading(lane).photons.len();
            let term = |level| basis(lane, level, row).conj() * basis(lane, level, column);
            if row / pairs == column / pairs { levels.map(term).sum() } else { Complex::ZERO }
        };
        let unit =
            |lane| Some(largest_value(modes_of(slot, lane))).filter(|&u| u > 0.0).unwrap_or(1.0);
        let shift = |lane, level: usize| {
            let shifts = slot.lane(lane).operators().bloch_siegert.as_ref();
            shifts.map_or(0.0, |shifts| shifts[level]) / (slot.lane(lane).dt() * unit(lane).powi(2))
        };
        let (levels, distinct) = (&slot.jobs.levels, slot.distinct_operators());
        let has_shifts = slot.lane(0).analysis.has_bloch_siegert;
        Self {
            token,
            to_sectors: Operator::new(token, &rows, levels, distinct, &|lane, row, level| {
                basis(lane, level, row).conj()
            }),
            from_sectors: Operator::new(token, levels, &rows, distinct, &basis),
            within_sectors: Operator::new(token, &first_rows, &rows, distinct, &overlap),
            sectors,
            spectrum: Spectrum::new(token, slot),
            ratio: V::gather(token, |lane| grading(lane).ratio),
            unit: V::gather(token, unit),
            per_unit: V::gather(token, |lane| unit(lane).recip()),
            shifts: if has_shifts { levels.spread_real(token, &shift) } else { Vec::new() },
        }
    }

    /// The rows of a state's projection.
    pub fn rows(&self) -> usize {
        self.sectors * self.spectrum.pair_rows
    }

    /// The rows of the kicked state that the gradient needs besides the projection.
    pub fn shifted_rows(&self) -> usize {
        self.shifts.len()
    }

    pub fn new_field(&self) -> PolarField<V> {
        let (zero, one) = (V::of(self.token, 0.0), V::of(self.token, 1.0));
        PolarField {
            angles: self.spectrum.new_angles(),
            areas: [zero; 2],
            radius: zero,
            phases: vec![Row { re: one, im: zero }; self.sectors.max(2)],
            changes: vec![Row::zero(self.token); self.rows()],
        }
    }

    #[inline(always)]
    pub fn project(&self, state: &[Row<V>], sectors: &mut [Row<V>]) {
        self.to_sectors.apply(self.token, state, sectors, Write::Replace);
    }

    #[inline(never)]
    pub fn set_areas(&self, areas: &[V], adjoint: bool, field: &mut PolarField<V>) {
        vectorized!(self.token, {
            let of = |value| V::of(self.token, value);
            field.areas = [areas[0] * self.unit, areas[1] * self.unit];
            let (re, im) = (field.areas[0], field.areas[1] * self.ratio);
            let square = re.mul_add(re, im * im);
            // So small a field turns nothing, and rounding would spoil its phase.
            let vanishes = square.simd_lt(of(if V::SINGLE { 1e-30 } else { 1e-200 }));
            let modulus = square.sqrt();
            let phase = Row {
                re: vanishes.select(of(1.0), re / modulus),
                im: vanishes.select(of(0.0), im / modulus),
            };
            for sector in 1..field.phases.len() {
                field.phases[sector] = field.phases[sector - 1] * phase;
            }
            let radius = vanishes.select(of(0.0), modulus * self.per_unit);
            field.radius = if adjoint { -radius } else { radius };
            self.spectrum.set_area(field.radius, &mut field.angles);
        })
    }

    /// Kicks a state whose projection is `sectors`. The Bloch-Siegert shift is not part of this.
    #[inline(never)]
    pub fn kick(&self, field: &mut PolarField<V>, sectors: &[Row<V>], state: &mut [Row<V>]) {
        vectorized!(self.token, {
            // Two and three sectors are a qubit and a Raman transition. Known at compile time,
            // their loops unroll and their phases stay in registers.
            match self.sectors {
                2 => self.turn(2, field, sectors),
                3 => self.turn(3, field, sectors),
                count => self.turn(count, field, sectors),
            }
            self.from_sectors.apply(self.token, &field.changes, state, Write::Add);
        })
    }

    #[inline(always)]
    fn turn(&self, count: usize, field: &mut PolarField<V>, sectors: &[Row<V>]) {
        let pairs = self.spectrum.pair_rows;
        let (phases, changes) = (&field.phases[..count], &mut field.changes[..count * pairs]);
        for pair in 0..pairs {
            let (turn, [a, b]) = (field.angles.of_row(pair), unwound(phases, sectors, pairs, pair));
            let [even, odd] = [change(turn, a, b), change(turn, b, a)];
            changes[pair] = even;
            for sector in 1..count {
                let side = if sector % 2 == 0 { even } else { odd };
                changes[sector * pairs + pair] = phases[sector] * side;
            }
        }
    }

    /// Turns the projection from before the last kick into that of the kicked state. The even
    /// sectors together span their modes, and so do the odd ones. So the last sector of each kind
    /// gets what the others leave of the change, and needs no product.
    #[inline(never)]
    pub fn follow(&self, field: &mut PolarField<V>, room: &mut [Row<V>], sectors: &mut [Row<V>]) {
        vectorized!(self.token, {
            let (pairs, changes) = (self.spectrum.pair_rows, &mut field.changes[..]);
            let (first, sectors) =
                (self.sectors.saturating_sub(2) * pairs, &mut sectors[..changes.len()]);
            self.within_sectors.apply(self.token, changes, room, Write::Replace);
            let two_photons = field.phases[1] * field.phases[1];
            for (row, &own) in room[..first].iter().enumerate() {
                sectors[row] = sectors[row] + own;
                changes[row + 2 * pairs] = two_photons * (changes[row] - own);
            }
            for row in first..changes.len() {
                sectors[row] = sectors[row] + changes[row];
            }
        })
    }

    /// Multiplies by D of equation (21), or by its adjoint.
    #[inline(always)]
    pub fn shift(&self, field: &PolarField<V>, state: &mut [Row<V>], adjoint: bool) {
        let [x, y] = field.areas;
        let square = x.mul_add(x, y * y);
        let square = if adjoint { -square } else { square };
        let half_square = square * V::of(self.token, 0.5);
        // Horner's form of the polynomial: 1 − iα (1 − iα/2).
        for (row, &shift) in state.iter_mut().zip(&self.shifts) {
            let inner = plus_turned(*row, shift * half_square, *row);
            *row = plus_turned(*row, shift * square, inner);
        }
    }

    /// Each pair's shares of g and q, equations (11) and (12), from the projections of ξ and ψ.
    /// Those of the second control follow those of the first. Returns how many each has.
    #[inline(never)]
    pub fn overlaps(
        &self,
        costate: &[Row<V>],
        state: &[Row<V>],
        slopes: &mut [V],
        curvatures: &mut [V],
    ) -> usize {
        let pairs = self.spectrum.pair_rows;
        vectorized!(self.token, {
            match self.sectors {
                3 => self.overlaps_of(3, costate, state, slopes, curvatures),
                count => self.overlaps_of(count, costate, state, slopes, curvatures),
            }
        });
        pairs
    }

    #[inline(always)]
    fn overlaps_of(
        &self,
        count: usize,
        costate: &[Row<V>],
        state: &[Row<V>],
        slopes: &mut [V],
        curvatures: &mut [V],
    ) {
        let pairs = self.spectrum.pair_rows;
        for (pair, &value) in self.spectrum.values[..pairs].iter().enumerate() {
            let [xi_x, xi_y] = quadratures(count, costate, pairs, pair);
            let [psi_x, psi_y] = quadratures(count, state, pairs, pair);
            (slopes[pair], curvatures[pair]) = pair_overlaps(value, xi_x, psi_x);
            (slopes[pairs + pair], curvatures[pairs + pair]) =
                pair_overlaps(value * self.ratio, xi_y, psi_y);
        }
    }

    /// Takes the costate back through D and the kick, whose `field` is set for the adjoint. Writes
    /// the shares of the exact slopes, equation (23), for the first control and then the second.
    /// `kept` holds the state's projection, and then the state between the kick and D. Returns
    /// how many shares each control has.
    #[inline(never)]
    pub fn kick_back_with_slopes(
        &self,
        field: &mut PolarField<V>,
        kept: &[Row<V>],
        sectors: &mut [Row<V>],
        costate: &mut [Row<V>],
        slopes: &mut [V],
    ) -> usize {
        let shares = self.spectrum.pair_rows + self.shifts.len();
        let (state, kicked) = kept.split_at(self.rows());
        let (along_x, along_y) = slopes.split_at_mut(shares);
        vectorized!(self.token, {
            let ([x, y], first) = (field.areas, self.spectrum.pair_rows);
            let (square, twice) = (x.mul_add(x, y * y), self.unit + self.unit);
            for (row, &shift) in self.shifts.iter().enumerate() {
                let (chi, phi) = (costate[row], kicked[row]);
                let slope = shift * (chi.cross(phi) - shift * square * chi.dot(phi));
                (along_x[first + row], along_y[first + row]) =
                    (twice * x * slope, twice * y * slope);
            }
            self.shift(field, costate, true);
            self.project(costate, sectors);
            self.kick_slopes(field, sectors, state, along_x, along_y);
        });
        self.kick(field, sectors, costate);
        shares
    }

    #[inline(always)]
    fn kick_slopes(
        &self,
        field: &PolarField<V>,
        costate: &[Row<V>],
        state: &[Row<V>],
        along_x: &mut [V],
        along_y: &mut [V],
    ) {
        let (pairs, zero) = (self.spectrum.pair_rows, V::of(self.token, 0.0));
        let (phases, phase) = (&field.phases[..self.sectors], field.phases[1]);
        let (vanishes, inverse) =
            (field.radius.simd_eq(zero), V::of(self.token, 1.0) / field.radius);
        for (pair, &value) in self.spectrum.values[..pairs].iter().enumerate() {
            let back = field.angles.of_row(pair);
            let ([a, b], [na, nb]) = with_photons(phases, costate, pairs, pair);
            let ([c, d], [nc, nd]) = with_photons(phases, state, pairs, pair);
            let before = [a + change(back, a, b), b + change(back, b, a)];
            let (radial, _) = pair_overlaps(value, before, [c, d]);
            // The forward change per unit of r, which stays finite where the field vanishes.
            let per_radius = Turn {
                sine: vanishes.select(value, back.sine * inverse),
                cosine_less_one: vanishes.select(zero, -back.cosine_less_one * inverse),
            };
            let left = na.cross(change(per_radius, c, d)) + nb.cross(change(per_radius, d, c));
            let right = a.cross(change(per_radius, nc, nd)) + b.cross(change(per_radius, nd, nc));
            let slope = phase * Row { re: radial, im: right - left };
            (along_x[pair], along_y[pair]) = (slope.re, slope.im * self.ratio);
        }
    }
}

/// `base` − i `angle` `other`
#[inline(always)]
fn plus_turned<V: Lanes>(base: Row<V>, angle: V, other: Row<V>) -> Row<V> {
    Row { re: angle.mul_add(other.im, base.re), im: (-angle).mul_add(other.re, base.im) }
}

/// One pair's two modes of exp(−iθN) times a state, from the state's projection.
#[inline(always)]
fn unwound<V: Lanes>(
    phases: &[Row<V>],
    sectors: &[Row<V>],
    pairs: usize,
    pair: usize,
) -> [Row<V>; 2] {
    let (mut even, mut odd) = (sectors[pair], phases[1].conjugate_if(true) * sectors[pairs + pair]);
    for sector in 2..phases.len() {
        let (phase, part) = (phases[sector].conjugate_if(true), sectors[sector * pairs + pair]);
        if sector % 2 == 0 {
            even = phase.mul_add(part, even);
        } else {
            odd = phase.mul_add(part, odd);
        }
    }
    [even, odd]
}

/// One pair's two modes of exp(−iθN) times a state, and then those of N exp(−iθN) times it.
#[inline(always)]
fn with_photons<V: Lanes>(
    phases: &[Row<V>],
    sectors: &[Row<V>],
    pairs: usize,
    pair: usize,
) -> ([Row<V>; 2], [Row<V>; 2]) {
    let token = phases[0].re.token();
    let (mut even, mut odd) = ([sectors[pair], Row::zero(token)], [Row::zero(token); 2]);
    for sector in 1..phases.len() {
        let part = phases[sector].conjugate_if(true) * sectors[sector * pairs + pair];
        let photons = V::of(token, sector as f64);
        if sector % 2 == 0 {
            even = [even[0] + part, part.scale_add(photons, even[1])];
        } else {
            odd = [odd[0] + part, part.scale_add(photons, odd[1])];
        }
    }
    ([even[0], odd[0]], [even[1], odd[1]])
}

/// [`unwound`] at θ = 0 and at θ = π/2, where the phases are powers of −i.
#[inline(always)]
fn quadratures<V: Lanes>(
    count: usize,
    sectors: &[Row<V>],
    pairs: usize,
    pair: usize,
) -> [[Row<V>; 2]; 2] {
    let (even, odd) = (sectors[pair], sectors[pairs + pair]);
    let (mut x, mut y) = ([even, odd], [even, odd]);
    for sector in 2..count {
        let part = sectors[sector * pairs + pair];
        match sector % 4 {
            0 => (x[0], y[0]) = (x[0] + part, y[0] + part),
            1 => (x[1], y[1]) = (x[1] + part, y[1] + part),
            2 => (x[0], y[0]) = (x[0] + part, y[0] - part),
            _ => (x[1], y[1]) = (x[1] + part, y[1] - part),
        }
    }
    [x, [y[0], Row { re: y[1].im, im: -y[1].re }]]
}

//! A gate up to a Z rotation of each qubit after it: equation (31).
//!
//! The fidelity is the largest over the angles, and one set of angles serves all members of an
//! ensemble. At a maximum the angles' own change adds nothing to the gradient, so fidelity and
//! costates are those of a plain target, turned by the best angles.

use std::borrow::Cow;
use std::f64::consts::FRAC_1_SQRT_2;
use std::sync::Arc;

use super::best_angles::Landscape;
use super::density::unflattened;
use super::{Complex, Goal, Matrix, Member, Target, Vector};

/// The best angle of each qubit, from the members' final states; none unless the phases are free.
pub fn best_phases(members: &[Member], states: &[Vector]) -> Vec<f64> {
    let qubits = members[0].target.free_phases();
    if qubits == 0 {
        return Vec::new();
    }
    let (mut landscape, is_open) = (Landscape::new(qubits), members.iter().any(Member::is_open));
    for (member, states) in members.iter().zip(states.chunks(states.len() / members.len())) {
        match is_open {
            true => member.target.add_densities(states, &mut landscape),
            false => member.target.add_states(states, &mut landscape),
        }
    }
    landscape.best_angles()
}

/// The members with their free phases fixed at those that suit these final states best.
pub fn calibrated<'a>(members: &'a [Member], states: &[Vector]) -> Cow<'a, [Member]> {
    let (phases, mut members) = (best_phases(members, states), Cow::Borrowed(members));
    if !phases.is_empty() {
        fix_phases(members.to_mut(), &phases);
    }
    members
}

/// Fixes the free phases, as a calibration does. Neighbours that share a target go on sharing it.
pub fn fix_phases(members: &mut [Member], phases: &[f64]) {
    for sharing in members.chunk_by_mut(|a, b| Arc::ptr_eq(&a.target, &b.target)) {
        if sharing[0].target.free_phases() > 0 {
            let fixed = Arc::new(sharing[0].target.with_phases(phases));
            sharing.iter_mut().for_each(|member| member.target = fixed.clone());
        }
    }
}

impl Target {
    /// The number of qubits whose phases are free.
    pub fn free_phases(&self) -> usize {
        self.free_register.len().max(1).ilog2() as usize
    }

    /// The gate's entries G_jk = ⟨r_j|f_k⟩ that are not zero, for one k.
    fn gate_column(&self, k: usize) -> impl Iterator<Item = (usize, Complex)> {
        let Goal::States { finals, .. } = &self.goal else { unreachable!("a gate has states") };
        let entries = self.free_register.iter().map(move |basis| basis.dotc(&finals[k]));
        entries.enumerate().filter(|&(_, entry)| entry != Complex::ZERO)
    }

    /// The plain target whose gate is followed by diag(1, exp(iφ)) on each qubit.
    fn with_phases(&self, phases: &[f64]) -> Self {
        assert_eq!(phases.len(), self.free_phases(), "each qubit needs its angle");
        let turn = |j: usize| {
            let set = phases.iter().rev().enumerate().filter(|(bit, _)| j >> bit & 1 == 1);
            Complex::cis(set.map(|(_, angle)| angle).sum())
        };
        let turns: Vec<_> = (0..self.states()).map(turn).collect();
        let mut goal = self.goal.clone();
        if let Goal::States { finals, .. } = &mut goal {
            for (k, state) in finals.iter_mut().enumerate() {
                state.fill(Complex::ZERO);
                for (j, entry) in self.gate_column(k) {
                    state.axpy(entry * turns[j], &self.free_register[j], Complex::ONE);
                }
            }
        }
        Self::new(self.initial.clone(), goal, self.lambda_0)
    }

    /// M_jl = t_j t_l*, with t_j = Σ_k G_jk* ⟨r_j|φ_k⟩.
    fn add_states(&self, states: &[Vector], landscape: &mut Landscape) {
        let mut overlaps = vec![Complex::ZERO; states.len()];
        for (k, state) in states.iter().enumerate() {
            for (j, entry) in self.gate_column(k) {
                overlaps[j] += entry.conj() * self.free_register[j].dotc(state);
            }
        }
        for (j, first) in overlaps.iter().enumerate() {
            for (l, second) in overlaps.iter().enumerate() {
                landscape.add(j, l, first * second.conj());
            }
        }
    }

    /// M_jl = Σ G_jk* G_lm ⟨r_j|ρ_km|r_l⟩, where ρ_km is what has become of |k⟩⟨m|. The densities
    /// are the Hermitian combinations of those, in the order of `initial_densities`.
    fn add_densities(&self, densities: &[Vector], landscape: &mut Landscape) {
        let size = self.states();
        let columns: Vec<Vec<_>> = (0..size).map(|k| self.gate_column(k).collect()).collect();
        let register = Matrix::from_columns(&self.free_register);
        let mut add = |k: usize, m: usize, density: &Vector| {
            let within = register.ad_mul(&(unflattened(density.as_slice()) * &register));
            for (&(j, left), &(l, right)) in pairs(&columns[k], &columns[m]) {
                let value = left.conj() * right * within[(j, l)];
                landscape.add(j, l, value);
                if k != m {
                    landscape.add(l, j, value.conj());
                }
            }
        };
        (0..size).for_each(|k| add(k, k, &densities[k]));
        let coherences = (0..size).flat_map(|m| (0..m).map(move |k| (k, m)));
        for ((k, m), parts) in coherences.zip(densities[size..].chunks(2)) {
            add(k, m, &(&parts[0] - &parts[1] * Complex::I).scale(FRAC_1_SQRT_2));
        }
    }
}

fn pairs<'a, T>(first: &'a [T], second: &'a [T]) -> impl Iterator<Item = (&'a T, &'a T)> {
    first.iter().flat_map(move |a| second.iter().map(move |b| (a, b)))
}

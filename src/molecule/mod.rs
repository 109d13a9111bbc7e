//! Potential and dipole curves to vibrational levels and their dipole matrix.

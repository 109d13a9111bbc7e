//! Amplitudes, operators and states.

pub type Complex = num_complex::Complex64;
pub type Matrix = nalgebra::DMatrix<Complex>;
pub type Vector = nalgebra::DVector<Complex>;

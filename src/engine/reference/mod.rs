//! The plain scalar engine that judges the others.

//! Figures and the page, from stored tables alone.

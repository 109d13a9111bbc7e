//! Units and formulas: text to numbers.

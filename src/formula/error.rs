//! A fault in a formula, and the name that was probably meant.

use std::ops::Range;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct FormulaError {
    pub span: Range<usize>,
    pub message: String,
    pub remedy: String,
}

impl FormulaError {
    pub(super) fn new(
        span: Range<usize>,
        message: impl Into<String>,
        remedy: impl Into<String>,
    ) -> Self {
        Self { span, message: message.into(), remedy: remedy.into() }
    }
}

/// The candidate that `word` most likely misspells.
pub fn nearest<'a>(word: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let word: String = word.to_lowercase().chars().take(64).collect();
    let likeness = |candidate: &str| {
        let candidate = candidate.to_lowercase();
        strsim::jaro_winkler(&word, &candidate)
            .max(strsim::normalized_damerau_levenshtein(&word, &candidate) + 0.15)
    };
    let rated = candidates.into_iter().map(|candidate| (likeness(candidate), candidate));
    let best = rated.reduce(|best, next| if next.0 > best.0 { next } else { best });
    best.filter(|(likeness, _)| *likeness > 0.78).map(|(_, candidate)| candidate)
}

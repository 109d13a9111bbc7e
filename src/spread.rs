//! Even samples of many things.

/// At most `wanted` of the indices below `count`, evenly spaced from the first to the last.
pub fn indices(count: usize, wanted: usize) -> Vec<usize> {
    let taken = wanted.min(count) as u128;
    let gaps = taken.saturating_sub(1).max(1);
    (0..taken).map(|place| ((place * (count as u128 - 1) + gaps / 2) / gaps) as usize).collect()
}

/// The items at those indices.
pub fn of<T: Copy>(items: &[T], wanted: usize) -> Vec<T> {
    indices(items.len(), wanted).into_iter().map(|index| items[index]).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_sample_has_both_ends_and_never_repeats() {
        assert_eq!(indices(11, 4), [0, 3, 7, 10]);
        assert_eq!(indices(2, 3), [0, 1]);
        assert_eq!(indices(7, 1), [0]);
        assert_eq!(indices(0, 3), [0; 0]);
    }
}

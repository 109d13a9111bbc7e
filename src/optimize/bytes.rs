//! The little-endian words of which snapshots are made.

#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum SnapshotError {
    #[error("the checkpoint is damaged")]
    Damaged,
    #[error("the checkpoint has version {0}, which needs a newer ksweep")]
    Newer(u64),
}

#[derive(Default)]
pub struct Writer(pub Vec<u8>);

impl Writer {
    pub fn count(&mut self, count: u64) {
        self.0.extend(count.to_le_bytes());
    }

    /// By its bits, so that NaN and −0 survive.
    pub fn number(&mut self, number: f64) {
        self.count(number.to_bits());
    }

    /// The position of `value` among `choices`.
    pub fn choice<T: PartialEq>(&mut self, value: &T, choices: &[T]) {
        self.count(choices.iter().take_while(|&choice| choice != value).count() as u64);
    }

    pub fn list<T>(
        &mut self,
        items: impl ExactSizeIterator<Item = T>,
        mut write: impl FnMut(&mut Self, T),
    ) {
        self.count(items.len() as u64);
        items.for_each(|item| write(self, item));
    }

    pub fn numbers(&mut self, numbers: &[f64]) {
        self.list(numbers.iter().copied(), Self::number);
    }
}

pub struct Reader<'a>(pub &'a [u8]);

impl Reader<'_> {
    pub fn count(&mut self) -> Result<u64, SnapshotError> {
        let (word, rest) = self.0.split_first_chunk().ok_or(SnapshotError::Damaged)?;
        self.0 = rest;
        Ok(u64::from_le_bytes(*word))
    }

    pub fn number(&mut self) -> Result<f64, SnapshotError> {
        self.count().map(f64::from_bits)
    }

    pub fn choice<T: Copy>(&mut self, choices: &[T]) -> Result<T, SnapshotError> {
        let index = usize::try_from(self.count()?).ok();
        index.and_then(|index| choices.get(index)).copied().ok_or(SnapshotError::Damaged)
    }

    /// Grows as it reads, so that a damaged length cannot cause a large allocation.
    pub fn list<T>(
        &mut self,
        mut read: impl FnMut(&mut Self) -> Result<T, SnapshotError>,
    ) -> Result<Vec<T>, SnapshotError> {
        let mut items = (0..self.count()?).map(|_| read(self)).collect::<Result<Vec<T>, _>>()?;
        items.shrink_to_fit();
        Ok(items)
    }

    pub fn numbers(&mut self) -> Result<Vec<f64>, SnapshotError> {
        self.list(Self::number)
    }

    pub fn option<T>(
        &mut self,
        read: impl FnMut(&mut Self) -> Result<T, SnapshotError>,
    ) -> Result<Option<T>, SnapshotError> {
        Ok(self.list(read)?.pop())
    }
}

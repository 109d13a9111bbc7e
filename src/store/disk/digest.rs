//! SHA-256, in the forms in which it is stored.

use std::fs::File;
use std::io::{self, BufRead, BufReader};
use std::path::Path;

use sha2::{Digest as _, Sha256};

#[derive(Default)]
pub struct Digest(Sha256);

impl Digest {
    pub fn of(bytes: impl AsRef<[u8]>) -> Self {
        Self::default().and(bytes)
    }

    pub fn of_file(path: &Path) -> io::Result<Self> {
        Self::of_stream(BufReader::with_capacity(1 << 16, File::open(path)?))
    }

    pub fn of_stream(mut stream: impl BufRead) -> io::Result<Self> {
        let mut digest = Self::default();
        loop {
            let bytes = stream.fill_buf()?;
            let length = bytes.len();
            if length == 0 {
                return Ok(digest);
            }
            digest = digest.and(bytes);
            stream.consume(length);
        }
    }

    pub fn and(mut self, bytes: impl AsRef<[u8]>) -> Self {
        self.0.update(bytes);
        self
    }

    pub fn hex(self) -> String {
        self.0.finalize().iter().map(|byte| format!("{byte:02x}")).collect()
    }

    /// The first 64 bits, which are plenty against accidents.
    pub fn short(self) -> u64 {
        let bytes = self.0.finalize();
        u64::from_le_bytes(std::array::from_fn(|byte| bytes[byte]))
    }
}

//! The framing of records in the files under `state`.
//!
//! A frame is ten little-endian 64-bit words and a payload. The words are a magic number, the
//! six fields of `Header`, the payload's length and checksum, and a checksum of those nine. So a
//! reader can skip payloads, and find the next record after a damaged one.

use std::fs::File;
use std::io::{self, BufReader, ErrorKind, Read, Seek, SeekFrom};
use std::path::Path;

use crate::store::disk::Digest;

const MAGIC: [u8; 8] = *b"ksweep\0\x01";
const HEAD_BYTES: usize = 80;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Kind {
    /// A run that goes on.
    Checkpoint = 1,
    /// A run that has ended, with its final figures.
    Ended = 2,
    Scan = 3,
    Populations = 4,
    /// A run that has ended and cannot go on, since it was made from the tables.
    Restored = 5,
}

impl Kind {
    /// Whether the record holds a run, as opposed to something computed from its field.
    pub fn is_run(self) -> bool {
        matches!(self, Self::Checkpoint | Self::Ended | Self::Restored)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Header {
    pub kind: Kind,
    /// A digest of the part of the sweep on which this kind of record depends.
    pub tag: u64,
    pub run: usize,
    /// A digest of the run's final field; 0 in a checkpoint.
    pub field: u64,
    /// The scan points from `start` up to `end`, or `start` iterations done of `end` allowed.
    pub start: usize,
    pub end: usize,
}

impl Header {
    pub fn frame(&self, payload: &[u8]) -> Vec<u8> {
        let words = [
            u64::from_le_bytes(MAGIC),
            self.kind as u64,
            self.tag,
            self.run as u64,
            self.field,
            self.start as u64,
            self.end as u64,
            payload.len() as u64,
            Digest::of(payload).short(),
        ];
        let mut bytes = Vec::with_capacity(HEAD_BYTES + payload.len());
        bytes.extend(words.into_iter().flat_map(u64::to_le_bytes));
        bytes.extend(Digest::of(&bytes).short().to_le_bytes());
        bytes.extend(payload);
        bytes
    }
}

struct Head {
    header: Header,
    length: u64,
    checksum: u64,
}

impl Head {
    fn parse(bytes: &[u8; HEAD_BYTES]) -> Option<Self> {
        let word = |index: usize| u64::from_le_bytes(bytes.as_chunks().0[index]);
        if !bytes.starts_with(&MAGIC) || Digest::of(&bytes[..HEAD_BYTES - 8]).short() != word(9) {
            return None;
        }
        let count = |index| usize::try_from(word(index)).ok();
        let kinds = [Kind::Checkpoint, Kind::Ended, Kind::Scan, Kind::Populations, Kind::Restored];
        let header = Header {
            kind: kinds.into_iter().find(|&kind| kind as u64 == word(1))?,
            tag: word(2),
            run: count(3)?,
            field: word(4),
            start: count(5)?,
            end: count(6)?,
        };
        Some(Self { header, length: word(7), checksum: word(8) })
    }
}

/// The record at `offset`, if it is sound.
pub fn read_at(mut file: &File, offset: u64) -> io::Result<Option<(Header, Vec<u8>)>> {
    let mut bytes = [0; HEAD_BYTES];
    file.seek(SeekFrom::Start(offset))?;
    match file.read_exact(&mut bytes) {
        Err(error) if error.kind() == ErrorKind::UnexpectedEof => return Ok(None),
        outcome => outcome?,
    }
    let Some(head) = Head::parse(&bytes) else { return Ok(None) };
    let mut payload = Vec::with_capacity(head.length.min(1 << 24) as usize);
    file.take(head.length).read_to_end(&mut payload)?;
    Ok((Digest::of(&payload).short() == head.checksum).then_some((head.header, payload)))
}

/// Goes through a file. Each sound record that is `wanted` is `found`, with its offset. Returns
/// whether anything was damaged or cut short.
pub fn survey(
    path: &Path,
    mut wanted: impl FnMut(&Header) -> bool,
    mut found: impl FnMut(Header, u64),
) -> io::Result<bool> {
    let file = File::open(path)?;
    let size = file.metadata()?.len();
    let mut reader = BufReader::with_capacity(1 << 14, file);
    let (mut offset, mut damaged) = (0, false);
    while offset + HEAD_BYTES as u64 <= size {
        let mut bytes = [0; HEAD_BYTES];
        reader.read_exact(&mut bytes)?;
        let room = size - offset - HEAD_BYTES as u64;
        let Some(head) = Head::parse(&bytes).filter(|head| head.length <= room) else {
            let next = (1..HEAD_BYTES).find(|&at| bytes[at] == MAGIC[0]).unwrap_or(HEAD_BYTES);
            reader.seek_relative(next as i64 - HEAD_BYTES as i64)?;
            offset += next as u64;
            damaged = true;
            continue;
        };
        if !wanted(&head.header) {
            reader.seek_relative(head.length as i64)?;
        } else if Digest::of_stream((&mut reader).take(head.length))?.short() == head.checksum {
            found(head.header, offset);
        } else {
            damaged = true;
        }
        offset += HEAD_BYTES as u64 + head.length;
    }
    Ok(damaged || offset < size)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn three_records() -> Vec<u8> {
        let header = |run| Header { kind: Kind::Scan, tag: 7, run, field: 9, start: 0, end: 5 };
        (0..3).flat_map(|run| header(run).frame(b"ksweep payload")).collect()
    }

    fn runs_in(bytes: &[u8]) -> (Vec<usize>, bool) {
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(file.path(), bytes).unwrap();
        let mut runs = Vec::new();
        let found = |header: Header, offset| {
            let record = read_at(file.as_file(), offset).unwrap();
            assert_eq!(record, Some((header, b"ksweep payload".to_vec())));
            runs.push(header.run);
        };
        let damaged = survey(file.path(), |_| true, found).unwrap();
        (runs, damaged)
    }

    #[test]
    fn a_flipped_bit_anywhere_costs_its_own_record_alone() {
        let sound = three_records();
        assert_eq!(runs_in(&sound), (vec![0, 1, 2], false));
        for at in 0..sound.len() {
            let mut bytes = sound.clone();
            bytes[at] ^= 0x10;
            let others = (0..3).filter(|&run| run != at / (sound.len() / 3)).collect();
            assert_eq!(runs_in(&bytes), (others, true), "byte {at}");
        }
    }

    #[test]
    fn a_file_cut_anywhere_keeps_its_whole_records() {
        let sound = three_records();
        let each = sound.len() / 3;
        for length in 0..sound.len() {
            let whole = (0..length / each).collect();
            assert_eq!(runs_in(&sound[..length]), (whole, length % each != 0));
        }
    }
}

mod curves;
mod entries;
mod interpolation;
mod matrices;
mod properties;
mod pulses;
mod tables;

use std::fmt::Debug;
use std::fs::File;

use super::disk::MOST_BYTES;
use super::*;
use crate::formula::Unit;
use crate::problem::{Scheme, TimeGrid};

fn unit(name: &str) -> Option<Unit> {
    Some(Unit::parse(name).unwrap())
}

fn size(name: &str) -> f64 {
    Unit::parse(name).unwrap().to_atomic()
}

fn grid(duration: f64, steps: usize) -> TimeGrid {
    TimeGrid { duration, steps, scheme: Scheme::Split }
}

/// The bytes that `numpy.save` writes, for a type such as `<f8` and a shape such as `(2, 2)`.
pub fn npy_file(dtype: &str, fortran: bool, shape: &str, data: &[u8]) -> Vec<u8> {
    let order = if fortran { "True" } else { "False" };
    let header = format!("{{'descr': '{dtype}', 'fortran_order': {order}, 'shape': {shape}, }}");
    [b"\x93NUMPY\x01\x00\x76\x00", format!("{header:117}\n").as_bytes(), data].concat()
}

fn doubles(values: &[f64]) -> Vec<u8> {
    values.iter().flat_map(|value| value.to_le_bytes()).collect()
}

/// Asserts an error whose whole message holds each of `words`.
#[track_caller]
fn assert_refused<T: Debug>(result: Result<T, FileError>, words: &[&str]) {
    let message = result.unwrap_err().to_string();
    assert!(words.iter().all(|word| message.contains(word)), "no {words:?} in: {message}");
}

#[test]
fn only_regular_files_of_a_sane_size_are_read() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("pulse.dat");
    assert_refused(read_bytes(&path), &["cannot be read"]);
    assert_refused(read_bytes(folder.path()), &["a folder"]);
    std::fs::write(&path, "1 2").unwrap();
    assert_eq!(*read_bytes(&path).unwrap(), *b"1 2");
    File::create(&path).unwrap().set_len(MOST_BYTES + 1).unwrap();
    assert_refused(read_bytes(&path), &["256 MiB"]);
}

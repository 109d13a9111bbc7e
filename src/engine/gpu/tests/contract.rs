//! The engines' contract, held on the adapter.

use super::shared;
use crate::engine::Precision::{F32, F64};
use crate::engine::contract::{hold, hold_large, hold_random};

#[test]
fn single_precision_keeps_the_contract() {
    if let Some(gpu) = shared(F32) {
        hold(gpu);
    }
}

#[test]
fn double_precision_keeps_the_contract() {
    if let Some(gpu) = shared(F64) {
        hold(gpu);
    }
}

#[test]
fn models_of_256_levels_agree_with_the_reference() {
    if let Some(gpu) = shared(F32) {
        hold_large(&[gpu], 256);
    }
}

#[test]
fn random_problems_agree_with_the_reference() {
    if let Some(gpu) = shared(F32) {
        hold_random(&[gpu], 0..2);
    }
}

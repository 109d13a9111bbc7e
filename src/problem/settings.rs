//! How a run is optimised and when it stops.

use std::sync::Arc;

#[derive(Clone, Debug, PartialEq)]
pub struct Settings {
    pub method: Method,
    pub iterations: usize,
    /// How many of the first iterations are Krotov's with λ_b = 0.
    pub warm_start: usize,
    /// One for each control.
    pub lambda_a: Vec<LambdaA>,
    pub stop_infidelity: Option<f64>,
    pub stop_change: Option<f64>,
    pub stop_seconds: Option<f64>,
    pub stop_gain: Option<f64>,
    /// Present if the run optimises its field's envelope.
    pub frame: Option<FrameSettings>,
}

/// What the user has given of a rotating frame. The rest is chosen.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct FrameSettings {
    pub carrier: Option<f64>,
    pub photons: Option<Arc<[i32]>>,
    pub steps: Option<usize>,
    /// How many of the iterations run in the lab frame at the end, to repair the frame's error.
    pub polish: Option<usize>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Method {
    Krotov,
    Lbfgs,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum LambdaA {
    /// Not zero, and opposite in sign to λ_0.
    Fixed(f64),
    Auto,
}

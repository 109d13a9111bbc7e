//! The wgpu engine.

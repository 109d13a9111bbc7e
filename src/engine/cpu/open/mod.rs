//! Open systems on the CPU: equations (24) to (29).
//!
//! The lanes stand for jobs, for the matrices of one job, or for the columns of one matrix, and
//! all three give the same bits. The costates do not depend on the states, so an iteration and a
//! gradient are both one backward pass, which fills the tape, and one forward pass beside it.
//! Only free phases ask for the final states first.

mod backward;
mod drift;
mod entrywise;
mod forward;
mod kick;
mod known_finals;
mod pack;
mod room;
mod series;
mod step;
mod stiff;
mod storage;
mod worker;

pub use worker::OpenWorker;

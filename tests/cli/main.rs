//! The command, run as users run it. One binary, since each costs a long link.

mod cases;
mod qutrit;
mod refusals;
mod resume;
mod run;
mod shards;
mod support;
mod tables;

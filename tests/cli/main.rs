//! The command, run as users run it. One binary, since each costs a long link.

mod adapters;
mod bench;
mod browser;
mod cases;
mod changes;
mod composite;
mod convergence;
mod docs;
mod doubts;
mod export;
mod figure;
mod file_systems;
mod files;
mod format;
mod frame;
mod gpu;
mod init;
mod layers;
mod memory;
mod methods;
mod open;
mod paper;
mod pulses;
mod qutrit;
mod random_axes;
mod refusals;
mod released_folders;
mod released_program;
mod report;
mod resume;
mod run;
mod shaping;
mod shards;
#[cfg(unix)]
mod slurm;
#[cfg(unix)]
mod slurm_cluster;
mod support;
mod tables;
mod validate;
mod variables;

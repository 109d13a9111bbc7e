//! The command, run as users run it. One binary, since each costs a long link.

mod bench;
mod cases;
mod qutrit;
mod refusals;
mod resume;
mod run;
mod shards;
mod slurm;
mod slurm_cluster;
mod support;
mod tables;
mod validate;

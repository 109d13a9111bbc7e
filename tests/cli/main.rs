//! The command, run as users run it. One binary, since each costs a long link.

mod support;

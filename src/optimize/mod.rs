//! The iteration loop, stop rules and statuses, once for all engines.

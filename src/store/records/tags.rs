//! The digests by which a record says which sweep it belongs to.

use super::frame::Kind;
use crate::input::Sweep;
use crate::store::disk::Digest;

/// Each kind of record is tagged by just that part of the sweep on which it depends.
#[derive(Clone, Copy)]
pub struct Tags {
    runs: u64,
    scan: u64,
    populations: u64,
}

impl Tags {
    pub fn of(sweep: &Sweep) -> Self {
        let runs = || Digest::of(sweep.optimization_fingerprint());
        Self {
            runs: runs().short(),
            scan: runs().and(sweep.scan_fingerprint()).short(),
            populations: runs().and((sweep.populations() as u64).to_le_bytes()).short(),
        }
    }

    pub fn for_kind(&self, kind: Kind) -> u64 {
        match kind {
            Kind::Checkpoint | Kind::Ended | Kind::Restored => self.runs,
            Kind::Scan => self.scan,
            Kind::Populations => self.populations,
        }
    }
}

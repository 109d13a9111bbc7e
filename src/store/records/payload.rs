//! The payloads of records: a JSON note, a list of doubles, and for a run its snapshot.

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::accuracy::Assessment;
use crate::engine::{Figures, Identity, Replayed};
use crate::optimize::{Convergence, Snapshot, Status};
use crate::problem::Field;
use crate::problem::frame::Frame;
use crate::store::disk::Digest;

#[derive(Clone, Debug)]
pub struct RunRecord {
    pub snapshot: Snapshot,
    /// The engines that worked on the run, in order.
    pub engines: Vec<Identity>,
    /// A checkpoint has no ending.
    pub ending: Option<Ending>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Ending {
    /// The figures of the final field, from a propagation in double precision.
    pub figures: Figures,
    pub j_norm: Option<f64>,
    pub monotonic: bool,
    pub hint: Option<String>,
    pub assessment: Assessment,
    pub convergence: Convergence,
    /// The best angle of each qubit, where the gate's local phases are free.
    pub phases: Vec<f64>,
}

#[derive(Serialize, Deserialize)]
struct RunNote {
    engines: Vec<Identity>,
    monotonic: Option<bool>,
    hint: Option<String>,
    #[serde(default)]
    assessment: Assessment,
    #[serde(default)]
    convergence: Convergence,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    phases: Vec<f64>,
}

impl RunRecord {
    pub fn iterations(&self) -> usize {
        self.snapshot.history().len().saturating_sub(1)
    }

    /// A run has a status only once it has ended.
    pub fn status(&self) -> Option<Status> {
        let finite = self.ending.as_ref()?.figures.fidelity.is_finite();
        if finite { self.snapshot.status() } else { Some(Status::Diverged) }
    }

    pub(in crate::store) fn encode(&self) -> Vec<u8> {
        let ending = self.ending.as_ref();
        let note = RunNote {
            engines: self.engines.clone(),
            monotonic: ending.map(|ending| ending.monotonic),
            hint: ending.and_then(|ending| ending.hint.clone()),
            assessment: ending.map(|ending| ending.assessment).unwrap_or_default(),
            convergence: ending.map(|ending| ending.convergence).unwrap_or_default(),
            phases: ending.map(|ending| ending.phases.clone()).unwrap_or_default(),
        };
        let numbers = ending.map_or_else(Vec::new, |ending| {
            let Figures { fidelity, survival, forbidden_mean, forbidden_peak, i_p } =
                ending.figures;
            let figures = [fidelity, survival, forbidden_mean, forbidden_peak, i_p];
            figures.into_iter().chain(ending.j_norm).collect()
        });
        let mut bytes = encode(&note, &numbers);
        bytes.extend(self.snapshot.to_bytes());
        bytes
    }

    pub(in crate::store) fn decode(bytes: &[u8]) -> Option<Self> {
        let (note, numbers, rest) = decode::<RunNote>(bytes)?;
        let ending = match note.monotonic {
            None => None,
            Some(monotonic) => {
                let (&[fidelity, survival, forbidden_mean, forbidden_peak, i_p], j_norm) =
                    numbers.split_first_chunk()?;
                let figures = Figures { fidelity, survival, forbidden_mean, forbidden_peak, i_p };
                Some(Ending {
                    figures,
                    j_norm: j_norm.first().copied(),
                    monotonic,
                    hint: note.hint,
                    assessment: note.assessment,
                    convergence: note.convergence,
                    phases: note.phases,
                })
            }
        };
        Some(Self { snapshot: Snapshot::from_bytes(rest).ok()?, engines: note.engines, ending })
    }
}

/// Consecutive scan points of one run.
pub struct ScanRecord {
    pub engine: Identity,
    pub points: Vec<Replayed>,
    /// One for each point.
    pub frames: Vec<Frame>,
}

impl ScanRecord {
    /// Unless all points are of the lab frame, a byte for each tells whether it is not.
    pub(in crate::store) fn encode(&self) -> Vec<u8> {
        let figures = |point: &Replayed| [point.fidelity, point.survival, point.forbidden_mean];
        let mut bytes =
            encode(&self.engine, &self.points.iter().flat_map(figures).collect::<Vec<_>>());
        if self.frames.contains(&Frame::Rotating) {
            bytes.extend(self.frames.iter().map(|&frame| u8::from(frame == Frame::Rotating)));
        }
        bytes
    }

    pub(in crate::store) fn decode(bytes: &[u8]) -> Option<Self> {
        let (engine, numbers, rotating) = decode(bytes)?;
        let point = |&[fidelity, survival, forbidden_mean]: &[f64; 3]| Replayed {
            fidelity,
            survival,
            forbidden_mean,
        };
        let points: Vec<_> = numbers.as_chunks().0.iter().map(point).collect();
        let frame =
            |index| if rotating.get(index) == Some(&1) { Frame::Rotating } else { Frame::Lab };
        Some(Self { engine, frames: (0..points.len()).map(frame).collect(), points })
    }
}

/// The populations of one run.
pub struct Populations {
    pub nodes: Vec<usize>,
    /// The populations, ordered by node, then state, then level.
    pub values: Vec<f64>,
}

impl Populations {
    pub(in crate::store) fn encode(&self) -> Vec<u8> {
        encode(&self.nodes, &self.values)
    }

    pub(in crate::store) fn decode(bytes: &[u8]) -> Option<Self> {
        decode(bytes).map(|(nodes, values, _)| Self { nodes, values })
    }
}

/// Scans and populations carry this digest, so that they count only for the field they came from.
pub fn field_digest(field: &Field) -> u64 {
    let blocks = field.controls.iter().flat_map(|values| values.chunks(1024));
    let bytes =
        |block: &[f64]| block.iter().flat_map(|value| value.to_le_bytes()).collect::<Vec<_>>();
    blocks.map(bytes).fold(Digest::default(), Digest::and).short()
}

/// Each part has its length in bytes before it. The doubles stay out of the JSON, which has no NaN.
fn encode(note: &impl Serialize, numbers: &[f64]) -> Vec<u8> {
    let note = serde_json::json!(note).to_string();
    let mut bytes = Vec::with_capacity(16 + note.len() + size_of_val(numbers));
    bytes.extend((note.len() as u64).to_le_bytes());
    bytes.extend(note.as_bytes());
    bytes.extend((size_of_val(numbers) as u64).to_le_bytes());
    bytes.extend(numbers.iter().flat_map(|number| number.to_le_bytes()));
    bytes
}

fn decode<Note: DeserializeOwned>(bytes: &[u8]) -> Option<(Note, Vec<f64>, &[u8])> {
    let (note, rest) = split_part(bytes)?;
    let (numbers, rest) = split_part(rest)?;
    let numbers = numbers.as_chunks().0.iter().copied().map(f64::from_le_bytes);
    Some((serde_json::from_slice(note).ok()?, numbers.collect(), rest))
}

fn split_part(bytes: &[u8]) -> Option<(&[u8], &[u8])> {
    let (length, rest) = bytes.split_first_chunk()?;
    rest.split_at_checked(usize::try_from(u64::from_le_bytes(*length)).ok()?)
}

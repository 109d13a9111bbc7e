//! Dealing the points of replays out to the forms of the scan kernel, and to batches.

use std::cmp::Reverse;
use std::collections::HashMap;
use std::rc::Rc;
use std::sync::Arc;

use super::batch::{Batch, field_samples, room};
use super::form::{Form, Operands};
use super::point::{Scan, ScanModel};
use crate::engine::gpu::device::Device;
use crate::engine::gpu::kernel::ScanSpec;
use crate::engine::gpu::limits::Limits;
use crate::engine::gpu::model::{Analyses, Analysis};
use crate::engine::{EngineError, Replay, Replayed};
use crate::problem::{Member, Problem};

const FORMS: [Operands; 3] = [Operands::Nominal, Operands::LikeNominal, Operands::Any];

/// How many points with the problem's own operators fit a batch, if the scan kernel takes them.
/// Fails unless there is room for one point in every form.
pub fn points_that_fit(
    problem: &Problem,
    memory: u64,
    analyses: &Analyses,
    limits: &Limits,
) -> Result<Option<usize>, EngineError> {
    let points = FORMS.map(|operands| {
        let form = Form::new(problem, operands, analyses, limits)?;
        let lanes = room(&form.spec, field_samples(problem), 1, memory, limits);
        Some(lanes / problem.target().states())
    });
    if points.contains(&Some(0)) { Err(no_room()) } else { Ok(points[0]) }
}

/// The figures of each replay's points, or none for a point that needs another kernel.
///
/// Which kernel and form a point takes follows from that point, its field and its problem alone.
pub fn replay(
    device: &Arc<Device>,
    analyses: &Analyses,
    replays: &[Replay],
    memory: u64,
) -> Result<Vec<Vec<Option<Replayed>>>, EngineError> {
    let mut figures: Vec<Vec<_>> = replays.iter().map(|one| vec![None; one.points.len()]).collect();
    for operands in FORMS {
        let scan = |index: usize| {
            let replay = &replays[index];
            let Replay { problem, points, .. } = replay;
            let mut left = points.iter().zip(&figures[index]).filter(|(_, done)| done.is_none());
            left.find(|(point, _)| is_offered(point, problem, operands))?;
            let form = Form::new(problem, operands, analyses, &device.limits)?;
            Some((index, Scan::new(replay, form, device.limits.precision)))
        };
        let scans: Vec<(usize, Scan)> = (0..replays.len()).filter_map(scan).collect();
        let mut by_spec: HashMap<&ScanSpec, Vec<&(usize, Scan)>> = HashMap::new();
        for scan in &scans {
            by_spec.entry(&scan.1.form.spec).or_default().push(scan);
        }
        for mut scans in by_spec.into_values() {
            // A workgroup may have only one model, and is as slow as its longest trajectory.
            scans.sort_by_key(|(_, Scan { replay: Replay { problem, .. }, .. })| {
                (Arc::as_ptr(&problem.nominal.system.operators).addr(), Reverse(problem.time.steps))
            });
            replay_alike(device, analyses, &scans, memory, &mut figures)?;
        }
    }
    Ok(figures)
}

/// Whether a form is tried for a point. Operators count by their values, not by their address.
fn is_offered(point: &Member, problem: &Problem, operands: Operands) -> bool {
    let (own, nominal) = (&point.system, &problem.nominal.system);
    let is_nominal = || own.shares_operators_with(nominal) || own.operators == nominal.operators;
    !point.is_open()
        && (operands == Operands::Any || is_nominal() == (operands == Operands::Nominal))
}

/// Fills in the missing figures that these scans, which have one spec, can give.
fn replay_alike(
    device: &Arc<Device>,
    analyses: &Analyses,
    scans: &[&(usize, Scan)],
    memory: u64,
    figures: &mut [Vec<Option<Replayed>>],
) -> Result<(), EngineError> {
    let empty = || Batch::new(&scans[0].1.form.spec, memory, device.limits);
    let (mut batch, mut places, mut found) = (empty(), Vec::new(), Vec::new());
    for (replay, scan) in scans {
        let (Replay { problem, points, .. }, operands) = (scan.replay, scan.form.operands);
        // Keyed by the operators' address. A point's own operators are analysed only here, since
        // they are not worth a place in the engine's cache.
        let mut models: HashMap<usize, Option<Rc<ScanModel>>> = HashMap::new();
        for (index, member) in points.iter().enumerate() {
            if figures[*replay][index].is_some() || !is_offered(member, problem, operands) {
                continue;
            }
            let (own, scheme) = (&member.system.operators, problem.time.scheme);
            let is_nominal = operands == Operands::Nominal;
            let operators = if is_nominal { &problem.nominal.system.operators } else { own };
            let model = models.entry(Arc::as_ptr(operators).addr()).or_insert_with(|| {
                let model = match is_nominal {
                    true => scan.model(operators, &analyses.of(operators, scheme)),
                    false => scan.model(operators, &Analysis::new(operators, scheme)),
                };
                model.map(Rc::new)
            });
            let Some(point) = model.clone().and_then(|model| scan.point(member, model)) else {
                continue;
            };
            if let Some(point) = batch.add(point) {
                found.extend(std::mem::replace(&mut batch, empty()).replay(device)?);
                models.clear();
                if batch.add(point).is_some() {
                    return Err(no_room());
                }
            }
            places.push((*replay, index));
        }
    }
    found.extend(batch.replay(device)?);
    for ((replay, point), replayed) in places.into_iter().zip(found) {
        figures[replay][point] = Some(replayed);
    }
    Ok(())
}

fn no_room() -> EngineError {
    EngineError::OverBudget(
        "one workgroup of scan points does not fit the GPU's memory budget".to_owned(),
    )
}

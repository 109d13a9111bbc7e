//! A sweep that has passed every check, and yields the problem of each grid point.

use std::path::Path;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::checks::{check_runs, idle_axes, unchecked_time_grids};
use super::document::{InputError, Node, Place, brief, overrides, resolved};
use super::edition::Edition;
use super::files::{FileError, decode, read_bytes};
use super::footprint::Footprint;
use super::identity::{Outline, fingerprint};
use super::limits;
use super::plan::{Plan, signals};
use super::sections::Steps;
use super::steps::{ChosenSteps, TimeGrids};
use super::values::{Axes, Dependence, NamedFiles, Table};
use crate::formula::Unit;
use crate::problem::frame::Frame;
use crate::problem::{FieldLayout, Member, Run, Scheme, System, TimeGrid};

/// A sweep file, read and validated for every point of its grid.
#[derive(Debug)]
pub struct Sweep {
    name: String,
    plan: Plan,
    times: TimeGrids,
    ensemble: Axes,
    warnings: Vec<String>,
    resolved: String,
    optimization_fingerprint: String,
    scan_fingerprint: String,
    presentation_fingerprint: Option<String>,
    outline: Outline,
}

/// How a sweep's text and files become runs, where the versions of ksweep differ in that.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Reading {
    pub edition: Edition,
    /// Without them, the edition's rule chooses the steps of a sweep that gives none.
    pub steps: Option<ChosenSteps>,
}

impl Reading {
    /// How a new sweep is read.
    pub const TODAY: Self = Self { edition: Edition::Current, steps: None };
}

/// Whether every run is checked. Only a sweep that has been checked before can do without.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Checks {
    All,
    None,
}

/// What one run costs.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct RunSize {
    pub duration: f64,
    pub steps: usize,
    pub iterations: usize,
    pub levels: usize,
    /// The real controls, fixed terms included.
    pub controls: usize,
    pub states: usize,
    pub members: usize,
    /// The columns that are propagated for each member, and for each scan point: its states, or
    /// all columns of its density matrices if it may be open.
    pub member_columns: usize,
    pub point_columns: usize,
}

impl Sweep {
    /// Reads a sweep file. Each override has the form of `--set`, `table.key=VALUE`.
    pub fn load(path: &Path, overrides: &[String]) -> Result<Self, InputError> {
        Self::load_as(path, overrides, &Reading::TODAY, Checks::All)
    }

    pub(crate) fn load_as(
        path: &Path,
        overrides: &[String],
        reading: &Reading,
        checks: Checks,
    ) -> Result<Self, InputError> {
        let name = path.display().to_string();
        let whole = Place::whole(&name, String::new(), false);
        check_size(&whole, path.metadata().map_or(0, |metadata| metadata.len()))?;
        let text = read_bytes(path).and_then(|bytes| decode(&bytes));
        let text = text.map_err(|FileError { line, message, remedy }| {
            let line = line.map(|line| format!("line {line}: ")).unwrap_or_default();
            whole.error(line + &message, remedy)
        })?;
        let (root, folder) =
            (parse(&name, &text, overrides)?, path.parent().unwrap_or(Path::new("")));
        Self::new(&root, Some(folder), &[], reading, checks)
    }

    /// Reads a sweep from text. Messages call it `name`, and its paths are relative to `base_dir`.
    pub fn from_text(
        name: &str,
        text: &str,
        base_dir: &Path,
        overrides: &[String],
    ) -> Result<Self, InputError> {
        Self::new(&parse(name, text, overrides)?, Some(base_dir), &[], &Reading::TODAY, Checks::All)
    }

    /// The sweep again from its `resolved` text and its `named_files`, without touching the disk.
    pub(crate) fn from_stored(
        name: &str,
        resolved: &str,
        files: &[(String, Arc<[u8]>)],
        reading: &Reading,
        checks: Checks,
    ) -> Result<Self, InputError> {
        Self::new(&Node::parse(name, resolved)?, None, files, reading, checks)
    }

    /// The same text and files under another reading.
    pub(crate) fn read_again(&self, reading: &Reading) -> Result<Self, InputError> {
        Self::from_stored(&self.name, &self.resolved, &self.named_files(), reading, Checks::All)
    }

    fn new(
        root: &Node,
        folder: Option<&Path>,
        files: &[(String, Arc<[u8]>)],
        Reading { edition, steps }: &Reading,
        checks: Checks,
    ) -> Result<Self, InputError> {
        let (folder, contents) = (folder.map(Into::into), files.iter().cloned().collect());
        let files = NamedFiles { folder, contents, edition: *edition };
        let (plan, mut warnings) = Plan::read(root, files)?;
        let times = match checks {
            Checks::All => {
                let times = check_runs(&plan, steps.as_ref(), &mut warnings)?;
                idle_axes::review(&plan, &root.section("grid"), &mut warnings)?;
                times
            }
            Checks::None => unchecked_time_grids(&plan, steps.as_ref())?,
        };
        Ok(Self {
            name: root.place.source.name.clone(),
            ensemble: plan.ensemble.at(&plan.point(0))?.axes.clone(),
            warnings: warnings.lines,
            resolved: resolved::to_toml(root),
            optimization_fingerprint: fingerprint::of_optimization(root, &plan, &times),
            scan_fingerprint: fingerprint::of_scan(root, &plan),
            presentation_fingerprint: fingerprint::of_presentation(root, &plan),
            outline: Outline::of(root, &plan),
            plan,
            times,
        })
    }

    /// The number of points of the grid, each of which is one optimisation.
    pub fn runs(&self) -> usize {
        self.plan.grid.points()
    }

    /// The number of points at which each run's field is replayed; 0 without a scan.
    pub fn scan_points(&self) -> usize {
        if self.scan().axes().is_empty() { 0 } else { self.scan().points() }
    }

    /// What is allowed but may not be meant, or may spoil the results; one line each.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// The path or the name under which it was read.
    pub(crate) fn name(&self) -> &str {
        &self.name
    }

    pub fn run(&self, index: usize) -> Result<Run, InputError> {
        self.plan.run(index, self.times.of_run(index))
    }

    pub(crate) fn size(&self, index: usize) -> RunSize {
        let (plan, time) = (&self.plan, self.times.of_run(index));
        let (point, channels) = (plan.point(index), &plan.model.channels);
        let iterations = plan.optimizer.iterations.count_at(&point);
        let is_open = plan.objective.mixtures().next().is_some()
            || channels.rates(&point).is_ok_and(|rates| rates.iter().any(|&rate| rate != 0.0));
        let columns = |table| match is_open || channels.rates_vary().involves(table) {
            true => plan.model.levels.count() * plan.objective.densities(),
            false => plan.objective.states(),
        };
        RunSize {
            duration: time.duration,
            steps: time.steps,
            iterations: iterations.expect("every run was checked when the sweep was read"),
            levels: plan.model.levels.count(),
            controls: plan.controls.layout.controls(),
            states: plan.objective.states(),
            members: self.ensemble.points(),
            member_columns: columns(Table::Ensemble),
            point_columns: columns(Table::Scan),
        }
    }

    /// How the real controls of every run form its fields.
    pub(crate) fn layout(&self) -> &FieldLayout {
        &self.plan.controls.layout
    }

    pub(crate) fn grid(&self) -> &Axes {
        &self.plan.grid
    }

    /// The ensemble's axes. Where their values differ from run to run, they are the first run's.
    pub(crate) fn ensemble(&self) -> &Axes {
        &self.ensemble
    }

    pub(crate) fn scan(&self) -> &Axes {
        &self.plan.scan.shared().axes
    }

    /// The systems and targets of one run at these points of the scan.
    pub fn scan_members(
        &self,
        run: usize,
        points: impl IntoIterator<Item = usize>,
    ) -> Result<Vec<Member>, InputError> {
        let (plan, point) = (&self.plan, self.plan.point(run));
        let mut members = plan.members(&point, &plan.scan, plan.scan.shared())?;
        let built: Result<_, _> = points.into_iter().map(|index| members.at(index)).collect();
        built.map_err(|error| error.with_note(format!("in {}", self.describe_run(run))))
    }

    /// The memory that the members and scan points of this run take.
    pub(crate) fn footprint(&self, run: usize) -> Result<Footprint, InputError> {
        Footprint::of(&self.plan, run)
    }

    /// The first run's system, before any lifetime, detuning or field scale acts on it.
    pub(crate) fn bare_system(&self) -> System {
        self.plan.model.at(&self.plan.point(0)).expect("every run was checked when it was read")
    }

    /// For each level, whether `lifetime` acts on it.
    pub(crate) fn lossy(&self) -> &[bool] {
        &self.plan.model.lossy
    }

    /// The frame in which scan points are replayed where their error allows.
    pub(crate) fn scan_frame(&self) -> Frame {
        self.plan.frame.as_ref().map_or(Frame::Lab, |frame| frame.scan)
    }

    /// The envelope's steps over the lab frame's in the first run, if there is a rotating frame.
    pub(crate) fn frame_share(&self) -> Option<f64> {
        self.plan.frame.as_ref()?.share_of_steps(|| self.run(0).ok())
    }

    /// For each `[[model.jump]]`, what it does and its lifetime in the first run.
    pub(crate) fn describe_jumps(&self) -> Vec<String> {
        let (point, channels) = (self.plan.point(0), &self.plan.model.channels.0);
        channels.iter().map(|channel| channel.describe(&point, self.has_units())).collect()
    }

    /// The number of qubits whose phases are free.
    pub(crate) fn free_phases(&self) -> usize {
        self.plan.objective.free_phases()
    }

    pub(crate) fn scheme(&self) -> Scheme {
        self.plan.timing.scheme
    }

    /// The number of times at which to store populations.
    pub(crate) fn populations(&self) -> usize {
        self.plan.output.populations
    }

    /// Whether atomic units mean anything: the model is a molecule, or units were typed.
    pub(crate) fn has_units(&self) -> bool {
        self.plan.has_units
    }

    /// The choices that were made for the user.
    pub(crate) fn notes(&self) -> Vec<String> {
        let of_variables = self.plan.variations().map(|table| table.notes(&self.plan.variables));
        self.note_on_steps().into_iter().chain(of_variables.concat()).collect()
    }

    fn note_on_steps(&self) -> Option<String> {
        let note = match &self.plan.timing.steps {
            Steps::Counted(_) | Steps::OfLength(_) => return None,
            Steps::Listed(steps, place) => format!("{steps} steps, to match {}", place.key),
            Steps::Automatic => {
                let typed = self.plan.timing.duration.dimension.unit();
                let (factor, unit) = typed.map_or((1.0, ""), |u| (u.to_atomic(), Unit::name(u)));
                let grids = &self.times.distinct;
                let steps = span(grids.iter().map(|time| time.steps as f64));
                let lengths = span(grids.iter().map(|time| time.dt() / factor));
                format!("automatic time step: {steps} steps of {lengths} {unit}").trim_end().into()
            }
        };
        Some(note)
    }

    /// The sweep as TOML, with the overrides applied.
    pub(crate) fn resolved(&self) -> &str {
        &self.resolved
    }

    /// Every file that it read, by its path as typed.
    pub(crate) fn named_files(&self) -> Vec<(String, Arc<[u8]>)> {
        self.plan.files.contents.clone().into_iter().collect()
    }

    /// The memory that its files and the numbers of its pulses hold.
    pub(crate) fn input_bytes(&self) -> u64 {
        let Plan { files, controls, constraint, .. } = &self.plan;
        let pulses = signals(controls, constraint).map(|signal| signal.bytes());
        files.contents.values().map(|bytes| bytes.len()).chain(pulses).sum::<usize>() as u64
    }

    /// A digest of all that decides the fields, the named files and automatic steps included.
    /// Comments, layout, paths, `[scan]`, `[output]` and `iterations` leave it as it is.
    pub(crate) fn optimization_fingerprint(&self) -> &str {
        &self.optimization_fingerprint
    }

    pub(crate) fn scan_fingerprint(&self) -> &str {
        &self.scan_fingerprint
    }

    pub(crate) fn presentation_fingerprint(&self) -> Option<&str> {
        self.presentation_fingerprint.as_deref()
    }

    pub(crate) fn edition(&self) -> Edition {
        self.plan.files.edition
    }

    /// The reading under which any later version gets these runs from this text.
    pub(crate) fn reading(&self) -> Reading {
        let steps = matches!(self.plan.timing.steps, Steps::Automatic).then(|| {
            let counts = self.times.distinct.iter().map(|time| time.steps).collect();
            ChosenSteps::new(&self.plan, self.times.varies(), counts)
        });
        Reading { edition: self.edition(), steps }
    }

    pub(crate) fn time(&self, run: usize) -> TimeGrid {
        self.times.of_run(run)
    }

    /// The run's `stop_seconds`.
    pub(crate) fn time_limit(&self, run: usize) -> Option<f64> {
        let point = self.plan.point(run);
        let lambda_0 = self.plan.objective.lambda_0.at(&point).ok()?;
        self.plan.optimizer.at(&point, lambda_0).ok()?.stop_seconds
    }

    /// As in "run 3, where duration = 8 ps".
    pub(crate) fn describe_run(&self, run: usize) -> String {
        let axes = Dependence::union((0..self.grid().axes().len()).map(Dependence::on));
        self.plan.describe(run, axes)
    }

    pub(super) fn plan(&self) -> &Plan {
        &self.plan
    }

    pub(super) fn outline(&self) -> &Outline {
        &self.outline
    }
}

fn parse(name: &str, text: &str, overrides: &[String]) -> Result<Node, InputError> {
    check_size(&Place::whole(name, String::new(), false), text.len() as u64)?;
    let mut root = Node::parse(name, text)?;
    overrides.iter().try_for_each(|flag| overrides::apply(&mut root, flag))?;
    Ok(root)
}

fn check_size(file: &Place, bytes: u64) -> Result<(), InputError> {
    if bytes <= limits::SWEEP_BYTES {
        return Ok(());
    }
    let message = format!("the file is larger than the limit of {} MiB", limits::SWEEP_BYTES >> 20);
    Err(file.error(message, "move long lists and large matrices to files of their own"))
}

/// The range of the values, such as "4 to 8", or just "4".
fn span(values: impl Iterator<Item = f64> + Clone) -> String {
    let lowest = brief(values.clone().fold(f64::INFINITY, f64::min));
    let highest = brief(values.fold(0.0, f64::max));
    if lowest == highest { lowest } else { format!("{lowest} to {highest}") }
}

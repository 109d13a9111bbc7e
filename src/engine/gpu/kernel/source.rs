//! The templates in `shaders/`, specialised to a kernel's structure.

use minijinja::syntax::SyntaxConfig;
use minijinja::value::Serde;
use minijinja::{AutoEscape, Environment, UndefinedBehavior, Value, context};

use super::constants;
use super::open_spec::OpenSpec;
use super::run_spec::{KernelSpec, LANE_WORKGROUP};
use super::scan_spec::{SCAN_WORKGROUP, ScanSpec};
use crate::engine::gpu::model::LaneEntries;
use crate::engine::gpu::numbers::{BLOCK, series_reaches};
use crate::engine::{EngineError, Precision};

macro_rules! templates {
    ($($name:literal),* $(,)?) => {
        [$(($name, include_str!(concat!("../../../../shaders/", $name)))),*]
    };
}

const TEMPLATES: [(&str, &str); 29] = templates![
    "numbers.wgsl",
    "dispatch.wgsl",
    "halving.wgsl",
    "run/main.wgsl",
    "run/macros.wgsl",
    "run/data.wgsl",
    "run/lanes.wgsl",
    "run/drift.wgsl",
    "run/step.wgsl",
    "run/tally.wgsl",
    "run/field.wgsl",
    "run/controls.wgsl",
    "run/basis.wgsl",
    "run/graded.wgsl",
    "run/plan.wgsl",
    "run/modes.wgsl",
    "run/series.wgsl",
    "run/exponential.wgsl",
    "lane/main.wgsl",
    "lane/step.wgsl",
    "lane/exponential.wgsl",
    "scan/main.wgsl",
    "scan/modes.wgsl",
    "scan/series.wgsl",
    "open/main.wgsl",
    "open/matrices.wgsl",
    "open/exponential.wgsl",
    "open/step.wgsl",
    "open/tasks.wgsl",
];

/// All that decides a shader's text, besides the precision. It holds structure, never values.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Kernel {
    /// The run kernel or the lane kernel.
    Run(KernelSpec),
    /// The variant of the run or lane kernel for the backward pass of a gradient.
    Gradient(KernelSpec),
    Scan(ScanSpec),
    /// All passes of open runs.
    Open(OpenSpec),
}

/// How a kernel sees a buffer.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Access {
    Uniform,
    Read,
    ReadWrite,
}

impl Kernel {
    /// The kernel for a batch's segments, which may be those that find a `gradient`.
    pub fn of(spec: KernelSpec, gradient: bool) -> Self {
        match spec.open {
            Some(open) => Self::Open(open),
            None if gradient => Self::Gradient(spec),
            None => Self::Run(spec),
        }
    }

    pub fn name(&self) -> &'static str {
        match self {
            Self::Run(KernelSpec { lane: None, .. }) => "run",
            Self::Gradient(KernelSpec { lane: None, .. }) => "run gradient",
            Self::Run(_) => "lane",
            Self::Gradient(_) => "lane gradient",
            Self::Scan(ScanSpec { shared_models: None, .. }) => "scan own",
            Self::Scan(_) => "scan",
            Self::Open(_) => "open",
        }
    }

    /// The kernel's buffers, in the order of their bindings.
    pub fn bindings(&self) -> &'static [Access] {
        use Access::{Read, ReadWrite, Uniform};
        match self {
            Self::Run(_) | Self::Gradient(_) | Self::Open(_) => {
                &[Uniform, ReadWrite, ReadWrite, Read, Read, Read, ReadWrite, ReadWrite, ReadWrite]
            }
            Self::Scan(ScanSpec { shared_models: None, .. }) => {
                &[Uniform, ReadWrite, ReadWrite, Read, Read, Read, ReadWrite, Read]
            }
            Self::Scan(_) => &[Uniform, ReadWrite, ReadWrite, Read, Read, Read, ReadWrite, Uniform],
        }
    }

    pub fn source(&self, precision: Precision) -> Result<String, EngineError> {
        self.render(precision).map_err(|error| {
            EngineError::Unsupported(format!("no shader could be written: {error:#}"))
        })
    }

    fn render(&self, precision: Precision) -> Result<String, minijinja::Error> {
        let mut environment = Environment::new();
        environment.set_undefined_behavior(UndefinedBehavior::Strict);
        environment.set_auto_escape_callback(|_| AutoEscape::None);
        let mut syntax = SyntaxConfig::builder();
        syntax.trim_blocks(true).lstrip_blocks(true).keep_trailing_newline(true);
        environment.set_syntax(syntax.build()?);
        for (name, source) in TEMPLATES {
            environment.add_template(name, source)?;
        }
        let (name, spec) = match self {
            Self::Run(spec) | Self::Gradient(spec) => {
                let entries = |bits: fn(LaneEntries) -> u64| {
                    Serde(LaneEntries::list(spec.lane.map_or(0, bits)))
                };
                let context = context! {
                    derivative => matches!(self, Self::Gradient(_)),
                    cost => Serde(spec.cost()),
                    workgroup => LANE_WORKGROUP,
                    control_entries => entries(|lane| lane.controls),
                    drift_entries => entries(|lane| lane.drift),
                    generator_entries => entries(|lane| lane.generator),
                    ..Value::from(Serde(spec))
                };
                (if spec.lane.is_some() { "lane/main.wgsl" } else { "run/main.wgsl" }, context)
            }
            Self::Scan(spec) => {
                ("scan/main.wgsl", context! { group => SCAN_WORKGROUP, ..Value::from(Serde(spec)) })
            }
            Self::Open(spec) => {
                // Bounds cost little beside a step of matrices, so one shader takes all kinds.
                let always = context! { open => true, discs => true, profiles => true };
                (
                    "open/main.wgsl",
                    context! { lanes => spec.lanes, controls => spec.controls, ..always },
                )
            }
        };
        let reaches = series_reaches(precision);
        let context = context! {
            double => precision == Precision::F64,
            block => BLOCK,
            constants => Serde(constants::ALL),
            reaches => reaches.iter().map(|reach| format!("{reach:.4e}")).collect::<Vec<_>>(),
            ..spec
        };
        environment.get_template(name)?.render(context)
    }
}

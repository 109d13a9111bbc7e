//! The templates in `shaders/`, specialised to a kernel's shape.

use minijinja::syntax::SyntaxConfig;
use minijinja::value::Serde;
use minijinja::{AutoEscape, Environment, UndefinedBehavior, Value, context};

use super::numbers::{BLOCK, series_reaches};
use super::{run, scan};
use crate::engine::{EngineError, Precision};

macro_rules! templates {
    ($($name:literal),* $(,)?) => {
        [$(($name, include_str!(concat!("../../../shaders/", $name)))),*]
    };
}

const TEMPLATES: [(&str, &str); 15] = templates![
    "numbers.wgsl",
    "dispatch.wgsl",
    "run/main.wgsl",
    "run/macros.wgsl",
    "run/data.wgsl",
    "run/lanes.wgsl",
    "run/drift.wgsl",
    "run/step.wgsl",
    "run/field.wgsl",
    "run/modes.wgsl",
    "run/series.wgsl",
    "run/exponential.wgsl",
    "scan/main.wgsl",
    "scan/modes.wgsl",
    "scan/series.wgsl",
];

/// All that decides a shader's text, besides the precision. It holds structure, never values.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Kernel {
    Run(run::Shape),
    /// The variant of the run kernel that differentiates a series.
    Derivative(run::Shape),
    Scan(scan::Shape),
}

/// How a kernel sees a buffer.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Access {
    Uniform,
    Read,
    ReadWrite,
}

impl Kernel {
    pub fn name(&self) -> &'static str {
        match self {
            Self::Run(_) => "run",
            Self::Derivative(_) => "derivative",
            Self::Scan(_) => "scan",
        }
    }

    /// The kernel's buffers, in the order of their bindings.
    pub fn bindings(&self) -> &'static [Access] {
        use Access::{Read, ReadWrite, Uniform};
        match self {
            Self::Run(_) | Self::Derivative(_) => {
                &[Uniform, ReadWrite, ReadWrite, Read, Read, Read, ReadWrite, ReadWrite, ReadWrite]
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
        let (name, shape) = match self {
            Self::Run(shape) | Self::Derivative(shape) => {
                let reaches = series_reaches(precision);
                let reaches: Vec<_> = reaches.iter().map(|reach| format!("{reach:.4e}")).collect();
                let context = context! {
                    derivative => matches!(self, Self::Derivative(_)),
                    duties => Serde(run::DUTIES),
                    cost => Serde(shape.cost()),
                    reaches => reaches,
                    ..Value::from(Serde(shape))
                };
                ("run/main.wgsl", context)
            }
            Self::Scan(shape) => {
                ("scan/main.wgsl", context! { group => scan::GROUP, ..Value::from(Serde(shape)) })
            }
        };
        let context = context! { double => precision == Precision::F64, block => BLOCK, ..shape };
        environment.get_template(name)?.render(context)
    }
}

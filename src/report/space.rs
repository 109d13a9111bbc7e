//! A table of axes as figures see it: independent directions, with labels and sorted values.

use super::plot::{Axis, Label, Scale, extent};
use super::units::ShownUnit;
use crate::input::{self, Axes, Sweep};

/// One axis of the sweep file.
pub struct Variable {
    pub name: String,
    pub unit: ShownUnit,
    /// In atomic units, in the order written.
    pub values: Vec<f64>,
    is_random: bool,
    /// In a scan, the value that disturbs nothing.
    nominal: f64,
}

impl Variable {
    fn new(axis: &input::Axis) -> Self {
        let unit = ShownUnit(axis.unit.or(ShownUnit::atomic(axis.atomic_unit.is_some()).0));
        Self {
            name: axis.name.clone(),
            unit,
            values: axis.values.clone(),
            is_random: axis.is_random,
            nominal: axis.nominal,
        }
    }

    pub fn symbol(&self) -> Label {
        match self.name.as_str() {
            "lambda_a" => Label::from("λ").subscript("a"),
            "lambda_b" => Label::from("λ").subscript("b"),
            "lambda_b_T" => Label::from("λ").subscript("b").then("T"),
            "field_scale" => "field scale".into(),
            "warm_start" => "warm start".into(),
            name => name.into(),
        }
    }

    /// The value at `position`, in the unit of `axis`.
    pub fn shown(&self, position: usize) -> f64 {
        self.unit.convert(self.values[position])
    }

    /// A continuous axis, which also covers the shown values `more`.
    pub fn axis(&self, more: &[f64]) -> Axis {
        let own = || (0..self.values.len()).map(|position| self.shown(position));
        let values = || own().chain(more.iter().copied());
        let (low, high) = extent(values()).unwrap_or((0.0, 0.0));
        let small_values = own().filter(|&value| value < 0.25 * high).count();
        let is_log_spaced = low > 0.0 && high > 20.0 * low && small_values > self.values.len() / 2;
        // Only a logarithmic axis has a place for infinity.
        let is_lifetime = self.name == "lifetime" || low > 0.0 && own().any(f64::is_infinite);
        let is_log = !self.is_random && (is_lifetime || is_log_spaced);
        let scale = if is_log { Scale::log(values()) } else { Scale::linear(values()) };
        Axis::new(self.axis_label(), scale.padded())
    }

    fn axis_label(&self) -> Label {
        let is_bare_amount = matches!(&*self.name, "lifetime" | "duration" | "step" | "detuning");
        if self.unit.0.is_some() || is_bare_amount {
            self.unit.axis_label(self.symbol())
        } else {
            self.symbol()
        }
    }
}

/// An axis, with those that are zipped to it. Its positions count in the order written.
pub struct Dimension {
    /// Never empty. The first one stands for all in figures.
    pub variables: Vec<Variable>,
    /// How many points lie between two of its positions.
    stride: usize,
}

impl Dimension {
    pub fn lead(&self) -> &Variable {
        &self.variables[0]
    }

    pub fn len(&self) -> usize {
        self.lead().values.len()
    }

    /// Whether its positions are the draws of a Monte Carlo study.
    pub fn is_random(&self) -> bool {
        self.len() > 1 && self.variables.iter().any(|variable| variable.is_random)
    }

    pub fn has(&self, name: &str) -> bool {
        self.variables.iter().any(|variable| variable.name == name)
    }

    pub fn position(&self, point: usize) -> usize {
        point / self.stride % self.len()
    }

    /// The point that differs from `point` in this dimension alone.
    pub fn moved(&self, point: usize, position: usize) -> usize {
        point - self.position(point) * self.stride + position * self.stride
    }

    /// All positions, by rising value.
    pub fn sorted(&self) -> Vec<usize> {
        let values = &self.lead().values;
        let mut positions: Vec<_> = (0..self.len()).collect();
        positions.sort_by(|&a, &b| values[a].total_cmp(&values[b]));
        positions
    }

    /// The value at `position`, in the unit of `axis`.
    pub fn shown(&self, position: usize) -> f64 {
        self.lead().shown(position)
    }

    /// As in "duration = 8 ps".
    pub fn describe(&self, position: usize) -> Label {
        let settings = self.variables.iter().map(|variable| {
            variable.symbol().then(" = ").then(variable.unit.amount(variable.values[position]))
        });
        Label::join(settings, ", ")
    }

    /// A continuous axis, which also covers the shown values `more`.
    pub fn axis(&self, more: &[f64]) -> Axis {
        self.lead().axis(more)
    }

    /// An axis with a cell for each of `positions`.
    pub fn cell_axis(&self, positions: &[usize]) -> Axis {
        let labels = |digits| -> Vec<_> {
            positions.iter().map(|&n| Label::number(self.shown(n), digits)).collect()
        };
        let is_distinct = |labels: &Vec<Label>| labels.windows(2).all(|pair| pair[0] != pair[1]);
        let labels = (3..10).map(labels).find(is_distinct).unwrap_or_else(|| labels(3));
        Axis::new(self.lead().axis_label(), Scale::Cells(labels))
    }
}

/// The grid or the scan.
pub struct Space {
    pub dimensions: Vec<Dimension>,
    /// The dimensions that curves and maps leave out: a scan's random ones, of which they show
    /// the mean, and a grid's of `best_of`, of which they show the best.
    pub folded: Vec<Dimension>,
}

impl Space {
    fn new(axes: &Axes, is_folded: impl Fn(&Dimension) -> bool) -> Self {
        let count = axes.axes().iter().map(|axis| axis.dimension + 1).max().unwrap_or(0);
        let mut stride = axes.points();
        let dimension = |index: usize| {
            let zipped = axes.axes().iter().filter(|axis| axis.dimension == index);
            let mut variables: Vec<_> = zipped.map(Variable::new).collect();
            // A count of iterations that is zipped to a setting only serves that setting.
            variables.sort_by_key(|variable| variable.name == "iterations");
            stride /= variables[0].values.len();
            Dimension { variables, stride }
        };
        let all = (0..count).map(dimension);
        let (folded, dimensions) = all.partition(is_folded);
        Self { dimensions, folded }
    }

    pub fn of_grid(sweep: &Sweep) -> Self {
        let name = |axis: &usize| &sweep.grid().axes()[*axis].name;
        Self::new(sweep.grid(), |along| sweep.best_of().iter().any(|axis| along.has(name(axis))))
    }

    pub fn of_scan(sweep: &Sweep) -> Self {
        Self::new(sweep.scan(), Dimension::is_random)
    }

    /// The number of points that differ in the folded dimensions alone.
    pub fn draws(&self) -> usize {
        self.folded.iter().map(Dimension::len).product()
    }

    /// The first of the points that differ from `point` in the folded dimensions alone.
    pub fn first_alike(&self, point: usize) -> usize {
        self.folded.iter().fold(point, |point, dimension| dimension.moved(point, 0))
    }

    /// The dimensions with more than one position, the longest first.
    pub fn varied(&self) -> Vec<&Dimension> {
        let mut varied: Vec<_> = self.dimensions.iter().filter(|axis| axis.len() > 1).collect();
        varied.sort_by_key(|dimension| std::cmp::Reverse(dimension.len()));
        varied
    }

    /// What tells `point` from the others, leaving out the dimensions `except`.
    pub fn describe(&self, point: usize, except: &[&Dimension]) -> Label {
        let is_told = |dimension: &&Dimension| {
            dimension.len() > 1 && !except.iter().any(|other| std::ptr::eq(*other, *dimension))
        };
        let dimensions = self.dimensions.iter().filter(is_told);
        Label::join(dimensions.map(|axis| axis.describe(axis.position(point))), ", ")
    }

    /// The scan point nearest to no decay, no detuning, the field as optimised, and the declared
    /// value of each variable.
    pub fn undisturbed(&self) -> usize {
        self.dimensions.iter().fold(0, |point, dimension| {
            let Variable { values, nominal, .. } = dimension.lead();
            let disturbance = |position: &usize| match nominal.is_finite() {
                true => (values[*position] - nominal).abs(),
                false => values[*position].abs().recip(),
            };
            let least = (0..values.len()).min_by(|a, b| disturbance(a).total_cmp(&disturbance(b)));
            dimension.moved(point, least.unwrap_or(0))
        })
    }
}

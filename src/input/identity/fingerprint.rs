//! Digests of what a sweep means, by which stored results are matched to it.
//!
//! They are taken of the typed tree and not of computed values, whose last bits may differ between
//! the machines of a cluster. Results on disk hold them, so the encoding must never change.

use sha2::{Digest, Sha256};

use crate::input::document::{Entry, Node, Value};
use crate::input::edition::Edition;
use crate::input::plan::Plan;
use crate::input::sections::Steps;
use crate::input::steps::TimeGrids;
use crate::problem::frame::Frame;

/// The tables of the first release, which mean nothing when they are empty. A later one may.
const FIRST_TABLES: [&str; 11] = [
    "variables",
    "model",
    "time",
    "control",
    "target",
    "constraint",
    "optimize",
    "grid",
    "ensemble",
    "scan",
    "output",
];

pub struct Encoder<'a> {
    plan: &'a Plan,
    hash: Sha256,
}

/// Whether a key, such as `scan.lifetime.from`, is `table` or lies within it.
fn is_within(key: &str, table: &str) -> bool {
    key.strip_prefix(table).is_some_and(|rest| rest.is_empty() || rest.starts_with('.'))
}

pub fn decides_fields(key: &str) -> bool {
    let others =
        ["scan", "output", "optimize.iterations", "grid.iterations", "rotating_frame.scan"];
    !others.iter().any(|other| is_within(key, other))
}

/// Of all that decides the fields, short of how many iterations they get.
pub fn of_optimization(root: &Node, plan: &Plan, times: &TimeGrids) -> String {
    let mut encoder = Encoder::new(plan);
    encoder.variables(root, decides_fields);
    for table in sorted(root).into_iter().filter(|table| decides_fields(&table.name)) {
        match &*table.name {
            "variables" => {}
            "grid" => encoder.grid(&table.node),
            "ensemble" => encoder.axes(&table.node),
            _ => encoder.table(table, decides_fields),
        }
    }
    if matches!(plan.timing.steps, Steps::Automatic) {
        (0..plan.grid.points()).for_each(|run| encoder.count(times.of_run(run).steps));
    }
    if plan.files.edition == Edition::Current && !plan.files.contents.is_empty() {
        encoder.text("second edition");
    }
    encoder.finish()
}

/// Of the scan's points.
pub fn of_scan(root: &Node, plan: &Plan) -> String {
    let mut encoder = Encoder::new(plan);
    encoder.variables(root, |key| is_within(key, "scan"));
    encoder.axes(&root.section("scan"));
    if plan.frame.as_ref().is_some_and(|frame| frame.scan == Frame::Rotating) {
        encoder.text("rotating");
    }
    encoder.finish()
}

/// Of what shows in the tables though it decides neither a field nor a scan: the values of axes
/// that only set `iterations`, and the choices of `[output]`. None if there is nothing of the kind.
pub fn of_presentation(root: &Node, plan: &Plan) -> Option<String> {
    let mut encoder = Encoder::new(plan);
    let (grid, output) = (root.section("grid"), root.section("output"));
    let axes = sorted(&grid).into_iter().filter(|axis| {
        plan.variables.find(&axis.name).is_some() && encoder.only_counts_iterations(axis)
    });
    let choices = sorted(&output).into_iter().filter(|entry| entry.name != "populations");
    let entries: Vec<_> = axes.chain(choices).collect();
    entries.iter().for_each(|entry| encoder.entry(entry));
    (!entries.is_empty()).then(|| encoder.finish())
}

pub fn sorted(table: &Node) -> Vec<&Entry> {
    let mut entries: Vec<_> = table.entries().unwrap_or_default().iter().collect();
    entries.sort_by_key(|entry| &entry.name);
    entries
}

impl<'a> Encoder<'a> {
    pub fn new(plan: &'a Plan) -> Self {
        Self { plan, hash: Sha256::new() }
    }

    fn users(&self, variable: &str) -> Option<Vec<&str>> {
        let variables = &self.plan.variables;
        variables.find(variable).map(|index| variables.users(index).collect())
    }

    /// The variables that the keys which `matter` depend on.
    fn variables(&mut self, root: &Node, matter: fn(&str) -> bool) {
        for entry in sorted(&root.section("variables")) {
            if self.users(&entry.name).unwrap_or_default().into_iter().any(matter) {
                self.text("variables");
                self.entry(entry);
            }
        }
    }

    /// Those keys of a table, or of a list of tables, that `matter`.
    pub fn table(&mut self, table: &Entry, matter: impl Fn(&str) -> bool) {
        if !FIRST_TABLES.contains(&&*table.name) {
            self.text(&table.name);
        }
        for (index, entries) in table.node.items().iter().map(sorted).enumerate() {
            for entry in entries.iter().filter(|entry| matter(&entry.node.place.key)) {
                self.text(&format!("{}[{index}]", table.name));
                self.entry(entry);
            }
        }
    }

    fn only_counts_iterations(&self, axis: &Entry) -> bool {
        match self.users(&axis.name) {
            Some(users) => !users.is_empty() && !users.into_iter().any(decides_fields),
            None => axis.name == "iterations",
        }
    }

    fn grid(&mut self, table: &Node) {
        for entry in table.entries().unwrap_or_default() {
            let axis = self.plan.grid.axes().iter().find(|axis| axis.name == entry.name);
            match axis {
                Some(axis) if self.only_counts_iterations(entry) => self.count(axis.values.len()),
                Some(_) => self.axis(table, entry),
                None => {}
            }
        }
        self.zip(table);
    }

    /// In the order written, which numbers the points.
    pub fn axes(&mut self, table: &Node) {
        for entry in table.entries().unwrap_or_default().iter().filter(|e| e.name != "zip") {
            self.axis(table, entry);
        }
        self.zip(table);
    }

    fn axis(&mut self, table: &Node, entry: &Entry) {
        self.text(&table.place.key);
        self.entry(entry);
    }

    fn zip(&mut self, table: &Node) {
        if let Some(zip) = table.get("zip") {
            self.text("zip");
            self.node(zip);
        }
    }

    pub fn entry(&mut self, Entry { name, node, .. }: &Entry) {
        self.text(name);
        let path = node.as_text().filter(|_| name == "file");
        match path.and_then(|path| self.plan.files.contents.get(path)) {
            Some(contents) => self.bytes(b'f', contents),
            None => self.node(node),
        }
    }

    fn node(&mut self, node: &Node) {
        match &node.value {
            Value::Integer(integer) => self.number(*integer as f64),
            Value::Float(float) => self.number(*float),
            Value::Boolean(boolean) => self.bytes(b'b', &[u8::from(*boolean)]),
            Value::Text(text) if node.place.key.ends_with(".column") => self.text(text),
            Value::Text(text) => self.text(&text.replace(char::is_whitespace, "")),
            Value::List(items) => {
                self.count(items.len());
                items.iter().for_each(|item| self.node(item));
            }
            Value::Table(entries) => {
                self.bytes(b'{', &(entries.len() as u64).to_le_bytes());
                sorted(node).into_iter().for_each(|entry| self.entry(entry));
            }
        }
    }

    fn number(&mut self, value: f64) {
        self.bytes(b'n', &value.to_le_bytes());
    }

    pub fn count(&mut self, count: usize) {
        self.bytes(b'#', &(count as u64).to_le_bytes());
    }

    fn text(&mut self, text: &str) {
        self.bytes(b't', text.as_bytes());
    }

    fn bytes(&mut self, tag: u8, bytes: &[u8]) {
        self.hash.update([tag]);
        self.hash.update((bytes.len() as u64).to_le_bytes());
        self.hash.update(bytes);
    }

    pub fn finish(self) -> String {
        self.hash.finalize().iter().map(|byte| format!("{byte:02x}")).collect()
    }
}

//! Digests of what a sweep means, by which stored results are matched to it.
//!
//! They are taken of the typed tree and not of computed values, whose last bits may differ between
//! the machines of a cluster. Results on disk hold them, so the encoding must never change.

use sha2::{Digest, Sha256};

use super::document::{Entry, Node, Value};
use super::plan::Plan;
use super::survey::TimeGrids;
use super::time::Steps;

struct Encoder<'a> {
    plan: &'a Plan,
    hash: Sha256,
}

/// Whether a key, such as `scan.lifetime.from`, is `table` or lies within it.
fn is_within(key: &str, table: &str) -> bool {
    key.strip_prefix(table).is_some_and(|rest| rest.is_empty() || rest.starts_with('.'))
}

fn decides_fields(key: &str) -> bool {
    let others = ["scan", "output", "optimize.iterations", "grid.iterations"];
    !others.iter().any(|other| is_within(key, other))
}

/// Of all that decides the fields, short of how many iterations they get.
pub fn of_optimization(root: &Node, plan: &Plan, times: &TimeGrids) -> String {
    let mut encoder = Encoder { plan, hash: Sha256::new() };
    encoder.variables(root, decides_fields);
    for table in sorted(root).into_iter().filter(|table| decides_fields(&table.name)) {
        match &*table.name {
            "variables" => {}
            "grid" => encoder.grid(&table.node),
            "ensemble" => encoder.axes(&table.node),
            _ => {
                let entries = table.node.items().iter().map(sorted).enumerate();
                for (index, entries) in entries {
                    for entry in entries.iter().filter(|e| decides_fields(&e.node.place.key)) {
                        encoder.text(&format!("{}[{index}]", table.name));
                        encoder.entry(entry);
                    }
                }
            }
        }
    }
    if matches!(plan.timing.steps, Steps::Automatic) {
        (0..plan.grid.points()).for_each(|run| encoder.count(times.of_run(run).steps));
    }
    encoder.finish()
}

/// Of the scan's points.
pub fn of_scan(root: &Node, plan: &Plan) -> String {
    let mut encoder = Encoder { plan, hash: Sha256::new() };
    encoder.variables(root, |key| is_within(key, "scan"));
    encoder.axes(&root.section("scan"));
    encoder.finish()
}

fn sorted(table: &Node) -> Vec<&Entry> {
    let mut entries: Vec<_> = table.entries().unwrap_or_default().iter().collect();
    entries.sort_by_key(|entry| &entry.name);
    entries
}

impl Encoder<'_> {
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

    fn grid(&mut self, table: &Node) {
        for entry in table.entries().unwrap_or_default() {
            let only_counts_iterations = match self.users(&entry.name) {
                Some(users) => !users.is_empty() && !users.into_iter().any(decides_fields),
                None => entry.name == "iterations",
            };
            let axis = self.plan.grid.axes().iter().find(|axis| axis.name == entry.name);
            match axis {
                Some(axis) if only_counts_iterations => self.count(axis.values.len()),
                Some(_) => self.axis(table, entry),
                None => {}
            }
        }
        self.zip(table);
    }

    /// In the order written, which numbers the points.
    fn axes(&mut self, table: &Node) {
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

    fn entry(&mut self, Entry { name, node, .. }: &Entry) {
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

    fn count(&mut self, count: usize) {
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

    fn finish(self) -> String {
        self.hash.finalize().iter().map(|byte| format!("{byte:02x}")).collect()
    }
}

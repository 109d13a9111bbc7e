//! `[[model.subsystem]]` and `labels`: what the levels of a matrix model are, and their names.

use std::collections::HashSet;

use crate::formula::{Subsystem, is_name, levels_of};
use crate::input::document::{Node, Result};
use crate::input::limits;
use crate::input::values::{LevelNames, Quantity, Range, Reader, without_blanks};

pub fn read_subsystems(reader: &mut Reader, model: &Node) -> Result<Vec<Subsystem>> {
    let mut subsystems: Vec<Subsystem> = Vec::new();
    let Some(listed) = model.get("subsystem") else { return Ok(subsystems) };
    for table in listed.some_items("subsystems", limits::LEVELS)? {
        table.check_keys(&["name", "levels"])?;
        let node = table.require("name", "add it, as in name = \"q1\"")?;
        let name = node.text()?;
        if !is_name(name) {
            let remedy = "use letters, digits and `_`, and start with a letter";
            return Err(node.error("no formula could use this name", remedy));
        }
        if subsystems.iter().any(|other| other.name == name) {
            return Err(node.error("the name is taken", "give each subsystem its own"));
        }
        let count = Quantity::pure(Range::Count(2, limits::LEVELS));
        let number = reader.required(table, "levels", count)?;
        let levels = number.constant("all runs have the same levels")? as usize;
        subsystems.push(Subsystem { name: name.into(), levels });
        if levels_of(&subsystems) > limits::LEVELS {
            let (total, limit) = (levels_of(&subsystems), limits::LEVELS);
            let message = format!("this makes {total} levels in all, above the limit of {limit}");
            return Err(number.place.error(message, "use fewer subsystems, or fewer levels"));
        }
    }
    Ok(subsystems)
}

/// The names of a matrix model's `count` levels.
pub fn level_names(model: &Node, subsystems: &[Subsystem], count: usize) -> Result<LevelNames> {
    let labels = match model.one_of(&["subsystem", "labels"])? {
        None => return Ok(LevelNames::numbered(count)),
        Some(("labels", node)) => read_labels(node, count)?,
        Some(_) => (0..count).map(|level| product_label(subsystems, level)).collect(),
    };
    Ok(LevelNames { labels, manifolds: Vec::new() })
}

/// Such as "0,2".
fn product_label(subsystems: &[Subsystem], level: usize) -> String {
    let digit = |at: usize| level / levels_of(&subsystems[at + 1..]) % subsystems[at].levels;
    (0..subsystems.len()).map(|at| digit(at).to_string()).collect::<Vec<_>>().join(",")
}

fn read_labels(node: &Node, count: usize) -> Result<Vec<String>> {
    let items = node.list("a name for each level, as in [\"g\", \"e\"]")?;
    if items.len() != count {
        let message = format!("there are {} labels for {count} levels", items.len());
        return Err(node.error(message, "give one for each level"));
    }
    let mut taken = HashSet::from([String::new()]);
    let label = |item: &Node| match item.text()? {
        label if label.contains('*') => {
            Err(item.error("in a list of levels, `*` matches several", "choose another label"))
        }
        label if taken.insert(without_blanks(label)) => Ok(label.to_owned()),
        _ => Err(item.error("the label is empty or taken", "give each level its own")),
    };
    items.iter().map(label).collect()
}

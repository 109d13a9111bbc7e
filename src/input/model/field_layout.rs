//! Which fields a sweep has, and what they are called.

use crate::input::document::{Node, Result};
use crate::input::limits;
use crate::problem::{FieldLayout, UserField};

const LONGEST_NAME: usize = 60;

/// The tables of `[[model.term]]`.
pub fn term_tables(model: &Node) -> Result<&[Node]> {
    let Some(terms) = model.get("term") else { return Ok(&[]) };
    let terms = terms.some_items("terms", limits::CONTROLS)?;
    terms.iter().try_for_each(|term| term.check_keys(&["operator", "coefficient"]))?;
    Ok(terms)
}

pub fn coefficient_of(term: &Node) -> Result<&Node> {
    term.require("coefficient", "add a function of time, as in coefficient = \"0.1 * cos(2*t)\"")
}

pub fn read_layout(model: &Node, controls: &[Node]) -> Result<FieldLayout> {
    let field = |control: &Node| {
        let is_complex = control.get("complex").map(Node::boolean).transpose()?.unwrap_or(false);
        Ok(UserField { name: control.get("name").map(read_name).transpose()?, is_complex })
    };
    let fields = controls.iter().map(field).collect::<Result<_>>()?;
    let layout = FieldLayout { fields, terms: term_tables(model)?.len() };
    for (index, control) in controls.iter().enumerate() {
        let is_twin = |other| other != index && layout.name(other) == layout.name(index);
        if let Some(name) = control.get("name").filter(|_| (0..controls.len()).any(is_twin)) {
            return Err(name.error("another control has this name too", "give each its own"));
        }
        let own = layout.name(index);
        let stem = own.strip_suffix("_re").or_else(|| own.strip_suffix("_im"));
        let has_this_part = |other: usize| {
            layout.fields[other].is_complex && stem == Some(layout.name(other).as_str())
        };
        let clashes = !layout.fields[index].is_complex && (0..controls.len()).any(has_this_part);
        if let Some(name) = control.get("name").filter(|_| clashes) {
            let message = "a part of a complex control has this name in exports";
            return Err(name.error(message, "choose another"));
        }
    }
    if layout.controls() > limits::CONTROLS {
        let message = format!(
            "the controls and terms make {} real controls, which exceeds the limit of {}",
            layout.controls(),
            limits::CONTROLS
        );
        let remedy = "a complex control counts twice; add up terms that have one coefficient";
        return Err(controls[controls.len() - 1].error(message, remedy));
    }
    Ok(layout)
}

/// A name heads columns of text files, so it holds nothing that separates or ends a heading.
fn read_name(node: &Node) -> Result<String> {
    let name = node.text()?;
    let is_allowed = |letter: char| !letter.is_control() && !",;\"#[]".contains(letter);
    let is_plain = name.chars().all(is_allowed) && name == name.trim() && !name.contains("  ");
    if !is_plain || !(1..=LONGEST_NAME).contains(&name.chars().count()) {
        let remedy = format!(
            "give 1 to {LONGEST_NAME} characters, with single spaces between words and none of \
             , ; \" # [ ]"
        );
        return Err(node.error("this name cannot head a column", remedy));
    }
    Ok(name.into())
}

//! The tree as TOML again. The `toml` crate's writer moves tables behind plain values, which
//! would reorder a grid's axes.

use super::node::{Entry, Node, Value};

pub fn to_toml(root: &Node) -> String {
    let mut sections = Vec::new();
    for Entry { name, node, .. } in root.entries().unwrap_or_default() {
        for table in node.items() {
            let header = if node.is_table() { format!("[{name}]") } else { format!("[[{name}]]") };
            let lines = table.entries().unwrap_or_default().iter().map(|entry| pair(entry) + "\n");
            sections.push(format!("{header}\n{}", lines.collect::<String>()));
        }
    }
    sections.join("\n")
}

fn pair(Entry { name, node, .. }: &Entry) -> String {
    let is_plain = name.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'_');
    format!("{} = {}", if is_plain { name.clone() } else { quoted(name) }, inline(node))
}

fn quoted(text: &str) -> String {
    toml::Value::from(text).to_string()
}

fn inline(node: &Node) -> String {
    match &node.value {
        Value::Integer(integer) => integer.to_string(),
        Value::Float(float) => format!("{float:?}").to_lowercase(),
        Value::Boolean(boolean) => boolean.to_string(),
        Value::Text(text) => quoted(text),
        Value::List(items) => {
            format!("[{}]", items.iter().map(inline).collect::<Vec<_>>().join(", "))
        }
        Value::Table(entries) => {
            format!("{{ {} }}", entries.iter().map(pair).collect::<Vec<_>>().join(", "))
        }
    }
}

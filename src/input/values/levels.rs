//! Levels by index, label, pattern or manifold.

use std::ops::Range;

use crate::formula::nearest;
use crate::input::document::{Node, Result, Value};

#[derive(Debug)]
pub struct LevelNames {
    pub labels: Vec<String>,
    /// Each manifold's name and levels.
    pub manifolds: Vec<(String, Range<usize>)>,
}

impl LevelNames {
    pub fn numbered(count: usize) -> Self {
        Self { labels: (0..count).map(|level| level.to_string()).collect(), manifolds: Vec::new() }
    }

    pub fn count(&self) -> usize {
        self.labels.len()
    }

    fn summary(&self) -> String {
        let spans = self.manifolds.iter().map(|(_, levels)| {
            format!("\"{}\" to \"{}\", ", self.labels[levels.start], self.labels[levels.end - 1])
        });
        let mut labels: String = spans.collect();
        if labels.is_empty()
            && self.labels.iter().zip(0_usize..).any(|(own, at)| *own != at.to_string())
        {
            let quoted = |label: &String| format!("\"{label}\", ");
            labels = match &self.labels[..] {
                [first, .., last] if self.count() > 12 => format!("\"{first}\" to \"{last}\", "),
                all => all.iter().map(quoted).collect(),
            };
        }
        let or = if labels.is_empty() { "" } else { "or by index " };
        format!("the levels are {labels}{or}0 to {}", self.count() - 1)
    }

    /// The levels of the manifold that the node names, if it names one.
    pub fn manifold(&self, node: &Node) -> Option<Range<usize>> {
        let named = self.manifolds.iter().find(|(name, _)| Some(&**name) == node.as_text());
        named.map(|(_, levels)| levels.clone())
    }

    /// Blanks do not count, so that "0, 1" is "0,1".
    fn labelled(&self, label: &str) -> Option<usize> {
        self.labels.iter().position(|own| own == label).or_else(|| {
            let label = without_blanks(label);
            self.labels.iter().position(|own| without_blanks(own) == label)
        })
    }

    /// The levels that a pattern such as "2,*" matches. None if the node is no pattern.
    fn matching(&self, node: &Node) -> Option<Result<Vec<usize>>> {
        let text = node.as_text().filter(|text| text.contains('*'))?;
        if self.labelled(text).is_some() {
            return None;
        }
        let pattern = without_blanks(text);
        let is_match = |&level: &usize| matches(&pattern, &without_blanks(&self.labels[level]));
        let levels: Vec<_> = (0..self.count()).filter(is_match).collect();
        let none = || node.error(format!("no level matches \"{text}\""), self.summary());
        Some(if levels.is_empty() { Err(none()) } else { Ok(levels) })
    }

    pub fn level(&self, node: &Node) -> Result<usize> {
        let missing = |name: &str, hint: String| {
            node.error(format!("there is no level {name}"), hint + &self.summary())
        };
        match &node.value {
            Value::Integer(index) => usize::try_from(*index)
                .ok()
                .filter(|&index| index < self.count())
                .ok_or_else(|| missing(&index.to_string(), String::new())),
            Value::Text(name) if self.manifold(node).is_some() => {
                let message = format!("\"{name}\" is a whole manifold, but one level is needed");
                Err(node.error(message, self.summary()))
            }
            Value::Text(pattern) if self.matching(node).is_some() => {
                let message = format!("\"{pattern}\" stands for several levels, but one is needed");
                Err(node.error(message, self.summary()))
            }
            Value::Text(label) => self.labelled(label).ok_or_else(|| {
                let name = label.split(':').next().unwrap_or_default();
                let near = nearest(name, self.manifolds.iter().map(|(name, _)| &**name));
                let hint = near
                    .filter(|near| *near != name)
                    .map(|near| format!("did you mean `{near}`? "));
                missing(&format!("\"{label}\""), hint.unwrap_or_default())
            }),
            _ => Err(node.expected("a level", self.summary())),
        }
    }

    /// The levels of a list in its order, each with the item that names it.
    pub fn listed<'a>(&self, node: &'a Node) -> Result<Vec<(usize, &'a Node)>> {
        let mut listed = Vec::new();
        for item in node.items() {
            match self.manifold(item) {
                Some(levels) => listed.extend(levels.map(|level| (level, item))),
                None => {
                    let levels = self.matching(item).unwrap_or_else(|| Ok(vec![self.level(item)?]));
                    listed.extend(levels?.into_iter().map(|level| (level, item)));
                }
            }
            if listed.len() > 16 * self.count() {
                return Err(node.error("the list repeats its levels", "name each level once"));
            }
        }
        Ok(listed)
    }

    /// For each level, whether the list names it.
    pub fn set(&self, node: &Node) -> Result<Vec<bool>> {
        let mut set = vec![false; self.count()];
        self.listed(node)?.into_iter().for_each(|(level, _)| set[level] = true);
        Ok(set)
    }

    pub fn nonempty_set(&self, node: &Node) -> Result<Vec<bool>> {
        node.some_items("levels", usize::MAX)?;
        self.set(node)
    }
}

pub fn without_blanks(text: &str) -> String {
    text.replace(char::is_whitespace, "")
}

/// A `*` stands for any characters but a comma.
fn matches(pattern: &str, label: &str) -> bool {
    let part_matches = |(pattern, part): (&str, &str)| {
        let Some((before, last)) = pattern.rsplit_once('*') else { return pattern == part };
        let mut pieces = before.split('*');
        let rest = pieces.next().and_then(|first| part.strip_prefix(first)?.strip_suffix(last));
        pieces.fold(rest, |rest, piece| Some(rest?.split_once(piece)?.1)).is_some()
    };
    pattern.split(',').count() == label.split(',').count()
        && pattern.split(',').zip(label.split(',')).all(part_matches)
}

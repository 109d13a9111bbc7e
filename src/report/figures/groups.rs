//! Which of a run's fields share a panel, and how they are named and told apart there.

use super::chosen::run_stroke;
use crate::problem::{FieldLayout, Problem};
use crate::report::plot::{Color, Figure, Key, Label, Stroke};
use crate::report::study::Study;

/// Each run gets at most so many panels.
const MOST_GROUPS: usize = 6;

/// One complex field, or the real ones that have the same unit and band.
pub struct Group {
    pub fields: Vec<usize>,
    pub is_complex: bool,
}

pub struct Groups<'a> {
    study: &'a Study<'a>,
    layout: &'a FieldLayout,
    pub each: Vec<Group>,
    /// Whether there are more than `each`.
    is_cut: bool,
}

impl<'a> Groups<'a> {
    pub fn new(study: &'a Study<'a>, problem: &'a Problem) -> Self {
        let layout = &*problem.layout;
        let bands: Vec<_> =
            layout.parts().map(|parts| &problem.controls[parts.start].band).collect();
        let kind = |field: usize| (study.units.fields[field].unit, bands[field]);
        let mut each = Vec::<Group>::new();
        for (field, is_complex) in layout.fields.iter().map(|it| it.is_complex).enumerate() {
            let fits = |group: &&mut Group| {
                !is_complex && !group.is_complex && kind(group.fields[0]) == kind(field)
            };
            match each.iter_mut().find(fits) {
                Some(group) => group.fields.push(field),
                None => each.push(Group { fields: vec![field], is_complex }),
            }
        }
        let is_cut = each.len() > MOST_GROUPS;
        each.truncate(MOST_GROUPS);
        Self { study, layout, each, is_cut }
    }

    pub fn name(&self, field: usize) -> Label {
        self.layout.fields[field].name.clone().unwrap_or_else(|| format!("control {field}")).into()
    }

    /// Names the chosen run at `index` if there are others, and the field if the legend does not.
    pub fn title(&self, index: usize, group: &Group) -> Label {
        let field = group.fields[0];
        let is_named = self.layout.fields.len() > 1 || self.layout.fields[field].name.is_some();
        let name = (group.fields.len() == 1 && is_named).then(|| self.name(field));
        let has_others = self.study.results.sweep().runs() > 1;
        let run = has_others.then(|| self.study.describe(self.study.chosen[index]));
        Label::join(name.into_iter().chain(run), ", ")
    }

    /// A field that is alone in its panel has its run's colour; others have their own.
    pub fn stroke(&self, index: usize, group: &Group, field: usize) -> Stroke {
        let stroke = run_stroke(self.study, index);
        if self.layout.fields.len() == 1 {
            return stroke;
        }
        // The first two colours stand for the parts of a complex field, where there is one.
        let own = field + if self.each.iter().any(|group| group.is_complex) { 2 } else { 0 };
        match group.fields.len() {
            1 => Stroke { color: Color::INK, ..stroke },
            _ => Stroke { color: Color::distinct(own), dash: own / Color::DISTINCT, ..stroke },
        }
    }

    pub fn explain(&self, figure: &mut Figure) {
        for group in self.each.iter().filter(|group| group.fields.len() > 1) {
            let entry =
                |&field: &usize| (Key::Line(self.stroke(0, group, field)), self.name(field));
            figure.legend.extend(group.fields.iter().map(entry));
        }
        if self.is_cut {
            let shown: usize = self.each.iter().map(|group| group.fields.len()).sum();
            figure.explain(format!("{shown} of {} controls are shown.", self.layout.fields.len()));
        }
        if self.layout.terms > 0 {
            figure.explain("The model's fixed terms are left out.");
        }
    }
}

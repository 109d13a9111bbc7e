//! How the real controls of a problem form the fields that the user asked for.
//!
//! A complex field is two real controls in a row, as in equation (30). The fixed terms come last,
//! and are no fields.

use std::ops::Range;

use super::field::Field;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct FieldLayout {
    pub fields: Vec<UserField>,
    /// How many real controls are fixed terms.
    pub terms: usize,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct UserField {
    /// The name that the sweep file gives it, if any.
    pub name: Option<String>,
    pub is_complex: bool,
}

/// The values of one of the user's fields.
#[derive(Clone, Copy, Debug)]
pub struct Quadratures<'a> {
    pub re: &'a [f64],
    pub im: Option<&'a [f64]>,
}

impl Quadratures<'_> {
    /// The largest |ε|.
    pub fn peak(&self) -> f64 {
        match self.im {
            None => self.re.iter().fold(0.0, |peak, value| value.abs().max(peak)),
            Some(im) => self.re.iter().zip(im).fold(0.0, |peak, (re, im)| re.hypot(*im).max(peak)),
        }
    }
}

impl FieldLayout {
    /// A layout of `count` real fields without names, and without fixed terms.
    #[cfg(test)]
    pub fn real(count: usize) -> Self {
        Self { fields: vec![UserField { name: None, is_complex: false }; count], terms: 0 }
    }

    /// The name of a field in tables and exports.
    pub fn name(&self, field: usize) -> String {
        self.fields[field].name.clone().unwrap_or_else(|| format!("control_{field}"))
    }

    /// The name of each real control of the fields, which ends in `_re` or `_im` for a complex one.
    pub fn part_names(&self) -> Vec<String> {
        let names = self.fields.iter().enumerate().flat_map(|(index, field)| {
            let ends: &[&str] = if field.is_complex { &["_re", "_im"] } else { &[""] };
            ends.iter().map(move |end| self.name(index) + end)
        });
        names.collect()
    }

    /// The real controls of each field.
    pub fn parts(&self) -> impl Iterator<Item = Range<usize>> + '_ {
        self.fields.iter().scan(0, |next, field| {
            let first = *next;
            *next += 1 + usize::from(field.is_complex);
            Some(first..*next)
        })
    }

    /// The real controls of each field, and then that of each term.
    pub fn parts_and_terms(&self) -> impl Iterator<Item = Range<usize>> + '_ {
        self.parts().chain((self.free_controls()..self.controls()).map(|term| term..term + 1))
    }

    /// The number of real controls that belong to fields.
    pub fn free_controls(&self) -> usize {
        self.parts().last().map_or(0, |last| last.end)
    }

    /// The number of all real controls.
    pub fn controls(&self) -> usize {
        self.free_controls() + self.terms
    }

    /// Picks one value for each field from one for each real control. An empty list stays empty.
    pub fn per_field<T: Copy>(&self, of_controls: &[T]) -> Vec<T> {
        self.parts().filter_map(|parts| of_controls.get(parts.start).copied()).collect()
    }

    /// One value for each real control, from one for each field.
    pub fn per_control<T: Copy>(&self, of_fields: &[T], of_terms: T) -> Vec<T> {
        let free = self.parts().zip(of_fields).flat_map(|(parts, value)| parts.map(|_| *value));
        free.chain(std::iter::repeat_n(of_terms, self.terms)).collect()
    }

    /// The values of each field.
    pub fn split<'a>(&'a self, field: &'a Field) -> impl Iterator<Item = Quadratures<'a>> {
        self.parts().map(|parts| {
            let parts = &field.controls[parts];
            Quadratures { re: &parts[0], im: parts.get(1).map(Vec::as_slice) }
        })
    }

    /// The largest |ε| of any field.
    pub fn peak(&self, field: &Field) -> f64 {
        self.split(field).map(|values| values.peak()).fold(0.0, f64::max)
    }

    /// dt Σ |ε|² over all fields.
    pub fn fluence(&self, field: &Field, dt: f64) -> f64 {
        let values = field.controls[..self.free_controls()].iter().flatten();
        dt * values.map(|value| value * value).sum::<f64>()
    }
}

//! `[[control]]`: each control's guess and the rules for its changes. The coefficients of
//! `[[model.term]]` follow them, as the guesses of controls that cannot change.

use std::sync::Arc;

use super::band::TypedBand;
use super::bounds::Bounds;
use crate::formula::{Dimension, Kind, Quadrature};
use crate::input::document::{Node, Place, Result, Warnings, brief};
use crate::input::model::{coefficient_of, term_tables};
use crate::input::values::{
    Cache, Dependence, Number, Point, Quantity, Range, Reader, Role, Signal, Summary, Table,
    TypedMatrix,
};
use crate::problem::{Complex, Control, Field, FieldLayout, TimeGrid, within_amplitude};

/// By how much of its peak rounding may carry a shape below zero.
const ROUNDING: f64 = 1e-12;

#[derive(Debug)]
pub struct Controls {
    /// One for each of the user's fields.
    pub each: Vec<TypedControl>,
    /// One for each fixed term.
    pub coefficients: Vec<Signal>,
    pub layout: Arc<FieldLayout>,
    guesses: Cache<Arc<Field>>,
    /// Those of the fields, and then one of zeros if there are terms.
    shapes: Cache<Vec<Arc<[f64]>>>,
}

#[derive(Debug)]
pub struct TypedControl {
    /// One for each real control.
    pub guess: Vec<Signal>,
    pub shape: Signal,
    pub bounds: Bounds,
    pub band: Option<TypedBand>,
    pub fluence_cost: Option<Number>,
}

impl Controls {
    pub fn read(
        reader: &mut Reader,
        tables: &[Node],
        model: &Node,
        layout: Arc<FieldLayout>,
    ) -> Result<Self> {
        let each = tables.iter().zip(&layout.fields);
        let each = each.map(|(table, field)| TypedControl::read(reader, table, field.is_complex));
        let each = each.collect::<Result<_>>()?;
        let coefficients = term_tables(model)?.iter().map(|term| read_coefficient(reader, term));
        let coefficients = coefficients.collect::<Result<_>>()?;
        Ok(Self { each, coefficients, layout, guesses: Cache::default(), shapes: Cache::default() })
    }

    /// What each real control starts from.
    pub fn sources(&self) -> impl Iterator<Item = &Signal> {
        self.each.iter().flat_map(|control| &control.guess).chain(&self.coefficients)
    }

    /// Every guess, shape, bound and coefficient that is a function of time.
    pub fn signals(&self) -> impl Iterator<Item = &Signal> {
        let of_controls = self.each.iter().flat_map(|control| {
            let bounds = control.bounds.each().filter_map(|bound| bound.signal());
            control.guess.iter().chain([&control.shape]).chain(bounds)
        });
        of_controls.chain(&self.coefficients)
    }

    pub fn bands(&self) -> impl Iterator<Item = &TypedBand> {
        self.each.iter().filter_map(|control| control.band.as_ref())
    }

    pub fn bands_vary(&self) -> Dependence {
        Dependence::union(self.bands().map(TypedBand::varies))
    }

    pub fn guesses_vary(&self) -> Dependence {
        let of_terms = self.coefficients.iter().map(|coefficient| coefficient.varies);
        Dependence::union(self.each.iter().map(TypedControl::guess_varies).chain(of_terms))
    }

    fn bytes(&self, time: &TimeGrid) -> usize {
        size_of::<f64>() * time.steps * self.layout.controls()
    }

    pub fn guess(&self, point: &Point, time: &TimeGrid) -> Result<Arc<Field>> {
        let key = point.key(self.guesses_vary()).sampled_on(time);
        self.guesses.get(key, self.bytes(time), || {
            let mut controls = Vec::new();
            for control in &self.each {
                controls.extend(control.guess_at(point, time)?);
            }
            for coefficient in &self.coefficients {
                controls.push(coefficient.sample(point, time)?);
            }
            Ok(Arc::new(Field { controls }))
        })
    }

    /// Each real control's guess on a grid that is not its run's; none for a bare list of values.
    pub fn guess_afresh(&self, point: &Point, time: &TimeGrid) -> Vec<Option<Vec<f64>>> {
        let fields = self.each.iter().flat_map(|control| match control.guess_at(point, time) {
            Ok(parts) => parts.into_iter().map(Some).collect(),
            Err(_) => vec![None; control.guess.len()],
        });
        fields.chain(self.coefficients.iter().map(|term| term.sample(point, time).ok())).collect()
    }

    pub fn at(&self, point: &Point, time: &TimeGrid) -> Result<Vec<Control>> {
        let varies = Dependence::union(self.each.iter().map(|control| control.shape.varies));
        let shapes =
            self.shapes.get(point.key(varies).sampled_on(time), self.bytes(time), || {
                let shape = |control: &TypedControl| {
                    let values = control.shape.sample(point, time)?.into_iter();
                    Ok(values.map(|value| if value > 0.0 { value } else { 0.0 }).collect())
                };
                let zeros = self.coefficients.first().map(|_| Ok(Control::fixed(time.steps).shape));
                self.each.iter().map(shape).chain(zeros).collect()
            })?;
        let mut controls = Vec::new();
        for (typed, shape) in self.each.iter().zip(&shapes) {
            let control = Control {
                fluence_cost: typed.fluence_cost.as_ref().map_or(Ok(0.0), |cost| cost.at(point))?,
                band: typed.band.as_ref().map(|band| band.at(point, time)).transpose()?,
                ..Control::new(shape.clone())
            };
            let first = controls.len();
            controls.resize(first + typed.guess.len(), control);
            typed.bounds.apply(&mut controls[first], point, time)?;
        }
        controls.resize(self.layout.controls(), Control::new(shapes[shapes.len() - 1].clone()));
        Ok(controls)
    }
}

fn read_coefficient(reader: &mut Reader, term: &Node) -> Result<Signal> {
    let signal = Signal::of(reader, coefficient_of(term)?, Role::Coefficient, None)?;
    match [Table::Ensemble, Table::Scan].into_iter().find(|&table| signal.varies.involves(table)) {
        Some(table) => Err(signal.place.error(
            format!(
                "[{}] changes this coefficient's course in time, but can change only a factor \
                 of the whole",
                table.name()
            ),
            "make the variable such a factor, as in \"a * cos(2*t)\", with a term for each part of \
             a sum; or vary it in [grid]",
        )),
        None => Ok(signal),
    }
}

/// Checks that each of these, times the operator, is an energy.
pub fn check_units<'a>(
    operator: &TypedMatrix,
    factors: impl IntoIterator<Item = (Dimension, &'a Place)>,
) -> Result<()> {
    let Some(kind) = operator.dimension().kind() else { return Ok(()) };
    let wanted: &[Kind] = if kind == Kind::Dipole { &[Kind::Field] } else { &[] };
    match factors.into_iter().find(|(dimension, _)| !dimension.fits(wanted)) {
        Some((dimension, place)) => Err(place.error(
            format!("{} times the operator, {}, is no energy", dimension.name(), kind.name()),
            "give an energy unit to either the guess or the operator, \
             or pair an electric field with a dipole",
        )),
        None => Ok(()),
    }
}

impl TypedControl {
    fn read(reader: &mut Reader, table: &Node, is_complex: bool) -> Result<Self> {
        let remedy = "add the field to start from, as in guess = \"0.1 * sin(pi*t/T)\"";
        let node = table.require("guess", remedy)?;
        let parts: &[_] =
            if is_complex { &[Some(Quadrature::Re), Some(Quadrature::Im)] } else { &[None] };
        let guess = parts.iter().map(|&part| Signal::of(reader, node, Role::Guess, part));
        let guess: Vec<Signal> = guess.collect::<Result<_>>()?;
        if let [re, im] = &guess[..]
            && re.dimension.kind() != im.dimension.kind()
        {
            let message = "the real and the imaginary part have no unit of one kind";
            return Err(node.error(message, "head both columns with their unit, or state `unit`"));
        }
        let shape = Signal::read(reader, table, "shape", Role::Shape)?;
        let bounds = Bounds::read(reader, table, guess[0].dimension, is_complex)?;
        let band = table.get("band").map(|band| TypedBand::read(reader, band, is_complex));
        let band = band.transpose()?;
        // The cost has the unit of λ_a.
        let kinds = if reader.is_molecule { &[] } else { Quantity::LAMBDA_A.kinds };
        let fluence_cost =
            reader.optional(table, "fluence_cost", Quantity::of(kinds, Range::NotNegative))?;
        Ok(Self { guess, shape, bounds, band, fluence_cost })
    }

    /// The cost of fluence, if the field is such that the cost has a unit. It must be of that kind.
    pub fn measured_cost(&self, operator: &TypedMatrix) -> Result<Option<&Number>> {
        let Some(cost) = &self.fluence_cost else { return Ok(None) };
        let is_electric = self.guess[0].dimension.kind() == Some(Kind::Field);
        let (field, wanted) = match operator.dimension().kind() {
            Some(Kind::Energy) => ("a pure number", Kind::Energy),
            None if !is_electric => ("an energy", Kind::Time),
            _ => return Ok(None),
        };
        if cost.dimension.fits(&[wanted]) {
            return Ok(Some(cost));
        }
        let (wanted, found) = (wanted.name(), cost.dimension.name());
        let message = format!("the field is {field}, so its cost is {wanted}, but this is {found}");
        Err(cost.place.error(message, "give it the unit that makes c ∫|ε|² dt a pure number"))
    }

    pub fn guess_varies(&self) -> Dependence {
        self.guess[0].varies | self.bounds.varies()
    }

    /// Its bounds alone, as those of a real control without steps.
    pub fn bounds_at(&self, point: &Point, time: &TimeGrid) -> Result<Control> {
        let mut rules = Control::fixed(0);
        self.bounds.apply(&mut rules, point, time).map(|()| rules)
    }

    /// The samples of the guess, within the bounds.
    fn guess_at(&self, point: &Point, time: &TimeGrid) -> Result<Vec<Vec<f64>>> {
        let rules = self.bounds_at(point, time)?;
        let parts = self.guess.iter().map(|part| part.sample(point, time));
        let mut parts = parts.collect::<Result<Vec<_>>>()?;
        for step in (0..time.steps).take_while(|_| rules.is_bounded()) {
            if let (Some(limit), [re, im]) = (&rules.max_amplitude, &mut parts[..]) {
                [re[step], im[step]] = within_amplitude([re[step], im[step]], limit.at(step));
            } else {
                let [low, high] = rules.bounds_at(step);
                parts[0][step] = parts[0][step].clamp(low, high);
            }
        }
        Ok(parts)
    }

    /// Warns if the guess lies far outside the band.
    pub fn review_band(
        &self,
        point: &Point,
        time: &TimeGrid,
        warnings: &mut Warnings,
    ) -> Result<()> {
        let Some(band) = &self.band else { return Ok(()) };
        let parts = self.guess_at(point, time)?;
        let value =
            |step: usize| Complex::new(parts[0][step], parts.get(1).map_or(0.0, |im| im[step]));
        band.review(&band.at(point, time)?, (0..time.steps).map(value).collect(), warnings);
        Ok(())
    }

    pub fn check_shape(&self, time: &TimeGrid, summary: &Summary) -> Result<()> {
        let (value, index) = summary.lowest;
        if value >= -ROUNDING * summary.peak() {
            return Ok(());
        }
        Err(self.shape.place.error(
            format!(
                "the shape is negative, {} at {}",
                brief(value),
                self.shape.moment(index, time)
            ),
            "a shape weights the update, so give an envelope without a carrier, such as \
             \"sin(pi*t/T)^2\"",
        ))
    }
}

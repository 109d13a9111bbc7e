//! The runs' final figures over the grid: heat maps over two axes, or curves along the only one.

use super::draws;
use super::heat_map::{HeatMaps, MOST_PANELS};
use crate::report::ReportError;
use crate::report::plot::{Color, Dot, Figure, Key, Label, Mark, Panel, Shape, Stroke};
use crate::report::quantity::Quantity;
use crate::report::space::{Dimension, Space};
use crate::report::study::{Study, has_failed};
use crate::report::styles::FAILED_KEY;
use crate::spread;
use crate::store::RunRow;

/// The two dimensions of the grid that maps show.
pub struct Plane<'a> {
    pub axes: [&'a Dimension; 2],
    /// The run at whose values the other dimensions are held.
    pub through: usize,
}

impl<'a> Plane<'a> {
    /// Over the axes `names`, or else over the two longest, if the grid has two.
    pub fn new(study: &'a Study, names: &[String]) -> Result<Option<Self>, ReportError> {
        let varied = study.grid.varied();
        let find = |name: &String| {
            varied.iter().copied().find(|dimension| dimension.has(name)).ok_or_else(|| {
                let known: Vec<_> = varied.iter().map(|axis| axis.lead().name.as_str()).collect();
                let known = if known.is_empty() { "none".into() } else { known.join(", ") };
                let problem = format!("--axes: `{name}` is not an axis that the grid varies");
                ReportError::BadOption(format!("{problem}; it has {known}"))
            })
        };
        let named = names.iter().map(find).collect::<Result<Vec<_>, _>>()?;
        let axes = match (named.as_slice(), varied.as_slice()) {
            (&[x, y], _) if !std::ptr::eq(x, y) => [x, y],
            ([], &[first, second, ..]) => match study.constraint_dimension() {
                Some(constraint) if std::ptr::eq(constraint, first) => [second, first],
                _ => [first, second],
            },
            ([], _) => return Ok(None),
            _ => {
                let remedy = "--axes takes two independent axes of the grid, as in --axes x,y";
                return Err(ReportError::BadOption(remedy.into()));
            }
        };
        let is_sound = |row: &&&_| !has_failed(row);
        let chosen = study.chosen.iter().filter(is_sound);
        let through = chosen.max_by(|a, b| a.fidelity.total_cmp(&b.fidelity));
        Ok(Some(Self { axes, through: through.map_or(0, |row| row.run) }))
    }

    /// Whether `run` differs from `through` only within the plane.
    pub fn holds(&self, space: &Space, run: usize, through: usize) -> bool {
        let [run, through] = [run, through].map(|point| space.first_alike(point));
        run == self.axes.iter().fold(through, |point, axis| axis.moved(point, axis.position(run)))
    }

    /// Says where the dimensions beyond the plane and `also_shown` are held.
    pub fn explain_rest(&self, study: &Study, also_shown: Option<&Dimension>, figure: &mut Figure) {
        let shown: Vec<_> = self.axes.into_iter().chain(also_shown).collect();
        let held = study.grid.describe(self.through, &shown);
        if !held.is_empty() {
            figure.explain(Label::from("The grid is held at ").then(held).then("."));
        }
    }
}

pub fn figures(study: &Study, plane: Option<&Plane>) -> Vec<Figure> {
    match (plane, study.grid.varied().first()) {
        (Some(plane), _) => study.criteria().into_iter().map(|by| map(study, plane, by)).collect(),
        (None, Some(dimension)) if dimension.len() > 2 || study.grid.draws() > 1 => {
            let draw = if dimension.is_random() { draws::of_grid } else { curves };
            let mut figure = draw(study, dimension);
            figure.explain("Each point is the end of one optimisation.");
            study.explain_results(&mut figure);
            if study.results.featured().iter().any(has_failed) {
                figure.legend.push((FAILED_KEY, "diverged".into()));
            }
            vec![figure]
        }
        _ => Vec::new(),
    }
}

/// A third dimension gets a panel for each of its values, or for some of them.
fn map(study: &Study, plane: &Plane, quantity: Quantity) -> Figure {
    let is_beyond = |axis: &&Dimension| plane.axes.iter().all(|own| !std::ptr::eq(*own, *axis));
    let third = study.grid.varied().into_iter().find(is_beyond);
    let layers: Vec<_> = match third {
        Some(third) => {
            let layer = |position| (third.moved(plane.through, position), third.describe(position));
            spread::of(&third.sorted(), MOST_PANELS).into_iter().map(layer).collect()
        }
        None => vec![(plane.through, Label::default())],
    };
    let mut maps = HeatMaps::new(quantity, plane.axes, layers.iter().map(|layer| layer.1.clone()));
    for row in study.results.featured() {
        if let Some(panel) =
            layers.iter().position(|layer| plane.holds(&study.grid, row.run, layer.0))
        {
            maps.enter(panel, row.run, quantity.of(row), has_failed(row));
        }
    }
    let title = match quantity {
        Quantity::Forbidden => "Forbidden population over the grid",
        _ => "Fidelity over the grid",
    };
    let name = format!("grid_{}", quantity.name());
    let mut figure = maps.into_figure(&name, title, "Each cell is the end of one optimisation.");
    if let Some(third) = third.filter(|third| third.len() > layers.len()) {
        figure.explain(format!("The panels show {} of {} values.", layers.len(), third.len()));
    }
    study.explain_results(&mut figure);
    plane.explain_rest(study, third, &mut figure);
    figure
}

/// A line through the featured runs, with a mark for each, and a faint one for those they beat.
fn curves(study: &Study, dimension: &Dimension) -> Figure {
    let rows = study.results.runs();
    let beaten = || rows.iter().filter(|row| row.best == Some(false) && !has_failed(row));
    let panel = |quantity: Quantity| {
        let point = |position| {
            let sound = study.at(dimension.moved(0, position)).filter(|row| !has_failed(row));
            [dimension.shown(position), sound.map_or(f64::NAN, |row| quantity.of(row))]
        };
        let points = dimension.sorted().into_iter().map(point).collect();
        let dot = |row: &RunRow, color| {
            let edge = if quantity.is_loss() { f64::MAX } else { f64::MIN };
            let (value, shape, color) = match has_failed(row) {
                true => (edge, Shape::Cross, Color::INK),
                false => (quantity.of(row), Shape::Circle, color),
            };
            let at = [dimension.shown(dimension.position(row.run)), value];
            Dot { at, shape, color, tooltip: study.describe(row) }
        };
        let (stroke, featured) = (Stroke::solid(Color::distinct(0)), study.results.featured());
        Panel {
            title: Label::default(),
            x: dimension.axis(&[]),
            y: quantity.axis(study.sound_runs().chain(beaten()).map(|row| quantity.of(row))),
            marks: vec![
                Mark::Dots(beaten().map(|row| dot(row, Color::MUTED)).collect()),
                Mark::Curve { points, stroke, tooltip: Label::default() },
                Mark::Dots(featured.iter().map(|row| dot(row, stroke.color)).collect()),
            ],
        }
    };
    let panels = study.criteria().into_iter().map(panel).collect();
    let mut figure = Figure::new("grid", "Results along the grid", panels);
    if beaten().next().is_some() {
        let entries = [(Color::distinct(0), "best"), (Color::MUTED, "others")];
        figure.legend.extend(entries.map(|(of, name)| (Key::Dot(Shape::Circle, of), name.into())));
    }
    figure
}

//! The runs' final figures over the grid: heat maps over two axes, or curves along the only one.

use super::draws;
use super::heat_map::{HeatMaps, MOST_PANELS};
use crate::report::ReportError;
use crate::report::plot::{Color, Dot, Figure, Label, Mark, Panel, Shape, Stroke};
use crate::report::quantity::Quantity;
use crate::report::space::Dimension;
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
    pub fn holds(&self, run: usize, through: usize) -> bool {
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
        (None, Some(dimension)) if dimension.len() > 2 => {
            let draw = if dimension.is_random() { draws::of_grid } else { curves };
            let mut figure = draw(study, dimension);
            figure.explain("Each point is the end of one optimisation.");
            if study.results.runs().iter().any(has_failed) {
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
    for row in study.results.runs() {
        if let Some(panel) = layers.iter().position(|layer| plane.holds(row.run, layer.0)) {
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
    plane.explain_rest(study, third, &mut figure);
    figure
}

fn curves(study: &Study, dimension: &Dimension) -> Figure {
    let rows: Vec<_> = dimension.sorted().into_iter().map(|run| (run, study.row(run))).collect();
    let failed: Vec<_> = study.results.runs().iter().filter(|row| has_failed(row)).collect();
    let panel = |quantity: Quantity| {
        let point = |&(run, row): &(usize, Option<&RunRow>)| {
            let sound = row.filter(|row| !has_failed(row));
            [dimension.shown(run), sound.map_or(f64::NAN, |row| quantity.of(row))]
        };
        let points = rows.iter().map(point).collect();
        let edge = if quantity.is_loss() { f64::MAX } else { f64::MIN };
        let crosses = failed.iter().map(|row| Dot {
            at: [dimension.shown(row.run), edge],
            shape: Shape::Cross,
            color: Color::INK,
            tooltip: study.describe(row),
        });
        let (stroke, tooltip) = (Stroke::solid(Color::distinct(0)), Label::default());
        Panel {
            title: Label::default(),
            x: dimension.axis(&[]),
            y: quantity.axis(study.sound_runs().map(|row| quantity.of(row))),
            marks: vec![Mark::Curve { points, stroke, tooltip }, Mark::Dots(crosses.collect())],
        }
    };
    let panels = study.criteria().into_iter().map(panel).collect();
    Figure::new("grid", "Results along the grid", panels)
}

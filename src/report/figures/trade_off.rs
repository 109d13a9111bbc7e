//! What each run pays in fidelity for keeping out of the forbidden levels.

use crate::report::plot::{Color, Dot, Figure, Key, Label, Mark, Panel, Shape, Stroke};
use crate::report::quantity::Quantity;
use crate::report::study::{Study, has_failed};
use crate::report::styles::{FAILED_KEY, RunStyles};
use crate::store::RunRow;

const FRONT: Stroke = Stroke { color: Color::GUIDE, width: 0.8, dash: 1 };

pub fn figure(study: &Study) -> Option<Figure> {
    let rows = study.results.featured();
    if !study.has_forbidden || rows.len() < 2 {
        return None;
    }
    let (merit, styles) = (study.merit, RunStyles::new(study));
    let place = |row: &RunRow| [row.forbidden_mean, merit.of(row)];
    let dot = |row: &RunRow| {
        let tooltip = study.describe(row);
        if has_failed(row) {
            let worst = [f64::MAX, if merit.is_loss() { f64::MAX } else { f64::MIN }];
            let at =
                if place(row).iter().all(|value| value.is_finite()) { place(row) } else { worst };
            Dot { at, shape: Shape::Cross, color: Color::INK, tooltip }
        } else {
            Dot { at: place(row), shape: Shape::Circle, color: styles.color(row), tooltip }
        }
    };
    let mut marks = Vec::new();
    let front = pareto_front(study);
    let has_front = front.len() > 1 && rows.len() > 4;
    if has_front {
        let corners = front.windows(2).flat_map(|pair| {
            let (from, to) = (place(pair[0]), place(pair[1]));
            [from, [to[0], from[1]], to]
        });
        marks.push(Mark::Outline { points: corners.collect(), stroke: FRONT });
    }
    marks.push(Mark::Dots(rows.iter().map(dot).collect()));
    let axis = |quantity: Quantity| quantity.axis(study.sound_runs().map(|row| quantity.of(row)));
    let panel =
        Panel { title: Label::default(), x: axis(Quantity::Forbidden), y: axis(merit), marks };

    let mut figure = Figure::new("trade_off", "Fidelity against forbidden population", vec![panel]);
    figure.explain("Each dot is the end of one optimisation.");
    study.explain_results(&mut figure);
    styles.explain_colors(&mut figure, |color| Key::Dot(Shape::Circle, color));
    if has_front {
        figure.legend.push((Key::Line(FRONT), "best trade-off".into()));
        figure.explain("No run beats one on the dashed line in both respects.");
    }
    if rows.iter().any(has_failed) {
        figure.legend.push((FAILED_KEY, "diverged".into()));
        figure.explain("Diverged runs beyond the axes are drawn on the frame.");
    }
    Some(figure)
}

/// By rising forbidden population, the runs with a higher fidelity than all before them.
fn pareto_front<'a>(study: &Study<'a>) -> Vec<&'a RunRow> {
    let mut rows: Vec<_> = study.sound_runs().collect();
    rows.sort_by(|a, b| a.forbidden_mean.total_cmp(&b.forbidden_mean));
    rows.dedup_by(|next, kept| next.fidelity <= kept.fidelity);
    rows
}

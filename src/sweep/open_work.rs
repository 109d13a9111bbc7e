//! The density matrices that a sweep needs although its longest run may be closed.
//!
//! An engine that cannot take them must say so before the first run, and not hours later.

use crate::input::{InputError, Sweep};
use crate::problem::{Control, Member, Problem, TimeGrid};
use crate::spread;

/// The scan points among which the fastest jumps are looked for.
const SAMPLED_POINTS: usize = 17;

/// Problems that stand for the sweep's open runs and scan points, where those need more than its
/// `longest` run.
pub fn beside(
    sweep: &Sweep,
    longest: usize,
    problem: &Problem,
) -> Result<Vec<Problem>, InputError> {
    let (size, mut problems) = (sweep.size(longest), Vec::new());
    let wider =
        (0..sweep.runs()).filter(|&run| sweep.size(run).member_columns > size.member_columns);
    if let Some(run) = wider.max_by_key(|&run| sweep.size(run).steps) {
        problems.push(Problem::clone(&*sweep.run(run)?.problem));
    }
    if size.point_columns > size.states {
        let mut fastest: Option<Member> = None;
        for index in spread::indices(sweep.scan_points(), SAMPLED_POINTS) {
            let point = sweep.scan_members(longest, [index])?.remove(0);
            if point.is_open() && fastest.as_ref().is_none_or(|known| rate(&point) > rate(known)) {
                fastest = Some(point);
            }
        }
        let at_point = |point| Problem { members: vec![point], ..one_step(problem) };
        problems.extend(fastest.map(at_point));
    }
    Ok(problems)
}

fn rate(member: &Member) -> f64 {
    member.system.jump_rates().into_iter().fold(0.0, f64::max)
}

/// A propagation keeps no records, so it needs about what a run of a single step does.
pub fn one_step(problem: &Problem) -> Problem {
    Problem {
        time: TimeGrid { duration: problem.time.dt(), steps: 1, ..problem.time },
        controls: vec![Control::fixed(1); problem.controls.len()],
        constraint: problem.constraint.without_cost(),
        ..problem.clone()
    }
}

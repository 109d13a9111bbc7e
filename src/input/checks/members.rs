//! Refuses a member or a scan point that cannot be built, and warns of one that is seldom meant.

use crate::input::document::{Result, Warnings};
use crate::input::plan::Plan;
use crate::input::sample::Sample;

pub fn check_members(plan: &Plan, warnings: &mut Warnings) -> Result<()> {
    let Plan { model, objective, .. } = plan;
    for variation in plan.variations().into_iter().filter(|table| !table.is_absent()) {
        let varies = match variation.has_variables() || variation.varies_target(objective) {
            true => plan.systems_vary() | objective.varies,
            false => variation.varies(),
        };
        plan.visit(varies, |run| {
            let points = variation.at(run)?;
            let mut members = plan.members(run, variation, &points)?;
            for index in Sample::Affordable.indices(plan, variation, &points) {
                let (system, conditions) = members.before_conditions(index)?;
                let known = warnings.lines.len();
                if model.varies.involves(variation.table) {
                    model.review(&system, warnings).map_err(|error| members.locate(error))?;
                }
                if variation.varies_target(objective) {
                    let target = members.target(&conditions.applied_to(model, system))?;
                    let reviewed = objective.review(members.point(), &target, warnings);
                    reviewed.map_err(|error| members.locate(error))?;
                }
                for line in &mut warnings.lines[known..] {
                    line.extend(
                        members.point().describe_variation().map(|at| format!(" (at {at})")),
                    );
                }
            }
            Ok(())
        })?;
    }
    Ok(())
}

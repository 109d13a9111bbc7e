// A forward pass's sums over time, as in equations (8) and (16), which one lane keeps for each run.
//
// They are taken in blocks of steps. In `states`, each pair of sums has a cell for its total, one
// for what rounding has taken from the total, and one for the block that is under way.

// The forbidden population, and the summand of I_P.
var<private> population_sums: vec2<Real>;
// J_a of equation (16), and the squares of the field's change.
var<private> change_sums: vec2<Real>;
// The squares of the old field.
var<private> field_sum: Real;
// The largest forbidden population, and the largest change of the field.
var<private> peaks: vec2<Real>;

fn resume_tally() {
    let tally = runs[run_index].tally;
    population_sums = states[tally + POPULATION_SUMS + 2u];
    change_sums = states[tally + CHANGE_SUMS + 2u];
    field_sum = states[tally + FIELD_SUM + 2u].x;
    peaks = states[tally + PEAKS];
}

fn suspend_tally() {
    let tally = runs[run_index].tally;
    states[tally + POPULATION_SUMS + 2u] = population_sums;
    states[tally + CHANGE_SUMS + 2u] = change_sums;
    states[tally + FIELD_SUM + 2u] = vec2(field_sum, 0.0);
    states[tally + PEAKS] = peaks;
}

// Adds a block to its total, which the first step clears instead.
fn close_block(sums: u32, block_sums: vec2<Real>) {
    let index = runs[run_index].tally + sums;
    let total = opaque(states[index] + block_sums);
    let lost = opaque(block_sums - opaque(total - states[index]));
    states[index] = select(total, vec2<Real>(), step == 0u);
    states[index + 1u] = select(states[index + 1u] + lost, vec2<Real>(), step == 0u);
}

// Counts the node at which the step begins. The host adds the last node.
fn tally_node(populations: vec2<Real>) {
    if step % BLOCK == 0u {
        close_block(POPULATION_SUMS, population_sums);
        close_block(CHANGE_SUMS, change_sums);
        close_block(FIELD_SUM, vec2(field_sum, 0.0));
        population_sums = vec2<Real>();
        change_sums = vec2<Real>();
        field_sum = 0.0;
        peaks = select(peaks, vec2<Real>(), step == 0u);
    }
    population_sums += select(populations, 0.5 * populations, step == 0u);
    peaks.x = max(peaks.x, populations.x);
}

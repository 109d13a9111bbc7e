{% from "run/macros.wgsl" import each_level, each_of, each_tile %}
// One step of a run, equations (2) to (4), trajectory after trajectory. A tile is one trajectory
// here.
//
// The tables hold whole matrices, column by column, and the drift is diagonal under `split`.

alias Amplitudes = array<Complex, LEVELS>;

// phi going forward, and the bracket of equation (9) going backward.
var<private> state: Amplitudes;
var<private> member_table: u32;
var<private> kick_table: u32;
var<private> pulse: array<Real, CONTROLS>;

fn load_tile(tile: u32) {
    member_table = run.members + tile / STATES * MEMBER_CELLS;
    kick_table = indices[run.operators + 2u * (tile / STATES)];
    {% call each_level(levels) %}
    state[level] = states[run.work + tile * LEVELS + level];
    {% endcall %}
}

fn store_tile(tile: u32) {
    {% call each_level(levels) %}
    states[run.work + tile * LEVELS + level] = state[level];
    {% endcall %}
}

// An entry of a control's operator, with the factor that turns the field into an angle.
fn control_entry(control: u32, row: u32, column: u32) -> Complex {
    let index = kick_table + (1u + control * LEVELS + column) * LEVELS + row;
    return tables[member_table + control].x * tables[index];
}

// An entry of the drift or its adjoint, or of their residuals if `part` is 1.
fn drift_entry(adjoint: bool, part: u32, row: u32, column: u32) -> Complex {
    let table = member_table + CONTROLS + (select(0u, 2u, adjoint) + part) * DRIFT_CELLS;
    return tables[table + {{ "column * LEVELS + row" if drift else "row" }}];
}

// What B, or its adjoint, adds to a level's amplitude.
fn half_drift_change(adjoint: bool, level: u32, amplitude: Complex) -> Complex {
    return {{ "times(drift_entry(adjoint, 0u, level, level), amplitude)" if split else "Complex()" }};
}

// psi = B phi
fn before_kick(level: u32, amplitude: Complex) -> Complex {
    return {{ "amplitude + half_drift_change(false, level, amplitude)" if split else "amplitude" }};
}

// Whether the level is forbidden, and its entry in P.
fn membership(level: u32) -> vec2<Real> {
    return tables[run.constraint + level];
}

{% if shifted %}
// The square roots of the two controls' parts in the Bloch-Siegert phase, equation (21).
fn shift_roots() -> vec2<Real> {
    return vec2(tables[member_table].y * pulse[0], tables[member_table + 1u].y * pulse[1]);
}

fn shift_phase(level: u32) -> Real {
    return tables[kick_table + level].y * dot(shift_roots(), shift_roots());
}
{% endif %}

// g and q of equations (11) and (12), for the tile.
fn slope_of(control: u32, psi: Amplitudes, xi: Amplitudes) -> vec2<Real> {
    var pushed_state = Amplitudes();
    var pushed_costate = Amplitudes();
    {% call each_of(control_entries) %}
    let value = control_entry(control, row, column);
    pushed_state[row] += times(value, psi[column]);
    pushed_costate[row] += times(value, xi[column]);
    {% endcall %}
    var slope = vec2<Real>();
    {% call each_level(levels) %}
    let pushed = pushed_state[level];
    slope += vec2(overlap(xi[level], pushed).y, dot(pushed_costate[level], pushed));
    {% endcall %}
    return slope;
}

// Records and counts the node at which a forward step begins, and updates the step's field.
fn open_forward_step() {
    var populations = vec2<Real>();
    var slopes = array<vec2<Real>, CONTROLS>();
    {% call each_tile(tiles) %}
    if has(UPDATE) {
        var psi: Amplitudes;
        var xi: Amplitudes;
        {% call each_level(levels) %}
        psi[level] = before_kick(level, state[level]);
        xi[level] = records[record_start(tile, step) + level];
        {% endcall %}
        {% for control in range(controls) %}
        slopes[{{ control }}] += slope_of({{ control }}u, psi, xi);
        {% endfor %}
    }
    {% call each_level(levels) %}
    if has(RECORD) {
        records[record_start(tile, step) + level] = state[level];
    }
    let population = dot(state[level], state[level]);
    let forbidden = membership(level).x * population;
    populations += vec2(forbidden, population - forbidden);
    {% endcall %}
    {% endcall %}

    if has(TALLY) {
        tally_node(populations);
    }
    if has(UPDATE) {
        {% for control in range(controls) %}
        let rule_{{ control }} = update_rule({{ control }}u);
        let old_{{ control }} = read_sample({{ control }}u, rule_{{ control }}, step);
        pulse[{{ control }}] = updated(rule_{{ control }}, old_{{ control }}, slopes[{{ control }}]);
        {% endfor %}
        {% for control in range(controls) %}
        {% if not loop.last %}
        let pair_{{ control }} =
            within_disc({{ control }}u, old_{{ control }}, vec2(pulse[{{ control }}], pulse[{{ control + 1 }}]));
        pulse[{{ control }}] = pair_{{ control }}.x;
        pulse[{{ control + 1 }}] = pair_{{ control }}.y;
        {% endif %}
        commit({{ control }}u, rule_{{ control }}, old_{{ control }}, pulse[{{ control }}]);
        {% endfor %}
    }
}

// The exponent in equation (3) or (4), or its adjoint going backward, with its derivative by
// control `varied`.
fn assemble_generator(varied: u32) {
    let sense = select(Real(1.0), Real(-1.0), has(BACKWARD));
    {% for row, column in generator_entries %}
    {
        var value = Complex();
        var slope = Complex();
        {% if [row, column] in control_entries %}
        {% for control in range(controls) %}
        value += pulse[{{ control }}] * control_entry({{ control }}u, {{ row }}u, {{ column }}u);
        {% endfor %}
        value = sense * times_minus_i(value);
        slope = sense * times_minus_i(control_entry(varied, {{ row }}u, {{ column }}u));
        {% endif %}
        {% if not split and [row, column] in drift_entries %}
        value += drift_entry(has(BACKWARD), 0u, {{ row }}u, {{ column }}u);
        {% endif %}
        generator[{{ loop.index0 }}] = wave_of(value, slope);
    }
    {% endfor %}
}

// What the step adds to a level before the kick.
fn opening(level: u32, amplitude: Complex) -> Complex {
    var change = half_drift_change(has(BACKWARD), level, amplitude);
    {% if shifted %}
    if has(BACKWARD) {
        change += overlap(shift_factor(shift_phase(level)), amplitude + change);
    }
    {% endif %}
    return change;
}

// The amplitudes that meet the kick, with their derivatives by control `varied`.
fn opened(varied: u32) -> Waves {
    var start: Waves;
    {% call each_level(levels) %}
    var slope = Complex();
    {% if shifted %}
    let root = select(shift_roots().x, shift_roots().y, varied == 1u);
    let by_field = 2.0 * tables[kick_table + level].y * tables[member_table + varied].y * root;
    let unshifted = state[level] + half_drift_change(true, level, state[level]);
    slope = by_field * overlap(shift_slope(shift_phase(level)), unshifted);
    {% endif %}
    start[level] = wave_of({{ "state[level] + opening(level, state[level])" if split else "state[level]" }}, slope);
    {% endcall %}
    return start;
}

// Takes the tile to the next node, given what the kick adds: equation (2) going forward, and
// equation (10) with the source of equation (9) going backward. As in the run kernel, the state is
// rounded once a step, and once in a block gets back what rounding the drift has cost.
fn close_tile(tile: u32, start: Waves, kick: Waves) {
    var change: Amplitudes;
    var kicked: Amplitudes;
    {% call each_level(levels) %}
    change[level] = kick[level].xy;
    {% if shifted %}
    if !has(BACKWARD) {
        change[level] += times(shift_factor(shift_phase(level)), start[level].xy + change[level]);
    }
    {% endif %}
    kicked[level] = start[level].xy + change[level];
    {% endcall %}
    {% if not double %}
    if step % BLOCK == BLOCK - 1u {
        {% call each_of(drift_entries) %}
        change[row] += times(drift_entry(has(BACKWARD), 1u, row, column), kicked[column]);
        {% endcall %}
    }
    {% endif %}
    {% call each_level(levels) %}
    let record = record_start(tile, step) + level;
    var total = change[level];
    {% if split %}
    total += opening(level, state[level]);
    total += half_drift_change(has(BACKWARD), level, kicked[level]);
    {% endif %}
    if has(SOURCE) {
        total -= setting(SOURCE_STRENGTH, 0u) * membership(level).y * records[record];
    }
    state[level] += opaque(total);
    if has(BACKWARD) && has(RECORD) {
        records[record] = kicked[level];
    }
    {% endcall %}
    {% if tiles > 1 %}
    store_tile(tile);
    {% endif %}
}

fn take_step() {
    {% for control in range(controls) %}
    pulse[{{ control }}] = samples[run.field + {{ control }}u * run.steps + step];
    {% endfor %}
    if !has(BACKWARD) && has(TALLY | RECORD) {
        open_forward_step();
    }
    var norm = setting(DRIFT_NORM, 0u);
    {% for control in range(controls) %}
    norm += abs(pulse[{{ control }}]) * setting(CONTROL_NORM, {{ control }}u);
    {% endfor %}
    let plan = plan_for(f32(norm));

    {% call each_tile(tiles) %}
    {% if derivative %}
    // Equation (17), with the adjoint of the derivative acting on the bracket.
    for (var varied = 0u; varied < CONTROLS; varied++) {
        assemble_generator(varied);
        let start = opened(varied);
        let kick = exponential_change(plan, start);
        var slope = select(Real(), samples[output_index(varied)], tile > 0u);
        {% call each_level(levels) %}
        let psi = before_kick(level, records[record_start(tile, step) + level]);
        slope += dot(start[level].zw + kick[level].zw, psi);
        {% endcall %}
        samples[output_index(varied)] = slope;
        if varied == CONTROLS - 1u {
            close_tile(tile, start, kick);
        }
    }
    {% else %}
    assemble_generator(0u);
    let start = opened(0u);
    close_tile(tile, start, exponential_change(plan, start));
    {% endif %}
    {% endcall %}
}

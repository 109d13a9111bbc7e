{% from "run/macros.wgsl" import each_entry, column %}
// What happens before and after the kick of a step, whichever way the kick is computed.

// Whether this lane's level is forbidden, and its entry in a diagonal P.
var<private> membership: vec2<Real>;
var<private> source_strength: Real;

fn read_record(tile: u32, at_step: u32) -> Complex {
    var recorded = Complex();
    if has(UPDATE | SOURCE | GRADIENT) && has_step(at_step) {
        recorded = records[record_start(tile, at_step) + place];
    }
    return recorded;
}

fn write_record(tile: u32, amplitude: Complex) {
    if has(RECORD) && has_step(step) {
        records[record_start(tile, step) + place] = amplitude;
    }
}

// P(t) phi, with the P of equation (8).
fn constrained(amplitude: Complex) -> Complex {
    {% if terms %}
    let start = share(amplitude);
    var sum = Complex();
    for (var term = 0u; term < {{ terms.count }}u; term++) {
        let table = run.constraint + (1u + term * {{ terms.rows.width }}u) * LEVELS;
        var product = Complex();
        {% call each_entry(terms.rows) %}
        let other = shared_first[start + {{ column(terms.rows, "run.term_columns") }}];
        product += times(tables[table + cell(entry)], other);
        {% endcall %}
        sum += samples[indices[run.envelopes + CONTROLS + term] + min(step, run.steps)] * product;
    }
    return sum;
    {% else %}
    return membership.y * amplitude;
    {% endif %}
}

// Takes the tile from the node to the kick. Returns this lane's share of the populations.
fn open_tile(tile: u32) -> vec2<Real> {
    var shares = vec2<Real>();
    if !has(BACKWARD) {
        write_record(tile, state);
    }
    if has(TALLY) {
        let population = dot(state, state);
        shares.x = membership.x * population;
        shares.y = {{ "dot(state, constrained(state))" if terms else "population - shares.x" }};
    }
    open_drift();
    return shares;
}

// Takes the tile to the next node, given what the kick adds: equation (2) going forward, and
// equation (10) with the source of equation (9) going backward.
fn close_tile(tile: u32, kick: Complex, recorded: Complex, costate: Complex) {
    var change = step_change(kick);
    if has(SOURCE) {
        let source = constrained(recorded);
        change = select(change - source_strength * source, change, source_strength == 0.0);
    }
    state = select(state, state + opaque(change), has_step(step));
    {% if tiles > 1 %}
    store_tile(tile);
    {% endif %}
    if has(BACKWARD) {
        write_record(tile, costate);
    }
}

// Whether this lane is the one that stores what the run has found in this step.
fn is_keeper() -> bool {
    return place == 0u && has_step(step);
}

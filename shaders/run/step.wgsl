{% from "run/macros.wgsl" import each_entry, column %}
// What happens before and after the kick of a step, whichever way the kick is computed.

// Whether this lane's level is forbidden, and its entry in a diagonal P.
var<private> membership: vec2<Real>;
var<private> source_strength: Real;

// Lane 0 alone keeps the following. g and q of each control:
var<{{ "workgroup" if controls > 1 else "private" }}> slopes: array<vec2<Real>, CONTROLS>;
// The forbidden population and the summand of I_P at this node, and their sums over the block.
var<private> populations: vec2<Real>;
var<private> block_sums: vec2<Real>;
var<private> block_peak: Real;

fn record_index(tile: u32, at_step: u32) -> u32 {
    return run.record + ((at_step - leg.first_step) * TILES + tile) * LANES + lane;
}

fn read_record(tile: u32, at_step: u32) -> Complex {
    var recorded = Complex();
    if has(MEASURE | SOURCE | DIFFERENTIATE) {
        recorded = records[record_index(tile, at_step)];
    }
    return recorded;
}

// P(t) phi
fn constrained() -> Complex {
    {% if terms %}
    let start = share(state);
    var sum = Complex();
    for (var term = 0u; term < {{ terms.count }}u; term++) {
        let table = run.constraint + (1u + term * {{ terms.rows.width }}u) * LEVELS;
        var product = Complex();
        {% call each_entry(terms.rows) %}
        let other = shared_first[start + {{ column(terms.rows, "run.term_columns") }}];
        product += times(tables[table + cell(entry)], other);
        {% endcall %}
        sum += samples[indices[run.envelopes + CONTROLS + term] + step] * product;
    }
    return sum;
    {% else %}
    return membership.y * state;
    {% endif %}
}

// Takes the tile from the node to the kick. Returns this lane's share of `populations`.
fn open_tile(tile: u32) -> vec2<Real> {
    var shares = vec2<Real>();
    if !has(BACKWARD) && has(TALLY | RECORD) {
        let source = constrained();
        if has(RECORD) {
            records[record_index(tile, step)] = source;
        }
        let population = dot(state, state);
        shares.x = membership.x * population;
        shares.y = {{ "dot(state, source)" if terms else "population - shares.x" }};
    }
    open_drift();
    return shares;
}

// Takes the tile to the next node, given what the kick adds.
fn close_tile(tile: u32, kick: Complex, source: Complex, costate: Complex) {
    var change = step_change(kick);
    if has(SOURCE) {
        change -= source_strength * source;
    }
    state += change;
    {% if tiles > 1 %}
    store_tile(tile);
    {% endif %}
    if has(BACKWARD) && has(RECORD) {
        records[record_index(tile, step)] = costate;
    }
}

// Adds up g and q of one control, and with the first control the populations too.
fn collect(tile: u32, control: u32, slope: vec2<Real>, shares: vec2<Real>) {
    var total = sum_of_lanes(vec4(slope, shares));
    if lane == 0u {
        if tile > 0u {
            total += vec4(slopes[control], populations);
        }
        slopes[control] = total.xy;
        if control == 0u {
            populations = total.zw;
        }
    }
}

fn tally_index() -> u32 {
    return run.tallies + 2u * (step / BLOCK);
}

fn resume_tally() {
    block_sums = states[tally_index()];
    block_peak = states[tally_index() + 1u].x;
}

// The host adds up the blocks in double precision, and the last node too.
fn tally_node() {
    if step % BLOCK == 0u {
        block_sums = vec2<Real>();
        block_peak = 0.0;
    }
    block_sums += select(populations, 0.5 * populations, step == 0u);
    block_peak = max(block_peak, populations.x);
    states[tally_index()] = block_sums;
    states[tally_index() + 1u].x = block_peak;
}

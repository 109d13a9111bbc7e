// How the lanes of a workgroup pass values to each other.
//
// In buffers, a lane only ever reads what it wrote itself, so they need no barriers.

var<private> lane: u32;
var<private> level: u32;

// Two banks, used in turn, so that one barrier for each exchange is enough.
var<workgroup> shared_first: array<Complex, 2u * LANES>;
var<workgroup> shared_second: array<Complex, 2u * LANES>;
var<private> bank: u32;

// Rows are stored entry by entry, so that neighbouring lanes read neighbouring cells.
fn cell(entry: u32) -> u32 {
    return entry * LEVELS + level;
}

// Publishes this lane's part of a vector, and returns where the vector starts.
fn share(first: Complex) -> u32 {
    bank = LANES - bank;
    shared_first[bank + lane] = first;
    workgroupBarrier();
    return bank + lane - level;
}

fn share_pair(first: Complex, second: Complex) -> u32 {
    shared_second[LANES - bank + lane] = second;
    return share(first);
}

const ADDERS = {{ adders }}u;
var<workgroup> summands: array<vec4<Real>, LANES>;
var<workgroup> subtotals: array<vec4<Real>, ADDERS>;

// The sum over all lanes, in a fixed order. Only lane 0 receives it.
fn sum_of_lanes(summand: vec4<Real>) -> vec4<Real> {
    {% set lanes = slots * levels %}
    var total = summand;
    summands[lane] = summand;
    workgroupBarrier();
    if lane < ADDERS {
        {% for start in range(adders, lanes, adders) %}
        {% if start + adders > lanes %}
        if lane < {{ lanes - start }}u {
            total += summands[{{ start }}u + lane];
        }
        {% else %}
        total += summands[{{ start }}u + lane];
        {% endif %}
        {% endfor %}
        subtotals[lane] = total;
    }
    workgroupBarrier();
    if lane == 0u {
        {% for adder in range(1, adders) %}
        total += subtotals[{{ adder }}];
        {% endfor %}
    }
    return total;
}

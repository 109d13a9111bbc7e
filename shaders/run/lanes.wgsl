// How the lanes of a workgroup pass values to each other.
//
// Each lane stands for one level of one trajectory of one run. In buffers, a lane only ever
// reads what it wrote itself, so they need no barriers.

const LANES = SEATS * TILE_SIZE;

var<private> lane: u32;
// The lane's place in its run's tile. The lane at place 0 keeps the run's sums.
var<private> place: u32;
var<private> level: u32;

fn seat() -> u32 {
    return lane / TILE_SIZE;
}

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

// g and q of each control that is measured at once.
alias Slopes = {{ "vec4" if graded else "vec2" }}<Real>;

struct Sums {
    slopes: Slopes,
    // The forbidden population and the summand of I_P.
    populations: vec2<Real>,
}

fn plus(a: Sums, b: Sums) -> Sums {
    return Sums(a.slopes + b.slopes, a.populations + b.populations);
}

const ADDERS = {{ adders }}u;
// A summand for each lane, then the subtotals of each run.
var<workgroup> shared_slopes: array<Slopes, LANES + SEATS * ADDERS>;
var<workgroup> shared_populations: array<vec2<Real>, LANES + SEATS * ADDERS>;

fn publish_sums(index: u32, sums: Sums) {
    shared_slopes[index] = sums.slopes;
    shared_populations[index] = sums.populations;
}

fn shared_sums(index: u32) -> Sums {
    return Sums(shared_slopes[index], shared_populations[index]);
}

// The sum over the run's lanes, in a fixed order. Each of them receives it.
fn sum_of_lanes(summand: Sums) -> Sums {
    {% set size = slots * levels %}
    let subtotals = LANES + seat() * ADDERS;
    publish_sums(lane, summand);
    workgroupBarrier();
    if place < ADDERS {
        var subtotal = summand;
        {% for start in range(adders, size, adders) %}
        {% if start + adders > size %}
        if place < {{ size - start }}u {
            subtotal = plus(subtotal, shared_sums(lane + {{ start }}u));
        }
        {% else %}
        subtotal = plus(subtotal, shared_sums(lane + {{ start }}u));
        {% endif %}
        {% endfor %}
        publish_sums(subtotals + place, subtotal);
    }
    workgroupBarrier();
    var total = shared_sums(subtotals);
    {% for adder in range(1, adders) %}
    total = plus(total, shared_sums(subtotals + {{ adder }}u));
    {% endfor %}
    return total;
}

{% from "run/macros.wgsl" import each_level, each_of %}
// exp(A) on one trajectory, with the entries of A in registers. A is the exponent in equation (3)
// or (4).
{% include "run/plan.wgsl" %}

alias Waves = array<Wave, LEVELS>;

var<private> generator: array<Wave, {{ generator_entries | length }}>;

// (exp(scale A) - 1) `start`, in Horner's form.
fn series_change(plan: Plan, start: Waves) -> Waves {
    var change = Waves();
    for (var k = plan.order; k > 0u; k--) {
        var factor: Waves;
        var sum = Waves();
        {% call each_level(levels) %}
        factor[level] = start[level] + change[level];
        {% endcall %}
        {% call each_of(generator_entries) %}
        sum[row] += wave_product(generator[entry], factor[column]);
        {% endcall %}
        let weight = plan.scale * reciprocal(k, step);
        {% call each_level(levels) %}
        change[level] = weight * sum[level];
        {% endcall %}
    }
    return change;
}

// The product of a round's matrix, which is in the scratch space, with `factor`.
fn matrix_product(round: u32, factor: Waves) -> Waves {
    var sum = Waves();
    for (var column = 0u; column < LEVELS; column++) {
        var weight = Wave();
        {% call each_level(levels) %}
        weight = select(weight, factor[level], column == level);
        {% endcall %}
        {% call each_level(levels) %}
        sum[level] += wave_product(load_scratch(matrix_row(round) + column, level), weight);
        {% endcall %}
    }
    return sum;
}

// Builds exp(A) - 1 in the scratch space, as the matrix of round `plan.halvings`.
fn build_matrix(plan: Plan) {
    for (var piece = 0u; piece + 1u < plan.pieces; piece++) {
        let round = piece / LEVELS;
        let column = piece % LEVELS;
        var old = Waves();
        var change: Waves;
        if round == 0u {
            var unit: Waves;
            {% call each_level(levels) %}
            unit[level] = wave_of(Complex(Real(u32(level == column)), 0.0), Complex());
            {% endcall %}
            change = series_change(plan, unit);
        } else {
            {% call each_level(levels) %}
            old[level] = load_scratch(matrix_row(round - 1u) + column, level);
            {% endcall %}
            change = matrix_product(round - 1u, old);
        }
        {% call each_level(levels) %}
        store_scratch(matrix_row(round) + column, level, change[level] + 2.0 * old[level]);
        {% endcall %}
    }
}

// (exp(A) - 1) `start`
fn exponential_change(plan: Plan, start: Waves) -> Waves {
    fuel -= i32(plan.pieces * (max(plan.order, select(0u, LEVELS, plan.squaring)) + {{ cost.piece }}u));
    if plan.squaring {
        build_matrix(plan);
        return matrix_product(plan.halvings, start);
    }
    var total = Waves();
    for (var substep = 0u; substep < plan.pieces; substep++) {
        var current: Waves;
        {% call each_level(levels) %}
        current[level] = start[level] + total[level];
        {% endcall %}
        let change = series_change(plan, current);
        {% call each_level(levels) %}
        total[level] += change[level];
        {% endcall %}
    }
    return total;
}

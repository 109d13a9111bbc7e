{% from "run/macros.wgsl" import each_tile %}
// The kick of a single control under `split`, equation (3), as rotations of the control's modes.
{% include "run/basis.wgsl" %}

// Turns the field into an angle.
var<private> gain: Real;

fn hold_operators() {
    hold_basis();
}

fn hold_gains() {
    gain = tables[member_table].x;
}

fn rotation_by(value: Real) -> vec2<Real> {
    let angle = gain * value * strength;
    return turn(select(angle, -angle, has(BACKWARD)));
}

{% if derivative %}
// A backward step with the gradient of equation (17), which for one control follows from g.
fn differentiate(read_ahead: Complex, old: array<Sample, CONTROLS>) {
    var gradient = Real();
    {% call each_tile(tiles) %}
    let recorded = record_of(tile, read_ahead);
    open_drift();
    let start = share_pair(opened(), before_kick(recorded));
    let part = first_to_modes(start);
    let state_part = second_to_modes(start);
    let costate = first_modes(share(part), part);
    let change = rotation_change(costate, rotation_by(old[0].value));
    let g = gain * strength * overlap(costate.other + change.other, state_part).y;
    close_tile(tile, first_to_levels(share(change.own)), recorded, Complex());
    gradient += sum_of_lanes(Sums(vec2(g, 0.0), vec2<Real>())).slopes.x;
    {% endcall %}
    if is_keeper() {
        samples[output_index(0u)] = gradient;
    }
}
{% else %}
fn propagate(read_ahead: Complex, old: array<Sample, CONTROLS>) {
    var part: Complex;
    var sums = Sums();
    {% call each_tile(tiles) %}
    // Going forward, the record is xi in the basis of the modes.
    let recorded = record_of(tile, read_ahead);
    let shares = open_tile(tile);
    if TILES == 1u || has(TALLY) {
        let start = share_pair(opened(), recorded);
        part = first_to_modes(start);
        if has(TALLY) {
            // Equations (11) and (12).
            let coupling = gain * strength;
            let g = coupling * overlap(shared_second[start + partner], part).y;
            let q = coupling * coupling * dot(recorded, part);
            sums = plus(sums, sum_of_lanes(Sums(vec2(g, q), shares)));
        }
    }
    {% endcall %}

    var value = old[0].value;
    if has(UPDATE) {
        value = updated(rules[0], old[0], sums.slopes);
    }
    if has(TALLY) && is_keeper() {
        tally_node(sums.populations);
        if has(UPDATE) {
            commit(0u, rules[0], old[0], value);
        }
    }

    {% call each_tile(tiles) %}
    {% if tiles > 1 %}
    open_drift();
    part = first_to_modes(share(opened()));
    {% endif %}
    let pair = first_modes(share(part), part);
    let change = rotation_change(pair, rotation_by(value)).own;
    close_tile(tile, first_to_levels(share(change)), record_of(tile, read_ahead), pair.own + change);
    {% endcall %}
}
{% endif %}

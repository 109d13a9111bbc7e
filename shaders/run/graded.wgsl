{% from "run/macros.wgsl" import each_tile %}
// The kick of two quadratures under `split`, equation (22): exp(i theta N) K(r) exp(-i theta N),
// where K is the kick of the first control alone.
//
{% if graded.by_sector %}
// Each lane's sum covers levels of one photon number, so exp(-i theta N) can follow the sum. The
// same sums thus serve g and q, and then the kick under the new theta.
{% else %}
// A lane's sum covers several photon numbers, so each phase needs a projection of its own.
{% endif %}
{% include "run/basis.wgsl" %}

// The factors that turn the two controls' values into r exp(i theta).
var<private> gains: vec2<Real>;
// The factors that turn them into the square roots of their shares in the Bloch-Siegert phase.
var<private> shift_gains: vec2<Real>;
// The photon number of this lane's level, and the one that its sum begins with.
var<private> photons: u32;
var<private> inward_photons: u32;

fn hold_operators() {
    hold_basis();
    photons = indices[kick_columns + cell(3u)];
    inward_photons = {{ "indices[kick_columns + cell(4u)]" if graded.by_sector else "photons" }};
}

fn hold_gains() {
    let first = tables[member_table];
    let second = tables[member_table + 1u];
    gains = vec2(first.x, second.x);
    shift_gains = vec2(first.y, second.y);
}

fn set_shift_phase(field: vec2<Real>) {
    {% if shifted %}
    shift_phase = shift * dot(shift_gains * field, shift_gains * field);
    {% endif %}
}

fn power(phase: Complex, exponent: u32) -> Complex {
    var square = phase;
    var result = select(Complex(1.0, 0.0), phase, (exponent & 1u) != 0u);
    {% for bit in range(1, graded.photon_bits) %}
    square = times(square, square);
    result = select(result, times(result, square), (exponent & {{ 2 ** bit }}u) != 0u);
    {% endfor %}
    return {{ "renormalised(result)" if graded.photon_bits > 2 else "result" }};
}

// This lane's parts of the modes of two vectors.
struct Parts {
    first: Complex,
    second: Complex,
}

fn projected(first: Complex, second: Complex) -> Parts {
    let start = share_pair(first, second);
    return Parts(first_to_modes(start), second_to_modes(start));
}

{% if derivative %}
// A backward step with the gradient of equations (17) and (23).
fn differentiate(read_ahead: Complex, old: array<Sample, CONTROLS>) {
    let field = vec2(old[0].value, old[1].value);
    var gradient = vec2<Real>();
    {% call each_tile(tiles) %}
    let recorded = record_of(tile, read_ahead);
    set_shift_phase(field);
    open_drift();
    let psi = before_kick(recorded);
    let drive = polar(gains * field);
    let inward = power(drive.phase, inward_photons);
    {% if graded.by_sector %}
    let plain = projected(opened(), psi);
    let parts = Parts(overlap(inward, plain.first), overlap(inward, plain.second));
    {% else %}
    let parts = projected(overlap(inward, opened()), overlap(inward, psi));
    {% endif %}

    // Both changes are divided by r, which leaves the derivative by theta regular at r = 0.
    let r = drive.modulus;
    let rotation = select(turn(r * strength) / r, vec2(0.0, strength), r == 0.0);
    var start = share_pair(parts.first, parts.second);
    let costate = first_modes(start, parts.first);
    let backward = rotation_change(costate, vec2(rotation.x, -rotation.y));
    let forward = rotation_change(second_modes(start, parts.second), rotation);
    start = share_pair(backward.own, forward.own);
    let outward = power(drive.phase, photons);
    let costate_change = times(outward, first_to_levels(start));
    let state_change = times(outward, second_to_levels(start));

    let radial = strength * overlap(costate.other + r * backward.other, parts.second).y;
    let commutator = overlap(costate_change, psi) - overlap(opened(), state_change);
    var slope = gains * times(drive.phase, Complex(radial, Real(photons) * commutator.y));
    {% if shifted %}
    let by_phase = dot(unshifted, times(shift_slope(shift_phase), psi + r * state_change));
    slope += 2.0 * shift * by_phase * shift_gains * (shift_gains * field);
    {% endif %}
    close_tile(tile, r * costate_change, recorded, Complex());
    gradient += sum_of_lanes(Sums(vec4(slope, 0.0, 0.0), vec2<Real>())).slopes.xy;
    {% endcall %}
    if is_keeper() {
        samples[output_index(0u)] = gradient.x;
        samples[output_index(1u)] = gradient.y;
    }
}
{% else %}
// Equations (11) and (12), from the parts of psi and xi. The second control is the first at a
// right angle, so it takes the parts that are `turned` by that angle.
fn slopes_of(plain: Parts, turned: Parts) -> Slopes {
    let start = share_pair(plain.second, turned.second);
    let x = first_modes(start, plain.second);
    let y = second_modes(start, turned.second);
    let couplings = gains * strength;
    let g = couplings * vec2(overlap(x.other, plain.first).y, overlap(y.other, turned.first).y);
    let q = couplings * couplings * vec2(dot(x.own, plain.first), dot(y.own, turned.first));
    return Slopes(g.x, q.x, g.y, q.y);
}

fn propagate(read_ahead: Complex, old: array<Sample, CONTROLS>) {
    var field = vec2(old[0].value, old[1].value);
    var part: Complex;
    var sums = Sums();
    {% call each_tile(tiles) %}
    set_shift_phase(field);
    // Going forward, the record is xi.
    let xi = record_of(tile, read_ahead);
    let shares = open_tile(tile);
    let right_angle = power(Complex(0.0, 1.0), inward_photons);
    var slopes = Slopes();
    {% if graded.by_sector %}
    if TILES == 1u || has(UPDATE) {
        let start = share_pair(opened(), xi);
        part = first_to_modes(start);
        if has(UPDATE) {
            let plain = Parts(part, second_to_modes(start));
            let turned = Parts(overlap(right_angle, part), overlap(right_angle, plain.second));
            slopes = slopes_of(plain, turned);
        }
    }
    {% else %}
    if has(UPDATE) {
        let plain = projected(opened(), xi);
        let turned = projected(overlap(right_angle, opened()), overlap(right_angle, xi));
        slopes = slopes_of(plain, turned);
    }
    {% endif %}
    if has(TALLY) {
        sums = plus(sums, sum_of_lanes(Sums(slopes, shares)));
    }
    {% endcall %}

    if has(UPDATE) {
        field.x = updated(rules[0], old[0], sums.slopes.xy);
        field.y = updated(rules[1], old[1], sums.slopes.zw);
        field = within_disc(0u, old[0], field);
    }
    if has(TALLY) && is_keeper() {
        tally_node(sums.populations);
        if has(UPDATE) {
            commit(0u, rules[0], old[0], field.x);
            commit(1u, rules[1], old[1], field.y);
        }
    }

    {% call each_tile(tiles) %}
    set_shift_phase(field);
    {% if tiles > 1 %}
    open_drift();
    {% endif %}
    let drive = polar(gains * field);
    let inward = power(drive.phase, inward_photons);
    {% if graded.by_sector and tiles == 1 %}
    part = overlap(inward, part);
    {% elif graded.by_sector %}
    part = overlap(inward, first_to_modes(share(opened())));
    {% else %}
    part = first_to_modes(share(overlap(inward, opened())));
    {% endif %}
    let angle = drive.modulus * strength;
    let rotation = turn(select(angle, -angle, has(BACKWARD)));
    let change = rotation_change(first_modes(share(part), part), rotation).own;
    let kick = times(power(drive.phase, photons), first_to_levels(share(change)));
    close_tile(tile, kick, record_of(tile, read_ahead), opened() + kick);
    {% endcall %}
}
{% endif %}

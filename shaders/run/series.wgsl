{% from "run/macros.wgsl" import each_entry, each_tile, column %}
// The kick of several controls, equation (3), or a whole step under `exact`, equation (4), as the
// exponential of a matrix A with sparse rows.
{% include "run/controls.wgsl" %}
{% include "run/exponential.wgsl" %}

// A task is one exponential: of one tile, and for the gradient also of one control.
const TASKS_PER_TILE = {{ "CONTROLS" if derivative else "1u" }};

// g and q of each run and control. One lane of the run writes them.
var<workgroup> slopes: array<vec2<Real>, SEATS * CONTROLS>;
// For each run, a bound on the norm of this step's A for all its members; and their largest.
var<workgroup> step_norms: array<f32, SEATS>;
var<workgroup> largest_norm: f32;

fn control_index(control: u32) -> u32 {
    return seat() * CONTROLS + control;
}

fn control_slopes(control: u32) -> vec2<Real> {
    return slopes[control_index(control)];
}

fn hold_operators() {
    {% if series.rows.unrolled %}
    {% call each_entry(series.rows) %}
    generator_columns[entry] = {{ column(series.rows, "kick_columns") }};
    {% endcall %}
    {% endif %}
}

// A series takes so long that reading ahead would gain nothing, so these do nothing.
fn hold_gains() {}

fn hold_rules() {}

fn look_ahead(next_step: u32) {}

// An entry of a control's operator, with the factor that turns the field into an angle.
fn control_entry(control: u32, entry: u32) -> Complex {
    return tables[member_table + control].x * tables[kick_table + cell(1u + control * WIDTH + entry)];
}

// Collects g and q of each control, equations (11) and (12). Returns the tile's populations.
fn measure(tile: u32, costate: Complex, shares: vec2<Real>) -> vec2<Real> {
    let start = share_pair(opened(), costate);
    var populations = vec2<Real>();
    for (var control = 0u; control < select(1u, CONTROLS, has(UPDATE)); control++) {
        var pushed_state = Complex();
        var pushed_costate = Complex();
        if has(UPDATE) {
            {% call each_entry(series.rows) %}
            let index = start + {{ column(series.rows, "kick_columns") }};
            let value = control_entry(control, entry);
            pushed_state += times(value, shared_first[index]);
            pushed_costate += times(value, shared_second[index]);
            {% endcall %}
        }
        let slope = vec2(overlap(costate, pushed_state).y, dot(pushed_costate, pushed_state));
        let sums = sum_of_lanes(Sums(slope, shares));
        populations = sums.populations;
        if place == 0u {
            let index = control_index(control);
            slopes[index] = select(sums.slopes, slopes[index] + sums.slopes, tile > 0u);
        }
    }
    return populations;
}

// One entry of A, or of its adjoint going backward, with its derivative by control `varied`.
fn generator_entry(entry: u32, varied: u32) -> Wave {
    var sum = Complex();
    {% if controls > series.most_unrolled_controls %}
    for (var control = 0u; control < CONTROLS; control++) {
        sum += pulse[control_index(control)] * control_entry(control, entry);
    }
    {% else %}
    {% for control in range(controls) %}
    sum += pulse[control_index({{ control }}u)] * control_entry({{ control }}u, entry);
    {% endfor %}
    {% endif %}
    let sense = select(Real(1.0), Real(-1.0), has(BACKWARD));
    var value = sense * times_minus_i(sum);
    {% if not split and drift %}
    value += tables[drift_table(has(BACKWARD)) + cell(entry)];
    {% endif %}
    return wave_of(value, sense * times_minus_i(control_entry(varied, entry)));
}

// Assembles A, and returns the amplitude on which its exponential acts.
fn open_task(varied: u32) -> Wave {
    {% if series.rows.unrolled %}
    {% call each_entry(series.rows) %}
    generator[entry] = generator_entry(entry, varied);
    {% endcall %}
    {% else %}
    for (var entry = 0u; entry < WIDTH; entry++) {
        store_scratch(GENERATOR_ROWS + entry, place, generator_entry(entry, varied));
    }
    {% endif %}
    {% if shifted %}
    // Only the two quadratures of one field have the Bloch-Siegert shift of equation (21).
    let gains = vec2(tables[member_table].y, tables[member_table + 1u].y);
    let roots = gains * vec2(pulse[control_index(0u)], pulse[control_index(1u)]);
    shift_phase = shift * dot(roots, roots);
    open_drift();
    let by_field = 2.0 * shift * select(gains.x * roots.x, gains.y * roots.y, varied == 1u);
    return wave_of(opened(), by_field * overlap(shift_slope(shift_phase), unshifted));
    {% else %}
    open_drift();
    return wave_of(opened(), Complex());
    {% endif %}
}

fn finish_task(tile: u32, varied: u32, start: Wave) {
    let recorded = read_record(tile, step);
    {% if derivative %}
    // Equation (17), with the adjoint of the derivative acting on the bracket.
    let own = dot(start.zw + wave.zw, before_kick(recorded));
    let slope = sum_of_lanes(Sums(vec2(own, 0.0), vec2<Real>())).slopes.x;
    if is_keeper() {
        let index = output_index(varied);
        samples[index] = select(slope, samples[index] + slope, tile > 0u);
    }
    {% endif %}
    if varied == TASKS_PER_TILE - 1u {
        close_tile(tile, wave.xy, recorded, opened() + wave.xy);
    }
}

// Measures and updates, unless the step was begun earlier. Returns the group's largest norm.
fn open_step() -> f32 {
    if cursor.task == 0u && cursor.piece == 0u && !has(BACKWARD) {
        var populations = vec2<Real>();
        {% call each_tile(tiles) %}
        let costate = read_record(tile, step);
        let shares = open_tile(tile);
        if has(TALLY) {
            populations += measure(tile, costate, shares);
        }
        {% endcall %}
        if has(TALLY) && is_keeper() {
            tally_node(populations);
            if has(UPDATE) {
                update_field();
            }
        }
    }
    if is_keeper() {
        step_norms[seat()] = f32(publish_field(setting(DRIFT_NORM, 0u)));
    } else if place == 0u {
        step_norms[seat()] = 0.0;
    }
    fuel -= {{ cost.step }};
    {% if seats > 1 %}
    workgroupBarrier();
    {% endif %}
    if lane == 0u {
        var largest = 0.0f;
        for (var other = 0u; other < SEATS; other++) {
            let norm = step_norms[other];
            largest = select(max(largest, norm), largest, has_diverged(norm));
        }
        largest_norm = largest;
    }
    return workgroupUniformLoad(&largest_norm);
}

// Takes at least one piece of the step, and more while the fuel lasts.
fn take_step() {
    let extent = extent_for(open_step());
    let plan = plan_for(step_norms[seat()]);
    loop {
        let tile = cursor.task / TASKS_PER_TILE;
        let varied = cursor.task % TASKS_PER_TILE;
        {% if tiles > 1 %}
        load_tile(tile);
        {% endif %}
        let start = open_task(varied);
        fuel -= {{ cost.task }};
        wave = Wave();
        if cursor.piece > 0u {
            wave = load_scratch(SUSPENDED_ROW, place);
        }
        loop {
            take_piece(plan, extent, cursor.piece, start);
            cursor.piece += 1u;
            if cursor.piece == extent.pieces || fuel <= 0 {
                break;
            }
        }
        if cursor.piece == extent.pieces {
            finish_task(tile, varied, start);
            cursor.piece = 0u;
            cursor.task += 1u;
        } else {
            // Mesa's software driver can lose a wave that is stored only after the outer loops.
            store_scratch(SUSPENDED_ROW, place, wave);
        }
        if cursor.task == TILES * TASKS_PER_TILE || fuel <= 0 {
            break;
        }
    }
    if cursor.task == TILES * TASKS_PER_TILE {
        cursor.task = 0u;
        cursor.done += 1u;
    }
}

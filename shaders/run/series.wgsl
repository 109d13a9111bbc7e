{% from "run/macros.wgsl" import each_entry, each_tile, column %}
// The kick of several controls, or a whole step under `exact`, as an exponential of sparse rows.
{% include "run/exponential.wgsl" %}

// A task is one exponential: of one tile, and for the gradient also of one control.
const TASKS_PER_TILE = {{ "CONTROLS" if derivative else "1u" }};

// A bound on the norm of this step's A, for all members.
var<workgroup> step_norm: f32;

fn resume_kick() {
    wave = load_scratch(SUSPENDED_ROW);
    {% if series.rows.unrolled %}
    {% call each_entry(series.rows) %}
    generator_columns[entry] = {{ column(series.rows, "run.kick_columns") }};
    {% endcall %}
    {% endif %}
}

fn suspend_kick() {
    store_scratch(SUSPENDED_ROW, wave);
}

// A series is so long that it need not hide the latency of memory.
fn look_ahead(next_step: u32) {}

fn control_entry(control: u32, entry: u32) -> Complex {
    return tables[run.kick + cell(control * WIDTH + entry)];
}

// Collects g and q of each control, and the populations.
fn measure(tile: u32, costate: Complex, shares: vec2<Real>) {
    let start = share_pair(opened(), costate);
    for (var control = 0u; control < select(1u, CONTROLS, has(MEASURE)); control++) {
        var pushed_state = Complex();
        var pushed_costate = Complex();
        if has(MEASURE) {
            {% call each_entry(series.rows) %}
            let index = start + {{ column(series.rows, "run.kick_columns") }};
            let value = gain * control_entry(control, entry);
            pushed_state += times(value, shared_first[index]);
            pushed_costate += times(value, shared_second[index]);
            {% endcall %}
        }
        let slope = vec2(overlap(costate, pushed_state).y, dot(pushed_costate, pushed_state));
        collect(tile, control, slope, shares);
    }
}

// One entry of A, or of its adjoint going backward, with its derivative by control `varied`.
fn generator_entry(entry: u32, varied: u32) -> Wave {
    var sum = Complex();
    {% if controls > series.most_unrolled_controls %}
    for (var control = 0u; control < CONTROLS; control++) {
        sum += pulse[control] * control_entry(control, entry);
    }
    {% else %}
    {% for control in range(controls) %}
    sum += pulse[{{ control }}] * control_entry({{ control }}u, entry);
    {% endfor %}
    {% endif %}
    var value = select(gain, -gain, has(BACKWARD)) * times_minus_i(sum);
    {% if not split and drift %}
    value += tables[drift_table + cell(entry)];
    {% endif %}
    return wave_of(value, gain * times_minus_i(control_entry(varied, entry)));
}

fn assemble_generator(varied: u32) {
    {% if series.rows.unrolled %}
    {% call each_entry(series.rows) %}
    generator[entry] = generator_entry(entry, varied);
    {% endcall %}
    {% else %}
    for (var entry = 0u; entry < WIDTH; entry++) {
        store_scratch(GENERATOR_ROWS + entry, generator_entry(entry, varied));
    }
    {% endif %}
}

fn finish_task(tile: u32, varied: u32) {
    let recorded = read_record(tile, step);
    {% if derivative %}
    let slope = sum_of_lanes(vec4(dot(recorded, wave.zw), 0.0, 0.0, 0.0)).x;
    if lane == 0u {
        let index = run.gradient + varied * run.steps + step;
        samples[index] = select(slope, samples[index] + slope, tile > 0u);
    }
    if varied == CONTROLS - 1u {
        close_tile(tile, wave.xy, Complex(), Complex());
    }
    {% else %}
    close_tile(tile, wave, recorded, select(opened() + wave, opened(), has(BEFORE_KICK)));
    {% endif %}
}

fn open_step() -> Plan {
    let just_begun = run.cursor.task == 0u && run.cursor.piece == 0u;
    if just_begun {
        {% call each_tile(tiles) %}
        let costate = read_record(tile, step);
        let shares = open_tile(tile);
        if has(MEASURE | TALLY) {
            measure(tile, costate, shares);
        }
        {% endcall %}
    }
    if lane == 0u {
        if just_begun && has(TALLY) {
            tally_node();
        }
        var norm = setting(DRIFT_NORM, 0u);
        for (var control = 0u; control < CONTROLS; control++) {
            let steering = steering_of(control);
            let sample = read_sample(control, steering, step);
            var value = sample.value;
            if just_begun && has(UPDATE) {
                value = update(control, steering, sample);
            }
            pulse[control] = value;
            norm += abs(value) * setting(CONTROL_NORM, control);
        }
        step_norm = f32(norm);
    }
    fuel -= {{ cost.step }};
    return plan_for(workgroupUniformLoad(&step_norm));
}

// Takes at least one piece of the step, and more while the fuel lasts.
fn take_step() {
    let plan = open_step();
    loop {
        let tile = run.cursor.task / TASKS_PER_TILE;
        let varied = run.cursor.task % TASKS_PER_TILE;
        {% if tiles > 1 %}
        load_tile(tile);
        {% endif %}
        open_drift();
        assemble_generator(varied);
        fuel -= {{ cost.task }};
        if run.cursor.piece == 0u {
            wave = Wave();
        }
        loop {
            take_piece(plan, run.cursor.piece);
            run.cursor.piece += 1u;
            if run.cursor.piece == plan.pieces || fuel <= 0 {
                break;
            }
        }
        if run.cursor.piece == plan.pieces {
            finish_task(tile, varied);
            run.cursor.piece = 0u;
            run.cursor.task += 1u;
        }
        if run.cursor.task == TILES * TASKS_PER_TILE || fuel <= 0 {
            break;
        }
    }
    if run.cursor.task == TILES * TASKS_PER_TILE {
        run.cursor.task = 0u;
        run.cursor.done += 1u;
    }
}

use super::*;

const DURATION: f64 = 12.345678912;

/// A carrier under an envelope, with 6.4 samples a period at 400 steps.
fn field(time: f64) -> f64 {
    (32.0 * time).cos() * (-(time / 1.2 - 5.0).powi(2)).exp()
}

/// `count` rows, from `offset` steps on, with the times printed to six digits.
fn table(steps: usize, offset: f64, count: usize, value: impl Fn(f64) -> f64) -> String {
    let times = (0..count).map(|row| (row as f64 + offset) * DURATION / steps as f64);
    times.map(|time| format!("{time:.5e} {:e}\n", value(time))).collect()
}

fn read(text: &str) -> Pulse {
    Pulse::read(text.as_bytes(), &PulseOptions::default()).unwrap()
}

fn column(column: Column) -> PulseOptions {
    PulseOptions { column: Some(column), ..PulseOptions::default() }
}

fn distance_from_field(text: &str, steps: usize) -> f64 {
    let time = grid(DURATION, steps);
    let values = read(text).sample(&time).unwrap();
    assert_eq!(values.len(), steps);
    (0..steps).map(|step| (values[step] - field(time.midpoint(step))).abs()).fold(0.0, f64::max)
}

#[test]
fn midpoints_and_step_starts_on_our_grid_are_used_unchanged() {
    // At 300,000 steps, six digits no longer tell neighbouring times apart.
    for steps in [1, 2, 8, 400, 300_000] {
        for offset in [0.5, 0.0] {
            let text = table(steps, offset, steps, field);
            let written = text.lines().map(|line| line.split_once(' ').unwrap().1.parse().unwrap());
            let values = read(&text).sample(&grid(DURATION, steps)).unwrap();
            assert!(values == written.collect::<Vec<f64>>(), "{steps} steps from {offset}");
        }
    }
}

#[test]
fn nodes_are_interpolated_without_damping_the_carrier() {
    assert!(distance_from_field(&table(400, 0.0, 401, field), 400) < 1e-9);
    // As many rows as steps, but the last is at T: these are nodes too.
    assert!(distance_from_field(&table(399, 0.0, 400, field), 400) < 1e-9);
}

#[test]
fn tables_on_another_grid_are_interpolated() {
    let half_step = 0.5 * DURATION / 400.0;
    for steps in [250, 1000] {
        assert!(distance_from_field(&table(400, 0.5, 400, field), steps) < 1e-9);
        assert!(distance_from_field(&table(400, 0.0, 400, |t| field(t + half_step)), steps) < 1e-9);
    }
    let times = (0..=600).map(|row| f64::from(row) / 600.0).map(|x| DURATION * x * (0.7 + 0.3 * x));
    let uneven: String = times.map(|time| format!("{time} {}\n", field(time))).collect();
    assert!(distance_from_field(&uneven, 500) < 1e-9);
}

#[test]
fn times_with_few_decimals_are_uniform() {
    let text: String =
        (0..60).map(|row| format!("{:.3} {row}\n", (f64::from(row) + 0.5) / 70.0)).collect();
    let values = read(&text).sample(&grid(60.0 / 70.0, 60)).unwrap();
    assert_eq!(values, (0..60).map(f64::from).collect::<Vec<_>>());
}

#[test]
fn the_header_gives_the_units_and_the_user_picks_the_column() {
    let text = b"# time [ns]  Re(ampl) [MHz]  Im(ampl) [MHz]\n 2.5 10 -1\n 7.5 20 -2\n";
    let time = grid(10.0 * size("ns"), 2);
    let sample = |options| Pulse::read(text, &options)?.sample(&time);
    let in_megahertz = |values: [f64; 2]| Ok(values.map(|value| value * size("MHz")).to_vec());
    assert_eq!(sample(column(Column::Number(2))), in_megahertz([10.0, 20.0]));
    for name in ["Im(ampl)", "im(AMPL)", "Im(ampl) [MHz]"] {
        assert_eq!(sample(column(Column::Name(name.into()))), in_megahertz([-1.0, -2.0]));
    }
    let choices = "2 (`Re(ampl)`), 3 (`Im(ampl)`)";
    assert_refused(sample(PulseOptions::default()), &["`column`", choices]);
    assert_refused(sample(column(Column::Number(1))), &[choices]);
    assert_refused(sample(column(Column::Name("ampl".into()))), &["`ampl`", choices]);
    let for_molecule = PulseOptions { role: PulseRole::Field, ..column(Column::Number(2)) };
    assert_refused(sample(for_molecule), &["MHz", "V/m"]);
}

#[test]
fn a_list_of_the_wrong_length_is_refused_with_both_counts() {
    let pulse = read(&"0.25\n".repeat(100));
    assert_eq!(pulse.fixed_steps(), Some(100));
    assert_refused(pulse.sample(&grid(1.0, 99)), &["100 values for 99 steps", "nodes"]);
    assert_refused(pulse.sample(&grid(1.0, 101)), &["100 values for 101 steps"]);
}

#[test]
fn a_pulse_that_covers_part_of_the_duration_is_refused_with_both_spans() {
    let pulse = read("t[fs] E\n0 1\n2 1\n4 1\n6 1\n");
    assert_refused(pulse.sample(&grid(10.0 * size("fs"), 50)), &["0 to 6 fs", "0 to 10 fs"]);
    assert_refused(
        read("3 1\n4 1\n5 1\n").sample(&grid(5.0, 50)),
        &["3 to 5", "0 to 5", "time_unit"],
    );
    assert_refused(read("0 1\n7 1\n").sample(&grid(10.0, 50)), &["0 to 7", "0 to 10"]);
    assert!(read(&table(400, 0.5, 399, field)).sample(&grid(DURATION, 400)).is_err());
}

#[test]
fn a_longer_pulse_is_cut_with_a_warning_unless_its_unit_is_in_doubt() {
    let pulse = read("t[ns] E\n0 0\n1 1\n2 2\n3 3\n4 4\n");
    let time = grid(2.0 * size("ns"), 2);
    assert!(pulse.check(&time).unwrap().unwrap().contains("0 to 4 ns"));
    let values = pulse.sample(&time).unwrap();
    assert!((values[0] - 0.5).abs() < 1e-14 && (values[1] - 1.5).abs() < 1e-14);
    assert_eq!(pulse.check(&grid(4.0 * size("ns"), 9)), Ok(None));
    assert_refused(pulse.sample(&grid(4.0, 4)), &["`duration`", "units"]);
}

#[test]
fn times_out_of_order_are_refused() {
    for text in ["0 1\n1 2\n1 3\n2 4\n", "0 1\n2 2\n1 3\n3 4\n", "t a\n0 1\n5 2\n1 3\n"] {
        assert_refused(Pulse::read(text.as_bytes(), &column(Column::Number(2))), &["out of order"]);
    }
}

#[test]
fn a_shape_does_not_ring_below_zero() {
    let text = table(100, 0.0, 101, |time| f64::from((4.0..8.0).contains(&time)));
    let options = PulseOptions { role: PulseRole::Shape, ..PulseOptions::default() };
    let values =
        Pulse::read(text.as_bytes(), &options).unwrap().sample(&grid(DURATION, 300)).unwrap();
    assert!(values.iter().all(|value| (0.0..=1.0).contains(value)));
    // Where the table is 0 the field must stay untouched.
    assert!(values[..90].iter().chain(&values[205..]).all(|&value| value == 0.0));
}

#[test]
fn arrays_are_read_with_and_without_times_and_either_way_up() {
    let times: Vec<f64> = (0..10).map(|step| f64::from(step) + 0.5).collect();
    let values: Vec<f64> = times.iter().map(|time| (time * time).sin()).collect();
    let both = doubles(&[times, values.clone()].concat());
    let (default, second) = (PulseOptions::default(), column(Column::Number(2)));
    let files = [
        (npy_file("<f8", false, "(10,)", &doubles(&values)), &default),
        (npy_file("<f8", false, "(1, 10)", &doubles(&values)), &default),
        (npy_file("<f8", true, "(10, 2)", &both), &default),
        (npy_file("<f8", false, "(2, 10)", &both), &default),
        (npy_file("<f8", true, "(10, 2)", &doubles(&values.repeat(2))), &second),
    ];
    for (bytes, options) in files {
        assert_eq!(Pulse::read(&bytes, options).unwrap().sample(&grid(10.0, 10)).unwrap(), values);
    }
    let complex = npy_file("<c16", false, "(1,)", &doubles(&[1.0, 2.0]));
    assert_refused(Pulse::read(&complex, &default), &["row 1", "complex", "two columns"]);
}

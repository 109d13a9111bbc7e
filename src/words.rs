//! Numbers as people read them, in messages, tables and figures.

/// For example "1 run" or "12,000 runs".
pub fn count(number: impl ToString, noun: &str) -> String {
    let number = grouped(number);
    format!("{number} {noun}{}", if number == "1" { "" } else { "s" })
}

pub fn grouped(number: impl ToString) -> String {
    let mut digits = number.to_string();
    for at in (1..digits.len()).rev().skip(2).step_by(3) {
        digits.insert(at, ',');
    }
    digits
}

/// To four digits, for tables.
pub fn number(value: f64) -> String {
    significant(value, 4)
}

/// To six digits, for messages.
pub fn brief(value: f64) -> String {
    significant(value, 6)
}

/// To so many digits, without trailing zeros, and with an exponent if it is very small or large.
pub fn significant(value: f64, digits: usize) -> String {
    match decimal_parts(value, digits) {
        (_, -3..7) => positional(value, digits),
        (mantissa, exponent) => format!("{}e{exponent}", trim_zeros(mantissa)),
    }
}

/// To so many digits, without an exponent. The digits before the point are all kept.
pub fn positional(value: f64, digits: usize) -> String {
    let decimals = (digits as i32 - 1 - decimal_parts(value, digits).1).max(0) as usize;
    // Adding zero turns −0 into 0.
    trim_zeros(format!("{:.decimals$}", value + 0.0))
}

/// The mantissa, rounded to `digits` digits, and the power of ten, which is 0 if there is none.
pub fn decimal_parts(value: f64, digits: usize) -> (String, i32) {
    let text = format!("{value:.*e}", digits.max(1) - 1);
    let (mantissa, exponent) = text.split_once('e').unwrap_or((&text, "0"));
    (mantissa.into(), exponent.parse().unwrap_or(0))
}

pub fn trim_zeros(number: String) -> String {
    if number.contains('.') {
        number.trim_end_matches('0').trim_end_matches('.').into()
    } else {
        number
    }
}

pub fn format_bytes(bytes: u64) -> String {
    const UNITS: [&str; 7] = ["B", "KiB", "MiB", "GiB", "TiB", "PiB", "EiB"];
    let power = bytes.max(1).ilog(1024);
    let number = bytes as f64 / 1024f64.powi(power as i32);
    let decimals = usize::from(power > 0 && number < 10.0);
    format!("{number:.decimals$} {}", UNITS[power as usize])
}

/// Below this, an infidelity or a population is rounding in double precision.
pub const RESOLVED: f64 = 1e-12;

/// Fidelities that stand side by side, all in one format.
pub fn fidelities(values: &[f64]) -> Vec<String> {
    let finite = values.iter().filter(|value| value.is_finite());
    let largest = finite.fold(0.0, |largest, value| value.abs().max(largest));
    let is_plain = largest == 0.0 || (1e-4..1e3).contains(&largest);
    let word = |value| if is_plain { format!("{value:.6}") } else { format!("{value:.2e}") };
    values.iter().map(word).collect()
}

/// Sizes that stand side by side, in one format that gives each three digits. NaN is left blank.
pub fn alike(values: &[f64]) -> Vec<String> {
    let powers = || values.iter().filter(|it| it.is_normal()).map(|&it| decimal_parts(it, 3).1);
    let (lowest, highest) = (powers().min().unwrap_or(0), powers().max().unwrap_or(0));
    let word = |value: &f64| match value {
        _ if value.is_nan() => String::new(),
        _ if lowest < -2 || highest > 4 => format!("{value:.2e}"),
        _ => format!("{value:.*}", (2 - lowest).max(0) as usize),
    };
    values.iter().map(word).collect()
}

pub fn infidelity(value: f64) -> String {
    if value < RESOLVED { format!("<{RESOLVED:e}") } else { format!("{value:.1e}") }
}

pub fn duration(seconds: f64) -> String {
    let whole = seconds.round() as u64;
    match whole {
        0..10 => format!("{seconds:.1} s"),
        10..60 => format!("{whole} s"),
        60..3600 => format!("{} min {} s", whole / 60, whole % 60),
        _ => format!("{} h {} min", whole / 3600, whole / 60 % 60),
    }
}

/// Ascending numbers as "0-3, 7", up to `most` stretches of them.
pub fn ranges(numbers: &[usize], most: usize) -> String {
    let mut stretches = numbers.chunk_by(|before, after| before + 1 == *after);
    let words = stretches.by_ref().take(most).map(|stretch| match stretch {
        [first, _, .., last] => format!("{first}-{last}"),
        few => few.iter().map(usize::to_string).collect::<Vec<_>>().join(", "),
    });
    let words = words.collect::<Vec<_>>().join(", ");
    match stretches.flatten().count() {
        0 => words,
        more => format!("{words} and {} more", grouped(more)),
    }
}

/// For example "run 3" or "runs 0-3, 7".
pub fn runs(runs: &[usize]) -> String {
    format!("run{} {}", if runs.len() == 1 { "" } else { "s" }, ranges(runs, 8))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_read_well() {
        assert_eq!([5, 100, 1000, 123_456_789].map(grouped), ["5", "100", "1,000", "123,456,789"]);
        let numbers = [0.0, -32.0, 31.6227, 16384.0, 3e-4, f64::INFINITY].map(number);
        assert_eq!(numbers, ["0", "-32", "31.62", "16384", "3e-4", "inf"]);
        assert_eq!(fidelities(&[0.5, 1.0 - 2e-8, 1e-10]), ["0.500000", "1.000000", "0.000000"]);
        assert_eq!(fidelities(&[1.35e-10, f64::NAN]), ["1.35e-10", "NaN"]);
        assert_eq!(alike(&[238.4, 30.04]), ["238.4", "30.0"]);
        assert_eq!(alike(&[1e-4, 0.5]), ["1.00e-4", "5.00e-1"]);
        assert_eq!([2.4e-3, -4e-16].map(infidelity), ["2.4e-3", "<1e-12"]);
        assert_eq!([0.26, 59.7, 7300.0].map(duration), ["0.3 s", "1 min 0 s", "2 h 1 min"]);
        assert_eq!([1536 << 20, 0].map(format_bytes), ["1.5 GiB", "0 B"]);
        assert_eq!([1_000_001.0, -0.0, 0.123_456_78].map(brief), ["1000001", "0", "0.123457"]);
        assert_eq!(ranges(&[0, 1, 2, 3, 7, 8, 10, 12], 2), "0-3, 7, 8 and 2 more");
    }
}

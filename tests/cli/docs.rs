//! The manual's sweep files, commands and links.
//!
//! - A `toml` block with a model and a target is a sweep, and must pass `check`.
//! - A block after a line `<!-- file: NAME -->` is first written to that file.
//! - In `sh` blocks every `ksweep` command is parsed. Those that need no GPU or cluster, and whose
//!   input exists, also run, in the page's order, in a folder that holds `sweeps/`.
//! - `run` is shrunk to one iteration without a warm start, and to two points on each scan axis.
//! - The recipes also run in full, and must give the results that their page states.

use std::fs;
use std::path::{Path, PathBuf};

use toml::{Table, Value};

use crate::support::{Scratch, repository};

struct Block {
    language: String,
    file: Option<String>,
    text: String,
}

fn pages() -> Vec<PathBuf> {
    let docs = fs::read_dir(repository("docs")).unwrap().map(|entry| entry.unwrap().path());
    let pages = docs.chain([repository("README.md")]).filter(|page| page.is_file());
    pages.filter(|page| page.extension().is_some_and(|ending| ending == "md")).collect()
}

/// The page's fenced blocks, and its other lines.
fn split(page: &Path) -> (Vec<Block>, Vec<String>) {
    let text = fs::read_to_string(page).unwrap();
    let (mut blocks, mut prose) = (Vec::new(), Vec::<String>::new());
    let mut lines = text.lines();
    while let Some(line) = lines.next() {
        if let Some(language) = line.trim().strip_prefix("```") {
            let before = prose.last().and_then(|line| line.trim().strip_prefix("<!-- file: "));
            let body = lines.by_ref().take_while(|line| line.trim() != "```");
            blocks.push(Block {
                language: language.into(),
                file: before.map(|rest| rest.trim_end_matches("-->").trim().into()),
                text: body.map(|line| format!("{line}\n")).collect(),
            });
        }
        prose.push(line.into());
    }
    (blocks, prose)
}

/// The arguments of each `ksweep` command, and the file that takes its output.
fn commands(script: &str) -> Vec<(Vec<String>, Option<String>)> {
    let script = script.replace("\\\n", " ").replace("cargo run --release -- ", "ksweep ");
    let lines = script.lines().map(str::trim).filter(|line| line.starts_with("ksweep "));
    let command = |line: &str| {
        let words = shell_words::split(line).unwrap_or_else(|_| panic!("bad quotes in {line}"));
        let is_operator = |word: &String| ["|", ">", "2>", "&", "&&", "||"].contains(&&**word);
        let end = words.iter().position(is_operator).unwrap_or(words.len());
        let output = words.get(end + 1).filter(|file| words[end] == ">" && !file.contains('/'));
        (words[1..end].iter().map(|word| without_variables(word)).collect(), output.cloned())
    };
    lines.map(command).collect()
}

/// With 1 for each shell variable.
fn without_variables(word: &str) -> String {
    let in_name = |letter: char| letter.is_ascii_alphanumeric() || "_{}".contains(letter);
    let mut parts = word.split('$');
    let first = parts.next().unwrap_or_default().to_owned();
    parts.fold(first, |word, part| word + "1" + part.trim_start_matches(in_name))
}

/// The overrides that shrink a sweep.
fn shrinking(sweep: &Table) -> Vec<String> {
    let table = |name| sweep.get(name).and_then(Value::as_table).cloned().unwrap_or_default();
    let mut overrides = Vec::new();
    for (key, value) in [("iterations", 1), ("warm_start", 0)] {
        if table("optimize").contains_key(key) {
            overrides.push(format!("optimize.{key}={value}"));
        }
        if let Some(Value::Array(axis)) = table("grid").get(key) {
            overrides.push(format!("grid.{key}={:?}", vec![value; axis.len()]));
        }
    }
    for (name, mut axis) in table("scan").into_iter().filter(|(name, _)| name != "zip") {
        match &mut axis {
            Value::Array(values) => values.truncate(2),
            range => range["count"] = 2.into(),
        }
        overrides.push(format!("scan.{name}={axis}"));
    }
    overrides.into_iter().flat_map(|setting| ["--set".into(), setting]).collect()
}

/// Whether the command line is accepted, without running the command.
fn parses(scratch: &Scratch, arguments: &[&str]) -> bool {
    let end = arguments.iter().position(|&word| word == "--").unwrap_or(arguments.len());
    scratch.ksweep(&[&arguments[..end], &["--help"]].concat()).status == Some(0)
}

/// Returns whether it ran.
fn try_command(scratch: &Scratch, arguments: &[String], output: Option<String>) -> bool {
    let mut arguments: Vec<_> = arguments.iter().map(String::as_str).collect();
    assert!(parses(scratch, &arguments), "not a command: {arguments:?}");
    for shipped in arguments.iter().filter(|word| word.starts_with("sweeps/")) {
        assert!(scratch.path(shipped).exists(), "there is no {shipped}");
    }
    let has_input = arguments.get(1).is_some_and(|input| scratch.path(input).exists());
    let is_costly = |word: &&str| ["gpu", "reference", "--adapter", "--shard"].contains(word);
    let shrunk = match arguments[0] {
        "init" | "completions" => Vec::new(),
        "check" | "report" | "export" if has_input && !arguments.iter().any(is_costly) => {
            Vec::new()
        }
        "run" if has_input && !arguments.iter().any(is_costly) => {
            shrinking(&fs::read_to_string(scratch.path(arguments[1])).unwrap().parse().unwrap())
        }
        _ => return false,
    };
    arguments.extend(shrunk.iter().map(String::as_str));
    let finished = scratch.ksweep(&arguments).succeeds();
    output.map(|file| scratch.write(&file, finished.stdout));
    true
}

#[test]
fn the_manual_s_sweeps_pass_check_and_its_commands_work() {
    let (mut checked, mut ran) = (0, 0);
    for page in pages() {
        let scratch = Scratch::new();
        for sweep in fs::read_dir(repository("sweeps")).unwrap().map(Result::unwrap) {
            let name = format!("sweeps/{}", sweep.file_name().display());
            scratch.write(&name, fs::read(sweep.path()).unwrap());
        }
        for Block { language, file, text } in split(&page).0 {
            println!("{}:\n{text}", page.display());
            file.map(|file| scratch.write(&file, &text));
            if language == "toml" {
                let tables: Table = text.parse().unwrap();
                if tables.contains_key("model") && tables.contains_key("target") {
                    scratch.write("block.toml", &text);
                    scratch.ksweep(&["check", "block.toml"]).succeeds();
                    checked += 1;
                }
            } else if language == "sh" {
                for (arguments, output) in commands(&text) {
                    ran += usize::from(try_command(&scratch, &arguments, output));
                }
            }
        }
    }
    assert!(checked >= 1 && ran >= 8, "only {checked} sweeps and {ran} commands were tried");
}

#[test]
fn a_wrong_command_in_the_manual_would_be_noticed() {
    let scratch = Scratch::new();
    assert!(parses(&scratch, &["run", "a.toml", "--threads", "2"]));
    assert!(!parses(&scratch, &["run", "a.toml", "--threads", "two"]));
    assert!(!parses(&scratch, &["run", "a.toml", "--thread", "2"]));
    assert!(!parses(&scratch, &["walk", "a.toml"]));
}

/// The anchors that GitHub gives a page's headings.
fn anchors(page: &Path) -> Vec<String> {
    let anchor = |heading: &str| {
        let words = heading.trim_start_matches('#').trim().to_lowercase().replace(' ', "-");
        words.replace(|letter: char| !letter.is_alphanumeric() && !"-_".contains(letter), "")
    };
    split(page).1.iter().filter(|line| line.starts_with('#')).map(|line| anchor(line)).collect()
}

#[test]
fn relative_links_resolve() {
    let mut links = 0;
    for page in pages() {
        let prose = split(&page).1.join("\n");
        let outside_code: String = prose.replace("```", "").split('`').step_by(2).collect();
        let targets = outside_code.split("](").skip(1).filter_map(|rest| rest.split(')').next());
        for target in targets.filter(|target| !target.contains("://")) {
            let (path, anchor) = target.split_once('#').unwrap_or((target, ""));
            let linked = if path.is_empty() { page.clone() } else { page.with_file_name(path) };
            let found =
                linked.exists() && (anchor.is_empty() || anchors(&linked).contains(&anchor.into()));
            assert!(found, "{} links to {target}", page.display());
            links += 1;
        }
    }
    assert!(links > 0);
}

/// Runs a recipe in full.
fn recipe(name: &str) -> Scratch {
    let (scratch, file) = (Scratch::new(), format!("{name}.toml"));
    let blocks = split(&repository("docs/recipes.md")).0;
    let block = blocks.iter().find(|block| block.file.as_ref() == Some(&file)).unwrap();
    scratch.write(&file, &block.text);
    let finished = scratch.ksweep(&["run", &file, "--out", "out", "--engine", "cpu"]).succeeds();
    assert!(!finished.stderr.contains("warning"), "{}", finished.stderr);
    scratch
}

fn infidelities(scratch: &Scratch, table: &str) -> Vec<f64> {
    let fidelities = scratch.table(&format!("out/{table}.parquet")).numbers("fidelity");
    fidelities.into_iter().map(|fidelity| 1.0 - fidelity).collect()
}

#[test]
fn the_molecule_s_recipe_gives_a_laser_pulse_without_a_static_part() {
    let scratch = recipe("molecule");
    assert!(infidelities(&scratch, "runs")[0] < 1e-4);
    let field = scratch.table("out/fields.parquet").list("values", 0);
    let in_mv_per_cm = 5142.20674763;
    assert!(field.iter().all(|value| value.abs() * in_mv_per_cm < 150.0001));
    assert!((field.iter().sum::<f64>() / field.len() as f64).abs() * in_mv_per_cm < 0.1);
}

#[test]
fn the_transmon_s_recipe_is_limited_by_its_noise() {
    let infidelities = infidelities(&recipe("transmon"), "scan");
    // A qubit with T2 = T1 loses 3T/(4 T1) of its process fidelity.
    for (infidelity, t1) in infidelities.iter().zip([1e3, 1e4, 1e5]) {
        assert!((infidelity / (0.75 * 16.0 / t1) - 1.0).abs() < 0.05, "{infidelities:?}");
    }
    assert!(infidelities[3] < 1e-7);
}

#[test]
fn the_speed_limit_s_recipe_brackets_the_known_limit() {
    let scratch = recipe("speed_limit");
    let runs = scratch.table("out/runs.parquet");
    let (best, durations) = (runs.numbers("best"), runs.numbers("duration_ns"));
    let limit = 7.612 / (std::f64::consts::TAU * 5e-3);
    for (run, infidelity) in infidelities(&scratch, "runs").into_iter().enumerate() {
        match durations[run] < limit {
            true => assert!(infidelity > 1e-4, "run {run}"),
            false => assert!(infidelity < 1e-10 || best[run] == 0.0, "run {run}"),
        }
    }
    assert_eq!(best.iter().sum::<f64>(), 6.0);
}

#[test]
fn the_robustness_recipe_gains_on_devices_that_it_never_saw() {
    let infidelities = infidelities(&recipe("robust"), "scan");
    let means: Vec<_> = infidelities.chunks(500).map(|of| of.iter().sum::<f64>() / 500.0).collect();
    assert!((0.02..0.03).contains(&means[0]) && means[1] < 2e-4, "{means:?}");
}

#[test]
fn the_readme_lists_every_page() {
    let readme = fs::read_to_string(repository("README.md")).unwrap();
    for page in pages().iter().filter(|page| !page.ends_with("README.md")) {
        let link = format!("(docs/{})", page.file_name().unwrap().display());
        assert!(readme.contains(&link), "the README has no {link}");
    }
}

//! `ksweep init`, `ksweep completions` and the help.

use std::fs;

use crate::support::{Scratch, repository};

#[test]
fn init_lists_and_writes_every_file_of_sweeps() {
    let scratch = Scratch::new();
    let list = scratch.ksweep(&["init"]).succeeds().stdout;
    let names: Vec<_> = list.lines().filter_map(|line| line.split(' ').next()).collect();
    assert_eq!(names.len(), fs::read_dir(repository("sweeps")).unwrap().count());
    for name in names {
        let file = format!("{name}.toml");
        scratch.ksweep(&["init", name]).succeeds().prints(&file);
        let shipped = fs::read(repository("sweeps").join(&file)).unwrap();
        assert_eq!(fs::read(scratch.path(&file)).unwrap(), shipped);
    }
}

#[test]
fn init_replaces_a_file_only_when_told_to() {
    let scratch = Scratch::new();
    let file = scratch.write("rb2_gate.toml", "mine");
    scratch.ksweep(&["init", "rb2_gate"]).exits(2).says("--overwrite");
    assert_eq!(fs::read_to_string(&file).unwrap(), "mine");
    scratch.ksweep(&["init", "rb2_gate.toml", "--overwrite"]).succeeds();
    assert!(fs::read_to_string(&file).unwrap().contains("qft"));
    scratch.ksweep(&["init", "rb2_gate"]).succeeds().prints("there already");
    scratch.ksweep(&["init", "gate"]).exits(2).says("rb2_gate");
}

#[test]
fn completions_know_the_commands_flags_and_examples() {
    let scratch = Scratch::new();
    for shell in ["bash", "zsh", "fish", "powershell", "elvish"] {
        scratch.ksweep(&["completions", shell]).succeeds().prints("export").prints("max-memory");
    }
    scratch.ksweep(&["completions", "bash"]).prints("rb2_transfer");
    scratch.ksweep(&["completions", "csh"]).exits(2).says("zsh");
}

#[test]
fn every_command_s_help_has_an_example_of_it() {
    let scratch = Scratch::new();
    let help = scratch.ksweep(&["--help"]).succeeds().stdout;
    let list = help.lines().skip_while(|line| *line != "Commands:").skip(1);
    let list = list.take_while(|line| !line.is_empty()).filter(|line| !line.starts_with("   "));
    let commands: Vec<_> = list.filter_map(|line| line.split_whitespace().next()).collect();
    assert!(commands.contains(&"report"), "{commands:?}");
    for command in commands.into_iter().filter(|&command| command != "help") {
        let help = scratch.ksweep(&[command, "--help"]).succeeds().stdout;
        let (_, examples) = help.split_once("Example").unwrap_or_else(|| panic!("{help}"));
        assert!(examples.contains(&format!("ksweep {command}")), "{help}");
    }
}

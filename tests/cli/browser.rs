//! The report's page in headless Chromium.

use std::fs;
use std::path::Path;
use std::process::Command;
use std::time::Duration;

use serde_json::{Value, json};

use crate::report::reported;
use crate::support::is_there;

/// Names that look like markup, and one that is far too long for any label.
const SWEEP: &str = r#"
[variables]
a_variable_with_a_name_that_goes_on_and_on_beyond_any_reason_or_room_in_a_figure = 1
[model]
reduced_mass = "42 u"
[[model.manifold]]
name = "<i>g&"
v = [0, 3]
morse = { te = 0, we = "58 cm-1", wexe = "0.14 cm-1", re = "4.2 angstrom" }
[[model.manifold]]
name = "<b>e"
v = [0, 3]
morse = { te = "3000 cm-1", we = "45 cm-1", wexe = "0.1 cm-1", re = "4.3 angstrom" }
[[model.coupling]]
between = ["<i>g&", "<b>e"]
dipole = "a_variable_with_a_name_that_goes_on_and_on_beyond_any_reason_or_room_in_a_figure"
[time]
duration = "1 ps"
steps = 1024
[[control]]
guess = "2e-4 * sin(pi*t/T)^2 * cos(0.0136*t)"
lambda_a = 1000
[target]
initial = "<i>g&:0"
final = "<i>g&:1"
[constraint]
forbidden = ["<b>e"] # </pre><b>
[optimize]
iterations = 3
[grid]
lambda_b_T = [0, -0.5, -2]
a_variable_with_a_name_that_goes_on_and_on_beyond_any_reason_or_room_in_a_figure = [0.5, 1]
[scan]
lifetime = ["10 fs", "100 fs", "1 ps", "1 ns", "inf"]
field_scale = [0.9, 1, 1.1]
"#;

fn chromium() -> Option<&'static str> {
    let answers = |name: &&str| {
        Path::new(name).is_absolute() && Path::new(name).exists()
            || Command::new(name).arg("--version").output().is_ok_and(|end| end.status.success())
    };
    let names = [
        "chromium",
        "chromium-browser",
        "google-chrome",
        "/Applications/Google Chrome.app/Contents/MacOS/Google Chrome",
        r"C:\Program Files\Google\Chrome\Application\chrome.exe",
    ];
    let found = names.into_iter().find(answers);
    is_there(found.is_some(), "BROWSER", "no Chromium: left out the browser test");
    found
}

/// Chromium refuses to run as root with its sandbox.
fn is_root() -> bool {
    Command::new("id").arg("-u").output().is_ok_and(|output| output.stdout == b"0\n")
}

#[test]
fn the_page_is_legible_self_contained_and_keeps_labels_as_text() {
    let Some(chromium) = chromium() else { return };
    let scratch = reported(SWEEP, 0);
    let page = fs::read_to_string(scratch.path("out/report.html")).unwrap();
    assert!(page.contains("default-src 'none'") && !page.contains("<script"));
    let script = include_str!("browser.js");
    let page =
        page.replace("default-src 'none';", "default-src 'none'; script-src 'unsafe-inline';");
    let page = scratch.write("probe.html", format!("{page}<script>{script}</script>"));

    let output = assert_cmd::Command::new(chromium)
        .args(["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"])
        .args(["--disable-background-networking", "--disable-component-update"])
        .args(is_root().then_some("--no-sandbox"))
        .arg(format!("--user-data-dir={}", scratch.path("profile").display()))
        .args(["--window-size=1100,800", "--dump-dom"])
        .arg(page)
        .timeout(Duration::from_secs(300))
        .output()
        .unwrap();
    let dom = String::from_utf8_lossy(&output.stdout);
    let verdict = dom.find('{').zip(dom.rfind('}')).map(|(start, end)| &dom[start..=end]);
    let verdict = verdict.unwrap_or_else(|| panic!("{}", String::from_utf8_lossy(&output.stderr)));
    let verdict: Value = serde_json::from_str(verdict).unwrap();
    assert_eq!(verdict, json!({ "figures": 12, "shown": true, "faults": [] }));
}

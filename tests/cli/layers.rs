//! Imports run one way, in the order of the table in docs/architecture.md.

use std::fs;
use std::path::{Path, PathBuf};

fn sources(path: &Path) -> Vec<PathBuf> {
    match fs::read_dir(path) {
        Ok(entries) => entries.flat_map(|entry| sources(&entry.unwrap().path())).collect(),
        Err(_) if path.exists() => vec![path.to_owned()],
        Err(_) => vec![path.with_extension("rs")],
    }
}

#[test]
fn modules_import_only_from_the_rows_above_their_own() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    let page = fs::read_to_string(root.join("docs/architecture.md")).unwrap();
    let first_cells = page
        .lines()
        .take_while(|line| !line.starts_with("## "))
        .filter(|line| line.starts_with("| `"))
        .filter_map(|line| line.split('|').nth(1));
    let rows: Vec<Vec<&str>> =
        first_cells.map(|cell| cell.split('`').skip(1).step_by(2).collect()).collect();
    let modules = fs::read_dir(root.join("src")).unwrap().count();
    assert_eq!(rows.concat().len() + ["lib", "main"].len(), modules);

    for (row, names) in rows.iter().enumerate() {
        for name in names {
            for source in sources(&root.join("src").join(name)) {
                let text = fs::read_to_string(&source).unwrap();
                for other in rows[row..].concat().into_iter().filter(|other| other != name) {
                    assert!(
                        !text.contains(&format!("crate::{other}")),
                        "{} imports {other}",
                        source.display()
                    );
                }
            }
        }
    }
}

//! Imports run one way: between modules in the order of the table in docs/architecture.md, and
//! between files never in a circle.

mod imports;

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

fn circles(sources: &[(String, String)]) -> Vec<String> {
    imports::circles(&imports::imports(sources)).into_iter().collect()
}

#[test]
fn no_files_import_each_other_in_a_circle() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("src");
    let module = |file: PathBuf| {
        let stem = file.strip_prefix(&root).unwrap().with_extension("");
        let parts = stem.iter().map(|part| part.to_str().unwrap()).filter(|&part| part != "mod");
        let parts: Vec<_> = parts.collect();
        let is_code = file.extension()? == "rs" && !parts.contains(&"tests");
        is_code.then(|| (parts.join("::"), fs::read_to_string(&file).unwrap()))
    };
    let modules: Vec<_> = sources(&root).into_iter().filter_map(module).collect();
    assert!(imports::imports(&modules)["library"].contains("input::sweep"));
    let found = circles(&modules).join("\n");
    assert!(found.is_empty(), "move what these share to a file of its own:\n{found}");
}

#[test]
fn a_circle_is_found_through_re_exports_but_is_not_made_by_them() {
    let with = |parent: &str, second: &str| {
        let sources = [
            (
                "top",
                format!("mod a; mod b; pub use a::A; pub use b::{{self as other, B}}; {parent}\n"),
            ),
            ("top::a", "use super::{B, Shared}; pub struct A(B, Shared);\n".into()),
            ("top::b", format!("pub struct B; {second}\n")),
        ];
        circles(&sources.map(|(name, text)| (name.to_owned(), text)))
    };
    assert!(
        with("pub struct Shared;", "const C: (char, &str) = ('\"', \"super::A\"); // super::A")
            .is_empty()
    );
    assert_eq!(with("", "fn f(_: crate::top::A) {}"), ["top::a → top::b → top::a"]);
    assert_eq!(with("pub struct Shared(A);", ""), ["top → top::a → top"]);
}

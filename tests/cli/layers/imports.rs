//! Which source files use which, with re-exports followed to the file that defines each item.

use std::collections::{BTreeMap, BTreeSet};

/// A module or an item, such as `["input", "Sweep"]`.
type Path = Vec<String>;

/// For each module, the modules whose items it uses.
pub type Imports = BTreeMap<String, BTreeSet<String>>;

#[derive(Default)]
struct Module {
    /// The names that its `use` statements bring in.
    bindings: BTreeMap<String, Path>,
    /// Every name and path in it, except in re-exports.
    mentions: Vec<Path>,
}

/// From the text of each module, by its name such as `input::plan`. Inline tests are left out.
pub fn imports(sources: &[(String, String)]) -> Imports {
    let path = |name: &str| name.split("::").map(String::from).collect::<Path>();
    let modules: BTreeMap<_, _> =
        sources.iter().map(|(name, text)| (path(name), Module::read(text))).collect();
    let imports_of = |(own, module): (&Path, &Module)| {
        let homes = module.mentions.iter().filter_map(|mention| home(&modules, own, mention));
        (own.join("::"), homes.filter(|home| home != own).map(|home| home.join("::")).collect())
    };
    modules.iter().map(imports_of).collect()
}

/// The module that defines the item which `path` means in the module `from`. None if the path
/// leaves the crate or ends in a module.
fn home(modules: &BTreeMap<Path, Module>, from: &Path, path: &[String]) -> Option<Path> {
    let (first, rest) = path.split_first()?;
    let child = [&from[..], &path[..1]].concat();
    match first.as_str() {
        "crate" => home(modules, &Path::new(), rest),
        "super" => home(modules, &from[..from.len().checked_sub(1)?].to_vec(), rest),
        "self" => home(modules, from, rest),
        _ if modules.contains_key(&child) && !rest.is_empty() => home(modules, &child, rest),
        name => match modules.get(from)?.bindings.get(name) {
            Some(bound) if bound[0] == name && !modules.contains_key(&child) => None,
            Some(bound) => home(modules, from, &[bound, rest].concat()),
            None => (!modules.contains_key(&child)).then(|| from.clone()),
        },
    }
}

impl Module {
    fn read(text: &str) -> Self {
        let tokens = tokens(text.split("#[cfg(test)]\nmod tests {").next().unwrap_or_default());
        let (mut module, mut at) = (Self::default(), 0);
        while let Some(&token) = tokens.get(at) {
            let previous = at.checked_sub(1).map_or("", |before| tokens[before]);
            if token == "use" && tokens[at + 1] != "<" {
                at += 1;
                for (name, path) in use_tree(&tokens, &mut at, Path::new()) {
                    if !["pub", ")"].contains(&previous) {
                        module.mentions.push(path.clone());
                    }
                    module.bindings.insert(name, path);
                }
            } else {
                let mut path = vec![token.to_owned()];
                while tokens.get(at + 1) == Some(&"::") {
                    at += 2;
                    path.push(tokens[at].to_owned());
                }
                module.mentions.extend((![".", "mod"].contains(&previous)).then_some(path));
                at += 1;
            }
        }
        module
    }
}

/// The names that the tree at `at` binds, with their paths.
fn use_tree(tokens: &[&str], at: &mut usize, mut path: Path) -> Vec<(String, Path)> {
    let mut bound = Vec::new();
    loop {
        *at += 1;
        match tokens[*at - 1] {
            "::" | "self" => {}
            "{" => {
                while tokens[*at] != "}" {
                    bound.extend(use_tree(tokens, at, path.clone()));
                    *at += usize::from(tokens[*at] == ",");
                }
                *at += 1;
                return bound;
            }
            "as" => {
                *at += 1;
                return vec![(tokens[*at - 1].to_owned(), path)];
            }
            name => path.push(name.to_owned()),
        }
        if [",", "}", ";"].contains(&tokens[*at]) {
            return vec![(path.last().unwrap().clone(), path)];
        }
    }
}

/// Words, `::` and single signs, without comments, strings and characters.
fn tokens(mut text: &str) -> Vec<&str> {
    let is_word = |letter: char| letter.is_alphanumeric() || letter == '_';
    let mut tokens = Vec::new();
    while let Some(first) = text.chars().next() {
        let through = |end: &str, from: usize| from + text[from..].find(end).unwrap() + end.len();
        let (length, is_token) = match first {
            '/' if text.starts_with("//") => (through("\n", 0), false),
            'r' if text.starts_with("r#\"") => (through("\"#", 3), false),
            'r' if text.starts_with("r\"") => (through("\"", 2), false),
            '\'' if text.starts_with("'\\") => (through("'", 3), false),
            '\'' if text.chars().nth(2) == Some('\'') => (through("'", 1), false),
            '"' => {
                let mut is_escaped = false;
                let end = text[1..].find(|letter| {
                    let closes = letter == '"' && !is_escaped;
                    is_escaped = letter == '\\' && !is_escaped;
                    closes
                });
                (end.unwrap() + 2, false)
            }
            ':' if text.starts_with("::") => (2, true),
            _ if is_word(first) => (text.find(|letter| !is_word(letter)).unwrap(), true),
            _ => (first.len_utf8(), !first.is_whitespace()),
        };
        tokens.extend(is_token.then_some(&text[..length]));
        text = &text[length..];
    }
    tokens
}

/// For each module that is part of a circle, the shortest one through it; each circle once.
pub fn circles(imports: &Imports) -> BTreeSet<String> {
    let through = |start: &String| {
        let (mut routes, mut seen) = (vec![vec![start]], BTreeSet::new());
        for next in 0.. {
            let route = routes.get(next)?.clone();
            for other in &imports[route[route.len() - 1]] {
                if other == start {
                    let first = route.iter().position(|name| Some(name) == route.iter().min())?;
                    let names = route[first..].iter().chain(&route[..=first]);
                    return Some(names.map(|name| name.as_str()).collect::<Vec<_>>().join(" → "));
                }
                if seen.insert(other) {
                    routes.push([&route[..], &[other]].concat());
                }
            }
        }
        None
    };
    imports.keys().filter_map(through).collect()
}

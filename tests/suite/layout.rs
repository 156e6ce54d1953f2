//! No modules of one folder import each other in a circle.
//!
//! A subfolder counts as one module. What a module takes from its own folder's `mod.rs` is left
//! out.

use crate::data::in_repository;
use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

/// The names from the crate's root down to a module or an item.
type Route = Vec<String>;

/// Any method can code the keys of LUÍSA, so that reads the registry which lists it.
const ALLOWED: (&str, &str) = ("codec::teaching::luisa", "codec::registry");

/// The code of each module under `folder`, without its comments and its tests.
fn read_modules(folder: &Path, route: &[String], modules: &mut BTreeMap<Route, String>) {
    for path in folder.read_dir().unwrap().map(|entry| entry.unwrap().path()) {
        let name = path.file_stem().unwrap().to_str().unwrap().to_owned();
        let own = if name == "mod" { route.to_vec() } else { [route, &[name]].concat() };
        if path.is_dir() {
            read_modules(&path, &own, modules);
        } else if !path.ends_with("tests.rs") {
            let text = std::fs::read_to_string(&path).unwrap();
            let lines = text.lines().take_while(|&line| line != "mod tests {");
            let code = lines.filter(|line| !line.trim_start().starts_with("//"));
            modules.insert(own, code.collect::<Vec<_>>().join("\n"));
        }
    }
}

/// Each path in `code` that starts with `crate` or `super`, with any braces written out.
fn paths_in(code: &str) -> Vec<Route> {
    let spaced = ["::", "{", "}", ",", ";"]
        .iter()
        .fold(code.to_owned(), |text, mark| text.replace(mark, &format!(" {mark} ")));
    let is_in_word = |letter: char| letter.is_alphanumeric() || "_:{},;".contains(letter);
    let mut paths = Vec::new();
    // The path so far, and how much of it each open brace keeps.
    let mut path = Route::new();
    let mut kept = Vec::new();
    let mut is_continued = false;
    for word in spaced.split(|letter| !is_in_word(letter)).filter(|word| !word.is_empty()) {
        match word {
            "crate" | "super" if path.is_empty() => path.push(word.into()),
            _ if path.is_empty() => {}
            "::" => {}
            "{" if is_continued => kept.push(path.len()),
            "," | "}" if !kept.is_empty() => {
                paths.push(path.clone());
                path.truncate(kept[kept.len() - 1]);
                kept.truncate(kept.len() - usize::from(word == "}"));
            }
            _ if is_continued || !kept.is_empty() => path.push(word.into()),
            _ => paths.push(std::mem::take(&mut path)),
        }
        is_continued = word == "::";
    }
    paths
}

/// For each module, those beside it that it imports.
fn imports(modules: &BTreeMap<Route, String>) -> BTreeMap<Route, BTreeSet<Route>> {
    let mut imports = BTreeMap::<Route, BTreeSet<Route>>::new();
    for (user, code) in modules {
        for path in paths_in(code) {
            let mut used = user.clone();
            for name in path {
                match &name[..] {
                    "crate" => used.clear(),
                    "super" => _ = used.pop(),
                    _ => used.push(name),
                }
            }
            let (allowed_user, allowed_use) = ALLOWED;
            if user.join("::") == allowed_user && used.join("::").starts_with(allowed_use) {
                continue;
            }
            let shared = user.iter().zip(&used).take_while(|(one, other)| one == other).count();
            if let (Some(user), Some(used)) = (user.get(..=shared), used.get(..=shared)) {
                imports.entry(user.into()).or_default().insert(used.into());
            }
        }
    }
    imports
}

/// The modules that are in a circle of `imports`, or import one.
fn entangled(mut imports: BTreeMap<Route, BTreeSet<Route>>) -> Vec<String> {
    loop {
        let left: BTreeSet<Route> = imports.keys().cloned().collect();
        imports.retain(|_, used| !used.is_disjoint(&left));
        if imports.len() == left.len() {
            return left.iter().map(|route| route.join("::")).collect();
        }
    }
}

#[test]
fn no_modules_import_in_a_circle() {
    let mut modules = BTreeMap::new();
    read_modules(&in_repository("src"), &[], &mut modules);
    assert_eq!(entangled(imports(&modules)), [""; 0]);

    let pool = modules.get_mut(&["stream", "pool"].map(String::from)[..]).unwrap();
    pool.push_str("\nuse super::{cuts, decoder::{self, Decoder}};");
    assert!(entangled(imports(&modules)).contains(&"stream::pool".into()));
}

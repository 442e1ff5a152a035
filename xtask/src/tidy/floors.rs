//! Within a crate, no import runs to a later floor or in a circle. The floors are read from the map of
//! the architecture, so that it stays true.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::Path;

use anyhow::{Context, Result};

use super::imports::{Imports, ModulePath};
use crate::folders::files;

/// Each file's module, with those of the other files that it uses.
type Graph = BTreeMap<ModulePath, BTreeSet<ModulePath>>;

/// The faults of the crate in `folder`.
pub(super) fn check(folder: &Path, map: &str) -> Result<Vec<String>> {
    let name = folder.file_name().unwrap_or_default().to_string_lossy();
    let sources = read(&folder.join("src"))?;
    let graph = graph(&sources);
    let mut faults = misplaced(&graph, &floors(map, &name));
    faults.extend(foreign_methods(&sources));
    faults.extend(circle(&graph));
    Ok(faults.iter().map(|fault| format!("{name}: {fault}")).collect())
}

fn read(folder: &Path) -> Result<Vec<(ModulePath, Imports)>> {
    let read_one = |path: &Path| {
        let relative = path.strip_prefix(folder)?.with_extension("");
        let parts = relative.iter().map(|part| part.to_string_lossy().into_owned());
        let module: ModulePath =
            parts.filter(|part| !["mod", "lib", "main"].contains(&part.as_str())).collect();
        let imports = Imports::of(&fs::read_to_string(path)?, &module);
        Ok((module, imports.with_context(|| path.display().to_string())?))
    };
    files(folder, "rs")?.iter().map(|path| read_one(path)).collect()
}

fn graph(sources: &[(ModulePath, Imports)]) -> Graph {
    let file_of = |path: &ModulePath| {
        let modules = sources.iter().map(|(module, _)| module);
        modules.filter(|module| path.starts_with(module)).max_by_key(|module| module.len()).cloned()
    };
    let mut graph = Graph::new();
    for (module, imports) in sources {
        let used = imports.paths.iter().filter_map(file_of).filter(|other| other != module);
        graph.entry(module.clone()).or_default().extend(used);
    }
    graph
}

/// The floor of each top-level module: its row in the table under the crate's heading.
fn floors<'a>(map: &'a str, name: &str) -> BTreeMap<&'a str, usize> {
    let section = map.lines().skip_while(|line| line.strip_prefix("### ") != Some(name)).skip(1);
    let rows =
        section.take_while(|line| !line.starts_with('#')).filter_map(|line| line.strip_prefix('|'));
    let mut floors = BTreeMap::new();
    for (floor, row) in rows.enumerate() {
        let modules = row.split('|').next().unwrap_or_default().split('`').skip(1).step_by(2);
        floors.extend(modules.map(|module| (module.trim_end_matches('/'), floor)));
    }
    floors
}

fn misplaced(graph: &Graph, floors: &BTreeMap<&str, usize>) -> Vec<String> {
    let missing = floors.keys().filter(|&&name| !graph.contains_key(&[name.to_owned()][..]));
    let mut faults: Vec<String> =
        missing.map(|name| format!("the map lists {name}, which does not exist")).collect();
    for (module, used) in graph {
        let Some(own) = module.first() else { continue };
        let Some(floor) = floors.get(own.as_str()) else {
            faults.push(format!("{} is on no floor of the map", shown(module)));
            continue;
        };
        let is_allowed = |other: &String| {
            other == own || floors.get(other.as_str()).is_some_and(|its| its < floor)
        };
        for other in used.iter().filter(|other| !other.first().is_some_and(is_allowed)) {
            faults.push(format!(
                "{} imports {}, which is on no earlier floor",
                shown(module),
                shown(other)
            ));
        }
    }
    faults
}

fn foreign_methods(sources: &[(ModulePath, Imports)]) -> Vec<String> {
    let mut faults = Vec::new();
    for (module, imports) in sources {
        let is_own = |name: &String| {
            sources
                .iter()
                .any(|(other, its)| other.first() == module.first() && its.types.contains(name))
        };
        for name in imports.extended.iter().filter(|name| !is_own(name)) {
            faults.push(format!(
                "{} adds methods to {name}, which belongs to another floor",
                shown(module)
            ));
        }
    }
    faults
}

/// One circle of files, if there is any.
fn circle(graph: &Graph) -> Option<String> {
    // Files that use none of the remaining ones are struck out. What is left leads into a circle.
    let mut left: BTreeSet<&ModulePath> = graph.keys().collect();
    while let Some(&free) =
        left.iter().find(|&&module| !graph[module].iter().any(|used| left.contains(used)))
    {
        left.remove(free);
    }
    let mut walk = vec![*left.first()?];
    loop {
        let next = graph[walk[walk.len() - 1]].iter().find(|used| left.contains(used))?;
        let seen = walk.iter().position(|&earlier| earlier == next);
        walk.push(next);
        if let Some(first) = seen {
            let names: Vec<String> = walk[first..].iter().map(|module| shown(module)).collect();
            return Some(format!("imports run in a circle: {}", names.join(" → ")));
        }
    }
}

fn shown(module: &ModulePath) -> String {
    if module.is_empty() { "the crate's root".to_owned() } else { module.join("::") }
}

#[cfg(test)]
mod tests {
    use std::fs;

    const MAP: &str = "### toy\n\n| floor | job |\n|---|---|\n| `base` | |\n| `left/`, `right` | `x` |\n| `top` | |\n";
    const FILES: [(&str, &str); 7] = [
        ("lib.rs", "mod base; mod left; mod right; mod top; pub use base::Base;"),
        ("base.rs", "pub struct Base; impl Base {} mod tests { use super::*; }"),
        ("left/mod.rs", "mod a; mod b; pub(crate) use b::B;"),
        ("left/a.rs", "use crate::base::Base; pub(super) struct A;"),
        ("left/b.rs", "use super::a::A; pub(crate) struct B; m! { pub(crate) struct C; }"),
        ("right.rs", "// use crate::top::Top;"),
        ("top.rs", "use crate::{left::B, right}; pub struct Top;"),
    ];

    /// The faults of a sound crate with `line` added to `file`.
    fn planted(file: &str, line: &str, map: &str) -> String {
        let scratch = tempfile::tempdir().unwrap();
        let folder = scratch.path().join("toy");
        fs::create_dir_all(folder.join("src/left")).unwrap();
        for (name, text) in FILES {
            let added = if name == file { line } else { "" };
            fs::write(folder.join("src").join(name), format!("{text}\n{added}")).unwrap();
        }
        super::check(&folder, map).unwrap().join("\n")
    }

    #[test]
    fn a_sound_crate_passes() {
        assert_eq!(planted("", "", MAP), "");
    }

    #[test]
    fn each_planted_violation_is_caught() {
        for (file, line, fault) in [
            ("base.rs", "use crate::right::X;", "base imports right"),
            ("base.rs", "use crate::{right::{X as Y}};", "base imports right"),
            ("base.rs", "use super::right::*;", "base imports right"),
            ("base.rs", "fn f() -> Vec<crate::right::X> {}", "base imports right"),
            ("base.rs", "fn f() { assert!(g(crate::right::x())); }", "base imports right"),
            ("base.rs", "mod inner { use super::super::right::X; }", "base imports right"),
            ("right.rs", "use crate::left::B;", "right imports left"),
            ("right.rs", "use crate::Base;", "right imports the crate's root"),
            ("top.rs", "impl Base {}", "top adds methods to Base"),
            ("left/a.rs", "use super::b::B;", "circle: left::a → left::b → left::a"),
            ("left/a.rs", "use super::B;", "circle: left → left::a → left"),
        ] {
            let found = planted(file, line, MAP);
            assert!(found.contains(fault), "{line}: {found}");
        }
    }

    #[test]
    fn the_map_must_be_true() {
        let found = planted("", "", &MAP.replace("`top`", "`attic`"));
        assert!(found.contains("lists attic") && found.contains("top is on no floor"), "{found}");
    }
}

//! The order of the crates, and what each must not know.

use std::fs;
use std::path::Path;

use anyhow::Result;

use crate::folders::files;

/// Each crate may depend only on those before it, and its source never uses the words beside it.
const LAYERS: [(&str, &[&str]); 9] = [
    ("pit-linalg", &["stepper", "objective", "std::fs"]),
    ("pit-core", &["gradient", "objective", "proximal", "minimi"]),
    ("pit-optim", &["laplac", "std::fs"]),
    ("pit-data", &["faer", "solver::"]),
    ("pit-problems", &["solver::", "relaxation", "std::fs"]),
    ("pit-front", &["faer"]),
    ("pit-cli", &["faer"]),
    ("pit-python", &["faer"]),
    ("pit-bench", &[]),
];

pub(super) fn check(root: &Path, faults: &mut Vec<String>) -> Result<()> {
    for (place, (name, words)) in LAYERS.iter().enumerate() {
        let folder = root.join("crates").join(name);
        let manifest = fs::read_to_string(folder.join("Cargo.toml"))?;
        let upward = LAYERS[place + 1..]
            .iter()
            .filter(|(later, _)| manifest.lines().any(|line| line.starts_with(later)));
        faults.extend(upward.map(|(later, _)| format!("{name} depends on {later}")));
        for path in files(&folder.join("src"), "rs")? {
            let source = fs::read_to_string(&path)?.to_lowercase();
            let used = words.iter().filter(|word| source.contains(**word));
            faults.extend(used.map(|word| format!("{} speaks of {word:?}", path.display())));
        }
        check_examples(&folder, name, faults)?;
    }
    Ok(())
}

/// One dependency is enough, and the examples show it.
fn check_examples(folder: &Path, name: &str, faults: &mut Vec<String>) -> Result<()> {
    if !folder.join("examples").exists() {
        return Ok(());
    }
    for path in files(&folder.join("examples"), "rs")? {
        let source = fs::read_to_string(&path)?;
        let others = LAYERS.iter().map(|(other, _)| other).filter(|&&other| other != name);
        let needed = others.filter(|other| source.contains(&other.replace('-', "_")));
        faults.extend(needed.map(|other| format!("{} needs {other} as well", path.display())));
    }
    Ok(())
}

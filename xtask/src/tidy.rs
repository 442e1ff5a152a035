//! Checks of the repository that the compiler does not make.

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};

/// Each crate may depend only on those before it, and its source never uses the words beside it.
const LAYERS: [(&str, &[&str]); 5] = [
    ("pit-core", &["gradient", "objective", "proximal", "minimi"]),
    ("pit-optim", &["laplac", "std::fs"]),
    ("pit-problems", &["solver::", "relaxation"]),
    ("pit-cli", &["faer"]),
    ("pit-bench", &[]),
];

fn files(folder: &Path, extension: &str) -> Result<Vec<PathBuf>> {
    let mut found = Vec::new();
    for entry in fs::read_dir(folder)? {
        let path = entry?.path();
        if path.is_dir() {
            found.extend(files(&path, extension)?);
        } else if path.extension().is_some_and(|own| own == extension) {
            found.push(path);
        }
    }
    Ok(found)
}

fn layering(root: &Path, faults: &mut Vec<String>) -> Result<()> {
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
    }
    Ok(())
}

/// The anchor that a Markdown renderer gives a heading.
fn anchor(heading: &str) -> String {
    let words = heading.trim_start_matches('#').trim().to_lowercase().replace(' ', "-");
    words.chars().filter(|c| c.is_alphanumeric() || *c == '-').collect()
}

fn links(root: &Path, faults: &mut Vec<String>) -> Result<()> {
    for page in files(&root.join("docs"), "md")?.into_iter().chain([root.join("README.md")]) {
        let text = fs::read_to_string(&page)?;
        let targets = text.split("](").skip(1).filter_map(|rest| Some(rest.split_once(')')?.0));
        for target in targets.filter(|target| !target.contains("://")) {
            let (file, section) = target.split_once('#').unwrap_or((target, ""));
            let linked = if file.is_empty() { page.clone() } else { page.with_file_name(file) };
            let has_section = |text: String| {
                text.lines().any(|line| line.starts_with('#') && anchor(line) == section)
            };
            if !linked.exists()
                || !(section.is_empty() || fs::read_to_string(&linked).is_ok_and(has_section))
            {
                faults.push(format!("{} links to {target}, which does not exist", page.display()));
            }
        }
    }
    Ok(())
}

pub(crate) fn run(root: &Path) -> Result<()> {
    let mut faults = Vec::new();
    layering(root, &mut faults)?;
    links(root, &mut faults)?;
    ensure!(faults.is_empty(), "{}", faults.join("\n"));
    println!("tidy: the layering and the links are in order");
    Ok(())
}

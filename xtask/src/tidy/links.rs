//! The links between the pages of the manual.

use std::fs;
use std::path::Path;

use anyhow::Result;

use crate::folders::files;

/// The anchor that a Markdown renderer gives a heading.
fn anchor(heading: &str) -> String {
    let words = heading.trim_start_matches('#').trim().to_lowercase().replace(' ', "-");
    words.chars().filter(|c| c.is_alphanumeric() || *c == '-').collect()
}

pub(super) fn check(root: &Path, faults: &mut Vec<String>) -> Result<()> {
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

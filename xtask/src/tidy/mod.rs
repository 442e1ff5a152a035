//! Checks of the repository that the compiler does not make.

mod floors;
mod imports;
mod layers;
mod links;

use std::fs;
use std::path::Path;

use anyhow::{Result, ensure};

pub(crate) fn run(root: &Path) -> Result<()> {
    let mut faults = Vec::new();
    layers::check(root, &mut faults)?;
    let map = fs::read_to_string(root.join("docs/architecture.md"))?;
    for entry in fs::read_dir(root.join("crates"))? {
        faults.extend(floors::check(&entry?.path(), &map)?);
    }
    faults.extend(floors::check(&root.join("xtask"), &map)?);
    links::check(root, &mut faults)?;
    ensure!(faults.is_empty(), "{}", faults.join("\n"));
    println!("tidy: the layers, the floors and the links are in order");
    Ok(())
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_workspace_is_tidy() {
        super::run(crate::folders::workspace()).unwrap();
    }
}

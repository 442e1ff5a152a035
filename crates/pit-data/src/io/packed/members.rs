//! Choosing one of an archive's files or a workbook's sheets.

use crate::io::contents::{Contents, Unpacked};
use crate::io::fault::Fault;
use crate::io::wording::{listed, quoted};

pub(super) struct Members {
    pub(super) names: Vec<String>,
    /// What one is called, and what holds them.
    pub(super) noun: &'static str,
    pub(super) holder: &'static str,
}

impl Members {
    /// By its name, with or without its folder and its extension, or by its number from 1.
    pub(super) fn find(&self, given: &str) -> Result<usize, Fault> {
        let is_short_for = |name: &String| {
            let file = name.rsplit('/').next().unwrap_or_default();
            let stem = file.rsplit_once('.').map_or(file, |parts| parts.0);
            [name, file, stem].iter().any(|form| form.to_lowercase() == given.to_lowercase())
        };
        let exact = self.names.iter().position(|name| name == given);
        let numbered = given.parse::<usize>().ok().and_then(|number| number.checked_sub(1));
        let found = exact.or_else(|| self.names.iter().position(is_short_for)).or(numbered);
        found
            .filter(|&at| at < self.names.len())
            .ok_or_else(|| self.refusal(&format!("there is no {} {}", self.noun, quoted(given))))
    }

    pub(super) fn refusal(&self, cause: &str) -> Fault {
        let names = listed(self.names.iter().map(|name| quoted(name)));
        match self.names.len() {
            0 => Fault::new(format!("the {} file holds no {}", self.holder, self.noun)),
            _ => Fault::new(format!("{cause}: give --sheet one of {names}")),
        }
    }

    /// The `contents` of the member `at`, with a note of the others.
    pub(super) fn unpacked(&self, at: usize, contents: Contents<'static>) -> Unpacked {
        let (Self { noun, holder, .. }, name) = (self, &self.names[at]);
        let others = self.names.iter().filter(|other| *other != name).map(|other| quoted(other));
        let note = (self.names.len() > 1).then(|| {
            let name = quoted(name);
            format!(
                "only the {noun} {name} was read, not {}; --sheet picks another",
                listed(others)
            )
        });
        let description = format!("{noun} {} of {holder}", quoted(name));
        Unpacked {
            contents,
            description,
            name: Some(name.clone()),
            notes: note.into_iter().collect(),
        }
    }
}

//! The files and variables through which the system describes itself. Tests put others in their place.

/// Reads a file, or a variable of the environment.
pub(crate) type Source<'a> = &'a dyn Fn(&str) -> Option<String>;

pub(crate) fn file(path: &str) -> Option<String> {
    Some(String::from_utf8_lossy(&std::fs::read(path).ok()?).into_owned())
}

pub(crate) fn variable(name: &str) -> Option<String> {
    std::env::var(name).ok()
}

#[cfg(test)]
pub(crate) fn source<'a>(entries: &'a [(&str, &str)]) -> impl Fn(&str) -> Option<String> + 'a {
    use std::path::Path;
    |name| {
        let found = entries.iter().find(|entry| Path::new(entry.0) == Path::new(name));
        found.map(|entry| entry.1.to_owned())
    }
}

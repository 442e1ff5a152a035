//! The Matrix Market exchange format (Boisvert, Pozo and Remington, NISTIR 5935, 1996).

use std::collections::HashSet;

use super::contents::{Allow, Numbers};
use super::fault::Fault;
use super::number;
use super::wording::quoted;
use crate::matrix::check_shape;

type Entry = (usize, usize, f64);

#[derive(Clone, Copy, PartialEq)]
enum Field {
    Real,
    Integer,
    Pattern,
}

struct Banner {
    vector: bool,
    coordinate: bool,
    field: Field,
    /// What an entry is multiplied by to give its mirror image, if the file implies one.
    mirror: Option<f64>,
}

pub(super) fn has_banner(text: &str) -> bool {
    let start: String = text.trim_start().chars().take(16).collect();
    start.to_lowercase().contains("%matrixmarket")
}

impl Banner {
    fn parse(line: &str) -> Result<Self, String> {
        let line = line.to_lowercase();
        let words: Vec<&str> = line.trim_start_matches('%').split_whitespace().collect();
        let (["matrixmarket", object, format, field, symmetry], true) =
            (&words[..], line.starts_with('%'))
        else {
            return Err(format!(
                "expected a banner such as \"%%MatrixMarket matrix coordinate real general\", but found {}",
                quoted(&line)
            ));
        };
        fn pick<T: Copy>(kind: &str, word: &str, known: &[(&str, T)]) -> Result<T, String> {
            let found = known.iter().find(|(name, _)| *name == word).map(|&(_, meaning)| meaning);
            found.ok_or_else(|| format!("the banner's {kind} {} is unknown", quoted(word)))
        }
        if *field == "complex" {
            return Err("complex values are not supported".to_owned());
        }
        let fields = [
            ("real", Field::Real),
            ("double", Field::Real),
            ("integer", Field::Integer),
            ("unsigned-integer", Field::Integer),
            ("pattern", Field::Pattern),
        ];
        let symmetries = [
            ("general", None),
            ("symmetric", Some(1.0)),
            ("hermitian", Some(1.0)),
            ("skew-symmetric", Some(-1.0)),
        ];
        let banner = Self {
            vector: pick("object", object, &[("matrix", false), ("vector", true)])?,
            coordinate: pick("format", format, &[("coordinate", true), ("array", false)])?,
            field: pick("field", field, &fields)?,
            mirror: pick("symmetry", symmetry, &symmetries)?,
        };
        if banner.vector && banner.mirror.is_some() {
            return Err(format!("a vector cannot be {symmetry}"));
        }
        if !banner.coordinate && banner.field == Field::Pattern {
            return Err("an array cannot be a pattern".to_owned());
        }
        Ok(banner)
    }

    /// The shape, and the number of entries that must follow.
    fn sizes(&self, line: &str) -> Result<((usize, usize), usize), String> {
        let sizes: Vec<usize> = line
            .split_whitespace()
            .map(|token| number::whole(token, "size"))
            .collect::<Result<_, _>>()?;
        let expected = 2 - usize::from(self.vector) + usize::from(self.coordinate);
        if sizes.len() != expected {
            return Err(format!("the size line needs {expected} numbers, but is {}", quoted(line)));
        }
        let (rows, columns) = (sizes[0], if self.vector { 1 } else { sizes[1] });
        check_shape(rows, columns).map_err(|error| error.to_string())?;
        let count = match self.mirror {
            Some(_) if rows != columns => {
                return Err(format!(
                    "a symmetric matrix must be square, but this is {rows} × {columns}"
                ));
            }
            _ if self.coordinate => sizes[expected - 1],
            None => rows * columns,
            Some(1.0) => rows * (rows + 1) / 2,
            Some(_) => rows * rows.saturating_sub(1) / 2,
        };
        Ok(((rows, columns), count))
    }

    fn value(&self, token: &str, allow: Allow) -> Result<f64, String> {
        let value = number::value(token, allow)?;
        if self.field == Field::Integer && value.fract() != 0.0 {
            return Err(format!(
                "{} is not an integer, but the banner says that all values are",
                quoted(token)
            ));
        }
        Ok(value)
    }

    fn entry(
        &self,
        line: &str,
        (rows, columns): (usize, usize),
        allow: Allow,
    ) -> Result<Entry, String> {
        let mut tokens = line.split_whitespace();
        let mut next =
            || tokens.next().ok_or_else(|| format!("the entry {} is incomplete", quoted(line)));
        let mut index = |name: &str, most: usize| match number::whole(next()?, name)? {
            index if (1..=most).contains(&index) => Ok(index - 1),
            index => Err(format!("the {name} {index} is out of the range 1 to {most}")),
        };
        let row = index("row index", rows)?;
        let column = if self.vector { 0 } else { index("column index", columns)? };
        let value = if self.field == Field::Pattern { 1.0 } else { self.value(next()?, allow)? };
        match tokens.next() {
            Some(extra) if !extra.starts_with('%') => {
                Err(format!("the entry ends with an extra {}", quoted(extra)))
            }
            _ => Ok((row, column, value)),
        }
    }
}

pub(super) fn parse(text: &str, allow: Allow) -> Result<Numbers, Fault> {
    let mut lines = (1..).zip(text.lines().map(str::trim)).filter(|(_, line)| !line.is_empty());
    let (first, banner) = lines.next().unwrap_or((1, ""));
    let banner = Banner::parse(banner).map_err(|cause| Fault::at(first, cause))?;
    let mut lines = lines.filter(|(_, line)| !line.starts_with('%'));
    let (size_line, sizes) =
        lines.next().ok_or_else(|| Fault::new("the file ends before its size line"))?;
    let (shape, count) = banner.sizes(sizes).map_err(|cause| Fault::at(size_line, cause))?;

    // An array lists its columns in turn, each from the diagonal or below it if it has a mirror.
    let top = |column: usize| banner.mirror.map_or(0, |mirror| column + usize::from(mirror < 0.0));
    let mut places =
        (0..shape.1).flat_map(|column| (top(column)..shape.0).map(move |row| (row, column)));
    // The header's count is never trusted with memory.
    let mut entries = Vec::with_capacity(count.min(text.len() / 8));
    for (number, line) in lines {
        let at_line = |cause| Fault::at(number, cause);
        let surplus = || {
            at_line(format!("there are more entries than the {count} that the size line declares"))
        };
        if banner.coordinate {
            if entries.len() == count {
                return Err(surplus());
            }
            entries.push(banner.entry(line, shape, allow).map_err(at_line)?);
        } else {
            for token in line.split_whitespace() {
                let (row, column) = places.next().ok_or_else(surplus)?;
                entries.push((row, column, banner.value(token, allow).map_err(at_line)?));
            }
        }
    }
    if entries.len() < count {
        let cause = format!(
            "the size line declares {count} entries, but the file ends after {}",
            entries.len()
        );
        return Err(Fault::at(size_line, cause));
    }
    if let Some(mirror) = banner.mirror {
        add_mirror_images(&mut entries, mirror)?;
    }
    Ok(Numbers::Entries { shape, entries })
}

fn add_mirror_images(entries: &mut Vec<Entry>, mirror: f64) -> Result<(), Fault> {
    let nonzeros = || entries.iter().filter(|entry| entry.2 != 0.0);
    let upper: HashSet<_> =
        nonzeros().filter(|entry| entry.0 < entry.1).map(|entry| (entry.1, entry.0)).collect();
    if let Some((row, column, _)) = nonzeros().find(|entry| upper.contains(&(entry.0, entry.1))) {
        return Err(Fault::new(format!(
            "a symmetric file stores one triangle, but this has both ({}, {}) and ({1}, {0}), which would \
             count twice; mark it `general` or remove one triangle",
            row + 1,
            column + 1
        )));
    }
    let images: Vec<_> = nonzeros()
        .filter(|entry| entry.0 != entry.1)
        .map(|&(i, j, value)| (j, i, mirror * value))
        .collect();
    entries.extend(images);
    Ok(())
}

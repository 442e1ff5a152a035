//! Reading a large table, beside pandas.

use std::fs::{self, File};
use std::io::{BufWriter, Write};
use std::path::Path;

use anyhow::Result;
use pit_core::support::Random;
use pit_problems::Dataset;
use pit_problems::io::read_dataset;

use crate::command::Bench;
use crate::measure::{agreement, best_of, peak_memory, reset_peak_memory};
use crate::table::{Table, seconds, times};

const BYTES: usize = 200_000_000;

struct Case {
    title: &'static str,
    columns: usize,
    /// The separator and the decimal mark.
    marks: [&'static str; 2],
    /// Writes a value that is uniform on [0, 1].
    cell: fn(f64) -> String,
}

const CASES: [Case; 5] = [
    Case {
        title: "all digits",
        columns: 50,
        marks: [",", "."],
        cell: |uniform| format!("{:?}", uniform - 0.5),
    },
    Case {
        title: "two decimals",
        columns: 20,
        marks: [",", "."],
        cell: |uniform| format!("{:.2}", 100.0 * uniform),
    },
    Case {
        title: "the same, with semicolons and decimal commas",
        columns: 20,
        marks: [";", ","],
        cell: |uniform| format!("{:.2}", 100.0 * uniform),
    },
    Case {
        title: "pixels, 0 to 255",
        columns: 785,
        marks: [",", "."],
        cell: |uniform| format!("{:.0}", 255.0 * uniform),
    },
    Case {
        title: "six decimals",
        columns: 3,
        marks: [",", "."],
        cell: |uniform| format!("{uniform:.6}"),
    },
];

pub(crate) fn run(bench: &Bench) -> Result<String> {
    let mut table = Table::new(&[
        "200 MB of",
        "columns",
        "pit",
        "pandas over it",
        "memory over the numbers'",
        "difference",
    ]);
    let path = bench.folder.join("table.csv");
    for case in CASES {
        write(&path, &case)?;
        let peer = bench.peer(&format!("pandas table.csv {} {}", case.marks[0], case.marks[1]))?;
        let before = reset_peak_memory();
        let (mut time, mut count, mut sums) = (f64::INFINITY, 0, Vec::new());
        for _ in 0..5 {
            let (seconds, data) = best_of(1, || Ok(read_dataset(&path, Some("last"))?))?;
            (time, count, sums) =
                (time.min(seconds), data.targets.len() * case.columns, column_sums(&data));
        }
        let memory =
            peak_memory(std::process::id()).zip(before).map(|(peak, before)| peak - before);
        let memory = memory.map_or("unknown".to_owned(), |bytes| times(bytes / (8 * count) as f64));
        let (ratio, difference) = match peer {
            Ok(peer) => (times(peer.seconds / time), agreement(&sums, &peer.point, 1e-9)?),
            Err(skipped) => (skipped, String::new()),
        };
        table.row(&[&case.title, &case.columns, &seconds(time), &ratio, &memory, &difference]);
    }
    fs::remove_file(path)?;
    Ok(table.to_string())
}

fn write(path: &Path, case: &Case) -> Result<()> {
    let (mut file, mut random, mut bytes) =
        (BufWriter::new(File::create(path)?), Random::new(0, 0), 0);
    let mut cells: Vec<String> = (0..case.columns).map(|column| format!("x{column}")).collect();
    while bytes < BYTES {
        let line = cells.join(case.marks[0]).replace('.', case.marks[1]);
        writeln!(file, "{line}")?;
        bytes += line.len() + 1;
        cells.fill_with(|| (case.cell)(random.uniform()));
    }
    Ok(file.flush()?)
}

fn column_sums(data: &Dataset) -> Vec<f64> {
    let mut sums = vec![0.0; data.features.shape().1];
    data.features.entries().for_each(|(_, column, value)| sums[column] += value);
    sums.push(data.targets.iter().sum());
    sums
}

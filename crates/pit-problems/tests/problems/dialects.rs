//! Drawn tables, written as each program writes them, read back as they were.

use ndarray::Array2;
use pit_core::support::Random;
use pit_problems::io::{DatasetReader, Dialect, Missing};

use super::formats::with_file;

#[derive(Clone, Copy, PartialEq)]
enum Labels {
    None,
    /// From 0, under an empty name.
    Index,
    /// That twice, as after a second round through pandas.
    IndexTwice,
    /// From 1 and quoted, under an empty name or under none.
    RowNames {
        has_name: bool,
    },
}

#[derive(Clone, Copy)]
struct Program {
    name: &'static str,
    separator: &'static str,
    decimal: &'static str,
    /// Whole numbers in a column of decimals end in `.0`.
    pads: bool,
    /// What a mark within quotes becomes, and whether all text is quoted.
    escape: &'static str,
    quotes_text: bool,
    truths: [&'static str; 2],
    gap: &'static str,
    labels: Labels,
    /// What stands before the header.
    opening: &'static str,
    ending: &'static str,
}

const PANDAS: Program = Program {
    name: "to_csv",
    separator: ",",
    decimal: ".",
    pads: true,
    escape: "\"\"",
    quotes_text: false,
    truths: ["False", "True"],
    gap: "",
    labels: Labels::Index,
    opening: "",
    ending: "\n",
};
const R: Program = Program {
    name: "write.csv",
    pads: false,
    quotes_text: true,
    truths: ["FALSE", "TRUE"],
    gap: "NA",
    labels: Labels::RowNames { has_name: true },
    ..PANDAS
};
const R_TABLE: Program = Program {
    name: "write.table",
    separator: " ",
    escape: "\\\"",
    labels: Labels::RowNames { has_name: false },
    ..R
};
const EXCEL: Program = Program {
    name: "Excel",
    quotes_text: false,
    gap: "#N/A",
    labels: Labels::None,
    opening: "\u{feff}",
    ending: "\r\n",
    ..R
};
const PROGRAMS: [Program; 14] = [
    PANDAS,
    Program { name: "to_csv, no index", labels: Labels::None, ..PANDAS },
    Program { name: "to_csv, twice", labels: Labels::IndexTwice, ..PANDAS },
    Program { name: "to_csv, tabs", separator: "\t", ..PANDAS },
    R,
    Program { name: "write.csv2", separator: ";", decimal: ",", ..R },
    R_TABLE,
    Program { name: "write.table, tabs", separator: "\t", ..R_TABLE },
    Program { name: "write.table, no row names", labels: Labels::None, ..R_TABLE },
    EXCEL,
    Program {
        name: "Excel, German",
        separator: ";",
        decimal: ",",
        truths: ["FALSCH", "WAHR"],
        gap: "#NV",
        ..EXCEL
    },
    Program {
        name: "Excel, French, with a title",
        separator: "\t",
        decimal: ",",
        truths: ["FAUX", "VRAI"],
        opening: "Relevé de 2024\r\n\r\n",
        ..EXCEL
    },
    Program { name: "savetxt", gap: "nan", labels: Labels::None, opening: "# ", ..PANDAS },
    Program {
        name: "PostgreSQL",
        separator: "|",
        truths: ["f", "t"],
        gap: "\\N",
        labels: Labels::None,
        pads: false,
        ..PANDAS
    },
];

const NAMES: [&str; 14] = [
    "Na",
    "#rooms",
    "unit price",
    "a,b",
    "a;b",
    "=1+1",
    "5\" disk",
    "größe",
    "x1",
    "t",
    "no",
    "%fat",
    "2nd",
    "p|q",
];
const LEVELS: [&str; 8] = ["None", "New York", "a, b", "#4", "f", "é", "say \"hi\" now", "x;y"];

#[derive(Clone, Copy, PartialEq)]
enum Cell {
    Decimal(f64),
    Whole(i64),
    Truth(bool),
    Level(&'static str),
    Gap,
}

impl Program {
    fn text(&self, text: &str) -> String {
        if self.quotes_text || text.contains(self.separator) || text.contains('"') {
            return format!("\"{}\"", text.replace('"', self.escape));
        }
        text.to_owned()
    }

    fn cell(&self, cell: Cell) -> String {
        match cell {
            Cell::Decimal(value) if self.pads || value.fract() != 0.0 => {
                format!("{value:?}").replace('.', self.decimal)
            }
            Cell::Decimal(value) => value.to_string(),
            Cell::Whole(value) => value.to_string(),
            Cell::Truth(value) => self.truths[usize::from(value)].to_owned(),
            Cell::Level(level) => self.text(level),
            Cell::Gap => self.gap.to_owned(),
        }
    }

    fn write(&self, names: &[&str], rows: &[Vec<Cell>]) -> String {
        let above: &[&str] = match self.labels {
            Labels::None | Labels::RowNames { has_name: false } => &[],
            Labels::Index | Labels::RowNames { .. } => &[""],
            Labels::IndexTwice => &["", "Unnamed: 0"],
        };
        let mut lines =
            vec![above.iter().chain(names).map(|name| self.text(name)).collect::<Vec<_>>()];
        for (at, row) in rows.iter().enumerate() {
            let labels = match self.labels {
                Labels::RowNames { .. } => vec![format!("\"{}\"", at + 1)],
                _ => vec![at.to_string(); above.len()],
            };
            lines.push(labels.into_iter().chain(row.iter().map(|&cell| self.cell(cell))).collect());
        }
        lines.iter().fold(self.opening.to_owned(), |text, cells| {
            text + &cells.join(self.separator) + self.ending
        })
    }
}

/// Numbers of any scale, offset and precision; counts; truths; or categories.
fn column(rows: usize, kind: usize, random: &mut Random) -> Vec<Cell> {
    let (scale, offset) =
        (10_f64.powi(random.below(15) as i32 - 7), [0.0, -0.5, 2000.0][random.below(3)]);
    let (digits, first) = ([0, 1, 2, 3, 17][random.below(5)], random.below(LEVELS.len()));
    let cell = |row: usize| match kind {
        0 | 1 => {
            let value = (random.uniform() + offset) * if digits == 17 { scale } else { 100.0 };
            Cell::Decimal(format!("{value:.digits$}").parse::<f64>().unwrap() + 0.0)
        }
        2 => Cell::Whole(random.below(if digits < 2 { 2 } else { 5000 }) as i64 + offset as i64),
        3 => Cell::Truth(if row < 2 { row == 0 } else { random.below(2) == 1 }),
        _ => Cell::Level(
            LEVELS[(first + if row < 2 { row } else { random.below(3) }) % LEVELS.len()],
        ),
    };
    (0..rows).map(cell).collect()
}

fn number(cell: Cell) -> f64 {
    match cell {
        Cell::Decimal(value) => value,
        Cell::Whole(value) => value as f64,
        other => f64::from(other == Cell::Truth(true)),
    }
}

/// The features' names and columns.
fn encoded(names: &[&str], rows: &[&Vec<Cell>]) -> (Vec<String>, Array2<f64>) {
    let mut features: Vec<(String, Vec<f64>)> = Vec::new();
    for (at, name) in names.iter().enumerate().filter(|name| *name.1 != "y") {
        let cells = || rows.iter().map(move |row| row[at]);
        let mut levels: Vec<&str> = LEVELS
            .into_iter()
            .filter(|&name| cells().any(|cell| cell == Cell::Level(name)))
            .collect();
        levels.sort_unstable();
        if levels.is_empty() {
            features.push((name.to_string(), cells().map(number).collect()));
        }
        for level in levels.into_iter().skip(1) {
            features.push((
                format!("{name}={level}"),
                cells().map(|cell| f64::from(cell == Cell::Level(level))).collect(),
            ));
        }
    }
    let table =
        Array2::from_shape_fn((rows.len(), features.len()), |(row, at)| features[at].1[row]);
    (features.into_iter().map(|column| column.0).collect(), table)
}

#[test]
fn each_programs_tables_read_back() {
    let (cases, mut asked) = (3000, 0);
    for case in 0..cases {
        let (random, program) =
            (&mut Random::new(case, 0), PROGRAMS[case as usize % PROGRAMS.len()]);
        let (height, width) = ([3, 6, 30, 700][random.below(4)], 2 + random.below(6));
        let (first, target) = (random.below(NAMES.len()), random.below(width));
        let name = |at: usize| if at == target { "y" } else { NAMES[(first + at) % NAMES.len()] };
        let names: Vec<&str> = (0..width).map(name).collect();
        let kinds: Vec<usize> =
            (0..width).map(|at| random.below(if at == target { 4 } else { 5 })).collect();
        let columns: Vec<Vec<Cell>> =
            kinds.iter().map(|&kind| column(height, kind, random)).collect();
        let mut rows: Vec<Vec<Cell>> =
            (0..height).map(|row| columns.iter().map(|column| column[row]).collect()).collect();
        for _ in 0..random.below(3) * usize::from(height > 3) {
            let mut row = rows[random.below(height)].clone();
            row[random.below(width)] = Cell::Gap;
            let at = random.below(rows.len() + 1);
            rows.extend((row.iter().any(|&cell| cell != Cell::Gap)).then_some(row));
            rows[at..].rotate_right(usize::from(at < height));
        }

        let text = program.write(&names, &rows);
        let shown = format!(
            "case {case}, {}:\n{}",
            program.name,
            text.chars().take(400).collect::<String>()
        );
        let categorical = (0..width).filter(|&at| kinds[at] == 4).map(|at| names[at]);
        let reader =
            DatasetReader::default().target(if target + 1 == width { "last" } else { "y" });
        let reader = reader.categorical(categorical).missing(Missing::Drop);
        let (data, reading) =
            with_file("drawn.txt", &text, |path| match reader.read_with_report(path) {
                Err(error) if error.to_string().contains("is ambiguous: the") => {
                    asked += 1;
                    reader
                        .clone()
                        .dialect(Dialect::default().decimal(program.decimal.parse().unwrap()))
                        .read_with_report(path)
                }
                outcome => outcome,
            })
            .unwrap_or_else(|error| panic!("{error}\n{shown}"));

        let complete: Vec<&Vec<Cell>> =
            rows.iter().filter(|row| !row.contains(&Cell::Gap)).collect();
        assert_eq!(
            (data.feature_names(), data.features.to_dense()),
            encoded(&names, &complete),
            "{shown}"
        );
        assert_eq!(
            data.targets,
            complete.iter().map(|row| number(row[target])).collect::<Vec<_>>(),
            "{shown}"
        );
        assert_eq!(reading.incomplete_rows, rows.len() - complete.len(), "{shown}");
    }
    // Only a few small tables have three decimals in every number.
    assert!(asked < cases / 100, "{asked}");
}

#[test]
fn each_programs_matrices_and_vectors_read_back() {
    for case in 0..1500 {
        let (random, program) =
            (&mut Random::new(case, 1), PROGRAMS[case as usize % PROGRAMS.len()]);
        let height = [2, 3, 5, 40][random.below(4)];
        let (width, kind) = (if random.below(2) == 0 { 1 } else { height }, random.below(3));
        // pandas numbers the columns of an array, and R names them.
        let name = |at: usize| {
            if program.name.starts_with("to_csv") { at.to_string() } else { format!("V{}", at + 1) }
        };
        let names: Vec<String> = (0..width).map(name).collect();
        let columns: Vec<Vec<Cell>> = (0..width).map(|_| column(height, kind, random)).collect();
        let rows: Vec<Vec<Cell>> =
            (0..height).map(|row| columns.iter().map(|column| column[row]).collect()).collect();
        let text = program.write(&names.iter().map(String::as_str).collect::<Vec<_>>(), &rows);
        let read = |dialect: &Dialect| {
            with_file("drawn.txt", &text, |path| match width {
                1 => dialect.read_vector(path, &[height]).map(|read| read.0),
                _ => dialect.read_square(path).map(|read| read.0.to_dense().into_iter().collect()),
            })
        };
        let found = read(&Dialect::default()).or_else(|error| {
            assert!(error.to_string().contains("give --decimal"), "{error}\n{text}");
            read(&Dialect::default().decimal(program.decimal.parse().unwrap()))
        });
        let expected: Vec<f64> = rows.concat().into_iter().map(number).collect();
        assert_eq!(found.map_err(|error| error.to_string()), Ok(expected), "case {case}:\n{text}");
    }
}

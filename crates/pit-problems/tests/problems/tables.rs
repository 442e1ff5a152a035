//! The evidence that decides a table's dialect, the options that override it, and the choice of columns.

use pit_problems::io::{DatasetReader, Dialect, Missing};

use super::formats::with_file;

fn last() -> DatasetReader {
    DatasetReader::default().target("last")
}

fn given(dialect: Dialect) -> DatasetReader {
    last().dialect(dialect)
}

/// The names, the rows with their targets last, and the notes; or the refusal.
fn read(reader: &DatasetReader, text: &str) -> String {
    let data = match with_file("d", text, |path| reader.read(path)) {
        Ok(data) => data,
        Err(error) => return error.to_string(),
    };
    let row = |(row, target): (ndarray::ArrayView1<'_, f64>, &f64)| {
        row.iter().chain([target]).map(f64::to_string).collect::<Vec<_>>().join(" ")
    };
    let rows: Vec<String> =
        data.features.to_dense().outer_iter().zip(&data.targets).map(row).collect();
    format!("[{}] {}. {}", data.feature_names().join(" "), rows.join(", "), data.notes.join(". "))
}

/// Each case has the words that its outcome must hold, with `…` between them.
#[track_caller]
fn check(reader: &DatasetReader, cases: &[(&str, &str)]) {
    let fault = |(text, expected): &(&str, &str)| {
        let found = read(reader, text);
        (!expected.split('…').all(|part| found.contains(part)))
            .then(|| format!("{text:?} gives {found}"))
    };
    let faults: Vec<String> = cases.iter().filter_map(fault).collect();
    assert!(faults.is_empty(), "{}", faults.join("\n"));
}

#[test]
fn headers() {
    check(
        &last(),
        &[
            ("1,2,3\n4,5,6\n7,8,10\n", "[1 2] 1 2 3, 4 5 6, 7 8 10. …give --header"),
            ("0,1\n1,0\n1,1\n", "[1] 0 1, 1 0, 1 1."),
            ("0,1,2\n5,3,8\n4,4,1\n", "line 1: \"0,1,2\" is ambiguous…--header or --no-header"),
            ("400,410,425\n.1,.2,.3\n.3,.1,.2\n.2,.2,.4\n", "is ambiguous"),
            ("\"7\",\"5\"\n1,2\n3,4\n", "[7] 1 2, 3 4."),
            ("1.5,oops,3\n1,2,3\n4,5,6\n", "line 1: …words among its numbers"),
            (
                "Year;2024\nRun;3\nx;y\n1;2\n3;4\n",
                "[x] 1 2, 3 4. line 1 was taken for a title…line 2",
            ),
            ("x,y\n[m],[s]\n1,2\n3,4\n", "[x] 1 2, 3 4. line 2 was taken for more of the header"),
            ("a,b\n1,5,2,5\n3,5,4,5\n", "line 1: \"a,b\" has 2 names, but the rows have 4 columns"),
            (
                "My results\n1.5 2 3\n4.5 5 7\n",
                "[1 2] 1.5 2 3, 4.5 5 7. line 1 was taken for a title",
            ),
            ("a b\nFiat 1 2\nVolvo 3 4\n", "[a] 1 2, 3 4. column 1 was taken for row labels"),
            ("\"1\" 5 2\n\"2\" 3 4\n", "[2] 5 2, 3 4. column 1 was taken for row labels"),
            ("0,1,0\n1.5,2.0,3.0\n4.0,5.5,6.0\n1.0,2.5,7.0\n", "[0 1] 1.5 2 3, 4 5.5 6, 1 2.5 7."),
            ("# my three columns\n0,1,2\n5,3,8\n4,4,1\n", "line 2: \"0,1,2\" is ambiguous"),
            ("# a b y\n5,2,3\n4,5,6\n", "[a b] 5 2 3, 4 5 6."),
            ("a,y\n", "no data"),
        ],
    );
    check(
        &given(Dialect::default().header(true)),
        &[("0,1,2\n5,3,8\n4,4,1\n", "[0 1] 5 3 8, 4 4 1.")],
    );
    check(
        &given(Dialect::default().header(false)),
        &[
            ("0,1,2\n5,3,8\n4,4,1\n", "[1 2] 0 1 2, 5 3 8, 4 4 1."),
            ("a,y\n1,2\n3,4\n", "line 1: column 1: \"a\" is not a number"),
        ],
    );
    check(
        &last().categorical(["1"]),
        &[
            ("x,p\nb,e\nx,e\nb,p\n", "[1=x] 1 1, 0 0, 1 0, 0 1."),
            ("cap,class\nb,e\nx,e\nb,p\n", "[cap=x] 0 0, 1 0, 0 1."),
        ],
    );
}

#[test]
fn no_line_is_skipped_without_a_note() {
    check(
        &last(),
        &[
            ("a,y\n1,2\n#5,6\n3,4\n", "[a] 1 2, 3 4. line 3 was skipped as a comment"),
            (
                "a,y\n1,2\n,\n3,4\n,\n",
                "[a] 1 2, 3 4. 2 lines were each skipped as empty; the first is line 3",
            ),
            ("a,y\n1,2\na,y\n3,4\n", "[a] 1 2, 3 4. line 3 was skipped as a repeated header"),
            ("a,y\n1,2\n3,4\n\nSource: a survey\n", "[a] 1 2, 3 4. line 5 was skipped as a remark"),
            ("a,y\n1,2\nPart two\n3,4\n", "line 3: expected 2 columns"),
            ("a,y\n1,2\n#WERT!,5\n3,4\n", "line 3: column \"a\": \"#WERT!\"…--missing drop"),
            (",a,y\n#1,1,2\n#2,3,4\n", "[a] 1 2, 3 4. 2 lines were each read as data"),
            (",a,y,\n,1,2,\n,3,4,\n", "[a] 1 2, 3 4. empty columns were left out: 1"),
            ("a,y\n1,2\n\"3,4\n5,6\n", "line 3: a quotation mark is not closed"),
            ("id,y\n1,2\n2,4\n3,1\n4,1\n5,9\n", "column \"id\" only counts the rows"),
        ],
    );
}

#[test]
fn separators_and_decimal_marks() {
    check(
        &last(),
        &[
            ("1,5 2,5\n3,5 4\n", "[1] 1.5 2.5, 3.5 4."),
            ("a, \"b, c\", y\n1, 5, 3\n", "[a b, c] 1 5 3."),
            ("9 2\t3\n4\t5  6\n", "[1 2] 9 2 3, 4 5 6."),
            ("a;y\n1.234,5;2\n3;4\n", "[a] 1234.5 2, 3 4."),
            ("a;y\n1\u{202f}234,5;2\n3;4\n", "[a] 1234.5 2, 3 4."),
            (
                "a,y\n\"1,200\",2.5\n950,4\n",
                "[a] 1200 2.5, 950 4. the comma of \"1,200\" on line 2",
            ),
            (
                "a,y\n\"1,200\",2\n950,4\n",
                "line 2: \"1,200\" is ambiguous…--decimal point for thousands",
            ),
            ("a\ty\n1.200\t2\n950\t4\n", "line 2: \"1.200\" is ambiguous"),
            ("a;y\n1.234;0.5\n3;4\n", "[a] 1.234 0.5, 3 4."),
            ("a;y\n1.5;2,5\n3;4,5\n", "line 2: column \"a\": \"1.5\"…--decimal"),
        ],
    );
    check(&last().drop(["g"]), &[("g,a,y\nx|z,1,2\nu;v|w,3,4\n", "[a] 1 2, 3 4.")]);
    let thousands = "a;y\n950;2\n1.200;3\n";
    check(&given(Dialect::default().decimal(',')), &[(thousands, "[a] 950 2, 1200 3.")]);
    check(&given(Dialect::default().decimal('.')), &[(thousands, "[a] 950 2, 1.2 3.")]);
    check(&given(Dialect::default().separator(':')), &[("a:y\n1:2\n3:4\n", "[a] 1 2, 3 4.")]);
    check(&given(Dialect::default().separator('5')), &[(thousands, "cannot separate")]);
}

#[test]
fn evidence_counts_from_the_last_line_of_a_long_file() {
    let text = format!("a;y\n{}0;1,5\n", "1.200;3\r\n".repeat(40_000));
    let data = with_file("d", &text, |path| last().read(path)).unwrap();
    assert_eq!(data.features.entries().map(|entry| entry.2).sum::<f64>(), 1200.0 * 40_000.0);
    check(
        &last(),
        &[(&format!("a,y\r\n{}x,1\r\n", "1,3\r\n".repeat(70_000)), "line 70002: column \"a\"")],
    );
}

#[test]
fn columns_are_chosen_and_encoded() {
    let table = "id,n,s,ok,y\nA,10,f,T,1\nB,2,m,F,2\nC,2,f,true,3\n";
    check(
        &last(),
        &[(
            table,
            "line 2: column \"id\" holds text…--categorical \"id\"…--drop…--features…too: \"s\"",
        )],
    );
    check(
        &last().features(["ok", "2"]),
        &[(table, "[ok n] 1 10 1, 0 2 2, 1 2 3. these columns were left out: \"id\", \"s\"")],
    );
    check(
        &last().drop(["first"]).categorical(["2-3"]),
        &[(table, "[n=10 s=m ok] 1 0 1 1, 0 1 0 2, 0 0 1 3.")],
    );
    check(&last().drop(["id,z"]), &[(table, "there is no column \"z\": give --drop")]);
    check(&last().features(["n,y"]), &[(table, "column \"y\" is the target")]);
    check(
        &last(),
        &[
            ("s,y\nF,1\nF,2\n", "holds text"),
            ("a,y\n1,2\nno,3\n4,5\n", "line 3: column \"a\": \"no\" is not a number"),
            ("a,y\n1,Yes\n2,no\n3,YES\n", "[a] 1 1, 2 0, 3 1."),
        ],
    );
    check(
        &last().missing(Missing::Drop).categorical(["s"]),
        &[
            (
                "s,a,y\nu,?,1\nv,2,2\nNA,3,3\nw,4,4\nv,5,\n",
                "[s=w a] 0 2 2, 1 4 4. …left out 3 of 5 rows; the first is line 2",
            ),
            ("s,a,y\nu,,1\nv,,2\n", "every row lacks a value"),
            ("s,a,y\nu,inf,1\nv,2,2\n", "infinite"),
        ],
    );
}

#[test]
fn a_level_in_two_spellings_is_merged_or_named() {
    check(
        &last().categorical(["s"]),
        &[
            ("s,y\nKöln,1\nKo\u{308}ln,2\nBonn,3\n", "[s=Köln] 1 1, 1 2, 0 3."),
            (
                "s,y\nUlm,1\nULM.,2\nBonn,3\n",
                "[s=ULM. s=Ulm]…\"ULM.\" and \"Ulm\", which may be one",
            ),
        ],
    );
}

#[test]
fn a_level_is_its_text() {
    check(
        &last().categorical(["s"]),
        &[
            (
                "s,y\n11898508762506083288,1\n11898508762506083287,2\n7,3\n",
                "[s=11898508762506083287 s=11898508762506083288] 0 1 1, 1 0 2, 0 0 3.",
            ),
            ("s,y\n007,1\n07,2\n8,3\n", "[s=07 s=8] 0 0 1, 1 0 2, 0 1 3."),
            ("s,y\n1.1,1\n1.10,2\n1.2,3\n", "[s=1.10 s=1.2] 0 0 1, 1 0 2, 0 1 3."),
            ("s,y\n2,1\n2.0,2\n10,3\n", "[s=2.0 s=10]…\"2\" and \"2.0\", which may be one"),
            ("s,y\nT,1\ntrue,2\nF,3\n", "1 1, 1 2, 0 3."),
        ],
    );
}

#[test]
fn a_word_for_a_gap_is_a_level_where_the_column_shows_that() {
    let reader = last().categorical(["s"]);
    check(
        &reader,
        &[
            ("s,y\nnone,1\n5,2\n10,3\n", "[s=5 s=none] 0 1 1, 1 0 2, 0 0 3.…give --gaps \"none\""),
            ("s,y\nnone,1\nyes,2\nnone,3\n", "[s=yes] 0 1, 1 2, 0 3."),
            ("s,y\n\"NA\",1\n\"EU\",2\n\"AS\",3\n", "[s=EU s=NA] 0 1 1, 1 0 2, 0 0 3."),
            ("s,y\nNA,1\n\"EU\",2\n\"AS\",3\n", "line 2: …is missing…--gaps"),
            // Quotes around everything say nothing.
            ("\"s\",\"y\"\n\"NA\",\"1\"\n\"EU\",\"2\"\n\"AS\",\"3\"\n", "line 2: …is missing"),
        ],
    );
    check(&last(), &[("a,y\n1,1\nnone,2\n3,3\n", "line 3: …--categorical takes it for a level")]);
    let listing = |words: &[&str]| {
        reader.clone().missing(Missing::Drop).dialect(Dialect::default().gaps(words))
    };
    let text = "s,a,y\nNA,1,1\nEU,2,2\n,3,3\nEU,-999.0,4\nunknown,5,5\n";
    check(&listing(&["-999", "unknown"]), &[(text, "[s=NA a] 1 1 1, 0 2 2. …left out 3 of 5")]);
    check(&listing(&[""]), &[(text, "[s=NA s=unknown a]…left out 1 of 5")]);
    check(&listing(&["-999"]), &[("s,a,y\nu,1,1\nv,NA,2\nv,3,3\n", "\"NA\" is not a number")]);
}

#[test]
fn rows_between_stray_quotes_get_a_note() {
    check(
        &last().drop(["s"]),
        &[
            ("a,s,y\n1,p,1\n2,\",2\n3,p,3\n4,\",4\n5,p,5\n", "line 3…quot"),
            ("a,s,y\n1,p,1\n2,\"big,2\n3,5\",3\n5,p,5\n", "line 3…quot"),
        ],
    );
    let prose = read(&last().drop(["s"]), "a,s,y\n1,\"Dear all,\nwe have moved\",1\n7,p,5\n");
    assert!(prose.starts_with("[a] 1 1, 7 5.") && !prose.contains("quot"), "{prose}");
}

#[test]
fn a_table_is_found_among_remarks_in_several_cells() {
    let above = "Sales,,,\nfirst draft,,,spring\nnot,yet,checked,by anyone\nsee,also,,page two\n";
    let (table, below) = ("shop,x,y,owner\np,1,2,u\nq,5,4,u\nr,3,6,v\n", "End of,,,\n,,the,list\n");
    let reader = DatasetReader::default().target("y").features(["x"]);
    check(
        &reader,
        &[
            (&format!("{above}{table}"), "[x] 1 2, 5 4, 3 6.…line 1"),
            (&format!("{above}{table}{below}"), "[x] 1 2, 5 4, 3 6.…remark…line 9"),
            (&format!("target:,y,,\n{table}"), "[x] 1 2, 5 4, 3 6.…line 1"),
            (&format!("year,2024,7,1\nday,3,1,2\n{table}"), "[x] 1 2, 5 4, 3 6.…line 1"),
            (&format!("{table}s,7,oops,v\n"), "line 5: column \"y\""),
            (&format!("{table}s,,,v\n"), "line 5: …--missing drop"),
        ],
    );
}

#[test]
fn the_user_may_name_the_rows() {
    let text = "7,7\na,y\n0,0\n1,2\n3,4\nsum,6\nb,c,d\n";
    let cases = [
        (Dialect::default().header_row(2).rows(4..=5), "[a] 1 2, 3 4."),
        (Dialect::default().rows(2..=5), "[a] 0 0, 1 2, 3 4."),
        (Dialect::default().rows(4..=5), "[1] 1 2, 3 4."),
        (Dialect::default().rows(4..=6), "\"sum\""),
        (Dialect::default().rows(40..), "no data"),
        (Dialect::default().header_row(0), "count from 1"),
        (Dialect::default().header_row(5).rows(..3), "below any --header-row"),
    ];
    for (dialect, expected) in cases {
        check(&given(dialect), &[(text, expected)]);
    }
    let libsvm = DatasetReader::default().dialect(Dialect::default().rows(2..));
    check(&libsvm, &[("1 1:5\n0 2:7\n", "--rows")]);
}

#[test]
fn libsvm_takes_the_same_options() {
    let (reader, text) = (DatasetReader::default(), "1 1:5 3:2\n0 2:nan\n0 2:7\n");
    check(
        &reader.clone().missing(Missing::Drop).drop(["2"]),
        &[(text, "[1 3] 5 2 1, 0 0 0, 0 0 0.")],
    );
    check(
        &reader.clone().missing(Missing::Drop).index_base(0),
        &[(text, "[0 1 2 3] 0 5 0 2 1, 0 0 7 0 0.")],
    );
    check(
        &reader.index_base(1),
        &[("1 1:5\n0 0:2\n", "line 2: the feature index 0 is below --index-base 1")],
    );
}

#[test]
fn a_file_of_weights_keeps_to_its_rows() {
    let weights = |text: &str| {
        with_file("w", text, |weights| {
            let reader = last().missing(Missing::Drop).weights(weights.to_str().unwrap());
            let reader = reader.dialect(Dialect::default().header(true).decimal(','));
            with_file("d", "7;8\n1;2\n;3\n4,5;5\n", |path| reader.read(path))
                .map(|data| data.weights.unwrap())
        })
    };
    for text in ["1\n2\n3.5\n", "0\n1\n2\n3,5\n", "w\n1\n2\n3,5\n"] {
        assert_eq!(weights(text).unwrap(), [1.0, 3.5], "{text}");
    }
    assert!(weights("x1\n2\n3\n").unwrap_err().to_string().contains("2 weights for 3 rows"));
}

#[test]
fn a_long_file_is_read_whole_wherever_its_blocks_end() {
    let cell = |row: usize| ["\"two\r\nlines\"", "\"a, b\"", "plain"][row % 3];
    let rows: String =
        (0..400_000).map(|row| format!("{},{row},{}\r\n", cell(row), row % 7)).collect();
    let reader = last().categorical(["s"]);
    let data = with_file("d", format!("s,n,y\r\n{rows}"), |path| reader.read(path)).unwrap();
    assert_eq!(data.feature_names(), ["s=plain", "s=two\nlines", "n"]);
    let expected = |(row, column): (usize, usize)| {
        [f64::from(row % 3 == 2), f64::from(row % 3 == 0), row as f64][column]
    };
    assert!(data.features.to_dense() == ndarray::Array2::from_shape_fn((400_000, 3), expected));
    check(&reader, &[(&format!("s,n,y\r\n{rows}\"open,1,2\r\n"), "line 533336: a quotation mark")]);

    // Only the last rows show that the first column has truths, and that the second is not empty.
    let text = format!("t,,y\n{}T,3,2\n", "F,,1\n".repeat(100_000));
    check(&last().missing(Missing::Drop), &[(&text, "[t 2] 1 3 2.")]);
}

#[test]
fn every_short_cell_has_the_value_that_rust_gives_it() {
    let random = &mut pit_core::support::Random::new(0, 0);
    for _ in 0..3000 {
        let cell: String = (0..=random.below(11))
            .map(|_| char::from(b"0123456789019.-.e:/"[random.below(19)]))
            .collect();
        let expected = cell.parse::<f64>().ok().filter(|value| value.is_finite());
        for mark in ['.', ','] {
            let text = format!("a;y\n1;{}\n1;1\n2;2\n3;3\n", cell.replace('.', &mark.to_string()));
            let found =
                with_file("d", text, |path| given(Dialect::default().decimal(mark)).read(path));
            let is_open_ended = mark == ',' && (cell.ends_with('.') || cell.contains(".e"));
            assert!(is_open_ended || found.ok().map(|data| data.targets[0]) == expected, "{cell}");
        }
    }
}

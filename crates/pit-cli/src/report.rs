//! The report on a run, for people or as JSON.

use anyhow::Result;
use pit_front::Summary;
use pit_problems::io::Reading;
use serde::Serialize;
use serde_json::{Value, json};

use crate::coefficients::Coefficients;
use crate::output::{print, warn};

#[derive(Serialize)]
struct Object {
    #[serde(flatten)]
    summary: Summary,
    read: Vec<Value>,
    coefficients: Value,
}

/// Notes go to standard error in either form. Those of the `readings` are there already.
pub(crate) fn report(
    summary: Summary,
    readings: &[Reading],
    coefficients: Option<Coefficients<'_>>,
    json: bool,
) -> Result<()> {
    let notes = summary.notes().to_vec();
    if json {
        let earlier = readings.iter().flat_map(|reading| {
            let file = if reading.target.is_some() {
                String::new()
            } else {
                format!("{}: ", reading.path.display())
            };
            reading.notes.iter().map(move |note| format!("{file}{note}"))
        });
        print(&serde_json::to_string(&Object {
            summary: summary.after(earlier),
            read: readings.iter().map(account).collect(),
            coefficients: coefficients.map_or(json!([]), |listed| listed.json()),
        })?)?;
    } else {
        let parts: Vec<String> =
            [summary.text()].into_iter().chain(coefficients.map(|listed| listed.text())).collect();
        print(&parts.join("\n"))?;
    }
    notes.iter().for_each(|note| warn(&format!("note: {note}")));
    Ok(())
}

fn account(reading: &Reading) -> Value {
    let Reading { path, format, rows, columns, target, incomplete_rows, notes, .. } = reading;
    let mut account =
        json!({ "file": path.to_string_lossy(), "format": format, "rows": rows, "notes": notes });
    match target {
        Some(target) => {
            account["features"] = json!(columns);
            account["target"] = json!(target);
            account["incomplete_rows"] = json!(incomplete_rows);
        }
        None => account["columns"] = json!(columns),
    }
    account
}

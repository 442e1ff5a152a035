//! Figures as SVG: panels of curves or of a field, side by side.

mod axis;
mod draw;
mod panel;

pub use panel::{Panel, Stroke, numbered, on_line};

use plotters::prelude::*;

const PANEL: (u32, u32) = (560, 420);

/// The panels, two to a row, as an SVG document.
pub fn svg(panels: &[Panel]) -> anyhow::Result<String> {
    let (rows, columns) = (panels.len().div_ceil(2).max(1), panels.len().clamp(1, 2));
    let mut document = String::new();
    {
        let size = (PANEL.0 * columns as u32, PANEL.1 * rows as u32);
        let root = SVGBackend::with_string(&mut document, size).into_drawing_area();
        root.fill(&WHITE)?;
        for (area, panel) in root.split_evenly((rows, columns)).iter().zip(panels) {
            draw::panel(area, panel)?;
        }
        root.present()?;
    }
    Ok(document)
}

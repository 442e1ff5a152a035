//! Drawing one panel.

use anyhow::Result;
use plotters::coord::Shift;
use plotters::coord::types::RangedCoordf64;
use plotters::element::DashedPathElement;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

use super::axis::Axis;
use super::panel::{Field, Panel, Series, Stroke};

type Area<'a> = DrawingArea<SVGBackend<'a>, Shift>;
type Chart<'a, 'b> = ChartContext<'a, SVGBackend<'b>, Cartesian2d<RangedCoordf64, RangedCoordf64>>;

const FONT: &str = "sans-serif";
const GREY: RGBColor = RGBColor(190, 190, 190);
/// Longer curves and finer fields are thinned, to keep the file small.
const MOST_POINTS: usize = 2000;
const MOST_CELLS: usize = 96;
/// The characters of a bar's name that are shown.
const LONGEST_NAME: usize = 36;
/// The colour-blind-safe palette of Okabe and Ito.
const PALETTE: [RGBColor; 5] = [
    RGBColor(0, 114, 178),
    RGBColor(213, 94, 0),
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
    RGBColor(230, 159, 0),
];

pub(super) fn panel(area: &Area<'_>, panel: &Panel) -> Result<()> {
    let area = area.margin(8, 4, 4, 8).titled(&panel.title, (FONT, 18))?;
    if !panel.bars.is_empty() {
        return bars(&area, panel);
    }
    let labelled = panel.series.iter().filter(|series| !series.label.is_empty());
    let longest = labelled.map(|series| series.label.chars().count()).max();
    let side = if panel.field.is_some() {
        110
    } else {
        longest.map_or(12, |chars| 40 + 6 * chars.min(28) as u32)
    };
    let (main, side) = area.split_horizontally(area.dim_in_pixel().0 - side);

    let corners = panel.field.iter().flat_map(|field| [(0.0, 0.0), (field.length, field.length)]);
    let points =
        panel.series.iter().flat_map(|series| series.points.iter().copied()).chain(corners);
    let margin = if panel.field.is_some() { 0.0 } else { 0.03 };
    let x = Axis::new(panel.logarithmic[0], points.clone().map(|point| point.0), margin);
    let y = Axis::new(panel.logarithmic[1], points.map(|point| point.1), margin);
    let mut builder = ChartBuilder::on(&main);
    let builder = builder.margin(6).x_label_area_size(40).y_label_area_size(62);
    let mut chart = builder.build_cartesian_2d(x.range.clone(), y.range.clone())?;
    chart
        .configure_mesh()
        .max_light_lines(0)
        .bold_line_style(BLACK.mix(0.1))
        .x_labels(7)
        .label_style((FONT, 14))
        .x_label_formatter(&|&place| x.tick(place))
        .y_label_formatter(&|&place| y.tick(place))
        .x_desc(&panel.labels[0])
        .y_desc(&panel.labels[1])
        .draw()?;
    if let Some(field) = &panel.field {
        colour(&mut chart, &side, field, panel.logarithmic[2])?;
    }

    let is_coloured = |series: &&Series| matches!(series.stroke, Stroke::Line | Stroke::Marked);
    let (count, mut row) = (panel.series.iter().filter(is_coloured).count(), 0);
    let mut colours = (0..count).map(|at| match count {
        ..=5 => PALETTE[at],
        _ => ViridisRGB::get_color(0.9 * at as f64 / (count - 1) as f64),
    });
    for series in &panel.series {
        let plain = if series.stroke == Stroke::Faint { GREY } else { BLACK };
        let colour = if is_coloured(&series) { colours.next().unwrap_or(plain) } else { plain };
        let stride = if series.stroke == Stroke::Dots {
            1
        } else {
            series.points.len().div_ceil(MOST_POINTS).max(1)
        };
        let thinned = series.points.iter().step_by(stride).chain(series.points.last());
        let places: Vec<_> =
            thinned.filter_map(|point| x.place(point.0).zip(y.place(point.1))).collect();
        curve(&mut chart, series.stroke, colour, places)?;
        if !series.label.is_empty() && panel.field.is_none() {
            row += 18;
            let dash = if series.stroke == Stroke::Dashed { 6 } else { 20 };
            side.draw(&DashedPathElement::new(
                [(2, row), (22, row)],
                dash,
                3,
                colour.stroke_width(2),
            ))?;
            side.draw(&Text::new(&*series.label, (27, row - 5), (FONT, 14)))?;
        }
    }
    Ok(())
}

fn bars(area: &Area<'_>, panel: &Panel) -> Result<()> {
    let shortened = |name: &str| match name.char_indices().nth(LONGEST_NAME) {
        Some((end, _)) => format!("{}…", &name[..end]),
        None => name.to_owned(),
    };
    let names: Vec<String> = panel.bars.iter().map(|bar| shortened(&bar.0)).collect();
    let longest = names.iter().map(|name| name.chars().count()).max().unwrap_or(0);
    let x = Axis::new(false, panel.bars.iter().map(|bar| bar.1).chain([0.0]), 0.03);
    let mut builder = ChartBuilder::on(area);
    let builder = builder
        .margin(6)
        .margin_right(18)
        .x_label_area_size(40)
        .margin_left(16 + 7 * longest as u32);
    let mut chart = builder.build_cartesian_2d(x.range.clone(), -(names.len() as f64)..0.0)?;
    chart
        .configure_mesh()
        .disable_y_mesh()
        .max_light_lines(0)
        .bold_line_style(BLACK.mix(0.1))
        .x_labels(6)
        .label_style((FONT, 14))
        .x_label_formatter(&|&place| x.tick(place))
        .x_desc(&panel.labels[0])
        .draw()?;
    let style = TextStyle::from((FONT, 14)).pos(Pos::new(HPos::Right, VPos::Center));
    let corner = area.get_base_pixel();
    for (row, (name, (_, value))) in names.iter().zip(&panel.bars).enumerate() {
        let middle = -(row as f64) - 0.5;
        let ends = [(0.0, middle - 0.35), (x.place(*value).unwrap_or(0.0), middle + 0.35)];
        chart.draw_series([Rectangle::new(ends, PALETTE[0].filled())])?;
        let (left, height) = chart.backend_coord(&(x.range.start, middle));
        area.draw_text(name, &style, (left - corner.0 - 6, height - corner.1))?;
    }
    Ok(())
}

fn curve(
    chart: &mut Chart<'_, '_>,
    stroke: Stroke,
    colour: RGBColor,
    places: Vec<(f64, f64)>,
) -> Result<()> {
    let dots =
        |radius: u32| places.iter().map(move |&place| Circle::new(place, radius, colour.filled()));
    match stroke {
        Stroke::Dots => chart.draw_series(dots(1))?,
        Stroke::Dashed => chart.draw_series(DashedLineSeries::new(
            places.clone(),
            6,
            4,
            colour.stroke_width(1),
        ))?,
        _ => chart.draw_series(LineSeries::new(places.clone(), colour.stroke_width(2)))?,
    };
    if stroke == Stroke::Marked && places.len() <= 100 {
        chart.draw_series(dots(3))?;
    }
    Ok(())
}

/// The field, and its colour bar at the `side`.
fn colour(
    chart: &mut Chart<'_, '_>,
    side: &Area<'_>,
    field: &Field,
    logarithmic: bool,
) -> Result<()> {
    let scale = Axis::new(logarithmic, field.values.iter().copied(), 0.0);
    let (low, high) = (scale.range.start, scale.range.end);
    let shade =
        |place: f64| ViridisRGB::get_color(((place - low) / (high - low)).clamp(0.0, 1.0)).filled();
    let points = field.values.len().isqrt();
    let cells = points.min(MOST_CELLS);
    let edge = |cell: usize| field.length * cell as f64 / cells as f64;
    let nearest = |cell: usize| (2 * cell + 1) * points / (2 * cells);
    chart.draw_series((0..cells * cells).map(|cell| {
        let (x, y) = (cell % cells, cell / cells);
        let place = scale.place(field.values[nearest(y) * points + nearest(x)]).unwrap_or(low);
        Rectangle::new([(edge(x), edge(y)), (edge(x + 1), edge(y + 1))], shade(place))
    }))?;

    let mut builder = ChartBuilder::on(side);
    let builder = builder.margin(6).margin_bottom(46).margin_right(24).right_y_label_area_size(60);
    let mut bar = builder.build_cartesian_2d(0.0..1.0, low..high)?;
    bar.configure_mesh()
        .disable_mesh()
        .label_style((FONT, 14))
        .y_label_formatter(&|&place| scale.tick(place))
        .draw()?;
    let level = |step: i32| low + (high - low) * f64::from(step) / 64.0;
    bar.draw_series((0..64).map(|step| {
        Rectangle::new([(0.0, level(step)), (1.0, level(step + 1))], shade(level(step)))
    }))?;
    Ok(())
}

//! What a panel shows.

/// How a series is drawn.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stroke {
    /// A line.
    Line,
    /// A line with a dot at each point.
    Marked,
    /// A dashed black line, for a reference.
    Dashed,
    /// A grey line, for one of many.
    Faint,
    /// Small black dots.
    Dots,
}

#[derive(Clone, Debug)]
pub(super) struct Series {
    pub(super) label: String,
    pub(super) stroke: Stroke,
    pub(super) points: Vec<(f64, f64)>,
}

/// Values on a square grid, row by row, that covers `[0, length]²`.
#[derive(Clone, Debug)]
pub(super) struct Field {
    pub(super) values: Vec<f64>,
    pub(super) length: f64,
}

/// One pair of axes.
#[derive(Clone, Debug, Default)]
pub struct Panel {
    pub(super) title: String,
    pub(super) labels: [String; 2],
    /// For x, y and the field's colours.
    pub(super) logarithmic: [bool; 3],
    pub(super) series: Vec<Series>,
    pub(super) field: Option<Field>,
    pub(super) bars: Vec<(String, f64)>,
}

/// Control characters have no place in XML. The backend escapes the rest.
fn printable(text: &str) -> String {
    text.chars().map(|c| if c.is_control() || c >= '\u{fffe}' { '?' } else { c }).collect()
}

impl Panel {
    /// Empty, with linear axes.
    pub fn new(title: &str, x_label: &str, y_label: &str) -> Self {
        Self {
            title: printable(title),
            labels: [x_label, y_label].map(printable),
            ..Self::default()
        }
    }

    /// Makes the x axis logarithmic.
    #[must_use]
    pub fn log_x(mut self) -> Self {
        self.logarithmic[0] = true;
        self
    }

    /// Makes the y axis logarithmic. Values that are not positive are left out.
    #[must_use]
    pub fn log_y(mut self) -> Self {
        self.logarithmic[1] = true;
        self
    }

    /// Adds a series. One with a label stands in the legend.
    #[must_use]
    pub fn series(
        mut self,
        label: &str,
        stroke: Stroke,
        points: impl IntoIterator<Item = (f64, f64)>,
    ) -> Self {
        self.series.push(Series {
            label: printable(label),
            stroke,
            points: points.into_iter().collect(),
        });
        self
    }

    /// Shows a named bar for each value, from the top down, and nothing else.
    #[must_use]
    pub fn bars(mut self, bars: impl IntoIterator<Item = (String, f64)>) -> Self {
        self.bars = bars.into_iter().map(|(name, value)| (printable(&name), value)).collect();
        self
    }

    /// Colours `[0, length]²` by the values of a square grid.
    #[must_use]
    pub fn field(mut self, values: &[f64], length: f64, logarithmic: bool) -> Self {
        (self.field, self.logarithmic[2]) =
            (Some(Field { values: values.to_vec(), length }), logarithmic);
        self
    }
}

/// Pairs values with 0, 1, 2 and so on.
pub fn numbered(values: &[f64]) -> impl Iterator<Item = (f64, f64)> + '_ {
    values.iter().enumerate().map(|(at, &value)| (at as f64, value))
}

/// Pairs values with the interior points of a uniform grid on `[0, length]`.
pub fn on_line(values: &[f64], length: f64) -> impl Iterator<Item = (f64, f64)> + '_ {
    numbered(values)
        .map(move |(at, value)| ((at + 1.0) * length / (values.len() + 1) as f64, value))
}

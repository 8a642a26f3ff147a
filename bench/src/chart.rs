//! Rates as an SVG bar chart.

use std::fmt;

use svg::Document;
use svg::node::element::{Rectangle, Text};

const MARGIN: f64 = 20.0;
const LABEL_WIDTH: f64 = 90.0;
const PANEL_WIDTH: f64 = 250.0;
/// The end of a panel that is left for the figure behind its longest bar.
const FIGURE_WIDTH: f64 = 60.0;
const BAR: f64 = 14.0;
const GAP: f64 = 12.0;
const TOP: f64 = 112.0;
/// Okabe and Ito's colours, which colour-blind readers can tell apart.
const COLOURS: [&str; 6] = [
    "#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00",
];

/// Panels side by side, each with its own scale. They share their rows, and a row has a bar for
/// each series. It displays as SVG.
#[derive(Clone, Debug, Default)]
pub struct Chart {
    title: String,
    subtitle: String,
    panels: Vec<String>,
    rows: Vec<String>,
    series: Vec<String>,
    bars: Vec<Bar>,
}

#[derive(Clone, Debug)]
struct Bar {
    panel: usize,
    row: usize,
    series: usize,
    value: f64,
}

impl Chart {
    /// An empty chart.
    pub fn new(title: impl Into<String>, subtitle: impl Into<String>) -> Self {
        Self {
            title: title.into(),
            subtitle: subtitle.into(),
            ..Self::default()
        }
    }

    /// Adds a bar. Panels, rows and series appear in the order of their first mention.
    pub fn add(&mut self, panel: &str, row: &str, series: &str, value: f64) {
        let place = |names: &mut Vec<String>, name: &str| {
            names.iter().position(|it| it == name).unwrap_or_else(|| {
                names.push(name.to_owned());
                names.len() - 1
            })
        };
        self.bars.push(Bar {
            panel: place(&mut self.panels, panel),
            row: place(&mut self.rows, row),
            series: place(&mut self.series, series),
            value,
        });
    }

    fn document(&self) -> Document {
        let row_top = |row: usize| TOP + row as f64 * (BAR * self.series.len() as f64 + GAP);
        let panel_left = |panel: usize| MARGIN + LABEL_WIDTH + panel as f64 * PANEL_WIDTH;
        // Never narrower than the titles need.
        let (width, height) = (
            panel_left(self.panels.len().max(3)),
            row_top(self.rows.len()) + GAP,
        );

        let mut svg = Document::new()
            .set("viewBox", (0.0, 0.0, width, height))
            .set("width", width)
            .set("font-family", "sans-serif")
            .set("font-size", 12)
            .add(rectangle(0.0, 0.0, width, height, "white"))
            .add(
                text(&self.title, MARGIN, 30.0)
                    .set("font-size", 17)
                    .set("font-weight", "bold"),
            )
            .add(text(&self.subtitle, MARGIN, 50.0).set("fill", "#555"));
        let mut left = MARGIN;
        for (name, colour) in self.series.iter().zip(COLOURS.iter().cycle()) {
            svg = svg.add(rectangle(left, 63.0, 11.0, 11.0, colour)).add(text(
                name,
                left + 16.0,
                73.0,
            ));
            left += 36.0 + 7.0 * name.len() as f64;
        }
        for (panel, name) in self.panels.iter().enumerate() {
            svg = svg.add(text(name, panel_left(panel), TOP - 10.0).set("font-weight", "bold"));
        }
        for (row, name) in self.rows.iter().enumerate() {
            let middle = (row_top(row) + row_top(row + 1) - GAP) / 2.0;
            svg = svg.add(text(name, MARGIN, middle + 4.0));
        }
        for bar in &self.bars {
            let neighbours = self.bars.iter().filter(|it| it.panel == bar.panel);
            let longest = neighbours.fold(f64::MIN_POSITIVE, |max, it| it.value.max(max));
            let length = ((PANEL_WIDTH - FIGURE_WIDTH) * bar.value / longest).ceil();
            let (x, y) = (
                panel_left(bar.panel),
                row_top(bar.row) + BAR * bar.series as f64,
            );
            let figure = text(
                &format!("{:.1}", bar.value),
                x + length + 4.0,
                y + BAR - 4.0,
            );
            svg = svg
                .add(rectangle(
                    x,
                    y,
                    length,
                    BAR - 2.0,
                    COLOURS[bar.series % COLOURS.len()],
                ))
                .add(figure.set("font-size", 11));
        }
        svg
    }
}

impl fmt::Display for Chart {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "{}", self.document())
    }
}

fn text(content: &str, x: f64, y: f64) -> Text {
    Text::new(content).set("x", x).set("y", y)
}

fn rectangle(x: f64, y: f64, width: f64, height: f64, colour: &str) -> Rectangle {
    let placed = Rectangle::new().set("x", x).set("y", y);
    placed
        .set("width", width)
        .set("height", height)
        .set("fill", colour)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn bars_are_in_proportion_and_text_stays_text() {
        let mut chart = Chart::new("<script>", "a & b");
        chart.add("64 B", "nea1", "ours", 10.0);
        chart.add("64 B", "nea1", "theirs", 5.0);
        let svg = chart.to_string();
        assert!(
            svg.contains(r#"width="190""#) && svg.contains(r#"width="95""#),
            "{svg}"
        );
        assert!(
            svg.contains("&lt;script&gt;") && svg.contains("a &amp; b"),
            "{svg}"
        );
    }
}

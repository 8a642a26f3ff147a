//! Aligned columns.

use std::fmt::{self, Display};

use unicode_width::UnicodeWidthStr;

use super::harmless;

/// Rows under a heading, for [`print`](super::print). Columns of numbers are aligned to the right.
#[derive(Debug)]
pub struct Table {
    /// The heading, then the rows.
    lines: Vec<Vec<String>>,
}

impl Table {
    pub fn new(heading: impl IntoIterator<Item = impl Display>) -> Self {
        let mut table = Self { lines: Vec::new() };
        table.row(heading);
        table
    }

    /// Adds a row. Mixed types go in as `[&name as &dyn Display, &count]`.
    pub fn row(&mut self, cells: impl IntoIterator<Item = impl Display>) {
        let cells = cells.into_iter();
        let cells = cells.map(|cell| harmless(&cell.to_string()).into_owned());
        self.lines.push(cells.collect());
    }

    fn column(&self, index: usize) -> impl Iterator<Item = &str> {
        let cells = self.lines.iter().map(move |line| line.get(index));
        cells.map(|cell| cell.map_or("", String::as_str))
    }
}

impl Display for Table {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let is_number = |cell: &str| cell.chars().all(|c| "0123456789.,-%×".contains(c));
        let columns = self.lines.iter().map(Vec::len).max().unwrap_or(0);
        let mut lines = vec![String::new(); self.lines.len()];
        for index in 0..columns {
            let width = self.column(index).map(str::width).max().unwrap_or(0);
            let to_the_right = self.column(index).skip(1).all(is_number);
            for (line, cell) in lines.iter_mut().zip(self.column(index)) {
                let padding = " ".repeat(width - cell.width());
                line.extend(match to_the_right {
                    true => [&padding, cell, "  "],
                    false => [cell, &padding, "  "],
                });
            }
        }
        let lines: Vec<_> = lines.iter().map(|line| line.trim_end()).collect();
        f.write_str(&lines.join("\n"))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn columns_line_up_whatever_the_cells_hold() {
        let mut table = Table::new(["DNN", "Packets", "Note"]);
        table.row(["東京", "5"]);
        table.row(["a\nb", "1,200", "x"]);
        let lines = [
            "DNN       Packets  Note",
            "東京            5",
            r"a\u000ab    1,200  x",
        ];
        assert_eq!(table.to_string(), lines.join("\n"));
    }
}

//! Numbers and tables for people to read.

/// Aligns `rows` in columns. The first `labels` columns go to the left, and the rest to the right.
pub fn align(rows: &[Vec<String>], labels: usize) -> String {
    let width = |column| {
        let cells = rows.iter().filter_map(|row| row.get(column));
        cells.map(|cell: &String| cell.chars().count()).max().unwrap_or(0)
    };
    let widths: Vec<usize> = (0..rows.iter().map(Vec::len).max().unwrap_or(0)).map(width).collect();
    let line = |row: &Vec<String>| {
        let cells = row.iter().zip(&widths).enumerate().map(|(column, (cell, &width))| {
            if column < labels { format!("{cell:<width$}") } else { format!("{cell:>width$}") }
        });
        format!("{}\n", cells.collect::<Vec<_>>().join("  ").trim_end())
    };
    rows.iter().map(line).collect()
}

/// One line for each name and its value.
pub fn list<'a>(pairs: impl IntoIterator<Item = (&'a str, String)>) -> String {
    align(&Vec::from_iter(pairs.into_iter().map(|(name, value)| vec![name.into(), value])), 2)
}

/// A size in decimal units.
pub fn bytes(bytes: f64) -> String {
    match bytes {
        ..1e6 => format!("{:.1} kB", bytes / 1e3),
        ..1e9 => format!("{:.1} MB", bytes / 1e6),
        _ => format!("{:.2} GB", bytes / 1e9),
    }
}

/// A number to seven significant digits.
pub fn number(value: f64) -> String {
    match value.abs() {
        0.0 => "0".into(),
        size @ 1e-3..1e7 => format!("{value:.*}", (6.0 - size.log10().floor()) as usize),
        _ => format!("{value:.6e}"),
    }
}

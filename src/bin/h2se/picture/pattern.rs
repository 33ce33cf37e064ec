//! The pattern of a sparse matrix. Entries are counted in square bins, in one pass.

use super::svg::{Anchor, SHADES, Svg, grouped, rectangle};
use h2se::Scalar;
use h2se::sparse::Csc;

const SIDE: f64 = 720.0;
const CORNER: [f64; 2] = [24.0, 44.0];
const MOST_BINS: usize = 360;
/// The percentage of a bin's places up to which each shade is used. The palest of [`SHADES`] is
/// left out, since a lone diagonal would not show in it.
const FULLNESS: [f64; 4] = [0.1, 1.0, 10.0, 100.0];

/// Draws where `matrix` has entries, darker where they are denser. A line marks off the first
/// `unknowns` rows and columns, which in an SE form are those of the original system.
pub fn pattern<T: Scalar>(matrix: &Csc<T>, unknowns: usize) -> String {
    let (size, shades) = (matrix.size(), &SHADES[SHADES.len() - FULLNESS.len()..]);
    let width = size.div_ceil(MOST_BINS);
    let bins = size.div_ceil(width);
    let mut counts = vec![0_usize; bins * bins];
    for (column, ends) in matrix.offsets().windows(2).enumerate() {
        for &row in &matrix.rows()[ends[0] as usize..ends[1] as usize] {
            counts[row as usize / width * bins + column / width] += 1;
        }
    }

    let shade = |&count: &usize| {
        let percentage = 100.0 * count as f64 / (width * width) as f64;
        FULLNESS.iter().position(|&most| percentage <= most).filter(|_| count > 0)
    };
    let mut paths = FULLNESS.map(|_| String::new());
    for (row, counts) in counts.chunks(bins).enumerate() {
        let mut column = 0;
        for run in counts.chunk_by(|a, b| shade(a) == shade(b)) {
            if let Some(shade) = shade(&run[0]) {
                paths[shade] += &rectangle([column as f64, row as f64], [run.len() as f64, 1.0]);
            }
            column += run.len();
        }
    }

    let (mut svg, [left, top], scale) = (Svg::default(), CORNER, SIDE / bins as f64);
    let title = format!("{} rows, {} entries", grouped(size), grouped(matrix.values().len()));
    svg.text([left + SIDE / 2.0, top / 2.0], Anchor::Middle, 15.0, &title);
    let placing = format!(r#"transform="translate({left} {top}) scale({scale})""#);
    svg.group(&format!(r#"{placing} shape-rendering="crispEdges""#), |svg| {
        for (path, shade) in paths.iter().zip(shades).filter(|(path, _)| !path.is_empty()) {
            svg.push(&format!(r#"<path d="{path}" fill="{shade}"/>"#));
        }
    });
    let mut key = Vec::from_iter(
        shades.iter().zip(FULLNESS).map(|(&s, most)| (s, format!("≤ {most}% full"))),
    );
    if unknowns < size {
        let (at, colour) = (scale * unknowns as f64 / width as f64, "#d6452f");
        svg.line([left + at, top], [left + at, top + SIDE], colour);
        svg.line([left, top + at], [left + SIDE, top + at], colour);
        key.push((colour, format!("line at N = {}", grouped(unknowns))));
    }
    svg.frame(CORNER, [SIDE, SIDE], "none");
    svg.key([left, top + SIDE + 22.0], &key);
    svg.finish(SIDE + 2.0 * left, top + SIDE + 44.0)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rows_run_across_and_neighbours_merge() {
        let matrix = Csc::new(3, vec![0, 1, 2, 4], vec![0, 0, 0, 2], vec![1.0; 4]).unwrap();
        assert!(pattern(&matrix, 3).contains(r#"d="M0 0h3v1h-3zM2 2h1v1h-1z""#));
    }

    #[test]
    fn a_large_matrix_makes_a_small_picture() {
        let size = 200_000;
        let [offsets, rows] = [size + 1, size].map(|count| Vec::from_iter(0..count as i64));
        let text = pattern(&Csc::new(size, offsets, rows, vec![1.0; size]).unwrap(), size);
        assert!(text.len() < 20_000 && text.contains("200,000 rows"));
        assert_eq!(text.matches("h1v1").count(), MOST_BINS);
    }
}

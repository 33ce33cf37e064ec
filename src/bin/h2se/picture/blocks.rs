//! The block partition of an H² matrix, in the order of its cluster tree.
//!
//! A panel stops at the last level whose blocks can be told apart, so it has a bounded number of
//! them. Where that hides ranks, a second panel enlarges the top left corner.

use super::svg::{Anchor, SHADES, Svg, grouped, rectangle, text_width};
use h2se::{Block, H2Matrix, Scalar};
use std::collections::HashSet;

const SIDE: f64 = 640.0;
const MARGIN: f64 = 24.0;
const TOP: f64 = 44.0;
/// The most clusters along a panel's side, and the most that leave room for their ranks.
const MOST_DRAWN: usize = 300;
const MOST_LABELLED: usize = 48;
/// The first of the shades that need a white label.
const FIRST_DARK: usize = 4;
const DENSE: &str = "#d6452f";
const FINER: &str = "#f0a35e";

/// Draws the blocks of `matrix`: dense ones in red, and low-rank ones in blue with their ranks.
pub fn blocks<T: Scalar>(matrix: &H2Matrix<T>) -> String {
    let (size, corner) = (matrix.size(), corner(matrix));
    let step = matrix.max_rank().div_ceil(SHADES.len()).max(1);
    let mut panels = vec![(size, format!("Blocks and ranks, N = {}", grouped(size)))];
    if corner < size {
        panels.push((corner, format!("The first {} rows and columns", grouped(corner))));
    }

    let (mut svg, mut has_finer) = (Svg::default(), false);
    for (k, (rows, title)) in panels.iter().enumerate() {
        let left = MARGIN + k as f64 * (SIDE + MARGIN);
        svg.text([left + SIDE / 2.0, TOP / 2.0], Anchor::Middle, 15.0, title);
        has_finer |= Panel { rows: *rows, left, step }.draw(matrix, &mut svg);
    }
    if corner < size {
        svg.frame([MARGIN, TOP], [SIDE * corner as f64 / size as f64; 2], "none");
    }
    let mut key = vec![(DENSE, "dense".to_owned())];
    key.extend(has_finer.then(|| (FINER, "finer blocks".into())));
    for (k, shade) in SHADES.into_iter().enumerate().take(matrix.max_rank().div_ceil(step)) {
        key.push((shade, format!("{}≤ {}", if k == 0 { "rank " } else { "" }, (k + 1) * step)));
    }
    svg.key([MARGIN, TOP + SIDE + 22.0], &key);
    svg.finish(MARGIN + panels.len() as f64 * (SIDE + MARGIN), TOP + SIDE + 44.0)
}

/// The size of the largest leading cluster that has few enough leaves for labels.
fn corner<T: Scalar>(matrix: &H2Matrix<T>) -> usize {
    let mut leaves = matrix.blocks().filter(|block| block.rows == block.columns);
    let Some(beyond) = leaves.nth(MOST_LABELLED) else { return matrix.size() };
    let leading = matrix.blocks().filter(|block| block.rows.start == 0).map(|block| block.rows.end);
    leading.filter(|&end| end <= beyond.rows.start).max().unwrap_or(matrix.size())
}

/// The first `rows` rows and columns.
struct Panel {
    rows: usize,
    left: f64,
    /// The ranks that share a shade.
    step: usize,
}

impl Panel {
    /// Tells whether it stopped above the leaves.
    fn draw<T: Scalar>(&self, matrix: &H2Matrix<T>, svg: &mut Svg) -> bool {
        let (blocks, is_cut) = self.visible(matrix);
        if is_cut {
            svg.frame([self.left, TOP], [SIDE, SIDE], FINER);
        }
        for level in blocks.chunk_by(|a, b| a.level == b.level) {
            self.fill(svg, level);
        }
        for (on_dark, attributes) in [(false, r#"fill="black""#), (true, r#"fill="white""#)] {
            let own = blocks.iter().filter(|b| (self.shade(b) >= Some(FIRST_DARK)) == on_dark);
            svg.group(attributes, |svg| own.for_each(|block| self.label(svg, block)));
        }
        svg.frame([self.left, TOP], [SIDE, SIDE], "none");
        is_cut
    }

    /// The blocks down to the last level that can be drawn, and whether there are others.
    fn visible<T: Scalar>(&self, matrix: &H2Matrix<T>) -> (Vec<Block>, bool) {
        let (mut blocks, mut clusters) = (Vec::<Block>::new(), HashSet::new());
        for block in matrix.blocks().filter(|b| b.rows.end.max(b.columns.end) <= self.rows) {
            if blocks.last().is_some_and(|last| last.level < block.level) {
                clusters.clear();
            }
            if clusters.insert(block.rows.start) && clusters.len() > MOST_DRAWN {
                blocks.retain(|coarser| coarser.level < block.level);
                return (blocks, true);
            }
            blocks.push(block);
        }
        (blocks, false)
    }

    /// Draws the blocks of one level, whose outlines grow thinner with them.
    fn fill(&self, svg: &mut Svg, level: &[Block]) {
        let mean = level.iter().map(|b| self.place(b).1[0]).sum::<f64>() / level.len() as f64;
        let pen = format!(r#"stroke="white" stroke-width="{:.2}""#, (0.08 * mean).min(1.0));
        for shade in (0..SHADES.len()).map(Some).chain([None]) {
            let own = level.iter().filter(|block| self.shade(block) == shade);
            let path = String::from_iter(own.map(|block| {
                let (corner, size) = self.place(block);
                rectangle(corner, size)
            }));
            if !path.is_empty() {
                let colour = shade.map_or(DENSE, |shade| SHADES[shade]);
                svg.push(&format!(r#"<path d="{path}" fill="{colour}" {pen}/>"#));
            }
        }
    }

    /// Writes the block's rank, if it has one and there is room to read it.
    fn label(&self, svg: &mut Svg, block: &Block) {
        let Some(text) = block.rank.map(|rank| rank.to_string()) else { return };
        let (corner, size) = self.place(block);
        let font = (0.75 * size[0] / text_width(&text, 1.0)).min(0.8 * size[1]).min(16.0);
        if font >= 7.0 {
            svg.text([0, 1].map(|k| corner[k] + size[k] / 2.0), Anchor::Middle, font, &text);
        }
    }

    /// `None` for a dense block.
    fn shade(&self, block: &Block) -> Option<usize> {
        block.rank.map(|rank| rank.saturating_sub(1) / self.step)
    }

    /// The block's corner and size.
    fn place(&self, Block { rows, columns, .. }: &Block) -> ([f64; 2], [f64; 2]) {
        let pixels = |count: usize| SIDE * count as f64 / self.rows as f64;
        let corner = [self.left + pixels(columns.start), TOP + pixels(rows.start)];
        (corner, [pixels(columns.len()), pixels(rows.len())])
    }
}

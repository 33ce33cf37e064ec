//! The block partition of an H² matrix, in the order of its cluster tree.
//!
//! A panel stops at the last level whose blocks can be told apart, so it has a bounded number of
//! them. Where that hides ranks, a second panel enlarges the top left corner.

use super::svg::{Anchor, SHADES, Svg, grouped, rectangle, text_width};
use crate::{H2Matrix, Scalar};
use std::ops::Range;

const SIDE: f64 = 640.0;
const MARGIN: f64 = 24.0;
const TOP: f64 = 44.0;
/// The most clusters along a panel's side, and the most that leave room for their ranks.
const MOST_DRAWN: usize = 300;
const MOST_LABELLED: usize = 48;
const DENSE: &str = "#d6452f";
const FINER: &str = "#f0a35e";

/// Draws the blocks of `matrix`: dense ones in red, and low-rank ones in blue with their ranks.
pub fn blocks<T: Scalar>(matrix: &H2Matrix<T>) -> String {
    let (tree, step) = (&matrix.tree, matrix.max_rank().div_ceil(SHADES.len()).max(1));
    let mut corner = 0;
    while levels_under(matrix, corner).last().is_some_and(|leaves| leaves.len() > MOST_LABELLED) {
        corner = tree.children(corner).start;
    }
    let mut panels = vec![(0, format!("Blocks and ranks, N = {}", grouped(matrix.size())))];
    if corner != 0 {
        let rows = grouped(tree.places(corner).len());
        panels.push((corner, format!("The first {rows} rows and columns")));
    }

    let (mut svg, mut has_finer) = (Svg::default(), false);
    for (k, (root, title)) in panels.iter().enumerate() {
        let left = MARGIN + k as f64 * (SIDE + MARGIN);
        svg.text([left + SIDE / 2.0, TOP / 2.0], Anchor::Middle, 15.0, title);
        has_finer |= Panel { matrix, root: *root, left, step }.draw(&mut svg);
    }
    if corner != 0 {
        let side = SIDE * tree.places(corner).len() as f64 / matrix.size() as f64;
        svg.frame([MARGIN, TOP], [side, side], "none");
    }
    let mut key = vec![(DENSE, "dense".to_owned())];
    key.extend(has_finer.then(|| (FINER, "finer blocks".into())));
    for (k, shade) in SHADES.into_iter().enumerate().take(matrix.max_rank().div_ceil(step)) {
        key.push((shade, format!("{}≤ {}", if k == 0 { "rank " } else { "" }, (k + 1) * step)));
    }
    svg.key([MARGIN, TOP + SIDE + 22.0], &key);
    svg.finish(MARGIN + panels.len() as f64 * (SIDE + MARGIN), TOP + SIDE + 44.0)
}

/// The descendants of `root` on each level, from itself down to the leaves.
fn levels_under<T: Scalar>(matrix: &H2Matrix<T>, root: usize) -> Vec<Range<usize>> {
    let tree = &matrix.tree;
    let below = |level: &Range<usize>| {
        (!tree.is_leaf(level.start))
            .then(|| tree.children(level.start).start..tree.children(level.end - 1).end)
    };
    std::iter::successors(Some(root..root + 1), below).collect()
}

/// The diagonal block of the cluster `root`.
struct Panel<'a, T: Scalar> {
    matrix: &'a H2Matrix<T>,
    root: usize,
    left: f64,
    /// The ranks that share a shade.
    step: usize,
}

impl<T: Scalar> Panel<'_, T> {
    /// Tells whether it stopped above the leaves.
    fn draw(&self, svg: &mut Svg) -> bool {
        let (partition, [rows, columns]) = (&self.matrix.partition, &self.matrix.bases);
        let mut levels = levels_under(self.matrix, self.root);
        levels.retain(|level| level.len() <= MOST_DRAWN);
        let last = levels[levels.len() - 1].clone();
        let is_cut = !self.matrix.tree.is_leaf(last.start);
        let mut labels = Vec::new();
        for level in &levels {
            let mut paths = SHADES.map(|_| String::new());
            for t in level.clone() {
                for &s in partition.far.of(t).iter().filter(|s| level.contains(s)) {
                    let (rank, (corner, size)) =
                        (rows.rank(t).min(columns.rank(s)), self.place(t, s));
                    let shade = rank.saturating_sub(1) / self.step;
                    paths[shade] += &rectangle(corner, size);
                    let text = rank.to_string();
                    let font =
                        (0.75 * size[0] / text_width(&text, 1.0)).min(0.8 * size[1]).min(16.0);
                    if font >= 7.0 {
                        labels.push((
                            shade >= 4,
                            [0, 1].map(|k| corner[k] + size[k] / 2.0),
                            font,
                            text,
                        ));
                    }
                }
            }
            paths.iter().zip(SHADES).for_each(|(path, shade)| fill(svg, path, shade, level.len()));
        }
        let mut path = String::new();
        for t in last.clone() {
            for &s in partition.near.of(t).iter().filter(|s| last.contains(s)) {
                let (corner, size) = self.place(t, s);
                path += &rectangle(corner, size);
            }
        }
        fill(svg, &path, if is_cut { FINER } else { DENSE }, last.len());
        for (on_dark, attributes) in [(false, r#"fill="black""#), (true, r#"fill="white""#)] {
            svg.group(attributes, |svg| {
                for (_, centre, font, text) in labels.iter().filter(|label| label.0 == on_dark) {
                    svg.text(*centre, Anchor::Middle, *font, text);
                }
            });
        }
        svg.frame([self.left, TOP], [SIDE, SIDE], "none");
        is_cut
    }

    /// The corner and the size of the block with the rows of `t` and the columns of `s`.
    fn place(&self, t: usize, s: usize) -> ([f64; 2], [f64; 2]) {
        let [whole, rows, columns] = [self.root, t, s].map(|c| self.matrix.tree.places(c));
        let pixels = |count: usize| SIDE * count as f64 / whole.len() as f64;
        let corner = [
            self.left + pixels(columns.start - whole.start),
            TOP + pixels(rows.start - whole.start),
        ];
        (corner, [pixels(columns.len()), pixels(rows.len())])
    }
}

/// Outlines grow thinner with the blocks, of which there are `across` along a side.
fn fill(svg: &mut Svg, path: &str, colour: &str, across: usize) {
    if !path.is_empty() {
        let width = (0.08 * SIDE / across as f64).min(1.0);
        svg.push(&format!(
            r#"<path d="{path}" fill="{colour}" stroke="white" stroke-width="{width:.2}"/>"#
        ));
    }
}

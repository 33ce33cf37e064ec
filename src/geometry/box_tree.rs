//! A balanced tree of boxes, to find what lies near what. Building it costs O(n log n).

use super::Point;
use super::vector::{Bounds, dot, sub};

const LEAF_SIZE: usize = 8;
/// Subtrees with fewer items are not worth a task of their own.
const PARALLEL_SIZE: usize = 2048;

pub(crate) struct BoxTree {
    /// A complete binary tree in preorder; each node halves its parent's items.
    nodes: Vec<Bounds>,
    items: Vec<(Bounds, usize)>,
}

#[derive(Clone, Copy)]
struct Subtree<'a> {
    nodes: &'a [Bounds],
    items: &'a [(Bounds, usize)],
}

impl BoxTree {
    pub fn new(boxes: &[Bounds]) -> Self {
        let leaves = boxes.len().div_ceil(LEAF_SIZE).next_power_of_two();
        let mut nodes = vec![Bounds::EMPTY; 2 * leaves - 1];
        let mut centres: Vec<_> = boxes.iter().map(Bounds::centre).zip(0..).collect();
        build(&mut nodes, &mut centres, boxes);
        Self { nodes, items: centres.iter().map(|&(_, item)| (boxes[item], item)).collect() }
    }

    /// Visits the items whose boxes, like all boxes around them, pass `wanted`.
    pub fn search(&self, wanted: impl Fn(&Bounds) -> bool, mut visit: impl FnMut(usize)) {
        self.root().search(None, &wanted, &mut visit);
    }

    /// As [`BoxTree::search`], but roughly in the order along `direction`, so that a search for the
    /// first item on a line can soon pass over the rest.
    pub fn search_along(
        &self,
        direction: Point,
        wanted: impl Fn(&Bounds) -> bool,
        mut visit: impl FnMut(usize),
    ) {
        self.root().search(Some(direction), &wanted, &mut visit);
    }

    fn root(&self) -> Subtree<'_> {
        Subtree { nodes: &self.nodes, items: &self.items }
    }
}

fn build(nodes: &mut [Bounds], centres: &mut [(Point, usize)], boxes: &[Bounds]) {
    if nodes.len() == 1 {
        nodes[0] = centres.iter().fold(Bounds::EMPTY, |all, &(_, item)| all.union(boxes[item]));
        return;
    }
    // A sample is enough to choose the longest side.
    let spread = Bounds::around(centres.iter().step_by(1 + centres.len() / 32).map(|item| item.0));
    let side = |axis: usize| spread.high[axis] - spread.low[axis];
    let axis = (1..3).fold(0, |best, axis| if side(axis) > side(best) { axis } else { best });
    let half = centres.len() / 2;
    centres.select_nth_unstable_by(half, |a, b| a.0[axis].total_cmp(&b.0[axis]));
    let (low, high) = centres.split_at_mut(half);
    let middle = nodes.len() / 2;
    let (left, right) = nodes[1..].split_at_mut(middle);
    if half >= PARALLEL_SIZE {
        rayon::join(|| build(left, low, boxes), || build(right, high, boxes));
    } else {
        build(left, low, boxes);
        build(right, high, boxes);
    }
    nodes[0] = left[0].union(right[0]);
}

impl Subtree<'_> {
    #[inline]
    fn children(self) -> Option<[Self; 2]> {
        (self.nodes.len() > 1).then(|| {
            let (left, right) = self.nodes[1..].split_at(self.nodes.len() / 2);
            let (low, high) = self.items.split_at(self.items.len() / 2);
            [Self { nodes: left, items: low }, Self { nodes: right, items: high }]
        })
    }

    fn search(
        self,
        direction: Option<Point>,
        wanted: &impl Fn(&Bounds) -> bool,
        visit: &mut impl FnMut(usize),
    ) {
        if !wanted(&self.nodes[0]) {
            return;
        }
        match self.children() {
            Some(mut children) => {
                let [first, second] = children.map(|child| child.nodes[0]);
                let is_behind = |along| dot(sub(first.centre(), second.centre()), along) > 0.0;
                if direction.is_some_and(is_behind) {
                    children.reverse();
                }
                children.iter().for_each(|child| child.search(direction, wanted, visit));
            }
            None => self.items.iter().filter(|item| wanted(&item.0)).for_each(|item| visit(item.1)),
        }
    }
}

//! The boundary of a volume mesh: the sides that belong to one cell only, and those between two groups.
//!
//! Sides are matched by sorting their vertex numbers, in O(n log n). Each is wound by the sign of
//! its cell's volume, so the result faces outward whichever way the file numbers its cells.

use super::fault::{Parsed, push, refuse, reserve};
use crate::geometry::Point;
use crate::geometry::vector::{cross, dot, sub};

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Solid {
    Tetrahedron,
    Pyramid,
    Prism,
    Hexahedron,
}

impl Solid {
    pub fn corners(self) -> usize {
        match self {
            Self::Tetrahedron => 4,
            Self::Pyramid => 5,
            Self::Prism => 6,
            Self::Hexahedron => 8,
        }
    }

    /// The sides, all wound the same way. Gmsh and VTK number corners alike, up to a reflection.
    fn sides(self) -> &'static [&'static [usize]] {
        match self {
            Self::Tetrahedron => &[&[0, 2, 1], &[0, 1, 3], &[1, 2, 3], &[2, 0, 3]],
            Self::Pyramid => &[&[0, 3, 2, 1], &[0, 1, 4], &[1, 2, 4], &[2, 3, 4], &[3, 0, 4]],
            Self::Prism => &[&[0, 2, 1], &[3, 4, 5], &[0, 1, 4, 3], &[1, 2, 5, 4], &[2, 0, 3, 5]],
            Self::Hexahedron => &[
                &[0, 3, 2, 1],
                &[4, 5, 6, 7],
                &[0, 1, 5, 4],
                &[1, 2, 6, 5],
                &[2, 3, 7, 6],
                &[3, 0, 4, 7],
            ],
        }
    }
}

pub(super) struct Cell {
    pub solid: Solid,
    pub corners: [u32; 8],
    pub label: u32,
}

pub(super) struct Side {
    corners: [usize; 4],
    count: usize,
    /// That of its cell.
    pub label: u32,
    /// The label of the cell that it faces, if there is one.
    pub beyond: Option<u32>,
}

impl Side {
    pub fn corners(&self) -> &[usize] {
        &self.corners[..self.count]
    }
}

impl Cell {
    /// A side without repeats: some programs write every cell as a collapsed hexahedron.
    fn side(&self, index: usize) -> Side {
        let mut side = Side { corners: [usize::MAX; 4], count: 0, label: self.label, beyond: None };
        for &local in self.solid.sides()[index] {
            let vertex = self.corners[local] as usize;
            if !side.corners.contains(&vertex) {
                side.corners[side.count] = vertex;
                side.count += 1;
            }
        }
        side
    }

    /// Six times the volume that the sides enclose; negative if they face inward.
    fn signed_volume(&self, vertices: &[Point]) -> f64 {
        let position = |local: usize| vertices[self.corners[local] as usize];
        let arm = |local: usize| sub(position(local), position(0));
        let cone = |side: &&[usize]| -> f64 {
            let fan = side[1..].windows(2);
            fan.map(|edge| dot(arm(side[0]), cross(arm(edge[0]), arm(edge[1])))).sum()
        };
        self.solid.sides().iter().map(cone).sum()
    }
}

/// The outer sides in the order of their cells. Those between two labels follow, once for each cell.
pub(super) fn boundary(vertices: &[Point], cells: &[Cell]) -> Parsed<Vec<Side>> {
    let mut keys = Vec::new();
    reserve(&mut keys, cells.iter().map(|cell| cell.solid.sides().len()).sum())?;
    for (number, cell) in cells.iter().enumerate() {
        if let Some(vertex) = cell.corners.iter().find(|&&vertex| vertex as usize >= vertices.len())
        {
            refuse!("a cell refers to vertex {vertex}, but there are {}", vertices.len());
        }
        for index in 0..cell.solid.sides().len() {
            let side = cell.side(index);
            if side.count >= 3 {
                let mut key = side.corners.map(|vertex| vertex as u32);
                key.sort_unstable();
                keys.push((key, (8 * number + index) as u32));
            }
        }
    }
    keys.sort_unstable();
    let label = |place: u32| cells[place as usize / 8].label;
    let mut found = Vec::new();
    for shared in keys.chunk_by(|a, b| a.0 == b.0) {
        match *shared {
            [(_, place)] => push(&mut found, (place, None))?,
            [(_, first), (_, second)] if label(first) != label(second) => {
                push(&mut found, (first, Some(label(second))))?;
                push(&mut found, (second, Some(label(first))))?;
            }
            [_, _] => {}
            _ => refuse!(
                "{} volume cells share the side at {:?}, so cells overlap or are listed twice",
                shared.len(),
                vertices[shared[0].0[0] as usize]
            ),
        }
    }
    if found.iter().all(|(_, beyond)| beyond.is_some()) && !cells.is_empty() {
        refuse!("the volume cells have no boundary: they are collapsed or listed twice");
    }
    found.sort_unstable_by_key(|&(place, beyond)| (beyond.is_some(), place));
    let mut sides = Vec::new();
    reserve(&mut sides, found.len())?;
    sides.extend(found.into_iter().map(|(place, beyond)| {
        let cell = &cells[place as usize / 8];
        let mut side = Side { beyond, ..cell.side(place as usize % 8) };
        if cell.signed_volume(vertices) < 0.0 {
            side.corners[..side.count].reverse();
        }
        side
    }));
    Ok(sides)
}

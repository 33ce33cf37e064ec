//! The faces, volume cells and groups that a parser has found, on their way to a [`Mesh`].

use super::boundary::{Cell, Solid, boundary};
use super::fault::{Parsed, push, refuse, reserve};
use super::limits::{CORNERS, FACES, GROUPS, VERTICES};
use crate::geometry::{Mesh, Point};
use std::collections::HashMap;

/// What an element of a file adds to the surface. Its corners come first among its nodes.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Shape {
    /// A point or a curve, which has no area.
    Wire,
    /// A polygon with this many corners.
    Face(usize),
    Volume(Solid),
}

/// The group of faces that a file leaves unnamed while it names others.
const UNNAMED: &str = "unnamed";

#[derive(Default)]
pub(super) struct Surface {
    vertices: Vec<Point>,
    /// The limit on vertices lets an index fit in 32 bits.
    corners: Vec<u32>,
    /// For each face, its number of corners and its label.
    faces: Vec<(u32, u32)>,
    cells: Vec<Cell>,
    /// The label of each name, from 1; 0 stands for no name.
    labels: HashMap<String, u32>,
    /// The label of the elements that are added next.
    pub label: u32,
}

impl Surface {
    pub fn vertex_count(&self) -> usize {
        self.vertices.len()
    }

    /// Adds a vertex and returns its index.
    #[inline]
    pub fn vertex(&mut self, point: Point) -> Parsed<usize> {
        VERTICES.check(self.vertices.len() + 1)?;
        push(&mut self.vertices, point)?;
        Ok(self.vertices.len() - 1)
    }

    /// Puts the elements that follow in the group `name`, or in none if it is empty.
    pub fn group(&mut self, name: &str) -> Parsed<u32> {
        self.label = match self.labels.get(name) {
            Some(&label) => label,
            None if name.is_empty() => 0,
            None => {
                let label = GROUPS.check(self.labels.len() + 1)? as u32;
                self.labels.insert(name.into(), label);
                label
            }
        };
        Ok(self.label)
    }

    /// Adds a face. Its vertices may come later.
    #[inline]
    pub fn face(&mut self, corners: &[usize]) -> Parsed<()> {
        if CORNERS.check(corners.len())? < 3 {
            refuse!("a face needs at least 3 corners, and this one has {}", corners.len());
        }
        FACES.check(self.faces.len() + 1)?;
        reserve(&mut self.corners, corners.len())?;
        for &corner in corners {
            self.corners.push(narrow(corner)?);
        }
        push(&mut self.faces, (corners.len() as u32, self.label))
    }

    /// Adds a face with vertices of its own.
    #[inline]
    pub fn loose_face(&mut self, points: &[Point]) -> Parsed<()> {
        let mut corners = [0; 4];
        for (corner, &point) in corners.iter_mut().zip(points) {
            *corner = self.vertex(point)?;
        }
        self.face(&corners[..points.len()])
    }

    /// Adds an element by its corners, whatever other nodes it has.
    pub fn element(&mut self, shape: Shape, nodes: &[usize]) -> Parsed<()> {
        let first = |count: usize| match nodes.get(..count) {
            Some(corners) => Ok(corners),
            None => refuse!("a cell has {} nodes, and its type needs {count}", nodes.len()),
        };
        match shape {
            Shape::Wire => Ok(()),
            Shape::Face(count) => self.face(first(count)?),
            Shape::Volume(solid) => {
                let mut cell = Cell { solid, corners: [0; 8], label: self.label };
                for (corner, &node) in cell.corners.iter_mut().zip(first(solid.corners())?) {
                    *corner = narrow(node)?;
                }
                FACES.check(self.cells.len() + 1)?;
                push(&mut self.cells, cell)
            }
        }
    }

    /// Adds the triangles of a strip, all wound like the first.
    pub fn strip(&mut self, nodes: &[usize]) -> Parsed<()> {
        for (index, triple) in nodes.windows(3).enumerate() {
            let (a, b, c) = (triple[0], triple[1], triple[2]);
            // A repeated node is how a strip turns a corner or jumps; it draws nothing.
            if a != b && b != c && a != c {
                self.face(&if index % 2 == 0 { [a, b, c] } else { [b, a, c] })?;
            }
        }
        Ok(())
    }

    /// The mesh, and a warning for anything that was left out of it.
    pub fn finish(mut self) -> Parsed<(Mesh, Vec<String>)> {
        let (cells, mut warnings) = (std::mem::take(&mut self.cells), Vec::new());
        if self.faces.is_empty() {
            for (side, label) in boundary(&self.vertices, &cells)? {
                self.label = label;
                self.face(side.corners())?;
            }
        } else if !cells.is_empty() {
            warnings.push(format!(
                "the file's {} surface elements are used, and its {} volume cells are left out",
                self.faces.len(),
                cells.len()
            ));
        }
        if self.faces.is_empty() {
            refuse!("the file has no surface faces and no volume cells");
        }
        let (names, groups) = self.groups()?;
        let mut corners = Vec::new();
        reserve(&mut corners, self.corners.len())?;
        corners.extend(self.corners.into_iter().map(|corner| corner as usize));
        let mut rest = corners.as_slice();
        let faces = self.faces.iter().map_while(|&(size, _)| rest.split_off(..size as usize));
        let mesh = Mesh::new(self.vertices, faces)?;
        Ok((if names.is_empty() { mesh } else { mesh.with_groups(names, groups)? }, warnings))
    }

    /// The names that have faces, in order of first use, and each face's index into them.
    fn groups(&self) -> Parsed<(Vec<String>, Vec<usize>)> {
        let (mut names, mut groups) = (Vec::new(), Vec::new());
        if self.faces.iter().all(|&(_, label)| label == 0) {
            return Ok((names, groups));
        }
        let mut unnamed = String::from(UNNAMED);
        while self.labels.contains_key(&unnamed) {
            unnamed.push('_');
        }
        let mut slots = vec![(&unnamed, None); self.labels.len() + 1];
        self.labels.iter().for_each(|(name, &label)| slots[label as usize].0 = name);
        reserve(&mut groups, self.faces.len())?;
        for &(_, label) in &self.faces {
            let (name, index) = &mut slots[label as usize];
            groups.push(*index.get_or_insert_with(|| {
                names.push(name.clone());
                names.len() - 1
            }));
        }
        Ok((names, groups))
    }
}

#[inline]
fn narrow(vertex: usize) -> Parsed<u32> {
    if vertex >= VERTICES.most {
        refuse!("there is no vertex {vertex}");
    }
    Ok(vertex as u32)
}

//! The faces, volume cells and groups that a parser has found, on their way to a [`Mesh`].

use super::boundary::{Cell, Side, Solid, boundary};
use super::fault::{Parsed, push, refuse, reserve};
use super::limits::{CORNERS, FACES, GROUPS, VERTICES};
use super::second_order::{Bends, Numbering};
use crate::geometry::{Curved, Mesh, Point};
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

/// A mesh with all that its file says of the bodies behind the faces.
pub(crate) struct Bodies {
    pub mesh: Mesh,
    pub warnings: Vec<String>,
    /// The last faces are the sides of volumes, and face outward. For each of them, the group that it
    /// faces, if any. A side between two groups is there once for each.
    pub beyond: Vec<Option<usize>>,
    pub curved: Vec<(usize, Curved)>,
    /// The elements of an order above the second.
    pub unfollowed: usize,
}

#[derive(Default)]
pub(super) struct Surface {
    vertices: Vec<Point>,
    /// The limit on vertices lets an index fit in 32 bits.
    corners: Vec<u32>,
    /// For each face, its number of corners and its label.
    faces: Vec<(u32, u32)>,
    cells: Vec<Cell>,
    bends: Bends,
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

    /// Adds an element by its corners, and notes how its other nodes bend it.
    pub fn element(&mut self, shape: Shape, nodes: &[usize], numbering: Numbering) -> Parsed<()> {
        let count = match shape {
            Shape::Wire => return Ok(()),
            Shape::Face(count) => count,
            Shape::Volume(solid) => solid.corners(),
        };
        let Some(corners) = nodes.get(..count) else {
            refuse!("a cell has {} nodes, and its type needs {count}", nodes.len())
        };
        self.bends.add((shape, numbering), count, nodes)?;
        match shape {
            Shape::Wire | Shape::Face(_) => self.face(corners),
            Shape::Volume(solid) => {
                let mut cell = Cell { solid, corners: [0; 8], label: self.label };
                for (corner, &node) in cell.corners.iter_mut().zip(corners) {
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
            let sides = boundary(&self.vertices, &cells)?;
            self.add_sides(sides.iter().filter(|side| side.beyond.is_none()))?;
        } else if !cells.is_empty() {
            warnings.push(format!(
                "the file's {} surface elements are used, and its {} volume cells are left out",
                self.faces.len(),
                cells.len()
            ));
        }
        Ok((self.into_mesh()?, warnings))
    }

    /// As [`Surface::finish`], with the sides between volumes too. A file that also has faces gives its
    /// volumes only if one of them is `wanted` by name, and then just those faces that have a name.
    pub fn into_bodies(mut self, wanted: &[&str]) -> Parsed<Bodies> {
        let bends = std::mem::take(&mut self.bends);
        let wanted = Vec::from_iter(wanted.iter().filter_map(|&name| self.labels.get(name)));
        let is_wanted =
            |label: &u32| wanted.contains(&label) && self.faces.iter().all(|face| face.1 != *label);
        let mut volumes = Vec::from_iter(self.cells.iter().map(|cell| cell.label));
        volumes.sort_unstable();
        volumes.dedup();
        let (mesh, warnings, beyond) = if self.faces.is_empty() || volumes.iter().any(is_wanted) {
            self.drop_unnamed_faces();
            let sides = boundary(&self.vertices, &self.cells)?;
            self.add_sides(&sides)?;
            let labels = Vec::from_iter(self.faces.iter().map(|face| face.1));
            let mesh = self.into_mesh()?;
            let groups: HashMap<u32, usize> =
                labels.into_iter().zip(mesh.groups().iter().copied()).collect();
            let beyond = sides.iter().map(|side| side.beyond.map(|label| groups[&label])).collect();
            (mesh, Vec::new(), beyond)
        } else {
            let (mesh, warnings) = self.finish()?;
            (mesh, warnings, Vec::new())
        };
        let curved = bends.curved_faces(&mesh);
        Ok(Bodies { mesh, warnings, beyond, curved, unfollowed: bends.unfollowed })
    }

    fn add_sides<'a>(&mut self, sides: impl IntoIterator<Item = &'a Side>) -> Parsed<()> {
        sides.into_iter().try_for_each(|side| {
            self.label = side.label;
            self.face(side.corners())
        })
    }

    fn drop_unnamed_faces(&mut self) {
        let of_corners = |&(size, label): &(u32, u32)| std::iter::repeat_n(label, size as usize);
        let mut labels = self.faces.iter().flat_map(of_corners);
        self.corners.retain(|_| labels.next() != Some(0));
        self.faces.retain(|&(_, label)| label != 0);
    }

    fn into_mesh(self) -> Parsed<Mesh> {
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
        Ok(if names.is_empty() { mesh } else { mesh.with_groups(names, groups)? })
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

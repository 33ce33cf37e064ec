//! Small meshes for the tests of this folder.

use super::vector::{add, dot, scale};
use super::{Mesh, Point};

pub(super) type Faces = Vec<Vec<Point>>;

/// A mesh in which no two faces share a vertex index, as an STL file gives.
pub(super) fn soup(faces: &[Vec<Point>]) -> Mesh {
    let mut next = 0..;
    let indices = faces.iter().map(|face| Vec::from_iter(next.by_ref().take(face.len())));
    Mesh::new(faces.concat(), indices).unwrap()
}

pub(super) fn faces_of(mesh: &Mesh) -> Faces {
    (0..mesh.face_count()).map(|face| mesh.corners(face).collect()).collect()
}

pub(super) fn moved(faces: &[Vec<Point>], map: impl Fn(Point) -> Point) -> Faces {
    faces.iter().map(|face| face.iter().map(|&point| map(point)).collect()).collect()
}

pub(super) fn flat(outline: &[[f64; 2]]) -> Vec<Point> {
    outline.iter().map(|&[x, y]| [x, y, 0.0]).collect()
}

pub(super) fn rectangle([x, y]: [f64; 2], [width, height]: [f64; 2]) -> Vec<Point> {
    flat(&[[x, y], [x + width, y], [x + width, y + height], [x, y + height]])
}

/// The unit cube with its top divided more finely than the rest, so that it has T-junctions.
pub(super) fn cube_with_junctions() -> Faces {
    let on_top = |face: &Vec<Point>| face.iter().all(|point| point[2] == 1.0);
    let [coarse, fine] = [2, 3].map(|n| faces_of(&Mesh::cube(n).unwrap()).into_iter());
    coarse.filter(|face| !on_top(face)).chain(fine.filter(on_top)).collect()
}

pub(super) fn moebius_strip(count: usize) -> Faces {
    let point = |step: usize, across: f64| {
        let angle = std::f64::consts::TAU * step as f64 / count as f64;
        let radius = 1.0 + across * (0.5 * angle).cos();
        [radius * angle.cos(), radius * angle.sin(), across * (0.5 * angle).sin()]
    };
    let quad = |k| vec![point(k, -0.2), point(k + 1, -0.2), point(k + 1, 0.2), point(k, 0.2)];
    (0..count).map(quad).collect()
}

/// A rotation, a shift and a change of scale, none of which should change any verdict.
pub(super) struct Placement {
    pub size: f64,
    rows: [Point; 3],
    offset: f64,
}

impl Placement {
    pub fn all() -> impl Iterator<Item = Self> {
        let upright = [[1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]];
        let tilted = [[2.0, 3.0, 6.0], [3.0, -6.0, 2.0], [6.0, 2.0, -3.0]];
        let tilted = tilted.map(|row| scale(row, 1.0 / 7.0));
        let places = [(1.0, 0.0), (1e-9, 0.0), (1e9, 3.0), (1.0, 1e6), (1e-100, 1.0), (1e100, 1.0)];
        places.into_iter().flat_map(move |(size, offset)| {
            [upright, tilted].map(|rows| Self { size, rows, offset })
        })
    }

    pub fn turn(&self, direction: Point) -> Point {
        self.rows.map(|row| dot(row, direction))
    }

    pub fn point(&self, point: Point) -> Point {
        scale(add(self.turn(point), scale([1.0, -0.7, 0.3], self.offset)), self.size)
    }

    pub fn mesh(&self, faces: &[Vec<Point>]) -> Mesh {
        soup(&moved(faces, |point| self.point(point)))
    }
}

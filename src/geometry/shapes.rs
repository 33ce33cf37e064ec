//! The built-in shapes: triangle meshes with shared vertices, oriented outward or toward +z.

use std::collections::HashMap;
use std::f64::consts::TAU;
use std::hash::Hash;

use super::vector::{add, cross, dot, length, scale, sub};
use super::{Mesh, Point};
use crate::{Error, Result};

/// More faces than this are taken for a typing mistake: the mesh alone would fill gigabytes.
pub(super) const MOST_FACES: usize = 100_000_000;

impl Mesh {
    /// The unit square [0, 1]² at z = 0 in 2n² triangles, each cell cut along the same diagonal.
    ///
    /// Fails if `n` is 0 or gives more than 10⁸ faces, or for lack of memory.
    pub fn plate(n: usize) -> Result<Self> {
        let mut shape = Builder::new("plate", n, 2)?;
        for j in 0..=n {
            shape.vertices.extend((0..=n).map(|i| [i as f64 / n as f64, j as f64 / n as f64, 0.0]));
        }
        shape.add_square(n, |i, j| j * (n + 1) + i);
        shape.finish()
    }

    /// The disk of radius 1 about the origin at z = 0, in n rings with 6n² triangles in all.
    ///
    /// Fails as [`Mesh::plate`] does.
    pub fn disk(n: usize) -> Result<Self> {
        let mut shape = Builder::new("disk", n, 6)?;
        shape.vertices.push([0.0; 3]);
        for ring in 1..=n {
            shape.vertices.extend((0..6 * ring).map(|k| {
                let (sine, cosine) = (TAU * k as f64 / (6 * ring) as f64).sin_cos();
                scale([cosine, sine, 0.0], ring as f64 / n as f64)
            }));
        }
        for sector in 0..6 {
            shape.add_triangle(n, |ring, k| match ring {
                0 => 0,
                _ => 1 + 3 * ring * (ring - 1) + (sector * ring + k) % (6 * ring),
            });
        }
        shape.finish()
    }

    /// The sphere of radius 1 about the origin: an icosahedron divided into 20n² triangles.
    ///
    /// Fails as [`Mesh::plate`] does.
    pub fn sphere(n: usize) -> Result<Self> {
        let mut shape = Builder::new("sphere", n, 20)?;
        let (poles, faces) = icosahedron();
        let mut seams = HashMap::new();
        for [a, b, c] in faces {
            let mut rows = Vec::with_capacity(n + 1);
            for row in 0..=n {
                rows.push(Vec::from_iter((0..=row).map(|k| {
                    let mut weights = [0; 12];
                    (weights[a], weights[b], weights[c]) = (n - row, row - k, k);
                    let terms = [a, b, c].map(|pole| scale(poles[pole], weights[pole] as f64));
                    let sum = terms.into_iter().fold([0.0; 3], add);
                    let seam = (row == n || k == 0 || k == row).then_some(weights);
                    shape.add_vertex(scale(sum, 1.0 / length(sum)), seam, &mut seams)
                })));
            }
            shape.add_triangle(n, |row, k| rows[row][k]);
        }
        shape.finish()
    }

    /// The surface of the cube [0, 1]³ in 12n² triangles.
    ///
    /// Fails as [`Mesh::plate`] does.
    pub fn cube(n: usize) -> Result<Self> {
        let mut shape = Builder::new("cube", n, 12)?;
        let mut seams = HashMap::new();
        for (axis, level) in (0..3).flat_map(|axis| [(axis, 0), (axis, n)]) {
            let mut grid = Vec::with_capacity((n + 1) * (n + 1));
            for (i, j) in (0..=n).flat_map(|j| (0..=n).map(move |i| (i, j))) {
                let mut steps = if level == 0 { [level, j, i] } else { [level, i, j] };
                steps.rotate_right(axis);
                let seam = (i % n == 0 || j % n == 0).then_some(steps);
                grid.push(shape.add_vertex(steps.map(|k| k as f64 / n as f64), seam, &mut seams));
            }
            shape.add_square(n, |i, j| grid[j * (n + 1) + i]);
        }
        shape.finish()
    }

    /// The shape that `text` names: `plate:n`, `disk:n`, `sphere:n`, `cube:n` or `bus:n`.
    ///
    /// Gives `None` unless the text starts with one of these names and a colon, and an error if
    /// what follows is not a valid `n`.
    ///
    /// ```
    /// let plate = h2se::geometry::Mesh::from_shape("plate:44").unwrap()?;
    /// assert_eq!(plate.face_count(), 3872);
    /// # Ok::<(), h2se::Error>(())
    /// ```
    pub fn from_shape(text: &str) -> Option<Result<Self>> {
        let (name, size) = text.split_once(':')?;
        let build = match name {
            "plate" => Self::plate,
            "disk" => Self::disk,
            "sphere" => Self::sphere,
            "cube" => Self::cube,
            "bus" => Self::bus,
            _ => return None,
        };
        Some(size.parse().map_err(|_| bad_size(name, size)).and_then(build))
    }
}

pub(super) fn bad_size(name: &str, size: &str) -> Error {
    Error::InvalidInput(format!(
        "{name}:{size} needs a whole number after the colon, at least 1 and small enough to give \
         at most {MOST_FACES} faces"
    ))
}

/// An empty list that can take `count` items of the shape `name`.
pub(super) fn room<T>(name: &str, count: usize) -> Result<Vec<T>> {
    let mut list = Vec::new();
    list.try_reserve_exact(count).map_err(|_| Error::OutOfMemory {
        phase: format!("the shape {name}"),
        detail: "try a smaller size".into(),
    })?;
    Ok(list)
}

/// The corners are the cyclic shifts of (0, ±1, ±φ); the faces are the triples at distance 2.
fn icosahedron() -> (Vec<Point>, Vec<[usize; 3]>) {
    let golden = 0.5 * (1.0 + 5f64.sqrt());
    let mut poles = Vec::new();
    for (y, z) in [(1.0, golden), (-1.0, golden), (1.0, -golden), (-1.0, -golden)] {
        poles.extend([[0.0, y, z], [z, 0.0, y], [y, z, 0.0]]);
    }
    let adjacent = |a: usize, b: usize| length(sub(poles[a], poles[b])) < 2.5;
    let mut faces = Vec::new();
    for (a, b) in (0..12).flat_map(|a| (0..a).map(move |b| (a, b))) {
        for c in (0..b).filter(|&c| adjacent(a, b) && adjacent(b, c) && adjacent(c, a)) {
            let outward = dot(poles[a], cross(poles[b], poles[c])) > 0.0;
            faces.push(if outward { [a, b, c] } else { [a, c, b] });
        }
    }
    (poles, faces)
}

struct Builder {
    vertices: Vec<Point>,
    faces: Vec<[usize; 3]>,
}

impl Builder {
    /// Reserves room for `factor`·n² faces.
    fn new(name: &str, n: usize, factor: usize) -> Result<Self> {
        let count = n.saturating_mul(n).saturating_mul(factor);
        if !(1..=MOST_FACES).contains(&count) {
            return Err(bad_size(name, &n.to_string()));
        }
        let name = format!("{name}:{n}");
        Ok(Self { faces: room(&name, count)?, vertices: room(&name, count / 2 + 3 * n + 2)? })
    }

    /// A vertex on a seam between patches has a key, and is added only the first time.
    fn add_vertex<K: Hash + Eq>(
        &mut self,
        point: Point,
        seam: Option<K>,
        seams: &mut HashMap<K, usize>,
    ) -> usize {
        let next = self.vertices.len();
        let index = seam.map_or(next, |key| *seams.entry(key).or_insert(next));
        if index == next {
            self.vertices.push(point);
        }
        index
    }

    fn add_square(&mut self, n: usize, at: impl Fn(usize, usize) -> usize) {
        for (i, j) in (0..n).flat_map(|j| (0..n).map(move |i| (i, j))) {
            self.faces.push([at(i, j), at(i + 1, j), at(i + 1, j + 1)]);
            self.faces.push([at(i, j), at(i + 1, j + 1), at(i, j + 1)]);
        }
    }

    /// A patch of n² triangles whose row `r`, counted from the apex, has `r + 1` vertices.
    fn add_triangle(&mut self, n: usize, at: impl Fn(usize, usize) -> usize) {
        for (row, k) in (0..n).flat_map(|row| (0..=row).map(move |k| (row, k))) {
            self.faces.push([at(row, k), at(row + 1, k), at(row + 1, k + 1)]);
            if k < row {
                self.faces.push([at(row, k), at(row + 1, k + 1), at(row, k + 1)]);
            }
        }
    }

    fn finish(self) -> Result<Mesh> {
        Mesh::new(self.vertices, self.faces)
    }
}

#[cfg(test)]
mod tests {
    use super::super::topology::Topology;
    use super::*;

    #[test]
    fn shapes_have_their_counts_and_are_oriented_outward() {
        for n in [1, 2, 3, 8] {
            let cases = [
                ("plate", 2, (n + 1) * (n + 1), 4 * n, [0.0, 0.0, -1.0]),
                ("disk", 6, 1 + 3 * n * (n + 1), 6 * n, [0.0, 0.0, -1.0]),
                ("sphere", 20, 10 * n * n + 2, 0, [0.0; 3]),
                ("cube", 12, 6 * n * n + 2, 0, [0.5; 3]),
            ];
            for (name, factor, vertices, rim, behind) in cases {
                let mesh = Mesh::from_shape(&format!("{name}:{n}")).unwrap().unwrap();
                assert_eq!((mesh.face_count(), mesh.vertices().len()), (factor * n * n, vertices));
                let topology = Topology::of(&mesh);
                assert_eq!((topology.boundary_edges.len(), topology.sealed), (rim, vec![rim == 0]));
                let mut panels = (0..mesh.face_count()).map(|face| mesh.panel(face));
                assert!(panels.all(|panel| dot(panel.normal, sub(panel.centre, behind)) > 0.4));
            }
        }
    }

    #[test]
    fn shapes_have_their_areas() {
        let area = |mesh: Result<Mesh>| mesh.unwrap().areas().iter().sum::<f64>();
        assert!((area(Mesh::plate(7)) - 1.0).abs() < 1e-13);
        assert!((area(Mesh::cube(7)) - 6.0).abs() < 1e-13);
        assert!((area(Mesh::disk(7)) - 21.0 * (TAU / 42.0).sin()).abs() < 1e-13);
        assert!((0.0..0.02).contains(&(2.0 * TAU - area(Mesh::sphere(16)))));
    }

    #[test]
    fn a_bad_size_is_an_error_and_another_name_is_no_shape() {
        for text in ["plate:0", "disk:-1", "cube:", "sphere:1.5", "cube:18446744073709551615"] {
            assert!(matches!(Mesh::from_shape(text), Some(Err(Error::InvalidInput(_)))), "{text}");
        }
        assert!(["plate", "plate.stl", "c:/a.stl"].iter().all(|t| Mesh::from_shape(t).is_none()));
    }
}

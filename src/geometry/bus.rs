//! The crossing bus, the usual benchmark of capacitance extraction.

use super::Mesh;
use super::shapes::{MOST_FACES, bad_size, room};
use crate::Result;

/// The squares along one unit of length.
const STEPS: usize = 6;

impl Mesh {
    /// `n` bars along x under `n` bars along y, in the groups `x1`, `x2`, … and `y1`, `y2`, ….
    ///
    /// Each bar measures 1 × 1 × (2n + 1), and each gap 1. The faces are squares of side 1/6, so
    /// `n = 16` gives 154,368. Fails if `n` is 0 or gives more than 10⁸ faces, or for lack of memory.
    pub fn bus(n: usize) -> Result<Self> {
        let count = (2.0 * n as f64) * (8.0 * n as f64 + 6.0) * (STEPS * STEPS) as f64;
        if n == 0 || count > MOST_FACES as f64 {
            return Err(bad_size("bus", &n.to_string()));
        }
        let (count, name) = (count as usize, format!("bus:{n}"));
        // The sides of a bar share no vertices, so there are up to half as many again as faces.
        let (mut vertices, mut faces) = (room(&name, count * 3 / 2)?, room(&name, count)?);
        let (mut names, mut groups) = (Vec::new(), room(&name, count)?);
        for (layer, bar) in (0..2).flat_map(|layer| (0..n).map(move |bar| (layer, bar))) {
            let (mut low, mut size) = ([0, 0, 2 * layer * STEPS], [STEPS; 3]);
            (low[1 - layer], size[layer]) = ((2 * bar + 1) * STEPS, (2 * n + 1) * STEPS);
            for (axis, is_high) in (0..3).flat_map(|axis| [(axis, false), (axis, true)]) {
                let [u, v] = if is_high { [1, 2] } else { [2, 1] }.map(|k| (axis + k) % 3);
                let (first, row) = (vertices.len(), size[u] + 1);
                for (i, j) in (0..=size[v]).flat_map(|j| (0..row).map(move |i| (i, j))) {
                    let mut at = low;
                    at[axis] += usize::from(is_high) * size[axis];
                    (at[u], at[v]) = (at[u] + i, at[v] + j);
                    vertices.push(at.map(|steps| steps as f64 / STEPS as f64));
                    if i < size[u] && j < size[v] {
                        faces.push([0, 1, row + 1, row].map(|k| first + j * row + i + k));
                    }
                }
            }
            groups.resize(faces.len(), names.len());
            names.push(format!("{}{}", ["x", "y"][layer], bar + 1));
        }
        Self::new(vertices, faces)?.with_groups(names, groups)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_bus_is_closed_bars_that_do_not_touch() {
        let health = Mesh::bus(2).unwrap().check();
        assert_eq!((health.faces, health.parts, health.closed), (3168, 4, true));
        assert!((health.area - 88.0).abs() < 1e-10 && health.problems.is_empty());
        assert!(Mesh::bus(0).is_err() && Mesh::bus(usize::MAX).is_err());
    }
}

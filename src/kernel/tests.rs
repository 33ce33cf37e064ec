use super::*;
use crate::dense::Random;
use crate::dense::simd::Level;
use crate::geometry::vector::{add, cross, dot, length, scale, sub};
use crate::geometry::{Mesh, Point};

/// Triangles, slivers, parallelograms and other quads in general position, at many distances.
pub(super) fn scattered_faces() -> Mesh {
    let mut random = Random::new(3);
    let (mut vertices, mut faces) = (Vec::new(), Vec::new());
    for k in 0..44 {
        let [origin, a, b] = [0; 3].map(|_| <Point>::try_from(random.vector::<f64>(3)).unwrap());
        let origin = add(scale(origin, 0.2), [2.5 * k as f64 + 1.2f64.powi(k), 0.0, 0.0]);
        let outline: &[[f64; 2]] = match k % 4 {
            0 => &[[0.0, 0.0], [1.0, 0.0], [0.0, 1.0]],
            1 => &[[0.0, 0.0], [1.0, 0.0], [0.6, 0.01]],
            2 => &[[0.0, 0.0], [1.0, 0.0], [1.0, 1.0], [0.0, 1.0]],
            _ => &[[0.0, 0.0], [1.0, 0.0], [0.8, 0.7], [0.1, 0.9]],
        };
        faces.push((vertices.len()..vertices.len() + outline.len()).collect::<Vec<_>>());
        vertices.extend(outline.iter().map(|&[u, v]| add(origin, add(scale(a, u), scale(b, v)))));
    }
    Mesh::new(vertices, faces).unwrap()
}

/// The integral over a triangle by the edge-midpoint rule on `4^depth` pieces.
fn brute_force([a, b, c]: [Point; 3], depth: u32, f: &dyn Fn(Point) -> f64) -> f64 {
    let [p, q, r] = [(a, b), (b, c), (c, a)].map(|(a, b)| scale(add(a, b), 0.5));
    if depth == 0 {
        return length(cross(sub(b, a), sub(c, a))) / 6.0 * (f(p) + f(q) + f(r));
    }
    [[a, p, r], [p, b, q], [r, q, c], [p, q, r]]
        .map(|piece| brute_force(piece, depth - 1, f))
        .iter()
        .sum()
}

fn all_entries(size: usize, fill: impl FnOnce(Request<f64>)) -> Vec<f64> {
    let (indices, mut block): (Vec<usize>, _) = ((0..size).collect(), vec![f64::NAN; size * size]);
    fill(Request::new(size, &indices, &indices, &mut block).unwrap());
    block
}

#[test]
fn entries_off_the_diagonal_match_numerical_integration() {
    let mesh = scattered_faces();
    let size = mesh.face_count();
    let (single, hyper) = (Laplace::new(&mesh).unwrap(), Hypersingular::new(&mesh).unwrap());
    let single = all_entries(size, |request| single.fill_at(Level::current(), 0.0, request));
    let hyper = all_entries(size, |request| hyper.fill_at(Level::current(), request));
    for (i, j) in (0..size).flat_map(|i| (0..8).map(move |j| (i, j))).filter(|(i, j)| i != j) {
        let (target, source) = (mesh.panel(i), mesh.panel(j));
        let integral = |f: &dyn Fn(Point) -> f64| -> f64 {
            mesh.triangles(j)
                .into_iter()
                .map(|t| brute_force(t, 6, &|y| f(sub(target.centre, y))))
                .sum()
        };
        assert!((single[i + j * size] / integral(&|r| 1.0 / length(r)) - 1.0).abs() < 1e-9);
        let (m, n) = (target.normal, source.normal);
        let expected = integral(&|r| {
            (dot(m, n) - 3.0 * dot(m, r) * dot(n, r) / dot(r, r)) / length(r).powi(3)
        });
        assert!((hyper[i + j * size] - expected).abs() < 1e-8 * integral(&|r| length(r).powi(-3)));
    }
}

#[test]
fn a_square_has_its_closed_form_diagonal_entries() {
    let corners = vec![[0.0, 0.0, 0.0], [1.0, 0.0, 0.0], [1.0, 1.0, 0.0], [0.0, 1.0, 0.0]];
    let (square, mut entry) = (Mesh::new(corners, [[0, 1, 2, 3]]).unwrap(), [0.0]);
    Laplace::new(&square).unwrap().fill(&[0], &[0], &mut entry).unwrap();
    assert!((entry[0] - 4.0 * 1f64.asinh()).abs() < 1e-14);
    Hypersingular::new(&square).unwrap().fill(&[0], &[0], &mut entry).unwrap();
    assert!((entry[0] + 8.0 * 2f64.sqrt()).abs() < 1e-13);
}

#[test]
fn every_simd_level_agrees_with_the_portable_one() {
    for mesh in [scattered_faces(), Mesh::cube(5).unwrap()] {
        let (single, hyper) = (Laplace::new(&mesh).unwrap(), Hypersingular::new(&mesh).unwrap());
        let entries = |level| {
            let single =
                all_entries(mesh.face_count(), |request| single.fill_at(level, 0.0, request));
            (single, all_entries(mesh.face_count(), |request| hyper.fill_at(level, request)))
        };
        let portable = entries(Level::available()[0]);
        for (single, hyper) in Level::available().into_iter().map(entries) {
            assert!(single.iter().zip(&portable.0).all(|(a, b)| (a / b - 1.0).abs() < 1e-10));
            assert!(
                hyper.iter().zip(&portable.1).all(|(a, b)| (a - b).abs() < 1e-12 * (1.0 + b.abs()))
            );
        }
    }
}

#[test]
fn quadrature_stays_within_the_tolerance_it_is_given() {
    for mesh in [scattered_faces(), Mesh::plate(15).unwrap()] {
        let kernel = Laplace::new(&mesh).unwrap();
        let entries = |level, tolerance| {
            all_entries(mesh.face_count(), |r| kernel.fill_at(level, tolerance, r))
        };
        for (level, tolerance) in
            Level::available().into_iter().flat_map(|l| [(l, 1e-3), (l, 1e-6), (l, 1e-9)])
        {
            let (rough, exact) = (entries(level, tolerance), entries(level, 0.0));
            assert!(rough.iter().zip(exact).all(|(a, b)| (a / b - 1.0).abs() <= tolerance));
        }
    }
}

#[test]
fn row_sums_equal_the_sums_of_the_entries_on_open_and_closed_surfaces() {
    for mesh in [Mesh::disk(4).unwrap(), Mesh::cube(3).unwrap()] {
        let (kernel, size) = (Hypersingular::new(&mesh).unwrap(), mesh.face_count());
        let entries = all_entries(size, |request| kernel.fill_at(Level::current(), request));
        for (row, sum) in kernel.row_sums().unwrap().into_iter().enumerate() {
            assert!((entries[row..].iter().step_by(size).sum::<f64>() / sum - 1.0).abs() < 1e-12);
        }
    }
}

#[test]
fn a_bad_request_is_an_error() {
    let kernel = Laplace::new(&Mesh::plate(1).unwrap()).unwrap();
    assert!(matches!(kernel.fill(&[2], &[0], &mut [0.0]), Err(Error::InvalidInput(_))));
    assert!(matches!(kernel.fill(&[0, 1], &[0], &mut [0.0]), Err(Error::InvalidInput(_))));
}

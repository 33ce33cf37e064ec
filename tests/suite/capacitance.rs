//! Capacitances and fields against closed forms and published values.

use h2se::capacitance::{Extraction, Material, Materials, Model, Options};
use h2se::geometry::{Mesh, Point};
use h2se::{Complex64, Error, Method};

/// 4π ε₀ in farads per metre.
pub const UNIT: f64 = 111.265_005_6e-12;
pub const CUBE: f64 = 0.660_678_15;
pub const PLATE: f64 = 0.366_787_4;

pub type Faces = Vec<Vec<Point>>;

pub fn faces_of(mesh: &Mesh, place: impl Fn(Point) -> Point) -> Faces {
    mesh.faces().map(|face| face.iter().map(|&k| place(mesh.vertices()[k])).collect()).collect()
}

pub fn ball(n: usize, radius: f64, x: f64) -> Faces {
    faces_of(&Mesh::sphere(n).unwrap(), |p| [radius * p[0] + x, radius * p[1], radius * p[2]])
}

/// Six quads, not oriented: the low and the high one across x, then across y, then across z.
pub fn cuboid(low: Point, high: Point) -> Faces {
    let side = |k: usize| {
        let corner = |[u, v]: [usize; 2]| {
            let mut ends = [k % 2, u, v];
            ends.rotate_right(k / 2);
            std::array::from_fn(|axis| [low, high][ends[axis]][axis])
        };
        [[0, 0], [1, 0], [1, 1], [0, 1]].map(corner).to_vec()
    };
    (0..6).map(side).collect()
}

/// The faces of a [`cuboid`], all facing outward.
pub fn outward(mut faces: Faces) -> Faces {
    faces.iter_mut().step_by(2).for_each(|face| face.reverse());
    faces
}

pub fn sheet([x0, y0]: [f64; 2], [x1, y1]: [f64; 2], z: f64) -> Faces {
    vec![vec![[x0, y0, z], [x1, y0, z], [x1, y1, z], [x0, y1, z]]]
}

/// A square with a square hole, each given by its least and greatest coordinate.
pub fn frame([low, high]: [f64; 2], [from, to]: [f64; 2], z: f64) -> Faces {
    let sides = [
        [low, low, from, high],
        [to, low, high, high],
        [from, low, to, from],
        [from, to, to, high],
    ];
    sides.into_iter().flat_map(|[x0, y0, x1, y1]| sheet([x0, y0], [x1, y1], z)).collect()
}

pub fn mesh(groups: &[(&str, Faces)]) -> Mesh {
    let (mut vertices, mut faces, mut labels) = (Vec::new(), Vec::new(), Vec::new());
    for (label, (_, group)) in groups.iter().enumerate() {
        for face in group {
            faces.push(Vec::from_iter(vertices.len()..vertices.len() + face.len()));
            vertices.extend(face);
            labels.push(label);
        }
    }
    let names = groups.iter().map(|group| group.0.into()).collect();
    Mesh::new(vertices, faces).unwrap().with_groups(names, labels).unwrap()
}

pub fn model(groups: &[(&str, Faces)], dielectrics: &[(&str, Material)]) -> Model {
    let mut materials = Materials::default();
    materials.groups = dielectrics.iter().map(|&(name, kind)| (name.into(), kind)).collect();
    Model::new(mesh(groups), &materials).unwrap()
}

pub fn extract(model: &Model, refine: Option<f64>) -> Extraction {
    let mut options = Options::default();
    options.refine = refine;
    model.extract(&options).unwrap()
}

pub fn body(permittivity: f64) -> Material {
    Material::Dielectric(permittivity.into())
}

pub fn between(front: f64, back: f64) -> Material {
    Material::Interface(front.into(), back.into())
}

pub fn error(found: &Extraction, [row, column]: [usize; 2], exact: impl Into<Complex64>) -> f64 {
    (found.matrix()[row][column] / (exact.into() * UNIT) - 1.0).norm()
}

fn coated(permittivity: Complex64, fineness: usize) -> Extraction {
    // Cubes blown up to spheres: 768 and 432 triangles at a fineness of 1.
    let sphere = |n: usize, radius: f64| {
        faces_of(&Mesh::cube(fineness * n).unwrap(), |point| {
            let [x, y, z] = point.map(|x| ((x - 0.5) * std::f64::consts::FRAC_PI_2).tan());
            [x, y, z].map(|part| radius * part / (x * x + y * y + z * z).sqrt())
        })
    };
    let groups = [("core", sphere(8, 1.0)), ("coat", sphere(6, 2.0))];
    extract(&model(&groups, &[("coat", Material::Dielectric(permittivity))]), None)
}

#[test]
fn a_coated_sphere_stays_accurate_at_any_permittivity() {
    for (real, imaginary) in [(2.0, 0.0), (10.0, 0.0), (100.0, 0.0), (1000.0, 0.0), (4.0, -3.0)] {
        let permittivity = Complex64::new(real, imaginary);
        let found = coated(permittivity, 1);
        let error = error(&found, [0, 0], 1.0 / (0.5 / permittivity + 0.5));
        assert!(error < 0.015 && found.report().size == 1200, "{permittivity}: {error}");
        assert!(found.report().iterations <= 20 && found.report().warnings.is_empty());
        assert_eq!(found.to_json().contains("matrix_imag"), imaginary != 0.0);
    }
}

#[test]
fn a_large_contrast_does_not_magnify_the_solver_s_errors() {
    // These differ from a perfect conductor's coat by 1/ε, which the mesh's error does not hide.
    let limit = coated(1e3.into(), 1).matrix()[0][0].re * (1.0 + 1e-3);
    for (real, imaginary) in [(1e7, 0.0), (11.9, -1e4), (11.9, -1e7)] {
        let permittivity = Complex64::new(real, imaginary);
        let found = coated(permittivity, 1);
        let entry = found.matrix()[0][0];
        let error = (entry * (1.0 + 1.0 / permittivity) / limit - 1.0).norm();
        assert!(error < 1e-4 && found.report().warnings.is_empty(), "{permittivity}: {error}");
        assert!(imaginary != -1e4 || entry.im < 0.0, "a loss, and not a gain");
    }
    let warnings = coated(1e10.into(), 1).report().warnings.join("\n");
    assert!(warnings.contains("permittivities differ by a factor of 1e10"), "{warnings}");
}

#[test]
fn potential_and_field_follow_gauss_in_and_around_a_lossy_coat() {
    let permittivity = Complex64::new(4.0, -1.0);
    let (found, radii) = (coated(permittivity, 2), [0.4, 1.5, 3.0, 1e6]);
    let (charge, direction) = (2.0 * found.matrix()[0][0] / UNIT, [0.48, 0.6, -0.64]);
    let points = radii.map(|r| direction.map(|x| r * x));
    let potentials =
        [2.0.into(), charge * (0.5 + 1.0 / (6.0 * permittivity)), charge / 3.0, charge / 1e6];
    for (value, exact) in found.potential(&[2.0], &points).unwrap().into_iter().zip(potentials) {
        assert!((value / exact - 1.0).norm() < 5e-3, "{value} for {exact}");
    }
    let fluxes = [0.0.into(), charge / permittivity, charge, charge];
    for ((field, flux), r) in found.field(&[2.0], &points).unwrap().iter().zip(fluxes).zip(radii) {
        assert!(
            (0..3).all(|k| (field[k] * r * r - flux * direction[k]).norm() < 5e-3),
            "{field:?}"
        );
    }
    assert!(found.potential(&[1.0, 2.0], &points).is_err());
    assert!(found.field(&[1.0], &[[f64::NAN; 3]]).is_err());
}

#[test]
fn two_spheres_match_their_image_series_by_parts_in_any_unit() {
    let mut materials = Materials::default();
    (materials.by_parts, materials.medium) = (true, 2.0.into());
    let pair = mesh(&[("both", [ball(8, 1.0, 0.0), ball(8, 1.0, 3.0)].concat())]);
    assert!(
        Model::new(pair.clone(), &Materials::default()).unwrap().warnings()[0].contains("2 parts")
    );
    let (model, mut options) = (Model::new(pair, &materials).unwrap(), Options::default());
    options.unit = 1e-6;
    let all = model.extract(&options).unwrap();
    assert_eq!(all.conductors(), ["part1", "part2"]);
    assert!(error(&all, [0, 0], 2e-6 * 1.146_287_4) < 0.006 && all.asymmetry() < 1e-5);
    assert!(error(&all, [0, 1], 2e-6 * -0.389_083_1) < 0.01);

    options.drive = vec!["part2".into()];
    let one = model.extract(&options).unwrap();
    assert_eq!(one.driven(), [1]);
    assert!((0..2).all(|row| error(&one, [row, 0], all.matrix()[row][1] / UNIT) < 1e-5));
    let far = one.field(&[1.0], &[[1.5, 1e4, 0.0]]).unwrap()[0][1];
    assert!((far.re * 1e8 * 1e-6 / (1.146_287_4 - 0.389_083_1) - 1.0).abs() < 0.01);
    options.drive = vec!["part3".into()];
    assert!(matches!(model.extract(&options), Err(Error::InvalidInput(_))));
}

/// A plane of symmetry carries no flux, so a sheet in it sees the mean of the two media.
#[test]
fn a_sheet_between_two_half_spaces_has_their_mean_permittivity() {
    let (plate, far) = (sheet([0.0; 2], [1.0; 2], 0.0), 300.0);
    let block = cuboid([-far, -far, -far], [far, far, 0.0]);
    let with_hole = [&block[..5], &frame([-far, far], [0.0, 1.0], 0.0)].concat();
    let found = extract(&model(&[("a", plate), ("d", with_hole)], &[("d", body(5.0))]), Some(2e-2));
    assert!(error(&found, [0, 0], 3.0 * PLATE) < 2e-2, "{}", found.matrix()[0][0] / UNIT);
}

#[test]
fn a_slab_gives_one_answer_however_its_surface_is_drawn() {
    let slab = cuboid([0.0; 3], [1.0, 1.0, 0.2]);
    let layers = [cuboid([0.0; 3], [1.0, 1.0, 0.1]), cuboid([0.0, 0.0, 0.1], [1.0, 1.0, 0.2])];
    let plates = [("top", vec![slab[5].clone()]), ("bottom", vec![slab[4].clone()])];
    let [low, high] = layers;
    let drawings =
        [vec![("d", slab[..4].to_vec())], vec![("d", slab)], vec![("d", low), ("e", high)]];
    let mutual = drawings.map(|bodies| {
        let materials = Vec::from_iter(bodies.iter().map(|group| (group.0, body(4.0))));
        let found = extract(&model(&[&plates[..], &bodies].concat(), &materials), Some(2e-2));
        -found.matrix()[0][1].re / UNIT
    });
    // The fringe adds a little to the field between the plates.
    let parallel = 4.0 / (4.0 * std::f64::consts::PI * 0.2);
    assert!(mutual.iter().all(|c| (1.04..1.1).contains(&(c / parallel))), "{mutual:?}");
    assert!(mutual.iter().all(|c| (c / mutual[0] - 1.0).abs() < 0.01), "{mutual:?}");
}

#[test]
fn a_small_trace_between_two_like_layers_is_as_one_in_a_single_block() {
    let trace = ("trace", sheet([0.45, 0.3], [0.55, 0.7], 0.5));
    let layer = |name, from, to| (name, cuboid([0.0, 0.0, from], [1.0, 1.0, to]));
    let whole = model(&[trace.clone(), layer("d", 0.0, 1.0)], &[("d", body(4.0))]);
    let layers = [trace, layer("d", 0.0, 0.5), layer("e", 0.5, 1.0)];
    let stacked = model(&layers, &[("d", body(4.0)), ("e", body(4.0))]);
    for refine in [None, Some(0.05)] {
        let expected = extract(&whole, refine).matrix()[0][0] / UNIT;
        assert!(error(&extract(&stacked, refine), [0, 0], expected) < 0.05, "{refine:?}");
    }
}

#[test]
fn a_block_that_rests_on_two_bodies_in_contact_is_as_one_on_a_single_interface() {
    let block = ("block", cuboid([1.0, 1.0, 0.5], [1.4, 2.0, 0.7]));
    let [low, high] = [0.0, 0.5].map(|z| outward(cuboid([0.0, 0.0, z], [3.0, 3.0, z + 0.5])));
    let sheets = [
        block.clone(),
        ("low", low[..5].to_vec()),
        ("middle", low[5..].to_vec()),
        ("high", [&high[..4], &high[5..]].concat()),
    ];
    let media =
        [("low", between(1.0, 2.0)), ("middle", between(6.0, 2.0)), ("high", between(1.0, 6.0))];
    let expected = extract(&model(&sheets, &media), Some(1e-2));
    let bodies = [block, ("low", low), ("high", high)];
    let found = extract(&model(&bodies, &[("low", body(2.0)), ("high", body(6.0))]), Some(1e-2));
    assert!(error(&found, [0, 0], expected.matrix()[0][0] / UNIT) < 1e-2);
}

#[test]
fn a_pin_through_a_block_needs_no_matching_panels() {
    let (low, high, heights) = ([0.4, 0.4], [0.6, 0.6], [-0.7, 0.0, 0.5, 1.3]);
    let stretch = |from, to| cuboid([low[0], low[1], from], [high[0], high[1], to]);
    let (pin, block) = (stretch(heights[0], heights[3]), cuboid([0.0; 3], [1.0, 1.0, 0.5]));
    let walls = heights.windows(2).flat_map(|ends| stretch(ends[0], ends[1]).into_iter().take(4));
    let lids = [0.0, 0.5].into_iter().flat_map(|z| frame([0.0, 1.0], [0.4, 0.6], z));
    let fitted = [
        ("pin", walls.chain(pin[4..].to_vec()).collect()),
        ("d", lids.chain(block[..4].to_vec()).collect()),
    ];
    let [crossing, fitted] =
        [[("pin", pin), ("d", block)], fitted].map(|groups| model(&groups, &[("d", body(4.0))]));
    assert!(fitted.warnings().is_empty() && crossing.warnings()[0].contains("passing through"));
    let expected = extract(&fitted, Some(1e-2)).matrix()[0][0] / UNIT;
    assert!(error(&extract(&crossing, Some(1e-2)), [0, 0], expected) < 1e-2);
}

#[test]
fn nested_bodies_cavities_and_shields_find_their_media() {
    let shell = |radius| ball(5, radius, 0.0);
    let gap = |a: f64, b: f64, permittivity: f64| (1.0 / a - 1.0 / b) / permittivity;
    let (core, outer) = (("core", shell(1.0)), ("outer", shell(3.0)));
    let nested = [core.clone(), ("inner", shell(2.0)), outer.clone()];
    let hollow = [core, ("outer", [shell(2.0), shell(3.0)].concat())];
    let layered = gap(1.0, 2.0, 6.0) + gap(2.0, 3.0, 2.0);
    let sheets = Material::Interface(2.0.into(), 6.0.into());
    let cases = [
        (model(&nested, &[("inner", body(6.0)), ("outer", body(2.0))]), layered + 1.0 / 3.0),
        (model(&nested, &[("inner", sheets), ("outer", body(2.0))]), layered + 1.0 / 3.0),
        (model(&hollow, &[("outer", body(5.0))]), 0.5 + gap(2.0, 3.0, 5.0) + 1.0 / 3.0),
        (model(&nested, &[("inner", body(6.0))]), gap(1.0, 2.0, 6.0) + gap(2.0, 3.0, 1.0)),
    ];
    for (model, elastance) in cases {
        assert!(error(&extract(&model, None), [0, 0], 1.0 / elastance) < 0.015, "{elastance}");
    }
    // The shield touches the filling within and vacuum without.
    let filled = model(&[nested[0].clone(), outer], &[("core", Material::ConductorIn(4.0.into()))]);
    let found = extract(&filled, None);
    assert!(error(&found, [0, 1], -6.0) < 0.015 && error(&found, [1, 1], 9.0) < 0.015);
}

#[test]
fn compression_keeps_the_dense_answer_at_high_contrast() {
    let groups =
        [("core", ball(5, 1.0, 0.5)), ("coat", ball(6, 2.0, 0.0)), ("b", ball(4, 1.0, 4.0))];
    let (model, mut options) = (model(&groups, &[("coat", body(1000.0))]), Options::default());
    options.solver.method = Method::Dense;
    let (dense, fast) = (model.extract(&options).unwrap(), extract(&model, None));
    for place @ [row, column] in [[0, 0], [0, 1], [1, 1]] {
        assert!(error(&fast, place, dense.matrix()[row][column] / UNIT) < 1e-4);
    }
}

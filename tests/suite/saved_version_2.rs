//! A file in version 2 of the format, which every release must read. Never write it again.

use crate::common::{random, relative_error};
use crate::radial::Model;
use h2se::geometry::Mesh;
use h2se::kernel::Profile;
use h2se::{Resources, Solver};

#[test]
fn symmetric_direct_factors_of_a_covariance() {
    let path = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/data/version-2-symmetric.h2se");
    let solver = Solver::<f64>::load(path, &Resources::default()).unwrap();
    let points = Mesh::plate(7).unwrap().centres();
    let b = random(points.len(), 1);
    let model = Model { profile: Profile::Matern32, length: 0.2, nugget: 0.5 };
    let (expected, logarithm) = model.cholesky(&points, &b);
    for solution in [solver.solve(&b).unwrap(), solver.solve_adjoint(&b).unwrap()] {
        assert!(relative_error(&solution.x, &expected) < 1e-5);
        // Factors that were misread would still converge, but slowly.
        assert!(solution.report.iterations <= 2, "{:?}", solution.report);
        assert!(solution.report.setup.iter().all(|phase| phase.name == "load"));
    }
    assert!((solver.log_determinant().unwrap().log_modulus - logarithm).abs() < 1e-4);
}

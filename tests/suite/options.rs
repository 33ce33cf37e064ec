//! Options and arguments out of range, and what a kernel can add to a solve.

use h2se::geometry::Mesh;
use h2se::kernel::{Kernel, Laplace};
use h2se::{Compression, Error, H2Matrix, Options, Result, Solver};

#[test]
fn each_option_out_of_range_is_refused() {
    let plate = Mesh::plate(3).unwrap();
    let faults: [fn(&mut Options); 9] = [
        |options| options.tolerance = 0.0,
        |options| options.tolerance = f64::NAN,
        |options| options.max_iterations = 0,
        |options| options.schur_steps = Some(0),
        |options| options.svd_tolerance = Some(-1.0),
        |options| options.fill_tolerance = Some(f64::INFINITY),
        |options| options.compression.tolerance = 1e-20,
        |options| options.compression.leaf_size = Some(0),
        |options| options.compression.checked_rows = Some(0),
    ];
    for fault in faults {
        let mut options = Options::default();
        fault(&mut options);
        let result = Solver::build(&plate, Laplace::new(&plate).unwrap(), &options);
        assert!(matches!(result, Err(Error::InvalidInput(_))), "{options:?}: {result:?}");
    }
    let matrix = H2Matrix::new(&plate, Laplace::new(&plate).unwrap(), &Compression::default());
    assert!(matches!(matrix.unwrap().shifted(f64::NAN), Err(Error::InvalidInput(_))));
}

/// `[2 1; 0 2]`, with whatever it is told to say of itself.
struct Triangle {
    row_sums: Option<Vec<f64>>,
    warning: fn() -> &'static str,
}

impl Kernel<f64> for Triangle {
    fn fill(&self, rows: &[usize], columns: &[usize], block: &mut [f64]) -> Result<()> {
        for (k, entry) in block.iter_mut().enumerate() {
            *entry = [[2.0, 1.0], [0.0, 2.0]][rows[k % rows.len()]][columns[k / rows.len()]];
        }
        Ok(())
    }

    fn row_sums(&self) -> Option<Vec<f64>> {
        self.row_sums.clone()
    }

    fn warning(&self) -> Option<&str> {
        Some((self.warning)())
    }
}

fn solver(row_sums: Option<Vec<f64>>, warning: fn() -> &'static str) -> Result<Solver<f64>> {
    let points = vec![[0.0; 3], [1.0; 3]];
    Solver::build(&points, Triangle { row_sums, warning }, &Options::default())
}

#[test]
fn a_kernel_s_warning_reaches_the_report_and_its_faults_are_errors() {
    let report = solver(None, || "coarse").unwrap().solve(&[1.0; 2]).unwrap().report;
    assert_eq!(report.warnings, ["coarse"]);
    let mute = solver(None, || std::panic::resume_unwind(Box::new("no words"))).unwrap();
    assert!(matches!(mute.solve(&[1.0; 2]), Err(Error::Callback(_))));
    for sums in [vec![3.0], vec![3.0, f64::NAN]] {
        assert!(matches!(solver(Some(sums), || ""), Err(Error::InvalidInput(_))));
    }
    assert!(solver(Some(vec![3.0, 1.0]), || "").is_err(), "the sums are not those of the rows");
}

#[test]
fn a_solve_with_the_compressed_matrix_alone_claims_no_exact_residual() {
    let (solver, b) = (solver(None, || "").unwrap(), [4.0, 4.0]);
    for (solution, expected) in [
        (solver.solve_compressed(&b), [1.0, 2.0]),
        (solver.solve_compressed_adjoint(&b), [2.0, 1.0]),
    ] {
        let solution = solution.unwrap();
        assert!(crate::common::relative_error(&solution.x, &expected) < 1e-14);
        assert_eq!((solution.report.exact_residual, solution.report.checked_rows), (None, 0));
    }
}

//! What a caller's kernel gains by the hints of a built-in one.

use crate::common::{random, relative_error};
use h2se::geometry::Mesh;
use h2se::kernel::{Hints, Kernel, Laplace, from_fn};
use h2se::{Error, H2Matrix, Options, Solver};

#[test]
fn hints_spare_entries_and_keep_the_answer() {
    let plate = Mesh::plate(60).unwrap();
    let laplace = Laplace::new(&plate).unwrap();
    let source = laplace.clone();
    let callback = from_fn(move |rows: &[usize], columns: &[usize], block: &mut [f64]| {
        source.fill(rows, columns, block).unwrap();
    });
    let b = random(plate.face_count(), 1);
    let solve = |hints: Hints| {
        let kernel = callback.clone().with_hints(hints);
        Solver::build(&plate, kernel, &Options::default()).unwrap().solve(&b).unwrap()
    };
    let plain = solve(Hints::default());
    let hinted = solve(laplace.hints());
    assert!(relative_error(&hinted.x, &plain.x) < 1e-4);
    assert!(hinted.report.exact_residual.unwrap() < 1e-5);
    let [fewer, more] = [hinted, plain].map(|solution| solution.report.entries_read);
    assert!(fewer < more * 9 / 10, "{fewer} against {more}");
}

#[test]
fn a_panic_for_hints_is_an_error() {
    struct Shy;
    impl Kernel<f64> for Shy {
        fn fill(&self, _: &[usize], _: &[usize], block: &mut [f64]) -> h2se::Result<()> {
            block.fill(1.0);
            Ok(())
        }

        fn hints(&self) -> Hints {
            panic!("no hints")
        }
    }
    let result = H2Matrix::new(&vec![[0.0; 3]], Shy, &Default::default());
    assert!(matches!(result, Err(Error::Callback(_))), "{result:?}");
}

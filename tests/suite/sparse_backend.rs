//! The backend traits, implemented from outside the crate.

use h2se::sparse::{Backend, Csc, FactorStats, Factors, Ilut, Umfpack};
use h2se::{Error, Result};

/// A backend for diagonal matrices only.
struct Diagonal;

struct Pivots(Vec<f64>);

impl Backend<f64> for Diagonal {
    fn factor(&self, matrix: &Csc<f64>) -> Result<Box<dyn Factors<f64>>> {
        let counting = |indices: &[i64]| indices.iter().copied().eq(0..indices.len() as i64);
        if !counting(matrix.offsets()) || !counting(matrix.rows()) {
            return Err(Error::Callback("the matrix is not diagonal".into()));
        }
        Ok(Box::new(Pivots(matrix.values().to_vec())))
    }
}

impl Factors<f64> for Pivots {
    fn solve(&self, x: &mut [f64]) -> Result<()> {
        x.iter_mut().zip(self.0.iter().cycle()).for_each(|(value, pivot)| *value /= pivot);
        Ok(())
    }

    fn stats(&self) -> FactorStats {
        FactorStats::new(self.0.len() as u64, size_of_val(&self.0[..]) as u64)
    }
}

#[test]
fn a_user_s_backend_stands_in_for_the_built_in_ones() {
    let matrix = Csc::new(2, vec![0, 1, 2], vec![0, 1], vec![2.0, -4.0]).unwrap();
    let backends: [&dyn Backend<f64>; 3] = [&Diagonal, &Umfpack::default(), &Ilut::new(0.1)];
    for backend in backends {
        let (factors, mut x) = (backend.factor(&matrix).unwrap(), [2.0, 2.0, 4.0, 8.0]);
        factors.solve(&mut x).unwrap();
        assert_eq!(x, [1.0, -0.5, 2.0, -2.0]);
        assert!(factors.stats().entries >= 2 && factors.stats().peak_bytes >= 16);
    }
}

#[test]
fn what_a_backend_leaves_out_is_reported_as_missing() {
    let factors = Pivots(vec![1.0]);
    assert!(matches!(factors.solve_adjoint(&mut [1.0]), Err(Error::InvalidInput(_))));
    assert!(factors.log_determinant().is_none());
}

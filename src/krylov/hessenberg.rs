//! The small least-squares problem of GMRES, `min ‖β e₁ − H y‖`, kept triangular by Givens rotations.
//! Column `m` costs O(m).

use crate::dense::Scalar;

pub(super) struct Hessenberg<T> {
    /// The columns of the triangle.
    triangle: Vec<Vec<T>>,
    /// Each rotation's complex cosine and real sine.
    rotations: Vec<(T, f64)>,
    right_side: Vec<T>,
}

impl<T: Scalar> Hessenberg<T> {
    pub fn new(norm: f64) -> Self {
        Self { triangle: Vec::new(), rotations: Vec::new(), right_side: vec![T::from_real(norm)] }
    }

    /// Appends a column, with `below` under its diagonal. Returns false, and leaves the problem as
    /// it was, if the column depends on the earlier ones.
    pub fn push(&mut self, mut column: Vec<T>, below: f64) -> bool {
        let step = self.triangle.len();
        for (k, &(cosine, sine)) in self.rotations.iter().enumerate() {
            let (upper, lower) = (column[k], column[k + 1]);
            column[k] = cosine.conjugate() * upper + lower.times(sine);
            column[k + 1] = cosine * lower - upper.times(sine);
        }
        let diagonal = column[step].modulus().hypot(below);
        if diagonal <= f64::EPSILON * crate::dense::norm(&column) {
            return false;
        }
        let (cosine, sine) = (column[step].times(1.0 / diagonal), below / diagonal);
        column[step] = T::from_real(diagonal);
        self.right_side.push(self.right_side[step].times(-sine));
        self.right_side[step] *= cosine.conjugate();
        self.rotations.push((cosine, sine));
        self.triangle.push(column);
        true
    }

    /// The norm of the residual at the minimum.
    pub fn residual(&self) -> f64 {
        self.right_side[self.triangle.len()].modulus()
    }

    pub fn solve(&self) -> Vec<T> {
        let mut y = self.right_side[..self.triangle.len()].to_vec();
        for (j, column) in self.triangle.iter().enumerate().rev() {
            let value = y[j].times(1.0 / column[j].real());
            y[..j].iter_mut().zip(column).for_each(|(y, &entry)| *y -= entry * value);
            y[j] = value;
        }
        y
    }
}

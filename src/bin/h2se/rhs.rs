//! Right-hand sides, with one row for each row of the input.

use crate::outcome::{Failure, Outcome};
use h2se::{Complex64, Scalar};
use std::path::Path;

pub const HELP: &str = "ones, random, plane-wave, or a .npy, .csv or .mtx file with one column for each right-hand side";

pub struct RightHandSides<T> {
    /// Column after column.
    pub values: Vec<T>,
    /// The columns are complex and the matrix is real, so all the real parts come first and all
    /// the imaginary parts follow as further columns.
    pub is_split: bool,
}

/// The right-hand sides that `--rhs` names: `ones`, `random` or a file.
pub fn load<T: Scalar>(name: &Path, rows: usize) -> Outcome<RightHandSides<T>> {
    let whole = |values| Ok(RightHandSides { values, is_split: false });
    match name.to_str() {
        Some("ones") => return whole(vec![T::one(); rows]),
        Some("random") => return whole((0..rows).map(|row| T::from_real(random(row))).collect()),
        _ => {}
    }
    let table = h2se::io::read_table(name)?;
    // A single row can only be meant as one right-hand side.
    if table.rows() != rows && (table.rows(), table.columns()) != (1, rows) {
        let hint = if table.columns() == rows { "; transpose it" } else { "" };
        return Err(Failure::usage(format!(
            "{}: the right-hand side has {} rows, but the input needs {rows}{hint}",
            name.display(),
            table.rows()
        )));
    }
    if T::IS_COMPLEX || !table.is_complex() {
        return whole(table.to_vec()?);
    }
    let values = table.to_vec::<Complex64>()?;
    let parts = values.iter().map(|z| z.re).chain(values.iter().map(|z| z.im));
    Ok(RightHandSides { values: parts.map(T::from_real).collect(), is_split: true })
}

/// A number in [-1, 1) that depends on `row` alone, so that every run solves the same system.
/// The multiplications mix the bits as MurmurHash3's last step does.
fn random(row: usize) -> f64 {
    let mix = |bits: u64, factor: u64| (bits ^ (bits >> 33)).wrapping_mul(factor);
    let bits = [0xff51_afd7_ed55_8ccd, 0xc4ce_b9fe_1a85_ec53].into_iter().fold(row as u64 + 1, mix);
    (bits >> 11) as f64 / (1u64 << 52) as f64 - 1.0
}

/// The complex columns whose parts were solved for as in [`RightHandSides::is_split`].
pub fn join<T: Scalar>(parts: &[T]) -> Vec<Complex64> {
    let (real, imaginary) = parts.split_at(parts.len() / 2);
    real.iter().zip(imaginary).map(|(re, im)| Complex64::new(re.real(), im.real())).collect()
}

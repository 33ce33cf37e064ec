//! Compressed matrices and their products.

use crate::arguments::{Out, Output, Text, array, check_rows, required};
use crate::options::{RESOURCES, parse};
use crate::status::{Outcome, Status, create, guard};
use crate::threads::start_pool;
use crate::{Either, free};
use h2se::problem::{COMPRESSION_OPTIONS, Input, Problem};
use h2se::{Complex64, Compression, H2Matrix, Options, Result, Scalar};
use rayon::ThreadPool;
use std::ffi::c_int;
use std::sync::Arc;

/// What a matrix or a solver has beside its numbers.
#[derive(Clone)]
pub struct Setting {
    pub input: Input,
    pub pool: Arc<ThreadPool>,
    compression: Compression,
}

impl Setting {
    pub fn new(input: &Input, pool: Arc<ThreadPool>, options: &Options) -> Self {
        Self { input: input.clone(), pool, compression: options.compression.clone() }
    }

    /// The options that a solver for this matrix starts from.
    pub fn options(&self) -> Options {
        let mut options = Options::default();
        options.compression = self.compression.clone();
        options
    }

    /// Runs `work` in the pool, from the caller's input columns to the caller's output columns.
    ///
    /// # Safety
    /// Each array is null or has the `shape`. They may be the same.
    pub unsafe fn transform<T: Scalar>(
        &self,
        shape: [i64; 2],
        (input, output): (*const T, *mut T),
        work: impl FnOnce(&[T]) -> Result<Vec<T>> + Send,
    ) -> Outcome<()> {
        check_rows(&self.input, shape[0])?;
        let map = self.input.row_map();
        // SAFETY: the caller's. The input is last read before the output is written.
        let (input, output) = unsafe {
            (
                array(input, shape, "the input array")?,
                Output::new(output, shape, "the output array")?,
            )
        };
        let result = self.pool.install(|| work(&map.restrict(input)?))?;
        output.write(&map.expand(result)?);
        Ok(())
    }
}

pub struct MatrixHandle {
    pub matrix: Either<H2Matrix<f64>, H2Matrix<Complex64>>,
    pub setting: Setting,
}

#[unsafe(no_mangle)]
extern "C" fn h2se_matrix_create(
    kernel: Option<&Problem>,
    options: Text,
    matrix: Out<Option<Box<MatrixHandle>>>,
) -> Status {
    create(matrix, |_| {
        let problem = required(kernel, "the kernel")?;
        let known = [COMPRESSION_OPTIONS, RESOURCES];
        let (options, threads) = parse(&options, Options::default(), &known)?;
        let pool = start_pool(threads)?;
        let matrix = pool.install(|| match problem.is_complex() {
            false => problem.matrix(&options.compression).map(Either::Real),
            true => problem.matrix(&options.compression).map(Either::Complex),
        })?;
        Ok(MatrixHandle { matrix, setting: Setting::new(problem.input(), pool, &options) })
    })
}

#[unsafe(no_mangle)]
extern "C" fn h2se_matrix_size(matrix: Option<&MatrixHandle>) -> i64 {
    matrix.map_or(0, |matrix| matrix.setting.input.row_map().rows() as i64)
}

#[unsafe(no_mangle)]
extern "C" fn h2se_matrix_is_complex(matrix: Option<&MatrixHandle>) -> c_int {
    matrix.is_some_and(|handle| matches!(handle.matrix, Either::Complex(_))).into()
}

macro_rules! products {
    ($($name:ident $scalar:ident $method:ident),*) => {$(
        #[unsafe(no_mangle)]
        unsafe extern "C" fn $name(
            matrix: Option<&MatrixHandle>,
            n: i64,
            count: i64,
            x: *const $scalar,
            y: *mut $scalar,
        ) -> Status {
            guard(|_| {
                let MatrixHandle { matrix, setting } = required(matrix, "the matrix")?;
                let matrix: &H2Matrix<$scalar> = matrix.typed()?;
                // SAFETY: the shape is that in the header.
                unsafe { setting.transform([n, count], (x, y), |x| matrix.$method(x)) }
            })
        }
    )*};
}
products!(
    h2se_apply f64 apply,
    h2se_apply_adjoint f64 apply_adjoint,
    h2se_apply_complex Complex64 apply,
    h2se_apply_adjoint_complex Complex64 apply_adjoint
);

free!(h2se_matrix_free, MatrixHandle);

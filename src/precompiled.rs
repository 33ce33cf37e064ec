//! Compiles the large generic functions once, here, for both scalar types.
//!
//! Rust otherwise compiles a generic function in each crate that calls it, with that crate's
//! settings: a user would wait for the whole solver in every build, and run it unoptimised in a
//! debug one.

use std::any::Any;

/// `precompiled!(function as fn(..) -> ..)`, where `T` is the scalar type in scope, is that
/// function's instance for `T` from this crate.
macro_rules! precompiled {
    ($function:path as $signature:ty) => {{
        type Signature<T> = $signature;
        static REAL: Signature<f64> = $function;
        static COMPLEX: Signature<crate::Complex64> = $function;
        crate::precompiled::choose::<Signature<T>>([&REAL, &COMPLEX])
    }};
}
pub(crate) use precompiled;

pub(crate) fn choose<F: Any + Copy>(instances: [&dyn Any; 2]) -> F {
    *instances.into_iter().find_map(<dyn Any>::downcast_ref).expect("a scalar is real or complex")
}

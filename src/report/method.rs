//! The methods by name.

/// A way to solve. The numbered methods are those of Sushnikova and Oseledets.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Method {
    /// [`Dense`](Self::Dense) where that is faster, else [`Multilevel`](Self::Multilevel) with
    /// tolerances that tighten by themselves if the iteration stalls.
    #[default]
    Auto,
    /// Method 1: sparse LU of the sparse form.
    Direct,
    /// Method 2: GMRES on the SE form, preconditioned by its far-field block.
    SeBlock,
    /// Method 2: GMRES on the SE form, preconditioned by its ILUT.
    SeIlut,
    /// Method 3: GMRES on the matrix, preconditioned by a few ILUT-GMRES steps on its sparse form.
    SchurIlut,
    /// Method 3 on the recompressed matrix.
    SvdSe,
    /// GMRES, preconditioned by block elimination of the recompressed matrix.
    Multilevel,
    /// Block elimination to the compression tolerance, with refinement.
    MultilevelDirect,
    /// GMRES without a preconditioner.
    Gmres,
    /// LU of the dense matrix.
    Dense,
    /// Method 1 by MUMPS, on any number of MPI ranks. It needs the feature `mpi`.
    Mumps,
}

const NAMES: [(Method, &str); 11] = [
    (Method::Auto, "auto"),
    (Method::Direct, "direct"),
    (Method::SeBlock, "se-block"),
    (Method::SeIlut, "se-ilut"),
    (Method::SchurIlut, "schur-ilut"),
    (Method::SvdSe, "svd-se"),
    (Method::Multilevel, "multilevel"),
    (Method::MultilevelDirect, "multilevel-direct"),
    (Method::Gmres, "gmres"),
    (Method::Dense, "dense"),
    (Method::Mumps, "mumps"),
];

impl Method {
    /// Every method.
    pub fn all() -> impl Iterator<Item = Self> {
        NAMES.into_iter().map(|(method, _)| method)
    }

    /// The name that the command and [`str::parse`] take.
    pub fn name(self) -> &'static str {
        NAMES[self as usize].1
    }
}

impl std::fmt::Display for Method {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.pad(self.name())
    }
}

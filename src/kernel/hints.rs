//! What a kernel can say about itself, so that a build need not find it out.

/// Properties of a matrix that make its compression or its solves faster. By default none is claimed.
///
/// The build's check on exact rows stays whatever they say. But a hint turns off the search for what it
/// rules out, so a false one can lose entries that the checked rows do not show.
///
/// ```
/// use h2se::kernel::{Hints, from_fn};
/// use h2se::{Compression, H2Matrix};
///
/// let points: Vec<_> = (0..3000).map(|k| [f64::from(k), 0.0, 0.0]).collect();
/// let kernel = from_fn(|rows: &[usize], columns: &[usize], block: &mut [f64]| {
///     for (column, &j) in block.chunks_mut(rows.len()).zip(columns) {
///         for (entry, &i) in column.iter_mut().zip(rows) {
///             *entry = 1.0 / (1 + i.abs_diff(j)) as f64;
///         }
///     }
/// });
/// let mut hints = Hints::default();
/// hints.smooth = true;
/// hints.uniform = true;
/// hints.cheap = true;
/// let matrix = H2Matrix::new(&points, kernel.with_hints(hints), &Compression::default())?;
/// let harmonic: f64 = (1..=3000).map(|k| 1.0 / f64::from(k)).sum();
/// assert!((matrix.apply(&[1.0; 3000])?[0] - harmonic).abs() < 1e-4);
/// # Ok::<(), h2se::Error>(())
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Hints {
    /// Far entries vary as slowly as the distance does: there is no edge of a support, no wake and no
    /// ridge. Bases are then not audited, and no feature is searched for.
    pub smooth: bool,
    /// All rows are equations of one kind in one unit, and likewise the columns. Units, fields, odd
    /// rows and undeclared symmetry are then not looked for.
    pub uniform: bool,
    /// An entry costs so little that the build keeps no copy to spare reading it twice.
    pub cheap: bool,
    /// The entries are integrals of a Green's function over the faces, and peak on the diagonal. Smaller
    /// samples then do on an even mesh, and the eigenvalues of the leaves are not examined.
    pub layer_potential: bool,
    /// After a scaling of its rows and columns, the matrix is positive semidefinite, or as good as.
    /// The estimate of a solution's error then takes one application of the factors, and no iteration.
    pub semidefinite: bool,
}

impl Hints {
    /// Those of the crate's kernels on meshes.
    pub(super) const LAYER_POTENTIAL: Self = Self {
        smooth: true,
        uniform: true,
        cheap: true,
        layer_potential: true,
        semidefinite: false,
    };
}

//! Elimination of the sparse extended form by dense blocks, in the order of the tree.
//!
//! Rotate a cluster's unknowns by `Q = [U, U⊥]`, where `U` is its orthonormal basis. Those along
//! `U⊥` then touch near clusters only, and can be eliminated:
//!
//! ```text
//! [ D  R ]   [ D  0 ] [ I  D⁻¹R        ]      D the pivot block on U⊥,
//! [ C  N ] = [ C  I ] [ 0  N − C D⁻¹R  ]      R and C its blocks with the neighbours
//! ```
//!
//! What the update puts between clusters that are not near is fill. With fixed bases its part
//! along `U⊥` is dropped. With a fill tolerance, `U` first grows to hold what matters of it. What
//! remains of siblings is then joined, with their couplings, and the next level does the same.
//!
//! A symmetric matrix, real or complex, gets a real `Q`. Then `R = Cᵀ` on every level, so half of the
//! blocks and one of the two panels are enough.
//!
//! With bounded ranks the cost is O(N). Clusters without a common neighbour go in parallel, colour
//! by colour, and no block is touched by two of them: the bits do not depend on the threads.
//!
//! Each rank first takes the steps that touch only its own rows. For those on a border it borrows
//! its neighbours' rows, one colour at a time, and gives them back.

mod eliminate;
mod level;
mod pivot;
mod row;
mod schedule;
mod sweep;

pub(crate) use sweep::Sweeps;

use crate::Result;
use crate::dense::{BlasThreads, Field, Scalar, Store};
use crate::h2::{H2Matrix, Scaling, Tree};
use crate::runtime::Resources;
use crate::sparse::{FactorStats, LogDeterminant};
use crate::team::Route;
use level::Level;
use std::sync::Arc;

/// How to eliminate.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Elimination {
    /// A basis takes in the fill above this part of its pivot block's smallest singular value.
    /// `None` keeps the bases fixed.
    pub fill_tolerance: Option<f64>,
    pub precision: Precision,
    /// Takes the scaled matrix as symmetric, and works on the blocks from the diagonal on.
    pub symmetric: bool,
}

/// Where single precision serves.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Precision {
    /// The levels, from the leaves up, that are computed in it.
    pub single_levels: usize,
    /// Whether all the factors are stored in it. That leaves the determinant as it was computed.
    pub single_storage: bool,
}

impl Precision {
    pub const DOUBLE: Self = Self { single_levels: 0, single_storage: false };
}

/// The elimination of one cluster. Its unknowns are ordered with the kept ones first.
#[derive(Debug)]
pub(crate) struct Step<T: Scalar> {
    /// The number of unknowns before and after.
    pub size: usize,
    pub kept: usize,
    /// `Q`, which is applied before any step of the level; `None` for the identity.
    pub rotation: Option<Store<T>>,
    /// The number of last unknowns that a second rotation mixes when the step's turn comes.
    pub turned: usize,
    /// The near clusters, counted within the level, and how many unknowns each had then.
    pub neighbours: Vec<[u32; 2]>,
    /// The second rotation, `D⁻¹`, `−C` and `−D⁻¹R`, each packed by columns. Symmetric factors
    /// have `−C D⁻¹` in place of the last two.
    pub factors: Store<T>,
}

impl<T: Scalar> Step<T> {
    /// A step that this rank does not take: nothing goes, or it is another rank's.
    fn idle(size: usize, kept: usize, rotation: Option<Store<T>>) -> Self {
        Self {
            size,
            kept,
            rotation,
            turned: 0,
            neighbours: Vec::new(),
            factors: Store::Double(Vec::new()),
        }
    }
}

#[derive(Debug)]
pub(crate) struct Stage<T: Scalar> {
    pub steps: Vec<Step<T>>,
    /// The steps in their order, as runs; the runs of one colour are independent.
    pub colours: Vec<Vec<std::ops::Range<usize>>>,
    /// For each step, how many steps of the stage before feed it; zero on the leaves.
    pub children: Vec<usize>,
    /// For each of the last colours, the clusters that other ranks lend for its runs.
    pub loans: Vec<Route>,
}

/// The factors of an H² matrix.
#[derive(Debug)]
pub(crate) struct Multilevel<T: Scalar> {
    /// From the leaves up.
    pub stages: Vec<Stage<T>>,
    pub symmetric: bool,
    pub tree: Arc<Tree>,
    pub scaling: Arc<Scaling>,
    pub determinant: LogDeterminant<T>,
}

impl<T: Scalar> Multilevel<T> {
    /// Factorises a matrix whose scaled bases are orthonormal and shared by rows and columns.
    pub fn new(
        matrix: &H2Matrix<T>,
        elimination: Elimination,
        resources: &Resources,
    ) -> Result<Self> {
        let _serial = BlasThreads::serial()?;
        let mut work = Work {
            matrix,
            elimination,
            resources,
            stages: Vec::new(),
            determinant: LogDeterminant::new(0.0, T::one()),
        };
        let last = work.eliminate::<T::Single>(elimination.precision.single_levels, None)?;
        work.eliminate::<T>(usize::MAX, last.map(Level::widened))?;
        let Work { stages, determinant, .. } = work;
        let team = matrix.tree.team();
        let log_modulus =
            team.sum(vec![determinant.log_modulus])?[0] - matrix.scaling.log_determinant();
        let sign =
            team.concat(vec![determinant.sign])?.into_iter().fold(T::one(), |all, sign| all * sign);
        let determinant = LogDeterminant::new(log_modulus, sign.times(1.0 / sign.modulus()));
        Ok(Self {
            stages,
            symmetric: elimination.symmetric,
            tree: matrix.tree.clone(),
            scaling: matrix.scaling.clone(),
            determinant,
        })
    }

    pub fn stats(&self) -> FactorStats {
        let (mut entries, mut bytes) = (0, 0);
        for step in self.stages.iter().flat_map(|stage| &stage.steps) {
            bytes += size_of_val(step) + size_of_val(&step.neighbours[..]);
            for store in step.rotation.iter().chain([&step.factors]) {
                (entries, bytes) = (entries + store.len(), bytes + store.bytes());
            }
        }
        FactorStats::new(entries as u64, bytes as u64)
    }
}

/// A factorisation under way.
struct Work<'a, T: Scalar> {
    matrix: &'a H2Matrix<T>,
    elimination: Elimination,
    resources: &'a Resources,
    stages: Vec<Stage<T>>,
    /// Of this rank's pivot blocks so far.
    determinant: LogDeterminant<T>,
}

impl<'a, T: Scalar> Work<'a, T> {
    /// Takes up to `count` more levels in the precision `F`, and returns the last one.
    fn eliminate<F: Field>(
        &mut self,
        count: usize,
        mut below: Option<Level<'a, T, F>>,
    ) -> Result<Option<Level<'a, T, F>>> {
        let Self { matrix, elimination, resources, .. } = *self;
        for clusters in matrix.tree.levels.iter().rev().skip(self.stages.len()).take(count) {
            let level = Level::assemble(matrix, clusters.clone(), below, elimination, resources)?;
            self.stages.push(level.eliminate(&mut self.determinant, resources)?);
            below = Some(level);
        }
        Ok(below)
    }
}

/// Each colour's runs, with its loan if it has one.
fn with_loans<'a, R>(
    colours: &'a [R],
    loans: &'a [Route],
) -> impl DoubleEndedIterator<Item = (&'a R, Option<&'a Route>)> {
    let first = colours.len() - loans.len();
    colours.iter().enumerate().map(move |(k, runs)| (runs, k.checked_sub(first).map(|k| &loans[k])))
}

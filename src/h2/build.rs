//! Building an H² matrix: the near field, the bases, the couplings, and a check on exact rows.
//!
//! Each basis has passed its own tests, so the check seldom fails. If it does, its worst entries
//! become landmarks on which every basis is tested. Only those that fail are fitted again, and only
//! their couplings are read again. With ranks `k`, a build costs O(N k) entries and O(N k²) arithmetic.

use super::basis::Basis;
use super::blocks::{Blocks, Source, coupling_blocks, near_blocks};
use super::check::{Check, Comparison};
use super::entries::Entries;
use super::fit::Regularity;
use super::interpolation::{Interpolator, Records};
use super::oddities::odd_places;
use super::scaled::ErrorScales;
use super::survey::{Survey, Symmetry, table_fits};
use super::symmetry::rows_equal_columns;
use super::{
    Admissibility, Compression, H2Matrix, Partition, Product, Side, Sites, TUNING, checked_places,
};
use crate::dense::{BlasThreads, Scalar};
use crate::kernel::Kernel;
use crate::krylov::{Operator, largest};
use crate::parallel::in_pool;
use crate::precompiled::precompiled;
use crate::runtime::{Phase, contain};
use crate::{Error, Result};
use std::sync::{Arc, OnceLock};

impl<T: Scalar> H2Matrix<T> {
    /// Compresses the matrix of `kernel`, whose rows and columns belong to `sites`. Blocks that
    /// have no low rank are stored whole.
    ///
    /// Fails if an option is out of range, if the kernel fails or gives an entry that is not
    /// finite, if the blocks do not fit in memory, or if the check on exact entries still finds
    /// more than three times the tolerance after the bases were mended, as it does for a kernel
    /// that is not as symmetric as it claims.
    pub fn new<'a>(
        sites: impl Into<Sites<'a>>,
        kernel: impl Kernel<T> + 'static,
        options: &Compression,
    ) -> Result<Self> {
        Self::from_shared(sites.into(), Arc::new(kernel), options)
    }

    pub(crate) fn from_shared(
        sites: Sites,
        kernel: Arc<dyn Kernel<T>>,
        options: &Compression,
    ) -> Result<Self> {
        let build = precompiled!(
            H2Matrix::build as fn(Sites, Arc<dyn Kernel<T>>, &Compression) -> Result<H2Matrix<T>>
        );
        in_pool(|| options.resources.team.together(|| build(sites, kernel, options)))
    }

    fn build(sites: Sites, kernel: Arc<dyn Kernel<T>>, options: &Compression) -> Result<Self> {
        options.check()?;
        sites.check()?;
        let _serial = BlasThreads::serial()?;
        // A constant on the diagonal stays out of the blocks, which may be rounded.
        let split = kernel.as_built_in().and_then(|kernel| kernel.split_shift());
        let (kernel, shift) = split.unwrap_or((kernel, T::zero()));
        let entries = Entries::new(kernel, options.entry_tolerance());
        let mut phases = Vec::new();
        let survey = Survey::new(sites, entries, options, &mut phases)?;
        Builder::run(survey, options, 0.0, phases)?.shifted(shift)
    }

    /// The same matrix with none of its blocks stored, which makes room for a rebuilt one.
    pub(super) fn without_blocks(self) -> Self {
        let Some(entries) = &self.entries else { return self };
        let near = Arc::new(self.near.computed_from(entries));
        Self { couplings: Arc::new(self.couplings.computed_from(entries)), near, ..self }
    }

    /// The same matrix on the same tree, read again from its kernel with other options.
    pub(crate) fn rebuilt(&self, options: &Compression) -> Result<Self> {
        let Some(entries) = &self.entries else {
            return Err(Error::InvalidInput("the matrix has no kernel to read again".into()));
        };
        let _serial = BlasThreads::serial()?;
        let is_declared = contain(|| Ok(entries.kernel.is_symmetric()))?;
        let is_measured = Arc::ptr_eq(&self.bases[0], &self.bases[1]);
        let spent = self.entries_read()? as f64;
        let mut entries = entries.within(options.entry_tolerance());
        // A second build reads most of a small matrix, and may not be the last.
        let is_small = self.size() <= TUNING.budget.kept_up_to && self.built_in().is_none();
        if is_small && !entries.is_tabled() && table_fits::<T>(&self.tree, options)? {
            entries = entries.tabled(&self.tree)?;
        }
        let survey = Survey {
            tree: self.tree.clone(),
            partition: match options.admissibility {
                Admissibility::Never => Arc::new(Partition::new(&self.tree, Admissibility::Never)),
                _ => self.partition.clone(),
            },
            entries,
            symmetry: match (is_declared, is_measured) {
                (true, _) => Symmetry::Declared,
                (false, true) => Symmetry::Measured,
                (false, false) => Symmetry::None,
            },
            near: None,
            units: self.units.clone(),
            scaling: self.scaling.clone(),
        };
        let seconds = self.phases.iter().map(|phase| phase.seconds).sum();
        let peak_bytes = crate::runtime::memory::peak();
        let phases = vec![Phase { name: "looser build", seconds, peak_bytes }];
        let options = Compression {
            checked_rows: options.checked_rows.max(self.checked_rows),
            ..options.clone()
        };
        let matrix = Builder::run(survey, &options, spent, phases)?.shifted(self.shift)?;
        Ok(Self { asked_tolerance: self.asked_tolerance, ..matrix })
    }
}

/// All that stays while bases are mended.
struct Builder<'a, T: Scalar> {
    survey: Survey<T>,
    options: &'a Compression,
    /// The entries that the finished matrix keeps.
    recomputed: Entries<T>,
    near: Arc<Blocks<T>>,
    scales: ErrorScales,
    /// The kernel's own, in the tree's order.
    row_sums: Option<Vec<T>>,
    /// Whether the tolerance and the range of the entries allow single precision.
    single: bool,
    is_even: bool,
    cut: f64,
    regularity: Regularity,
    late_misses: usize,
    /// The checks that have failed.
    mendings: usize,
    budget: Option<f64>,
    landmarks: Vec<usize>,
    records: Records<T>,
    phases: Vec<Phase>,
}

impl<'a, T: Scalar> Builder<'a, T> {
    /// `spent` is the count of entries over all ranks before this build.
    fn run(
        survey: Survey<T>,
        options: &'a Compression,
        spent: f64,
        phases: Vec<Phase>,
    ) -> Result<H2Matrix<T>> {
        let mut builder = Self::new(survey, options, spent, phases)?;
        let matrix = builder.checked_matrix()?;
        Ok(H2Matrix { phases: builder.phases, ..matrix })
    }

    fn new(
        mut survey: Survey<T>,
        options: &'a Compression,
        spent: f64,
        mut phases: Vec<Phase>,
    ) -> Result<Self> {
        let surveyed = survey.near.take();
        let Survey { tree, partition, entries, .. } = &survey;
        let (resources, tolerance) = (&options.resources, options.tolerance);
        let single = options.admissibility != Admissibility::Never
            && tolerance >= TUNING.check.single_tolerance
            && survey.scaling.fits_single_precision();
        let is_declared = survey.symmetry == Symmetry::Declared;
        let mut near = near_blocks(tree, partition, is_declared, Source::Computed(entries.clone()));
        let is_built_in = entries.kernel.as_built_in().is_some();
        let kept = if is_built_in { TUNING.check.whole_up_to } else { TUNING.budget.kept_up_to };
        let is_large = tree.size() > kept;
        let recomputed =
            if options.low_memory || is_large { entries.without_table() } else { entries.clone() };
        if let Some(surveyed) = surveyed {
            let round = || near.store_reusing(Some(&surveyed), true, "near field", resources);
            match single {
                true => resources.phase(&mut phases, "near field", round)?,
                false => near = surveyed,
            }
        } else if options.should_store(&near, &near, single) {
            let store = || near.store(single, "near field", resources);
            resources.phase(&mut phases, "near field", store)?;
        }
        let is_smooth = entries.kernel.as_built_in().is_some_and(|kernel| kernel.varies_slowly());
        let is_layer =
            entries.kernel.as_built_in().is_some_and(|kernel| kernel.is_layer_potential());
        let is_even = is_layer && survey.scaling.area_ratio() < TUNING.basis.graded;
        let is_tight =
            !is_smooth && !entries.is_tabled() && tree.size() <= TUNING.budget.tight_up_to;
        let mut caution = if is_tight { TUNING.budget.caution } else { 1.0 };
        if is_layer && !is_even {
            caution = TUNING.basis.graded_caution;
        }
        let mut landmarks = Vec::new();
        if entries.kernel.as_built_in().is_none() && partition.far.pair_count() > 0 {
            let find = || odd_places(tree, entries, survey.symmetry.sides());
            landmarks = resources.phase(&mut phases, "check", find)?;
        }
        let size = tree.size() as f64;
        let budget = spent + (TUNING.budget.entries * size - TUNING.budget.solve_rows) * size;
        // The errors of the levels add up.
        let depth = (TUNING.basis.levels / tree.levels.len() as f64).min(1.0);
        Ok(Self {
            options,
            recomputed,
            near: Arc::new(near),
            scales: ErrorScales::new(&survey.scaling, survey.units.as_deref()),
            row_sums: row_sums(&survey)?,
            single,
            cut: TUNING.basis.cut * caution * depth * tolerance,
            budget: (!entries.is_tabled() && !partition.is_weak()).then_some(budget),
            late_misses: 0,
            mendings: 0,
            is_even,
            regularity: if is_smooth { Regularity::Smooth } else { Regularity::Unknown },
            landmarks,
            records: Vec::new(),
            phases,
            survey,
        })
    }

    fn checked_matrix(&mut self) -> Result<H2Matrix<T>> {
        let (resources, tolerance) = (&self.options.resources, self.options.tolerance);
        let tuning = &TUNING.check;
        let mut earlier = None;
        loop {
            // Bases that were mended for some rows must answer on others.
            let read = || checks(&self.survey, self.options, self.mendings);
            let checks = resources.phase(&mut self.phases, "check", read)?;
            let mut matrix = self.matrix(earlier.take())?;
            let comparisons = resources.phase(&mut self.phases, "check", || {
                match_row_sums(&mut matrix, self.row_sums.as_deref())?;
                checks.iter().map(|check| check.compare(&matrix)).collect::<Result<Vec<_>>>()
            })?;
            // The caller's units get one mending, but do not decide whether the build fails.
            let size = |comparison: &Comparison| match self.mendings {
                0 => comparison.equilibrated.max(comparison.plain),
                _ => comparison.equilibrated,
            };
            let error = largest(comparisons.iter().map(size));
            let is_last = self.mendings == tuning.mendings;
            // Mending can cost as much again.
            let spent = matrix.entries_read()? as f64;
            let is_dear = self.budget.is_some_and(|budget| 2.0 * spent > budget);
            if error
                <= tolerance * if is_last || is_dear { tuning.promised } else { tuning.passing }
            {
                matrix.error = Some(comparisons.first().map_or(0.0, |rows| rows.plain));
                return Ok(self.detached(matrix));
            } else if is_last {
                return Err(Error::Compression { reached: error, tolerance });
            }
            let mut culprits = Vec::new();
            for (check, comparison) in checks.iter().zip(&comparisons) {
                if size(comparison) > tuning.passing * tolerance {
                    culprits.extend(check.culprits(&matrix, &self.survey.entries, comparison)?);
                }
            }
            earlier = self.prepare_mending(culprits, error)?.then_some(matrix);
        }
    }

    /// Draws the lessons of a failed check. Returns whether anything of the matrix still serves.
    fn prepare_mending(&mut self, culprits: Vec<usize>, error: f64) -> Result<bool> {
        let Survey { tree, entries, symmetry, .. } = &mut self.survey;
        self.mendings += 1;
        let mut keeps_couplings = true;
        if *symmetry == Symmetry::Measured && !rows_equal_columns(tree, entries, &culprits)? {
            *symmetry = Symmetry::None;
            keeps_couplings = false;
        }
        self.landmarks.extend(culprits);
        self.landmarks.sort_unstable();
        self.landmarks.dedup();
        // A right answer comes before the count of entries.
        self.budget = None;

        let is_surprise = error > TUNING.audit.surprise * self.cut;
        if is_surprise && self.mendings > 1 {
            self.regularity = Regularity::Irregular;
            self.late_misses += TUNING.audit.isolated_misses / 2;
        }
        // A small miss is the sum of many small errors, and so is one that landmarks did not cure.
        if !is_surprise || self.mendings > 2 {
            self.cut *= 0.5;
        }
        if self.single && self.mendings > 2 {
            self.single = false;
            keeps_couplings = false;
        }
        // The last resort is to sample nothing and keep every entry, if there is room for that.
        let bytes = (tree.size() as f64).powi(2) * 2.0 * size_of::<T>() as f64;
        let fits = tree.team().all(bytes < self.options.resources.available() as f64)?;
        let is_hopeless = self.late_misses >= TUNING.audit.isolated_misses && is_surprise;
        if fits && (is_hopeless || self.mendings == TUNING.check.mendings) {
            self.budget = Some(0.0);
            self.mendings = TUNING.check.mendings;
            self.records.clear();
        }
        if !keeps_couplings {
            self.records.clear();
        }
        Ok(keeps_couplings)
    }

    /// The whole matrix, not yet checked. It takes what it can from the `earlier` one.
    fn matrix(&mut self, earlier: Option<H2Matrix<T>>) -> Result<H2Matrix<T>> {
        let Survey { tree, partition, entries, .. } = &self.survey;
        let resources = &self.options.resources;
        let is_symmetric = self.survey.symmetry != Symmetry::None;
        let mut interpolator = Interpolator {
            tree,
            partition,
            entries,
            scales: &self.scales,
            sides: self.survey.symmetry.sides(),
            cut: self.cut,
            budget: self.budget,
            landmarks: &self.landmarks,
            earlier_bases: earlier.as_ref().map_or(&[], |matrix| &matrix.bases),
            mendings: self.mendings,
            late_misses: self.late_misses,
            regularity: self.regularity,
            is_even: self.is_even,
            single: self.single,
            resources,
        };
        let bases =
            resources.phase(&mut self.phases, "bases", || interpolator.bases(&mut self.records))?;
        self.regularity = interpolator.regularity;
        self.late_misses = interpolator.late_misses;
        let bases: Vec<Arc<Basis<T>>> = bases.into_iter().map(Arc::new).collect();
        let bases = [bases[0].clone(), bases[bases.len() - 1].clone()];
        let source = Source::Computed(entries.clone());
        let mut couplings = coupling_blocks(tree, partition, &bases, is_symmetric, source);
        if self.options.should_store(&couplings, &self.near, self.single) {
            resources.phase(&mut self.phases, "couplings", || {
                couplings.store_reusing(
                    earlier.as_ref().map(|matrix| &*matrix.couplings),
                    self.single,
                    "couplings",
                    resources,
                )
            })?;
        }
        Ok(H2Matrix {
            tree: tree.clone(),
            partition: partition.clone(),
            near: self.near.clone(),
            couplings: Arc::new(couplings),
            bases,
            diagonal: Arc::new(vec![T::zero(); tree.size()]),
            shift: T::zero(),
            units: self.survey.units.clone(),
            scaling: self.survey.scaling.clone(),
            entries: Some(entries.clone()),
            tolerance: self.options.tolerance,
            asked_tolerance: self.options.tolerance,
            error: None,
            checked_rows: self.options.checked_rows,
            landmarks: self.landmarks.clone(),
            has_isolated_entries: self.late_misses >= TUNING.audit.isolated_misses
                && self.budget != Some(0.0),
            phases: Vec::new(),
            conditioning: OnceLock::new(),
        })
    }

    /// The matrix without a table of its entries, if it must be small.
    fn detached(&self, matrix: H2Matrix<T>) -> H2Matrix<T> {
        let detach = |blocks: &Arc<Blocks<T>>| match blocks.source {
            Source::Computed(_) => Arc::new(blocks.computed_from(&self.recomputed)),
            Source::Stored(_) => blocks.clone(),
        };
        H2Matrix {
            near: detach(&matrix.near),
            couplings: detach(&matrix.couplings),
            entries: Some(self.recomputed.clone()),
            ..matrix
        }
    }
}

/// The check on rows, and for a caller's kernel one on columns. An exact matrix is spared
/// both, unless they are free or it has a claim of symmetry to answer for.
fn checks<T: Scalar>(
    survey: &Survey<T>,
    options: &Compression,
    mendings: usize,
) -> Result<Vec<Check<T>>> {
    let Survey { tree, entries, units, .. } = survey;
    let is_exact = options.admissibility == Admissibility::Never;
    if is_exact && survey.symmetry != Symmetry::Declared && !entries.is_tabled() {
        return Ok(Vec::new());
    }
    let rows = TUNING.check.rows.max(options.checked_rows.unwrap_or(0));
    // The rows of a table cost no entries.
    let rows = if entries.is_tabled() { tree.size() } else { rows };
    let rows = checked_places(tree.size(), rows, 1 + 16 * mendings as u64);
    let needs_columns = entries.kernel.as_built_in().is_none() && rows.len() < tree.size();
    let mut checks = vec![Check::new(tree, entries, units.as_deref(), Side::Rows, rows)?];
    if needs_columns {
        let columns = checked_places(tree.size(), TUNING.check.columns, 2 + 16 * mendings as u64);
        checks.push(Check::new(tree, entries, units.as_deref(), Side::Columns, columns)?);
    }
    Ok(checks)
}

fn row_sums<T: Scalar>(Survey { tree, entries, .. }: &Survey<T>) -> Result<Option<Vec<T>>> {
    let Some(sums) = contain(|| Ok(entries.kernel.row_sums()))? else { return Ok(None) };
    if sums.len() != tree.size() || !sums.iter().all(|sum| sum.finite()) {
        return Err(Error::InvalidInput(format!(
            "the kernel's row sums must be {} finite numbers",
            tree.size()
        )));
    }
    Ok(Some(tree.order.iter().map(|&site| sums[site]).collect()))
}

/// Adds to the matrix's `d` what its rows lack of the exact sums.
fn match_row_sums<T: Scalar>(matrix: &mut H2Matrix<T>, sums: Option<&[T]>) -> Result<()> {
    let Some(sums) = sums else { return Ok(()) };
    let mut found = vec![T::zero(); matrix.tree.own_places().len()];
    Product::new(matrix, false).apply(&vec![T::one(); found.len()], &mut found, 1)?;
    let rows = matrix.diagonal.iter().zip(sums).zip(matrix.tree.team().concat(found)?);
    matrix.diagonal = Arc::new(rows.map(|((&d, &sum), found)| d + (sum - found)).collect());
    Ok(())
}

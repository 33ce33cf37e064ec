//! The ways to a compressed matrix: from a kernel, and from a looser matrix of the same kernel.

use super::approach::{Findings, Regularity};
use super::builder::Builder;
use super::entries::Entries;
use super::oddities::odd_places;
use super::survey::{Survey, Symmetry, table_fits, with_ledger};
use super::{Admissibility, Compression, H2Matrix, Partition, Sites, TUNING};
use crate::dense::{BlasThreads, Scalar};
use crate::kernel::Kernel;
use crate::parallel::in_pool;
use crate::precompiled::precompiled;
use crate::runtime::{Phase, contain};
use crate::{Error, Result};
use std::sync::Arc;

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
        let Survey { tree, partition, entries, symmetry, .. } = &survey;
        let mut findings = Findings::default();
        if entries.is_callers() && partition.far.pair_count() > 0 {
            let find = || odd_places(sites, tree, entries, symmetry.sides());
            findings.landmarks = options.resources.phase(&mut phases, "check", find)?;
        }
        Builder::new(survey, options, findings, phases)?.run()?.shifted(shift)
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
        let partition = match options.admissibility {
            Admissibility::Never => Arc::new(Partition::new(&self.tree, Admissibility::Never)),
            _ => self.partition.clone(),
        };
        let mut entries = entries.for_another_build(options.entry_tolerance());
        // A second build reads most of a small matrix, and may not be the last.
        let is_small = self.size() <= TUNING.budget.kept_up_to && self.built_in().is_none();
        let is_erratic =
            self.findings.regularity == Regularity::Erratic && partition.far.pair_count() > 0;
        if (is_small || is_erratic) && !entries.is_tabled() && table_fits::<T>(&self.tree, options)?
        {
            entries = entries.tabled(&self.tree)?;
        }
        let survey = Survey {
            tree: self.tree.clone(),
            entries: with_ledger(entries, &self.tree, &partition, options)?,
            partition,
            symmetry: match (is_declared, is_measured) {
                (true, _) => Symmetry::Declared,
                (false, true) => Symmetry::Measured,
                (false, false) => Symmetry::None,
            },
            near: None,
            units: self.units.clone(),
            scaling: self.scaling.clone(),
            fields: self.fields.clone(),
        };
        let seconds = self.phases.iter().map(|phase| phase.seconds).sum();
        let peak_bytes = crate::runtime::memory::peak();
        let phases = vec![Phase { name: "looser build", seconds, peak_bytes }];
        let options = Compression {
            checked_rows: options.checked_rows.max(self.checked_rows),
            ..options.clone()
        };
        let matrix = Builder::new(survey, &options, self.findings.clone(), phases)?.run()?;
        Ok(Self { asked_tolerance: self.asked_tolerance, ..matrix.shifted(self.shift)? })
    }
}

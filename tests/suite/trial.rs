//! What every solve of a property test must satisfy: an answer is as good as its report says, and
//! a refusal has a reason that dense LU confirms.

use crate::common::warns;
use crate::reference::Reference;
use h2se::kernel::{Kernel, from_fn};
use h2se::{Error, H2Matrix, Method, Options, Scalar, Sites, Solution, Solver};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

/// The most entries that a build may ask for, over N².
pub const MOST_ENTRIES: f64 = 1.3;

/// One solve with a kernel whose entries are all finite.
pub struct Trial<'a, T, K> {
    /// Names the input in a failure's message.
    pub name: String,
    pub sites: Sites<'a>,
    pub kernel: K,
    pub b: Vec<T>,
    pub adjoint: bool,
    pub options: Options,
}

impl<T: Scalar, K: Kernel<T> + Clone + 'static> Trial<'_, T, K> {
    /// The solution, unless it was rightly refused, and the reference. Panics on any other outcome.
    pub fn run(&self) -> (Option<Solution<T>>, Reference<T>) {
        let reference = Reference::new(self.sites, &self.kernel, &self.b, self.adjoint);
        let mut entries = 0.0;
        let solve = || {
            let solver = Solver::build(self.sites, self.kernel.clone(), &self.options)?;
            entries = self.entries_for_each_build(&solver);
            if self.adjoint { solver.solve_adjoint(&self.b) } else { solver.solve(&self.b) }
        };
        let Ok(result) = catch_unwind(AssertUnwindSafe(solve)) else {
            panic!("{self}: the solve panicked");
        };
        match &result {
            Ok(solution) => {
                self.check_residuals(solution, &reference);
                self.check_error(solution, &reference);
            }
            Err(error) => self.check_refusal(error, &reference),
        }
        let share = entries / (self.b.len() as f64).powi(2);
        assert!(share <= MOST_ENTRIES, "{self}: a build asked for {share:.3} N² entries");
        (result.ok(), reference)
    }

    fn entries_for_each_build(&self, solver: &Solver<T>) -> f64 {
        if self.options.compression.low_memory {
            // The set-up reads such a matrix again, so the solver's count is not the build's.
            return self.entries_of_a_separate_build() as f64;
        }
        // This solve reads nothing. Each refactorisation by `auto` may have been another build, and
        // a definite matrix may have had a looser one first.
        let report = solver.solve_compressed(&vec![T::zero(); self.b.len()]).unwrap().report;
        let had_looser = report.build.iter().any(|phase| phase.name == "looser build");
        let builds = 1 + report.refactorisations.max(usize::from(had_looser));
        if builds == 1 {
            return report.entries_read as f64;
        }
        // The report has only the sum, so the first build is counted apart from the later ones.
        let first = self.entries_of_a_separate_build() as f64;
        first.max((report.entries_read as f64 - first) / (builds - 1) as f64)
    }

    fn entries_of_a_separate_build(&self) -> u64 {
        let count = Arc::new(AtomicU64::new(0));
        let counter = count.clone();
        let kernel = self.kernel.clone();
        let mut counting = from_fn(move |rows: &[usize], columns: &[usize], block: &mut [T]| {
            counter.fetch_add(block.len() as u64, Relaxed);
            kernel.fill(rows, columns, block).unwrap();
        });
        if self.kernel.is_symmetric() {
            counting = counting.symmetric();
        }
        if let Err(error) = H2Matrix::new(self.sites, counting, &self.options.compression) {
            panic!("{self}: {error}");
        }
        count.load(Relaxed)
    }

    fn check_refusal(&self, error: &Error, reference: &Reference<T>) {
        let must_match_lu = matches!(self.options.method, Method::Auto | Method::Dense);
        let is_justified = match error {
            Error::Singular(_) => reference.lu.is_none(),
            Error::NotConverged(_) | Error::IllConditioned(_) => {
                !must_match_lu || !reference.reaches(self.options.tolerance)
            }
            _ => false,
        };
        let residual = reference.lu.as_ref().map(|lu| reference.residual(&lu.x));
        assert!(is_justified, "{self}: {error}; dense LU leaves a residual of {residual:?}");
    }

    fn check_residuals(&self, solution: &Solution<T>, reference: &Reference<T>) {
        let Solution { x, report, .. } = solution;
        let options = &self.options;
        if self.b.iter().all(T::is_zero) {
            assert!(x.iter().all(T::is_zero), "{self}");
        }
        assert!(
            report.residual <= options.tolerance || warns(report, "after equilibration"),
            "{self}: a residual of {:e} draws no warning",
            report.residual
        );

        // A residual on every row must be the true one, and a sampled one must have its order.
        let slack = if report.checked_rows < x.len() { 10.0 } else { 1.01 };
        let claimed = report.exact_residual.unwrap();
        let residual = reference.residual(x);
        assert!(
            residual <= slack * claimed + reference.rounding(x),
            "{self}: the residual is {residual:e}, reported as {claimed:e}"
        );
        let unremarkable = 100.0 * options.compression.tolerance + 3.0 * options.tolerance;
        // The verdict goes by equilibrated rows, which only a good x can vouch for from here.
        let is_accurate = || {
            reference.lu.is_some() && reference.error(x) <= 100.0 * options.compression.tolerance
        };
        assert!(
            claimed <= unremarkable || !report.warnings.is_empty() || is_accurate(),
            "{self}: an exact residual of {claimed:e} draws no warning"
        );
    }

    fn check_error(&self, solution: &Solution<T>, reference: &Reference<T>) {
        // A singular system can be solved, but has no single solution to compare with.
        let Some(lu) = &reference.lu else { return };
        let claimed = solution.report.solution_error.unwrap();
        let error = reference.error(&solution.x);
        assert!(
            error <= 10.0 * claimed + lu.own_error,
            "{self}: x is off by {error:e}, reported as {claimed:e}; LU's own error is {:e}",
            lu.own_error
        );
    }
}

impl<T, K> std::fmt::Display for Trial<'_, T, K> {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let Options { method, tolerance, compression, .. } = &self.options;
        write!(formatter, "{}, N = {}, {method} to {tolerance:e}, ", self.name, self.b.len())?;
        write!(formatter, "compression to {:e}", compression.tolerance)?;
        if let Some(leaf_size) = compression.leaf_size {
            write!(formatter, ", leaves of {leaf_size}")?;
        }
        if compression.low_memory {
            write!(formatter, ", low memory")?;
        }
        if self.adjoint {
            write!(formatter, ", adjoint")?;
        }
        Ok(())
    }
}

//! The fitted numbers of the methods, each with its reason. Their values are at the end of the file.
//!
//! A wrong number in a plan costs time, but not accuracy, because the iteration and the estimate of
//! the error check every answer. The letters are those of [`Measurements`](super::choice::Measurements).

pub(super) struct Tuning {
    pub iteration: IterationTuning,
    pub accuracy: AccuracyTuning,
    pub verdict: VerdictTuning,
    pub dense: DenseTuning,
    pub plan: PlanTuning,
    pub precision: PrecisionTuning,
    pub tightening: TighteningTuning,
    pub paper: PaperTuning,
    pub singular: SingularTuning,
    pub trial: TrialTuning,
}

/// GMRES.
pub(super) struct IterationTuning {
    /// The longest cycle. Beyond it, orthogonalising costs more than the products.
    pub longest_cycle: usize,
    /// The shortest cycle, however little memory is left.
    pub shortest_cycle: usize,
    /// The cycle of a kernel's probe. It takes a few steps with factors, and some dozens without.
    pub probe_cycle: usize,
    /// `auto` factorises again rather than take more iterations than this, which cost about as much.
    pub patience: usize,
    /// A stalled iteration with a residual above this is no better a start than zero.
    pub worthless_residual: f64,
    /// A cycle leaves the memory of so many vectors to the product and the preconditioner.
    pub spare_vectors: usize,
    /// The vectors that a short iteration holds for each right-hand side, with those of the product.
    pub work_vectors: usize,
}

/// The estimate of the error of `x`, and what `auto` does about it.
pub(super) struct AccuracyTuning {
    /// Above this multiple of the tolerance, `auto` reduces the error and the other methods warn.
    pub acceptable_error: f64,
    /// A remedy aims at this part of the acceptable error, so that one step is enough as a rule.
    pub error_aim: f64,
    /// Further iteration aims at this part of the tolerance, since the caller's residual and the
    /// equilibrated one do not fall in step.
    pub residual_aim: f64,
    /// If rounding holds the residual within this factor of the tolerance, dense LU may still meet
    /// it: a dense product rounds some times less than the bases do.
    pub dense_gain: f64,
    /// The factor on the estimate. One random vector can fall short, and that is the worse mistake.
    pub safety_factor: f64,
    /// The residual of the estimate's rough solve, times √N. A random vector has about 1/√N of its
    /// norm along the direction that is magnified most.
    pub rough_residual: f64,
    /// The part of a sampled row's error that the model gives its neighbours too. The errors of the
    /// columns' bases are smooth, and an operator that differentiates magnifies those most.
    pub smooth_part: f64,
    /// The least sum of squared deviations among the logarithms of the sampled rows' scales. With it,
    /// the power of the scale with which the errors go is known to a quarter.
    pub least_scale_spread: f64,
    /// In the fit of that power, an error counts as at least this part of the typical one, since an
    /// error near zero would dominate the logarithms.
    pub error_floor: f64,
    /// The exact rows that are read before a large error on a graded mesh is believed.
    pub worst_rows: usize,
    /// So many more are read while the estimate is above the acceptable error by less than
    /// `doubted_excess`, at most `most_corrections` times in all. That costs far less than a new build.
    pub most_corrections: usize,
    pub doubted_excess: f64,
    /// Each solve checks so many rows in which `x` is largest, since the errors are largest there.
    pub peak_rows: usize,
}

/// Warnings and failures.
pub(super) struct VerdictTuning {
    /// An exact residual above this multiple of the compression tolerance draws a warning.
    pub warned_residual: f64,
    /// Above this multiple, `auto` compresses the matrix of a spline more tightly.
    pub spline_residual: f64,
    /// Both limits grow by this multiple of the iteration's tolerance, whose residual is part of
    /// the exact one.
    pub iteration_allowance: f64,
    /// An exact residual above this leaves nothing of the solution.
    pub useless_residual: f64,
    /// That limit grows by these multiples of the iteration's tolerance and of the compression's, so
    /// that a rough answer is not refused to a caller who asked for one.
    pub useless_iteration_allowance: f64,
    pub useless_compression_allowance: f64,
    /// Direct factors that need no more steps of refinement than this draw no warning.
    pub usual_refinements: f64,
    /// If the error of the whole solution is under this part of one field's, the warning names a field.
    pub one_field_share: f64,
    /// On a closed surface, a solve fails if more than this part of `b` has no solution. Too little
    /// is then left for an answer to mean anything.
    pub most_incompatible: f64,
    /// That part draws a warning from this multiple of the compression tolerance on. A smaller one
    /// may be the compression's own error.
    pub warned_incompatible: f64,
    /// The report says that compression gains little if the matrix keeps this share of all entries,
    /// and if `little_gain_whole_share` of all entries lie in far blocks that are stored whole.
    pub little_gain_share: f64,
    pub little_gain_whole_share: f64,
}

/// Dense LU, and when `auto` prefers it.
pub(super) struct DenseTuning {
    /// The size up to which dense LU is faster than compression and multilevel elimination.
    pub always_up_to: usize,
    /// Above this size, the method `dense` computes the matrix again for the residual, and so holds
    /// N² numbers and not twice that.
    pub kept_up_to: usize,
    /// The leaves of an uncompressed matrix only cut it into blocks for the threads.
    pub leaf_size: usize,
    /// Dense LU takes N² (N + `overhead`) units of work. The overhead is for writing the matrix out.
    pub overhead: f64,
    /// The units of work for each stored entry in recompression, elimination and iteration.
    pub work_per_entry: f64,
    /// Each tightening multiplies that work by this: the ranks grow by half, and the work as their cube.
    pub work_growth: f64,
    /// Reading a compressed matrix again exactly needs room for so many dense copies: the factors,
    /// and a margin. With room for `copies_to_store`, the entries are kept beside the factors.
    pub copies_to_rebuild: f64,
    pub copies_to_store: f64,
}

/// δ_SVD and τ for one kind of matrix. Without a τ the bases are fixed.
#[derive(Clone, Copy)]
pub(super) struct DefaultTolerances {
    pub svd: f64,
    pub fill: Option<f64>,
}

/// The tolerances of the multilevel methods.
pub(super) struct PlanTuning {
    /// Under this σ, faces across a narrow gap or slivers nearly cancel.
    pub narrow_sigma: f64,
    /// Under this σ, rough vectors see little but the diagonal, on every level.
    pub nearly_singular_sigma: f64,
    /// Under this λ, the rows cancel.
    pub cancelling_lambda: f64,
    /// The tolerances that give about ten iterations, for each kind of matrix.
    pub smoothing: DefaultTolerances,
    pub smoothing_narrow: DefaultTolerances,
    pub cancelling: DefaultTolerances,
    pub cancelling_narrow: DefaultTolerances,
    /// For a nearly singular matrix, the absolute δ_SVD as a part of σ, and τ.
    pub nearly_singular_svd: f64,
    pub nearly_singular_fill: f64,
    /// From so many right-hand sides on, δ_SVD with fixed bases is multiplied by `many_columns_factor`.
    /// That spares two iterations of nine.
    pub many_columns: usize,
    pub many_columns_factor: f64,
    /// A preconditioner takes the symmetric part of a matrix whose asymmetry is at most this times δ_SVD.
    pub harmless_asymmetry: f64,
    /// A direct plan's δ_SVD times the condition number, and its loosest τ. Each step of refinement
    /// then gains three digits.
    pub direct_error: f64,
    pub direct_loosest_fill: f64,
    /// The tightest δ_SVD that differs from no truncation.
    pub tightest_svd: f64,
}

/// Where the multilevel methods use single precision.
pub(super) struct PrecisionTuning {
    /// Single precision serves a preconditioner down to this tolerance.
    pub tightest_tolerance: f64,
    /// A preconditioner is stored in it up to this condition number, judged by a typical leaf.
    pub stored_condition: f64,
    /// The same, judged by the worst leaf. A few close points do less harm than many.
    pub stored_worst_condition: f64,
    /// It is computed in it on the levels whose condition number is under this. Beyond that, a smooth
    /// covariance takes twice the iterations.
    pub computed_condition: f64,
    /// No level is, if the condition number of the worst leaf is above this.
    pub computed_worst_condition: f64,
    /// From this δ_SVD up, a preconditioner projects its couplings, and multiplies several vectors, in
    /// single precision.
    pub products_svd: f64,
    /// Direct factors are computed in it only if every leaf's singular values are above this, since
    /// refinement does not correct the determinant.
    pub direct_computed_sigma: f64,
    /// At the loosest τ they are still stored in it up to this condition number, which costs no step.
    pub direct_stored_condition: f64,
}

/// The plan that follows one which has stalled or broken down.
pub(super) struct TighteningTuning {
    /// After fixed bases, taking in the fill gains most. So τ starts at `first_fill`, and δ_SVD is
    /// multiplied by `first_svd_factor` only.
    pub first_fill: f64,
    pub first_svd_factor: f64,
    /// Later, δ_SVD is multiplied by its own root within these bounds, so that few steps reach any
    /// accuracy, and τ by `fill_factor`.
    pub least_svd_factor: f64,
    pub largest_svd_factor: f64,
    pub fill_factor: f64,
    /// From this δ_SVD down the factors are in double precision, since rounding may be the cause.
    pub double_precision_svd: f64,
}

/// The paper's methods.
pub(super) struct PaperTuning {
    /// The defaults of δ_SVD and k_schur.
    pub svd_tolerance: f64,
    pub schur_steps: usize,
    /// Under weak admissibility, smaller clusters have nearly full rank and only add unknowns.
    pub direct_leaf_size: usize,
    /// δ_ILUT that gives about 15 iterations, on each form.
    pub condensed_drop: f64,
    pub extended_drop: f64,
    /// δ_ILUT for Eigen on a layer potential. Two thirds more iterations cost less than the factors
    /// save, which take a quarter of the time.
    pub layer_potential_drop: f64,
    /// δ_ILUT on the condensed form if the rows cancel and the asymmetry is above `uneven_asymmetry`.
    /// On so uneven a mesh, smooth vectors depend on entries that the usual tolerance would drop.
    pub uneven_drop: f64,
    pub uneven_asymmetry: f64,
    /// The assembly of the condensed form never drops larger entries. Dropping them there costs more
    /// iterations than dropping them in the factors.
    pub largest_threshold: f64,
    /// From this δ_ILUT up, rounding the factors to single precision is far under what is dropped.
    pub single_drop: f64,
    /// The condensed form is computed in single precision if the rounding, times the condition number,
    /// is under this part of what the form drops.
    pub single_rounding: f64,
    /// Factors without pivoting that leave an error of this size in a random vector have met small pivots.
    pub unstable_error: f64,
    /// A round of Method 2 aims at this part of the residual that it needs, since the residuals of the
    /// sparse form and of the matrix do not fall in step.
    pub round_aim: f64,
    /// No round aims lower than this, where rounding would stop it.
    pub tightest_round: f64,
    /// A round that leaves this part of the matrix's residual has stalled.
    pub stalled_round: f64,
}

/// The tests for a singular matrix.
pub(super) struct SingularTuning {
    /// The eigenvalue that rounding in double precision hides, beside a diagonal of one.
    pub rounding: f64,
    /// The sites of one principal block. They are few, since every site lies in one.
    pub block_size: usize,
    /// The worst block grows to so many sites, which are enough to show a smooth kernel's decay.
    pub grown_block_size: usize,
    /// While its smallest eigenvalue is under `suspect_eigenvalue`, it grows on up to so many sites.
    pub largest_block_size: usize,
    pub suspect_eigenvalue: f64,
    /// The steps of inverse iteration. Few are needed, since only the order of magnitude matters.
    pub inverse_iterations: usize,
    /// The size up to which a named method's breakdown is worth a dense LU, which takes seconds.
    pub confirmed_up_to: usize,
    /// The errors of compression, which grow with the norm, cannot cancel a shift of the diagonal that is
    /// above this multiple of √N times the tolerance.
    pub safe_shift: f64,
    /// The Schur complement of a border is singular if, beside the terms that cancel in it, it is
    /// smaller than this multiple of the solves' errors.
    pub border_margin: f64,
}

/// The trial of a method's memory on small patches.
pub(super) struct TrialTuning {
    /// With room for so many numbers for each unknown, no trial is worth its time. The direct method
    /// takes a fifth of that on a surface.
    pub plenty_of_numbers: usize,
    /// The unknowns of the first patch, and of the last, which takes about a second.
    pub smallest_patch: usize,
    pub largest_patch: usize,
    /// The last under weak admissibility, where an unknown takes several times as long.
    pub largest_weak_patch: usize,
    /// Each patch is so many times as large as the one before, and the problem at least so many times
    /// as large as the last.
    pub growth: usize,
    /// Room for this multiple of a patch's figure ends the trial. The margin is wide because a small
    /// patch has few neighbours and levels.
    pub ample_room: f64,
    /// The factor on the last figure. A false refusal is the worse mistake.
    pub discount: f64,
    /// The places at which patches must all show too little room. One may be dearer than the rest.
    pub locations: u64,
}

pub(super) const TUNING: Tuning = Tuning {
    iteration: IterationTuning {
        longest_cycle: 200,
        shortest_cycle: 4,
        probe_cycle: 30,
        patience: 25,
        worthless_residual: 0.5,
        spare_vectors: 8,
        work_vectors: 30,
    },
    accuracy: AccuracyTuning {
        acceptable_error: 1000.0,
        error_aim: 0.1,
        residual_aim: 0.3,
        dense_gain: 30.0,
        safety_factor: 2.0,
        rough_residual: 0.3,
        smooth_part: 0.3,
        least_scale_spread: 16.0,
        error_floor: 1e-3,
        worst_rows: 128,
        most_corrections: 4,
        doubted_excess: 10.0,
        peak_rows: 16,
    },
    verdict: VerdictTuning {
        warned_residual: 100.0,
        spline_residual: 10.0,
        iteration_allowance: 3.0,
        useless_residual: 0.5,
        useless_iteration_allowance: 2.0,
        useless_compression_allowance: 10.0,
        usual_refinements: 2.0,
        one_field_share: 0.1,
        most_incompatible: 0.9,
        warned_incompatible: 100.0,
        little_gain_share: 0.5,
        little_gain_whole_share: 0.25,
    },
    dense: DenseTuning {
        always_up_to: 400,
        kept_up_to: 4096,
        leaf_size: 128,
        overhead: 400.0,
        work_per_entry: 1500.0,
        work_growth: 4.0,
        copies_to_rebuild: 1.1,
        copies_to_store: 2.5,
    },
    plan: PlanTuning {
        narrow_sigma: 0.3,
        nearly_singular_sigma: 0.025,
        cancelling_lambda: 0.5,
        smoothing: DefaultTolerances { svd: 6e-3, fill: None },
        smoothing_narrow: DefaultTolerances { svd: 6e-3, fill: Some(0.1) },
        cancelling: DefaultTolerances { svd: 1e-2, fill: Some(1e-2) },
        cancelling_narrow: DefaultTolerances { svd: 1.5e-3, fill: Some(5e-3) },
        nearly_singular_svd: 0.1,
        nearly_singular_fill: 0.1,
        many_columns: 8,
        many_columns_factor: 0.5,
        harmless_asymmetry: 2.0,
        direct_error: 1e-3,
        direct_loosest_fill: 1e-4,
        tightest_svd: 1e-13,
    },
    precision: PrecisionTuning {
        tightest_tolerance: 1e-6,
        stored_condition: 1e8,
        stored_worst_condition: 1e10,
        computed_condition: 1e5,
        computed_worst_condition: 2e6,
        products_svd: 1e-4,
        direct_computed_sigma: 0.1,
        direct_stored_condition: 2e6,
    },
    tightening: TighteningTuning {
        first_fill: 1e-2,
        first_svd_factor: 0.3,
        least_svd_factor: 1e-3,
        largest_svd_factor: 0.03,
        fill_factor: 0.1,
        double_precision_svd: 1e-5,
    },
    paper: PaperTuning {
        svd_tolerance: 1e-2,
        schur_steps: 1,
        direct_leaf_size: 256,
        condensed_drop: 1e-2,
        extended_drop: 1e-3,
        layer_potential_drop: 4e-2,
        uneven_drop: 1e-3,
        uneven_asymmetry: 0.1,
        largest_threshold: 1.5e-2,
        single_drop: 1e-4,
        single_rounding: 0.1,
        unstable_error: 0.5,
        round_aim: 0.3,
        tightest_round: 1e-13,
        stalled_round: 0.5,
    },
    singular: SingularTuning {
        rounding: 1e-15,
        block_size: 64,
        grown_block_size: 256,
        largest_block_size: 2600,
        suspect_eigenvalue: 1e-7,
        inverse_iterations: 3,
        confirmed_up_to: 8192,
        safe_shift: 100.0,
        border_margin: 10.0,
    },
    trial: TrialTuning {
        plenty_of_numbers: 25_000,
        smallest_patch: 1024,
        largest_patch: 16_384,
        largest_weak_patch: 4096,
        growth: 4,
        ample_room: 4.0,
        discount: 0.9,
        locations: 3,
    },
};

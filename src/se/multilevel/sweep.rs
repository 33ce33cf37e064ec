//! Solving with the factors: a forward sweep from the leaves to the root, and a backward sweep down.
//!
//! Each level has a vector, with a part for each cluster. A solve reads each panel once. The adjoint
//! runs the same sweeps with other [substitutions](super::substitution), except that the adjoint of
//! symmetric factors is their conjugate.

use super::exchange;
use super::factors::{Colour, Multilevel, Step};
use super::level::own_clusters;
use super::substitution::{Buffers, Mode, Product, Substitution};
use crate::Result;
use crate::dense::{Scalar, advance, conjugate, scale_columns, segments};
use crate::h2::Side;
use crate::krylov::Operator;
use crate::parallel::{self, lock};
use std::ops::Range;
use std::sync::Mutex;

/// The inverse of the factorised matrix, or its adjoint.
pub(crate) struct Sweeps<'a, T: Scalar> {
    factors: &'a Multilevel<T>,
    adjoint: bool,
    may_round: bool,
    /// The vector of each stage, which serves again in the next solve.
    vectors: Vec<Vec<T>>,
}

impl<'a, T: Scalar> Sweeps<'a, T> {
    /// If it `may_round`, factors in single precision multiply several vectors in that precision too. The
    /// vectors must then be near one in size.
    pub fn new(factors: &'a Multilevel<T>, adjoint: bool, may_round: bool) -> Self {
        let may_round = may_round && factors.scaling.is_moderate();
        Self { factors, adjoint, may_round, vectors: vec![Vec::new(); factors.stages.len()] }
    }
}

impl<T: Scalar> Operator<T> for Sweeps<'_, T> {
    fn apply(&mut self, x: &[T], y: &mut [T], width: usize) -> Result<()> {
        let Self { factors, adjoint, may_round, .. } = *self;
        let tree = &factors.tree;
        // A process that is alone has all the leaves in `y`, and so can work on them in place.
        let is_in_place = tree.team().is_alone();
        let mut leaves_in_place = if is_in_place { Some(&mut *y) } else { None };
        let mut parts = Vec::new();
        for (stage, vector) in factors.stages.iter().zip(&mut self.vectors) {
            let lengths = stage.steps.iter().map(|step| step.size * width);
            let vector = match leaves_in_place.take() {
                Some(y) => y,
                None => tree.buffer(vector, lengths.clone().sum(), "the solve")?,
            };
            parts.push(segments(vector, lengths).map(Mutex::new).collect());
        }
        // Nothing can fail from here on, so the exchanges need no further check.
        tree.team().check()?;

        let solve = Solve { factors, parts, width, adjoint, may_round };
        for stage in 0..factors.stages.len() {
            solve.forward(stage, x);
        }
        for stage in (0..factors.stages.len()).rev() {
            solve.backward(stage);
        }
        drop(solve);
        if !is_in_place {
            let own = tree.own_places();
            y.copy_from_slice(&self.vectors[LEAVES][own.start * width..own.end * width]);
        }
        Ok(())
    }
}

/// Stages are counted from this one.
const LEAVES: usize = 0;

/// One application of the factors.
struct Solve<'a, T: Scalar> {
    factors: &'a Multilevel<T>,
    /// For each stage, the parts of its vector.
    parts: Vec<Vec<Mutex<&'a mut [T]>>>,
    width: usize,
    adjoint: bool,
    may_round: bool,
}

impl<'a, T: Scalar> Solve<'a, T> {
    /// `xᵢ := Qᵢᴴ [what the children of i have kept]`, and then the forward substitutions in the order
    /// of the elimination. In place of children, a leaf has its rows of `b`, scaled.
    fn forward(&self, stage: usize, b: &[T]) {
        let tree = &self.factors.tree;
        let substitution = self.substitution(stage);
        let first_place = tree.own_places().start;
        self.in_parallel(own_clusters(tree, self.clusters(stage)), |buffers, i| {
            prefetch_rotation(substitution.steps.get(i + 1));
            let mut part = lock(&self.parts[stage][i]);
            if stage == LEAVES {
                let start = (self.places(i).start - first_place) * self.width;
                let length = part.len();
                part.copy_from_slice(&b[start..start + length]);
                self.scale_leaf(i, &mut part, Side::of_product(self.adjoint));
            } else {
                self.with_children(stage, i, &mut part, |own, child| own.copy_from_slice(child));
            }
            let q = substitution.steps[i].first_rotation();
            buffers.multiplier.rotate(q, Product::Adjoint, &mut part, self.width);
        });
        for colour in &self.factors.stages[stage].colours {
            self.for_each_run(stage, colour, &|buffers, run| {
                for i in run {
                    substitution.prefetch_forward(i + 1);
                    substitution.forward(i, buffers);
                }
            });
        }
        exchange::parts_to_parents(tree, self.depth(stage), &self.parts[stage]);
    }

    /// The backward substitutions in the reverse order, and then
    /// `[what the children of i have kept] := Qᵢ xᵢ`. A leaf scales that into its rows of the solution.
    fn backward(&self, stage: usize) {
        let tree = &self.factors.tree;
        let substitution = self.substitution(stage);
        exchange::parts_from_parents(tree, self.depth(stage), &self.parts[stage]);
        for colour in self.factors.stages[stage].colours.iter().rev() {
            self.for_each_run(stage, colour, &|buffers, run| {
                for i in run.rev() {
                    substitution.prefetch_backward(i.saturating_sub(1));
                    substitution.backward(i, buffers);
                }
            });
        }
        self.in_parallel(own_clusters(tree, self.clusters(stage)), |buffers, i| {
            prefetch_rotation(substitution.steps.get(i + 1));
            let mut part = lock(&self.parts[stage][i]);
            let q = substitution.steps[i].first_rotation();
            buffers.multiplier.rotate(q, Product::Plain, &mut part, self.width);
            if stage == LEAVES {
                self.scale_leaf(i, &mut part, Side::of_product(self.adjoint).other());
            } else {
                self.with_children(stage, i, &mut part, |own, child| child.copy_from_slice(own));
            }
        });
    }

    fn substitution(&self, stage: usize) -> Substitution<'_, 'a, T> {
        let mode = if self.factors.symmetric {
            Mode::Symmetric
        } else if self.adjoint {
            Mode::Adjoint
        } else {
            Mode::Plain
        };
        let steps = &self.factors.stages[stage].steps;
        Substitution { steps, parts: &self.parts[stage], width: self.width, mode }
    }

    /// Multiplies the `part` of leaf `i` by the scales of one side of the matrix.
    fn scale_leaf(&self, i: usize, part: &mut [T], side: Side) {
        scale_columns(part, &self.factors.scaling.of(side)[self.places(i)]);
        // For a symmetric matrix, `A⁻ᴴ b = conj(A⁻¹ conj(b))`.
        if self.adjoint && self.factors.symmetric {
            conjugate(part);
        }
    }

    /// Calls `copy` with each piece of the `part` of cluster `i`, and with what the child behind that
    /// piece has kept.
    fn with_children(
        &self,
        stage: usize,
        i: usize,
        part: &mut [T],
        copy: impl Fn(&mut [T], &mut [T]),
    ) {
        let first_child = self.clusters(stage - 1).start;
        let mut start = 0;
        for t in self.factors.tree.children(self.clusters(stage).start + i) {
            let child = t - first_child;
            let length = self.factors.stages[stage - 1].steps[child].kept * self.width;
            let mut child_part = lock(&self.parts[stage - 1][child]);
            copy(&mut part[advance(&mut start, length)], &mut child_part[..length]);
        }
        assert_eq!(start, part.len(), "a cluster's unknowns are those that its children keep");
    }

    /// Shares the runs of a colour among the threads.
    fn for_each_run(
        &self,
        stage: usize,
        colour: &Colour,
        work: &(dyn Fn(&mut Buffers<T>, Range<usize>) + Sync),
    ) {
        exchange::with_halo_parts(self.factors.tree.team(), &self.parts[stage], colour, || {
            self.in_parallel(colour.runs.iter().cloned(), work);
        });
    }

    /// Shares `items` among the threads, each of which has its own buffers.
    fn in_parallel<I>(
        &self,
        items: impl Iterator<Item = I> + Send,
        work: impl Fn(&mut Buffers<T>, I) + Sync,
    ) {
        parallel::map_with(items, |buffers: &mut Buffers<T>, item| {
            buffers.multiplier.scratch.may_round = self.may_round;
            work(buffers, item);
        });
    }

    /// The number of a stage's level in the tree, which counts from the root.
    fn depth(&self, stage: usize) -> usize {
        self.factors.stages.len() - 1 - stage
    }

    fn clusters(&self, stage: usize) -> &Range<usize> {
        &self.factors.tree.levels[self.depth(stage)]
    }

    /// The rows of a vector that belong to leaf `i`.
    fn places(&self, i: usize) -> Range<usize> {
        self.factors.tree.places(self.clusters(LEAVES).start + i)
    }
}

/// Asks for the `Q` of a step, without waiting for it.
fn prefetch_rotation<T: Scalar>(step: Option<&Step<T>>) {
    if let Some(q) = step.and_then(Step::first_rotation) {
        q.prefetch();
    }
}

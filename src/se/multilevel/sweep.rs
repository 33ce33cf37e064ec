//! Solving with the factors: forward from the leaves to the root, then back.
//!
//! The adjoint runs the same sweeps with the two panels of each step exchanged.

use super::{Multilevel, Stage, Step};
use crate::Result;
use crate::dense::{
    Block, BlockScratch, Scalar, Store, advance, borrow, conjugate, grow, scale_columns, segments,
};
use crate::krylov::Operator;
use crate::parallel::{self, lock};
use std::sync::Mutex;

/// The inverse of the factorised matrix, or its adjoint, with the vectors of each stage.
pub(crate) struct Sweeps<'a, T: Scalar> {
    factors: &'a Multilevel<T>,
    adjoint: bool,
    vectors: Vec<Vec<T>>,
}

impl<'a, T: Scalar> Sweeps<'a, T> {
    pub fn new(factors: &'a Multilevel<T>, adjoint: bool) -> Self {
        Self { factors, adjoint, vectors: vec![Vec::new(); factors.stages.len()] }
    }
}

/// Each cluster's part of a stage's vector. Steps that run together never share one.
type Parts<'a, T> = Vec<Mutex<&'a mut [T]>>;

impl<T: Scalar> Operator<T> for Sweeps<'_, T> {
    fn apply(&mut self, x: &[T], y: &mut [T], width: usize) -> Result<()> {
        let (stages, scaling, adjoint) =
            (&self.factors.stages, &self.factors.scaling, self.adjoint);

        let mut leaves = Some(&mut *y);
        let mut parts: Vec<Parts<T>> = Vec::new();
        for (stage, vector) in stages.iter().zip(&mut self.vectors) {
            let lengths = stage.steps.iter().map(|step| step.size * width);
            let vector = match leaves.take() {
                Some(y) => y,
                None => grow(vector, lengths.clone().sum(), "the solve")?,
            };
            parts.push(segments(vector, lengths).map(Mutex::new).collect());
        }
        let starts: Vec<Vec<usize>> = stages.iter().map(Stage::input_starts).collect();
        let children = |level: usize, i: usize| {
            let range = starts[level][i]..starts[level][i + 1];
            parts[level - 1][range.clone()].iter().zip(&stages[level - 1].steps[range])
        };

        for (level, (stage, own)) in stages.iter().zip(&parts).enumerate() {
            parallel::map_with(
                stage.steps.iter().enumerate(),
                |worker: &mut Worker<T>, (i, step)| {
                    stage.prefetch_rotation(i + 1);
                    let mut part = lock(&own[i]);
                    if level == 0 {
                        let places = starts[0][i]..starts[0][i + 1];
                        part.copy_from_slice(&x[places.start * width..places.end * width]);
                        scale_columns(&mut part, &scaling.0[usize::from(adjoint)][places]);
                    } else {
                        let mut start = 0;
                        for (child, step) in children(level, i) {
                            part[advance(&mut start, step.kept * width)]
                                .copy_from_slice(&lock(child)[..step.kept * width]);
                        }
                    }
                    worker.rotate(step.rotation.as_ref(), step.size, true, &mut part, width);
                },
            );
            for runs in &stage.colours {
                parallel::map_with(runs, |worker: &mut Worker<T>, run| {
                    for i in run.clone() {
                        stage.steps.get(i + 1).inspect(|next| next.blocks()[0].prefetch());
                        worker.forward(&stage.steps[i], (i, own), width, adjoint);
                    }
                });
            }
        }
        for (level, (stage, own)) in stages.iter().zip(&parts).enumerate().rev() {
            for runs in stage.colours.iter().rev() {
                parallel::map_with(runs, |worker: &mut Worker<T>, run| {
                    for i in run.clone().rev() {
                        stage.steps[i.saturating_sub(1)].blocks()[2].prefetch();
                        worker.backward(&stage.steps[i], (i, own), width, adjoint);
                    }
                });
            }
            parallel::map_with(
                stage.steps.iter().enumerate(),
                |worker: &mut Worker<T>, (i, step)| {
                    stage.prefetch_rotation(i + 1);
                    let mut part = lock(&own[i]);
                    worker.rotate(step.rotation.as_ref(), step.size, false, &mut part, width);
                    if level == 0 {
                        return scale_columns(
                            &mut part,
                            &scaling.0[usize::from(!adjoint)][starts[0][i]..starts[0][i + 1]],
                        );
                    }
                    let mut start = 0;
                    for (child, step) in children(level, i) {
                        lock(child)[..step.kept * width]
                            .copy_from_slice(&part[advance(&mut start, step.kept * width)]);
                    }
                },
            );
        }
        Ok(())
    }
}

impl<T: Scalar> Stage<T> {
    fn prefetch_rotation(&self, i: usize) {
        if let Some(Step { rotation: Some(store), size, .. }) = self.steps.get(i) {
            store.block(0, *size, *size).prefetch();
        }
    }

    /// Where each step's children start in the stage before; on the leaves, where its places start.
    fn input_starts(&self) -> Vec<usize> {
        let counts = self
            .steps
            .iter()
            .zip(&self.children)
            .map(|(step, &count)| if count == 0 { step.size } else { count });
        let mut end = 0;
        [0].into_iter().chain(counts.map(|count| advance(&mut end, count).end)).collect()
    }
}

impl<T: Scalar> Step<T> {
    /// `D⁻¹`, `−C` and `−D⁻¹R`.
    fn blocks(&self) -> [Block<'_, T>; 3] {
        let (gone, width) =
            (self.size - self.kept, self.neighbours.iter().map(|n| n[1] as usize).sum());
        let mut start = self.turned * self.turned;
        [(gone, gone), (width, gone), (gone, width)]
            .map(|(m, n)| self.factors.block(advance(&mut start, m * n).start, m, n))
    }
}

/// One thread's buffers.
struct Worker<T> {
    scratch: BlockScratch,
    copy: Vec<T>,
    around: Vec<T>,
}

/// `y += B x` or `y += Bᴴ x`. The input is conjugated and restored on the way.
fn add<T: Scalar>(
    block: Block<T>,
    adjoint: bool,
    (x, y): (&mut [T], &mut [T]),
    width: usize,
    scratch: &mut BlockScratch,
) {
    let conjugate_both = |x: &mut [T], y: &mut [T]| {
        if adjoint {
            conjugate(x);
            conjugate(y);
        }
    };
    conjugate_both(x, y);
    block.transposed_if(adjoint).add_product(x, y, width, scratch);
    conjugate_both(x, y);
}

impl<T> Default for Worker<T> {
    fn default() -> Self {
        Self { scratch: BlockScratch::default(), copy: Vec::new(), around: Vec::new() }
    }
}

impl<T: Scalar> Worker<T> {
    /// `x := B x` or `x := Bᴴ x`.
    fn replace(&mut self, block: Block<T>, adjoint: bool, x: &mut [T], width: usize) {
        let copy = borrow(&mut self.copy, x.len());
        copy.copy_from_slice(x);
        x.fill(T::zero());
        add(block, adjoint, (copy, x), width, &mut self.scratch);
    }

    /// Rotates the last `size` unknowns of `part` by the first block of `store`.
    fn rotate(
        &mut self,
        store: Option<&Store<T>>,
        size: usize,
        inward: bool,
        part: &mut [T],
        width: usize,
    ) {
        if let Some(store) = store.filter(|_| size > 0) {
            let first = part.len() - size * width;
            self.replace(store.block(0, size, size), inward, &mut part[first..], width);
        }
    }

    fn forward(
        &mut self,
        step: &Step<T>,
        (i, parts): (usize, &Parts<T>),
        width: usize,
        adjoint: bool,
    ) {
        let [inverse, column, row] = step.blocks();
        let mut part = lock(&parts[i]);
        self.rotate(Some(&step.factors), step.turned, true, &mut part, width);
        let gone = &mut part[step.kept * width..];
        if !adjoint {
            self.replace(inverse, false, gone, width);
        }
        let around = borrow(&mut self.around, column.size().0 * width);
        around.fill(T::zero());
        add(if adjoint { row } else { column }, adjoint, (gone, around), width, &mut self.scratch);
        drop(part);
        let mut start = 0;
        for &[j, size] in &step.neighbours {
            let update = &around[advance(&mut start, size as usize * width)];
            lock(&parts[j as usize])
                .iter_mut()
                .zip(update)
                .for_each(|(value, &update)| *value += update);
        }
    }

    fn backward(
        &mut self,
        step: &Step<T>,
        (i, parts): (usize, &Parts<T>),
        width: usize,
        adjoint: bool,
    ) {
        let [inverse, column, row] = step.blocks();
        self.around.clear();
        for &[j, size] in &step.neighbours {
            self.around.extend_from_slice(&lock(&parts[j as usize])[..size as usize * width]);
        }
        let mut part = lock(&parts[i]);
        let gone = &mut part[step.kept * width..];
        add(
            if adjoint { column } else { row },
            adjoint,
            (&mut self.around, gone),
            width,
            &mut self.scratch,
        );
        if adjoint {
            self.replace(inverse, true, gone, width);
        }
        self.rotate(Some(&step.factors), step.turned, false, &mut part, width);
    }
}

//! Solving with the factors: forward from the leaves to the root, then back.
//!
//! The adjoint runs the same sweeps with the two panels of each step exchanged.

use super::level::lock;
use super::{Multilevel, Stage, Step};
use crate::Result;
use crate::dense::{
    Block, BlockScratch, Scalar, Store, advance, borrow, conjugate, grow, segments,
};
use crate::krylov::Operator;
use rayon::prelude::*;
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
        let worker = || Worker::new(width, adjoint);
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
            stage.steps.par_iter().enumerate().with_min_len(8).for_each_init(
                worker,
                |worker, (i, step)| {
                    let mut part = lock(&own[i]);
                    if level == 0 {
                        let places = starts[0][i]..starts[0][i + 1];
                        part.copy_from_slice(&x[places.start * width..places.end * width]);
                        scale_rows(&mut part, &scaling.0[usize::from(adjoint)][places], width);
                    } else {
                        let mut start = 0;
                        for (child, step) in children(level, i) {
                            part[advance(&mut start, step.kept * width)]
                                .copy_from_slice(&lock(child)[..step.kept * width]);
                        }
                    }
                    worker.rotate(step.rotation.as_ref(), step.size, true, &mut part);
                },
            );
            for colour in &stage.colours {
                colour
                    .par_iter()
                    .for_each_init(worker, |worker, &i| worker.forward(&stage.steps[i], i, own));
            }
        }
        for (level, (stage, own)) in stages.iter().zip(&parts).enumerate().rev() {
            for colour in stage.colours.iter().rev() {
                colour
                    .par_iter()
                    .for_each_init(worker, |worker, &i| worker.backward(&stage.steps[i], i, own));
            }
            stage.steps.par_iter().enumerate().with_min_len(8).for_each_init(
                worker,
                |worker, (i, step)| {
                    let mut part = lock(&own[i]);
                    worker.rotate(step.rotation.as_ref(), step.size, false, &mut part);
                    if level == 0 {
                        return scale_rows(
                            &mut part,
                            &scaling.0[usize::from(!adjoint)][starts[0][i]..],
                            width,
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

fn scale_rows<T: Scalar>(part: &mut [T], scales: &[f64], width: usize) {
    for (row, &scale) in part.chunks_exact_mut(width).zip(scales) {
        row.iter_mut().for_each(|value| *value = value.times(scale));
    }
}

impl<T: Scalar> Stage<T> {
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
    width: usize,
    adjoint: bool,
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

impl<T: Scalar> Worker<T> {
    fn new(width: usize, adjoint: bool) -> Self {
        Self {
            width,
            adjoint,
            scratch: BlockScratch::default(),
            copy: Vec::new(),
            around: Vec::new(),
        }
    }

    /// `x := B x` or `x := Bᴴ x`.
    fn replace(&mut self, block: Block<T>, adjoint: bool, x: &mut [T]) {
        let copy = borrow(&mut self.copy, x.len());
        copy.copy_from_slice(x);
        x.fill(T::zero());
        add(block, adjoint, (copy, x), self.width, &mut self.scratch);
    }

    /// Rotates the last `size` unknowns of `part` by the first block of `store`.
    fn rotate(&mut self, store: Option<&Store<T>>, size: usize, inward: bool, part: &mut [T]) {
        if let Some(store) = store.filter(|_| size > 0) {
            let first = part.len() - size * self.width;
            self.replace(store.block(0, size, size), inward, &mut part[first..]);
        }
    }

    fn forward(&mut self, step: &Step<T>, i: usize, parts: &Parts<T>) {
        let ([inverse, column, row], width) = (step.blocks(), self.width);
        let mut part = lock(&parts[i]);
        self.rotate(Some(&step.factors), step.turned, true, &mut part);
        let gone = &mut part[step.kept * width..];
        if !self.adjoint {
            self.replace(inverse, false, gone);
        }
        let around = borrow(&mut self.around, column.size().0 * width);
        around.fill(T::zero());
        add(
            if self.adjoint { row } else { column },
            self.adjoint,
            (gone, around),
            width,
            &mut self.scratch,
        );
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

    fn backward(&mut self, step: &Step<T>, i: usize, parts: &Parts<T>) {
        let ([inverse, column, row], width) = (step.blocks(), self.width);
        self.around.clear();
        for &[j, size] in &step.neighbours {
            self.around.extend_from_slice(&lock(&parts[j as usize])[..size as usize * width]);
        }
        let mut part = lock(&parts[i]);
        let gone = &mut part[step.kept * width..];
        add(
            if self.adjoint { column } else { row },
            self.adjoint,
            (&mut self.around, gone),
            width,
            &mut self.scratch,
        );
        if self.adjoint {
            self.replace(inverse, true, gone);
        }
        self.rotate(Some(&step.factors), step.turned, false, &mut part);
    }
}

//! The multilevel factors: for each level its steps, and the order in which they are taken.
//!
//! Which steps run together is worked out on loading, from the clusters that each one touches.
//! Steps that share a cluster keep their order, so a solve gives the same bits as before saving.

use super::decode::{Decoder, require};
use super::encode::Encoder;
use crate::Result;
use crate::dense::Scalar;
use crate::h2::H2Matrix;
use crate::se::multilevel::{Multilevel, Stage, Step};
use crate::solver::{Factors, Tolerances};
use crate::sparse::LogDeterminant;
use std::io;
use std::ops::Range;

const MOST_REFACTORISATIONS: usize = 1000;

pub(super) fn write<T: Scalar>(
    out: &mut Encoder,
    factors: &Factors<&Multilevel<T>>,
) -> io::Result<()> {
    let Multilevel { stages, symmetric, determinant, .. } = factors.multilevel;
    out.flag(*symmetric)?;
    out.count(factors.refactorisations)?;
    out.number(determinant.log_modulus)?;
    out.number(determinant.sign)?;
    for stage in stages {
        out.indices(stage.colours.iter().flatten().cloned().flatten())?;
        for step in &stage.steps {
            out.indices([step.kept, step.turned, step.neighbours.len()])?;
            out.array(&step.neighbours)?;
            out.optional(step.rotation.as_ref(), Encoder::store)?;
            out.store(&step.factors)?;
        }
    }
    Ok(())
}

pub(super) fn write_plan(out: &mut Encoder, tolerances: Tolerances) -> io::Result<()> {
    out.optional(tolerances.svd, Encoder::number)?;
    out.optional(tolerances.fill, Encoder::number)
}

pub(super) fn read_plan(from: &mut Decoder) -> Result<Tolerances> {
    Ok(Tolerances { svd: from.optional(Decoder::number)?, fill: from.optional(Decoder::number)? })
}

pub(super) fn read<T: Scalar>(
    from: &mut Decoder,
    version: u32,
    matrix: &H2Matrix<T>,
    tolerances: Tolerances,
) -> Result<Factors<Multilevel<T>>> {
    let symmetric = version >= 2 && from.flag()?;
    let (refactorisations, tree) = (from.count()?, &matrix.tree);
    require(refactorisations <= MOST_REFACTORISATIONS, "there are too many refactorisations")?;
    let determinant = LogDeterminant::<T>::new(from.number()?, from.number()?);
    require((determinant.sign.modulus() - 1.0).abs() < 1e-6, "the determinant's sign is no unit")?;
    let (mut stages, mut kept) = (Vec::new(), vec![0; tree.clusters.len()]);
    for level in tree.levels.iter().rev() {
        let sizes = Vec::from_iter(level.clone().map(|t| match tree.is_leaf(t) {
            true => tree.places(t).len(),
            false => kept[tree.children(t)].iter().sum(),
        }));
        let order = from.permutation(level.len())?;
        let steps = (0..level.len()).map(|i| read_step(from, i, &sizes, symmetric));
        let steps = steps.collect::<Result<Vec<Step<T>>>>()?;
        level.clone().zip(&steps).for_each(|(t, step)| kept[t] = step.kept);
        let children = level.clone().map(|t| tree.children(t).len()).collect();
        stages.push(Stage {
            colours: schedule(&order, &steps),
            steps,
            children,
            loans: Vec::new(),
        });
    }
    require(kept[0] == 0, "some unknowns are never eliminated")?;
    let multilevel = Multilevel {
        stages,
        symmetric,
        tree: matrix.tree.clone(),
        scaling: matrix.scaling.clone(),
        determinant,
    };
    Ok(Factors { multilevel, refactorisations, tolerances })
}

/// The step of cluster `i`, on a level whose clusters start with `sizes` unknowns.
fn read_step<T: Scalar>(
    from: &mut Decoder,
    i: usize,
    sizes: &[usize],
    symmetric: bool,
) -> Result<Step<T>> {
    let counts = from.indices(3)?;
    let (size, kept, turned) = (sizes[i], counts[0], counts[1]);
    require(kept.max(turned) <= size, "a step has more unknowns than its cluster")?;
    let neighbours = from.array::<[u32; 2]>(counts[2])?;
    let fits = |&[j, count]: &[u32; 2]| match j as usize {
        j if j == i => count as usize <= kept,
        j => sizes.get(j).is_some_and(|&size| count as usize <= size),
    };
    let is_sound = neighbours.is_sorted_by(|a, b| a[0] < b[0]) && neighbours.iter().all(fits);
    require(is_sound, "a step's neighbours are out of order or out of range")?;
    let rotation = from.optional(|from| from.store(size * size))?;
    let (gone, width) = (size - kept, neighbours.iter().map(|n| n[1] as usize).sum::<usize>());
    let panels = if symmetric { 1 } else { 2 };
    let length = gone.saturating_mul(gone + panels * width).saturating_add(turned * turned);
    Ok(Step { size, kept, rotation, turned, neighbours, factors: from.store(length)? })
}

/// Cuts `order` into runs of consecutive clusters, and gives each run the first colour after those
/// of all earlier runs that touch one of its clusters.
fn schedule<T: Scalar>(order: &[usize], steps: &[Step<T>]) -> Vec<Vec<Range<usize>>> {
    let longest = (order.len() / 32).clamp(1, 32);
    let (mut colours, mut free_from) = (Vec::<Vec<_>>::new(), vec![0; steps.len()]);
    for run in order.chunk_by(|a, b| a + 1 == *b).flat_map(|run| run.chunks(longest)) {
        let neighbours = run.iter().flat_map(|&i| &steps[i].neighbours).map(|n| n[0] as usize);
        let touched = neighbours.chain(run.iter().copied());
        let colour = touched.clone().map(|j| free_from[j]).max().unwrap_or(0);
        touched.for_each(|j| free_from[j] = colour + 1);
        if colour == colours.len() {
            colours.push(Vec::new());
        }
        colours[colour].push(run[0]..run[0] + run.len());
    }
    colours
}

//! The multilevel factors: for each level its steps, and the order in which they are taken.
//!
//! Which steps run together is worked out on loading, from the clusters that each one touches.
//! Steps that share a cluster keep their order, so a solve gives the same bits as before saving.

use super::decode::{Decoder, require};
use super::encode::Encoder;
use crate::Result;
use crate::dense::Scalar;
use crate::h2::H2Matrix;
use crate::se::multilevel::{Colour, Multilevel, Neighbour, Stage, Step};
use crate::solver::{SavedFactors, Tolerances};
use crate::sparse::LogDeterminant;
use std::io;

const MOST_REFACTORISATIONS: usize = 1000;

pub(super) fn write<T: Scalar>(
    out: &mut Encoder,
    factors: &SavedFactors<&Multilevel<T>>,
) -> io::Result<()> {
    let Multilevel { stages, symmetric, determinant, .. } = factors.multilevel;
    out.flag(*symmetric)?;
    out.count(factors.refactorisations)?;
    out.number(determinant.log_modulus)?;
    out.number(determinant.sign)?;
    for stage in stages {
        out.indices(stage.colours.iter().flat_map(Colour::clusters))?;
        for step in &stage.steps {
            out.indices([step.kept, step.second_rotation_size, step.neighbours.len()])?;
            let as_pair = |neighbour: &Neighbour| [neighbour.cluster, neighbour.size];
            out.array(&Vec::from_iter(step.neighbours.iter().map(as_pair)))?;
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
) -> Result<SavedFactors<Multilevel<T>>> {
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
        stages.push(Stage { colours: schedule(&order, &steps), steps });
    }
    require(kept[0] == 0, "some unknowns are never eliminated")?;
    let multilevel = Multilevel {
        stages,
        symmetric,
        tree: matrix.tree.clone(),
        scaling: matrix.scaling.clone(),
        determinant,
    };
    Ok(SavedFactors { multilevel, refactorisations, tolerances })
}

/// The step of cluster `i`, on a level whose clusters start with `sizes` unknowns.
fn read_step<T: Scalar>(
    from: &mut Decoder,
    i: usize,
    sizes: &[usize],
    symmetric: bool,
) -> Result<Step<T>> {
    let size = sizes[i];
    let counts = from.indices(3)?;
    let kept = counts[0];
    let second_rotation_size = counts[1];
    let neighbour_count = counts[2];
    require(kept.max(second_rotation_size) <= size, "a step has more unknowns than its cluster")?;

    let pairs = from.array::<[u32; 2]>(neighbour_count)?;
    let neighbours: Vec<Neighbour> =
        pairs.into_iter().map(|[cluster, size]| Neighbour { cluster, size }).collect();
    let fits = |neighbour: &Neighbour| {
        let j = neighbour.cluster as usize;
        let most = if j == i { Some(&kept) } else { sizes.get(j) };
        most.is_some_and(|&most| neighbour.size as usize <= most)
    };
    let is_sound =
        neighbours.is_sorted_by(|a, b| a.cluster < b.cluster) && neighbours.iter().all(fits);
    require(is_sound, "a step's neighbours are out of order or out of range")?;

    let rotation = from.optional(|from| from.store(size * size))?;
    let eliminated = size - kept;
    let width: usize = neighbours.iter().map(|neighbour| neighbour.size as usize).sum();
    let panels = if symmetric { 1 } else { 2 };
    let length = eliminated
        .saturating_mul(eliminated + panels * width)
        .saturating_add(second_rotation_size * second_rotation_size);
    let factors = from.store(length)?;
    Ok(Step { size, kept, rotation, second_rotation_size, neighbours, factors })
}

/// Cuts `order` into runs of consecutive clusters, and gives each run the first colour after those
/// of all earlier runs that touch one of its clusters.
fn schedule<T: Scalar>(order: &[usize], steps: &[Step<T>]) -> Vec<Colour> {
    let longest = (order.len() / 32).clamp(1, 32);
    let mut colours: Vec<Colour> = Vec::new();
    let mut free_from = vec![0; steps.len()];
    for run in order.chunk_by(|a, b| a + 1 == *b).flat_map(|run| run.chunks(longest)) {
        let neighbours = run.iter().flat_map(|&i| &steps[i].neighbours);
        let touched = neighbours.map(|n| n.cluster as usize).chain(run.iter().copied());
        let colour = touched.clone().map(|j| free_from[j]).max().expect("no run is empty");
        touched.for_each(|j| free_from[j] = colour + 1);
        if colour == colours.len() {
            colours.push(Colour::default());
        }
        colours[colour].runs.push(run[0]..run[0] + run.len());
    }
    colours
}

//! The elimination of one level, colour by colour: `N −= C D⁻¹ R` for each cluster.
//!
//! With `g` unknowns that go and `w` in all the neighbours, a step costs about `g w²` multiply-adds.

use super::level::Level;
use super::pivot::{Panels, Verdict, fill_directions};
use super::row::Shape;
use super::schedule::Order;
use super::{Stage, Step, with_loans};
use crate::Result;
use crate::dense::{
    Field, Matrix, Scalar, Store, View, ViewMut, advance, gemm, product, span_first,
};
use crate::parallel;
use crate::runtime::Resources;
use crate::sparse::LogDeterminant;

/// The multiply-adds of a Schur update from which its rows are shared among threads.
const WORTH_SHARING: usize = 1 << 22;

/// A near cluster at the time of a step.
#[derive(Clone, Copy)]
struct Neighbour {
    cluster: usize,
    /// Where its unknowns start in the panels, how many there are, and how many of them fill keeps.
    start: usize,
    size: usize,
    fill: usize,
}

/// A block that an update changes.
struct Target {
    slot: usize,
    /// Where its columns start in the panels, and how much of it changes.
    start: usize,
    shape: Shape,
}

impl<T: Scalar, F: Field> Level<'_, T, F> {
    /// Runs every step, and multiplies `determinant` by those of the pivot blocks.
    pub fn eliminate(
        &self,
        determinant: &mut LogDeterminant<T>,
        resources: &Resources,
    ) -> Result<Stage<T>> {
        let (Order { colours, loans }, tree) = (Order::new(self), &self.matrix.tree);
        let mut steps: Vec<_> =
            (0..self.clusters.len()).map(|i| Step::idle(self.row(i).size, 0, None)).collect();
        let mut done = tree.clusters.len() - self.clusters.end;
        for (runs, loan) in with_loans(&colours, &loans) {
            loan.map_or(Ok(()), |loan| self.hand_over(loan))?;
            let results = parallel::try_map(runs, |(): &mut (), run| {
                resources.advance("elimination", done, tree.clusters.len())?;
                run.clone().map(|i| self.step(i)).collect::<Result<Vec<_>>>()
            })?;
            for (i, (step, (log_modulus, sign))) in
                runs.iter().cloned().flatten().zip(results.into_iter().flatten())
            {
                determinant.log_modulus += log_modulus;
                determinant.sign *= sign;
                (steps[i], done) = (step, done + 1);
            }
            loan.map_or(Ok(()), |loan| self.hand_over(&loan.reversed()))?;
        }
        steps.iter_mut().zip(self.all_kept()?).for_each(|(step, kept)| step.kept = kept);
        let children = self.clusters.clone().map(|t| tree.children(t).len()).collect();
        Ok(Stage { steps, colours, children, loans })
    }

    fn step(&self, i: usize) -> Result<(Step<T>, (f64, T))> {
        let (size, rank) = {
            let row = self.row(i);
            (row.size, row.kept)
        };
        if self.waits[i] || rank == size {
            return Ok((Step::idle(size, size, self.take_rotation(i)), (0.0, T::one())));
        }
        let mut turn = None;
        if let Some(tolerance) = self.fill_tolerance {
            let pivot =
                self.row(i).blocks.block(self.slot(i, i)).part(rank..size, rank..size).to_matrix();
            self.keep(
                i,
                &fill_directions(pivot, &self.fill_beyond_basis(i), tolerance),
                rank,
                &mut turn,
            );
        }
        let (neighbours, mut panels, pivot) = loop {
            let neighbours = self.neighbours(i);
            let panels = self.panels(i, &neighbours);
            match panels.judge(self.clusters.start == 0)? {
                Verdict::Accept(pivot) => break (neighbours, panels, pivot),
                Verdict::Delay(directions) => self.keep(i, &directions, rank, &mut turn),
            }
        };
        let kept = size - panels.pivot.rows();
        if kept < size {
            self.shrink(i, kept, &neighbours);
            self.update(&neighbours, panels.column.view(), pivot.multipliers.view());
        }
        if self.symmetric {
            panels.column = Matrix::default();
        }
        panels.column.values_mut().iter_mut().for_each(|value| *value = -*value);
        let turn: Matrix<F> = turn.unwrap_or_default();
        let step = Step {
            size,
            kept,
            rotation: self.take_rotation(i),
            turned: turn.rows(),
            neighbours: neighbours
                .iter()
                .filter(|_| kept < size)
                .map(|n| [n.cluster as u32, n.size as u32])
                .collect(),
            factors: self.stored(&[&turn, &pivot.inverse, &panels.column, &pivot.multipliers]),
        };
        Ok((step, pivot.determinant))
    }

    fn take_rotation(&self, i: usize) -> Option<Store<T>> {
        self.row(i).rotation.take().map(|q| self.stored(&[&q]))
    }

    /// The matrices one after another, in the precision of the factors.
    fn stored(&self, parts: &[&Matrix<F>]) -> Store<T> {
        Store::joined(parts, self.single_storage)
    }

    fn neighbours(&self, i: usize) -> Vec<Neighbour> {
        let mut start = 0;
        let neighbour = |&cluster: &usize| {
            let row = self.row(cluster);
            let size = if cluster == i { row.kept } else { row.size };
            let fill = if self.fill_tolerance.is_some() { size } else { row.kept };
            Neighbour { cluster, start: advance(&mut start, size).start, size, fill }
        };
        self.near.of(i).iter().map(neighbour).collect()
    }

    fn panels(&self, i: usize, neighbours: &[Neighbour]) -> Panels<F> {
        let width = neighbours.iter().map(|neighbour| neighbour.size).sum();
        let own = self.row(i);
        let going = own.kept..own.size;
        let block = own.blocks.block(self.slot(i, i)).part(going.clone(), going.clone());
        let mut pivot = block.to_matrix();
        if self.symmetric {
            // An update by an unsymmetric pivot is mirrored wrongly. That error, the pivot's rounding times
            // the square of the multipliers, would grow from level to level.
            pivot.add_transposed_at(0, 0, block);
            pivot.values_mut().iter_mut().for_each(|value| *value = value.times(0.5));
        }
        let mut column = Matrix::zeros(width, going.len());
        let mut row = (!self.symmetric).then(|| Matrix::zeros(going.len(), width));
        let is_mirrored = |n: &&Neighbour| self.symmetric && n.cluster > i;
        let in_row = |n: &Neighbour| {
            own.blocks.block(self.slot(i, n.cluster)).part(going.clone(), 0..n.size)
        };
        if let Some(row) = &mut row {
            neighbours.iter().for_each(|n| row.set_at(0, n.start, in_row(n)));
        }
        for n in neighbours.iter().filter(is_mirrored) {
            column.add_transposed_at(n.start, 0, in_row(n));
        }
        drop(own);
        for n in neighbours.iter().filter(|n| !is_mirrored(n)) {
            let other = self.row(n.cluster);
            let block = other.blocks.block(self.slot(n.cluster, i));
            column.set_at(n.start, 0, block.part(0..n.size, going.clone()));
        }
        Panels { pivot, row, column }
    }

    /// The rows of cluster `i`'s fill blocks along `U⊥`, beside the adjoints of their columns.
    fn fill_beyond_basis(&self, i: usize) -> Matrix<T> {
        let beyond = {
            let row = self.row(i);
            row.kept..row.size
        };
        let is_fill = |&(_, &j): &(usize, &usize)| self.near.find(i, j).is_none();
        let mut values: Vec<T> = Vec::new();
        for (slot, &j) in self.reach.of(i).iter().enumerate().filter(is_fill) {
            let own = self.row(i);
            let block = own.blocks.block(slot);
            if block.size().0 == beyond.end {
                for column in (0..block.size().1).map(|k| block.column(k)) {
                    values.extend(column[beyond.clone()].iter().map(|value| value.cast::<T>()));
                }
            }
            drop(own);
            let other = self.row(j);
            let block = other.blocks.block(self.slot(j, i));
            if block.size().1 == beyond.end {
                let start = values.len();
                values.resize(start + beyond.len() * block.size().0, T::zero());
                for (p, column) in beyond.clone().map(|p| block.column(p)).enumerate() {
                    let row = values[start..].iter_mut().skip(p).step_by(beyond.len());
                    row.zip(column).for_each(|(to, from)| *to = from.conjugate().cast());
                }
            }
        }
        let fill = Matrix::from_vec(beyond.len(), values.len() / beyond.len(), values);
        if self.symmetric { fill.into_real_span() } else { fill }
    }

    /// Moves `directions` from the unknowns that would go to those that stay. `turn` gathers the
    /// rotations of all but the first `rank` unknowns.
    fn keep(&self, i: usize, directions: &Matrix<F>, rank: usize, turn: &mut Option<Matrix<F>>) {
        let mut own = self.row(i);
        let mixed = own.kept..own.size;
        own.kept += directions.columns();
        if directions.columns() == 0 || directions.columns() == mixed.len() {
            return;
        }
        let q = span_first(directions);
        for slot in 0..self.reach.of(i).len() {
            let (rows, columns) = own.blocks.shape(slot);
            if rows == mixed.end {
                let rotated =
                    product(q.view().h(), own.blocks.block(slot).part(mixed.clone(), 0..columns));
                own.blocks
                    .block_mut(slot)
                    .part(mixed.clone(), 0..columns)
                    .copy_from(rotated.view());
            }
        }
        drop(own);
        let rotate_last_columns = |block: ViewMut<F>| {
            let (rows, columns) = block.view().size();
            let last = block.part(0..rows, columns - mixed.len()..columns);
            let rotated = product(last.view(), &q);
            last.copy_from(rotated.view());
        };
        for &j in self.touched().of(i) {
            let (mut other, slot) = (self.row(j), self.slot(j, i));
            if other.blocks.shape(slot).1 == mixed.end {
                rotate_last_columns(other.blocks.block_mut(slot));
            }
        }
        match turn {
            None if mixed.start == rank => *turn = Some(q),
            _ => {
                let turn = turn.get_or_insert_with(|| Matrix::identity(mixed.end - rank));
                rotate_last_columns(turn.view_mut());
            }
        }
    }

    /// Cuts cluster `i`'s blocks down to the unknowns that it keeps.
    fn shrink(&self, i: usize, kept: usize, neighbours: &[Neighbour]) {
        let mut own = self.row(i);
        own.size = kept;
        let reach = self.reach.of(i);
        own.blocks.reshape(|slot, (rows, columns)| {
            let near = neighbours.binary_search_by_key(&reach[slot], |neighbour| neighbour.cluster);
            (rows.min(kept), near.map_or(columns, |k| columns.min(neighbours[k].size)))
        });
        drop(own);
        for &j in self.touched().of(i) {
            self.row(j).blocks.narrow(self.slot(j, i), kept);
        }
    }

    /// Adds `−C D⁻¹ R` to the blocks between the neighbours.
    fn update(&self, neighbours: &[Neighbour], column: View<F>, multipliers: View<F>) {
        let (width, depth) = column.size();
        let update_row = |targets: &mut Vec<Target>, j: &Neighbour| {
            self.find_targets(j, neighbours, targets);
            let blocks = &mut self.row(j.cluster).blocks;
            let grown = |(rows, columns): Shape, target: &Target| {
                (rows.max(target.shape.0), columns.max(target.shape.1))
            };
            if targets.iter().any(|t| grown(blocks.shape(t.slot), t) != blocks.shape(t.slot)) {
                let mut targets = targets.iter().peekable();
                blocks.reshape(|slot, shape| {
                    targets.next_if(|target| target.slot == slot).map_or(shape, |t| grown(shape, t))
                });
            }
            for &Target { slot, start, shape: (rows, columns) } in targets.iter() {
                let left = column.part(j.start..j.start + rows, 0..depth);
                let right = match self.symmetric {
                    true => multipliers.part(start..start + columns, 0..depth).t(),
                    false => multipliers.part(0..depth, start..start + columns).into(),
                };
                gemm(1.0, left, right, 1.0, blocks.block_mut(slot).part(0..rows, 0..columns));
            }
        };
        if width * width * depth < WORTH_SHARING {
            let mut targets = Vec::with_capacity(neighbours.len());
            neighbours.iter().for_each(|j| update_row(&mut targets, j));
        } else {
            parallel::map_with(neighbours, update_row);
        }
    }

    /// The blocks in the row of `j` that an update changes.
    fn find_targets(&self, j: &Neighbour, neighbours: &[Neighbour], targets: &mut Vec<Target>) {
        let (reach, near) = (self.reach.of(j.cluster), self.near.of(j.cluster));
        let (mut slot, mut near_slot) = (0, 0);
        targets.clear();
        for k in neighbours.iter().filter(|k| !self.symmetric || k.cluster >= j.cluster) {
            // All three lists ascend.
            slot += reach[slot..].iter().take_while(|&&other| other < k.cluster).count();
            near_slot += near[near_slot..].iter().take_while(|&&other| other < k.cluster).count();
            let is_near = near.get(near_slot) == Some(&k.cluster);
            let shape = if is_near { (j.size, k.size) } else { (j.fill, k.fill) };
            targets.push(Target { slot, start: k.start, shape });
        }
    }
}

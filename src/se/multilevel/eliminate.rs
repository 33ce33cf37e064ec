//! The elimination of one level, colour by colour: `N −= C D⁻¹ R` for each cluster.
//!
//! With `g` unknowns that go and `w` in all the neighbours, a step costs about `g w²` multiply-adds.

use super::level::Level;
use super::pivot::{Panels, Verdict, fill_directions};
use super::schedule::Order;
use super::{Stage, Step, with_loans};
use crate::Result;
use crate::dense::{Field, Matrix, Scalar, Store, View, advance, gemm, product, span_first};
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
                self.row(i).blocks[self.slot(i, i)].part(rank..size, rank..size).to_matrix();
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
        let pivot = own.blocks[self.slot(i, i)].part(going.clone(), going.clone()).to_matrix();
        let mut column = Matrix::zeros(width, going.len());
        let mut row = (!self.symmetric).then(|| Matrix::zeros(going.len(), width));
        let is_mirrored = |n: &&Neighbour| self.symmetric && n.cluster > i;
        let in_row =
            |n: &Neighbour| own.blocks[self.slot(i, n.cluster)].part(going.clone(), 0..n.size);
        if let Some(row) = &mut row {
            neighbours.iter().for_each(|n| row.set_at(0, n.start, in_row(n)));
        }
        for n in neighbours.iter().filter(is_mirrored) {
            column.add_transposed_at(n.start, 0, in_row(n));
        }
        drop(own);
        for n in neighbours.iter().filter(|n| !is_mirrored(n)) {
            let block = &self.row(n.cluster).blocks[self.slot(n.cluster, i)];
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
        let mut values: Vec<T> = Vec::new();
        for (slot, &j) in
            self.reach.of(i).iter().enumerate().filter(|&(_, &j)| self.near.find(i, j).is_none())
        {
            {
                let block = &self.row(i).blocks[slot];
                for k in 0..if block.rows() == beyond.end { block.columns() } else { 0 } {
                    values.extend(
                        block.column(k)[beyond.clone()].iter().map(|value| value.cast::<T>()),
                    );
                }
            }
            let block = &self.row(j).blocks[self.slot(j, i)];
            for k in 0..if block.columns() == beyond.end { block.rows() } else { 0 } {
                values.extend(beyond.clone().map(|p| block[(k, p)].conjugate().cast::<T>()));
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
        for block in own.blocks.iter_mut().filter(|block| block.rows() == mixed.end) {
            let rotated = product(q.view().h(), block.part(mixed.clone(), 0..block.columns()));
            block.set_at(mixed.start, 0, rotated.view());
        }
        drop(own);
        let rotate_columns = |block: &mut Matrix<F>, first: usize| {
            let rotated = product(block.part(0..block.rows(), first..first + q.rows()), &q);
            block.set_at(0, first, rotated.view());
        };
        for &j in self.touched().of(i) {
            let block = &mut self.row(j).blocks[self.slot(j, i)];
            if block.columns() == mixed.end {
                rotate_columns(block, mixed.start);
            }
        }
        match turn {
            None if mixed.start == rank => *turn = Some(q),
            _ => rotate_columns(
                turn.get_or_insert_with(|| Matrix::identity(mixed.end - rank)),
                mixed.start - rank,
            ),
        }
    }

    /// Cuts cluster `i`'s blocks down to the unknowns that it keeps.
    fn shrink(&self, i: usize, kept: usize, neighbours: &[Neighbour]) {
        let mut own = self.row(i);
        own.size = kept;
        let blocks = own.blocks.iter_mut().zip(self.reach.of(i));
        for (block, j) in blocks.filter(|(block, _)| block.rows() > kept) {
            let near = neighbours.binary_search_by_key(j, |neighbour| neighbour.cluster);
            *block = block
                .part(0..kept, 0..near.map_or(block.columns(), |k| neighbours[k].size))
                .to_matrix();
        }
        drop(own);
        // With fixed bases nothing reads the stale columns, and a row that is freed whole leaves
        // room that its own factors can take.
        for &j in self.reach.of(i).iter().filter(|_| self.fill_tolerance.is_some()) {
            let block = &mut self.row(j).blocks[self.slot(j, i)];
            if block.columns() > kept {
                *block = block.part(0..block.rows(), 0..kept).to_matrix();
            }
        }
    }

    /// Adds `−C D⁻¹ R` to the blocks between the neighbours.
    fn update(&self, neighbours: &[Neighbour], column: View<F>, multipliers: View<F>) {
        let (width, depth) = column.size();
        let update_row = |j: &Neighbour| {
            let (reach, near) = (self.reach.of(j.cluster), self.near.of(j.cluster));
            let mut target = self.row(j.cluster);
            let (mut slot, mut near_slot) = (0, 0);
            for k in neighbours.iter().filter(|k| !self.symmetric || k.cluster >= j.cluster) {
                // All three lists ascend.
                slot += reach[slot..].iter().take_while(|&&other| other < k.cluster).count();
                near_slot +=
                    near[near_slot..].iter().take_while(|&&other| other < k.cluster).count();
                let is_near = near.get(near_slot) == Some(&k.cluster);
                let (rows, columns) = if is_near { (j.size, k.size) } else { (j.fill, k.fill) };
                let left = column.part(j.start..j.start + rows, 0..depth);
                let right = match self.symmetric {
                    true => multipliers.part(k.start..k.start + columns, 0..depth).t(),
                    false => multipliers.part(0..depth, k.start..k.start + columns).into(),
                };
                gemm(1.0, left, right, 1.0, target.blocks[slot].corner_mut(rows, columns));
            }
        };
        if width * width * depth < WORTH_SHARING {
            neighbours.iter().for_each(update_row);
        } else {
            parallel::map(neighbours, update_row);
        }
    }
}

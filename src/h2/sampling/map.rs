//! The cells of a far field as a map of the entries' sizes, which guides a search.

use super::{Cell, FarField, Rates, touches_any};
use crate::h2::TUNING;

/// The peak of a cell that has shown nothing, but lies beside one that has.
const FAINT: f64 = 1e-200;

impl FarField<'_> {
    /// Cuts the cells down to `most` sites, so that a few from each give a map of the field.
    pub fn cut_finely(&mut self, most: usize) {
        let mut number = 0;
        while number < self.cells.len() {
            if self.cells[number].left() > most {
                self.split(number);
            }
            number += 1;
        }
    }

    /// Replaces a cell by its children, unless it is a leaf.
    fn split(&mut self, number: usize) -> bool {
        let children = self.tree.children(self.cells[number].cluster);
        if children.is_empty() {
            return false;
        }
        let cell = &mut self.cells[number];
        (cell.active, cell.drawn) = (&[], 0);
        children
            .filter(|&child| !self.active.within(child).is_empty())
            .for_each(|child| self.add_cell(child));
        true
    }

    /// Notes the size of the column of a site that was drawn from `cell`.
    pub fn note(&mut self, cell: usize, size: f64) {
        let peak = &mut self.cells[cell].peak;
        *peak = Some(peak.map_or(size, |peak| peak.max(size)));
    }

    /// Marks each cell that has shown nothing but touches one that has: the support may reach into it.
    pub fn widen_support(&mut self) {
        let is_inside = |cell: &&Cell| cell.drawn > 0 && cell.peak > Some(FAINT);
        let support = Vec::from_iter(self.cells.iter().filter(is_inside).map(|cell| cell.cluster));
        for cell in self.cells.iter_mut().filter(|cell| cell.peak == Some(0.0)) {
            if touches_any(self.tree, cell.cluster, &support) {
                cell.peak = Some(FAINT);
            }
        }
    }

    /// Whether every cell that may hold something has been read whole.
    pub fn is_support_read(&self) -> bool {
        self.cells.iter().all(|cell| cell.left() == 0 || cell.peak == Some(0.0))
    }

    /// Asks for a few sites of each cell that has given none.
    pub fn add_scouts(&self, rates: &mut Rates) {
        rates.resize(self.cells.len(), 0.0);
        for (rate, _) in rates.iter_mut().zip(&self.cells).filter(|pair| pair.1.peak.is_none()) {
            *rate = rate.max(TUNING.search.scouts);
        }
    }

    /// Asks for about `count` sites in the cells with the largest entries so far. A cell with too
    /// many is split and scouted instead. Returns whether none was.
    pub fn add_largest(&mut self, rates: &mut Rates, count: usize) -> bool {
        // A cell of which much has been drawn holds few surprises.
        let peak = |number: usize| {
            let cell = &self.cells[number];
            cell.peak.unwrap_or(0.0) * cell.left() as f64 / (cell.drawn + 1) as f64
        };
        let is_open = |&number: &usize| self.cells[number].left() > 0 && peak(number) > 0.0;
        let mut order = Vec::from_iter((0..self.cells.len()).filter(is_open));
        order.sort_unstable_by(|&a, &b| peak(b).total_cmp(&peak(a)));
        let mut asked = 0;
        let mut is_resolved = true;
        for number in order {
            let left = self.cells[number].left();
            if 3 * left > count && self.split(number) {
                is_resolved = false;
            } else {
                rates[number] = left as f64;
            }
            asked += left.min(count / 3);
            if asked >= count {
                break;
            }
        }
        self.add_scouts(rates);
        is_resolved
    }
}

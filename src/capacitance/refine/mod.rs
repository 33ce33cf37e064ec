//! Refinement for the answer: panels go where they change the matrix.
//!
//! `refiner` runs rounds until the estimate meets the tolerance or a budget runs out. Each round
//!
//! 1. solves on a mesh and on its halving, of which the first costs a quarter of the second;
//! 2. finds each piece's part in the change between the two (`contributions`);
//! 3. extrapolates the answer and estimates its error (`estimate`), with allowances for what halving does
//!    not show (`features`, and `fringes` at the `gap_ends`);
//! 4. splits the pieces with the largest parts (`marking`).

mod contributions;
mod estimate;
mod features;
mod fringes;
mod gap_ends;
mod marking;
mod refiner;

pub(super) use refiner::refine;

//! One solve on all the ranks of an MPI job:
//!
//! ```sh
//! cargo build --release --features mpi --example cluster
//! mpirun -n 2 target/release/examples/cluster
//! ```

use h2se::mpi::{self, Threading, traits::Communicator};
use h2se::{Options, Solver, geometry::Mesh, kernel::Laplace};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let (universe, _) =
        mpi::initialize_with_threading(Threading::Serialized).ok_or("MPI is already running")?;
    let (world, mut options) = (universe.world(), Options::default());
    options.compression.resources.distribute(&world)?;

    // Every rank makes the same calls, holds its part of the matrix, and gets the whole solution.
    let plate = Mesh::plate(64)?;
    let solver = Solver::build(&plate, Laplace::new(&plate)?, &options)?;
    let solution = solver.solve(&vec![1.0; plate.face_count()])?;

    if world.rank() == 0 {
        let charge: f64 = solution.x.iter().zip(plate.areas()).map(|(q, area)| q * area).sum();
        println!("charge {charge:.6}");
        for (rank, share) in solution.report.ranks.iter().enumerate() {
            println!("rank {rank} holds {} bytes", share.operator_bytes + share.factor_bytes);
        }
    }
    Ok(())
}

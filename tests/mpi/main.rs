//! Tests on real MPI ranks of this one machine, which `make test-mpi` runs.

mod command;
#[allow(dead_code, reason = "the other suite uses the rest")]
#[path = "../suite/common.rs"]
mod common;
mod failures;
mod launch;
mod library;
// The library's own file, so that a test can give it small pieces.
#[path = "../../src/distributed/messages.rs"]
mod messages;

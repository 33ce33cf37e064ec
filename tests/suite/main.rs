//! Tests through the public interface, in one binary so that generic code compiles once.

mod common;
mod io_meshes;
mod io_output;
mod io_samples;
mod io_tables;
mod sparse_backend;

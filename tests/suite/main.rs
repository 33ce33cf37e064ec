//! Tests through the public interface, in one binary so that generic code compiles once.

mod command;
mod command_compare;
mod command_failures;
mod common;
mod io_meshes;
mod io_output;
mod io_samples;
mod io_tables;
mod sparse_backend;

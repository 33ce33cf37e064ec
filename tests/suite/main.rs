//! Tests through the public interface, in one binary so that generic code compiles once.

mod acoustics;
#[cfg(all(target_os = "linux", not(feature = "mkl")))]
mod address_space;
mod auto;
mod capacitance;
mod capacitance_files;
mod command;
mod command_compare;
mod command_failures;
#[cfg(not(feature = "mpi"))]
mod command_launch;
mod command_outputs;
mod command_points;
mod command_saved;
mod common;
mod dice;
mod entries;
mod h2;
mod hints;
mod io_limits;
mod io_meshes;
mod io_output;
mod io_samples;
mod io_tables;
mod libraries;
mod multilevel;
mod options;
mod paper_methods;
mod physics;
mod problem;
mod properties;
mod properties_enclosures;
mod properties_kinds;
mod radial;
mod reference;
mod saved;
mod saved_damage;
mod saved_version_1;
mod saved_version_2;
mod se_form;
mod sparse_backend;
mod supports;
mod symmetric;
mod systems;
mod trial;
mod units;

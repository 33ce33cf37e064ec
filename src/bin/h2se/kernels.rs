//! The choice of kernel, which also decides whether the numbers are real or complex.

use crate::input::Input;
use crate::outcome::Outcome;
use clap::{Args, ValueEnum};
use h2se::Scalar;
use h2se::kernel::{Hypersingular, Kernel, Laplace};
use std::path::Path;

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Name {
    /// The single layer, 1/r
    Laplace,
    /// The normal derivative of the double layer
    Hypersingular,
}

#[derive(Args)]
#[command(next_help_heading = "Equation")]
pub struct KernelFlags {
    /// The kernel of the matrix
    #[arg(long, value_enum, default_value = "laplace")]
    kernel: Name,
}

/// Work that takes any kernel: a closure that is generic over the scalar type.
pub trait Task {
    fn run<T: Scalar>(self, kernel: impl Kernel<T> + 'static) -> Outcome;
}

impl KernelFlags {
    /// Reads the input as this kernel needs it.
    pub fn load(&self, name: &Path) -> Outcome<Input> {
        Input::load(name, self.kernel == Name::Hypersingular)
    }

    /// Runs `task` with the chosen kernel on `input`.
    pub fn dispatch(&self, input: &Input, task: impl Task) -> Outcome {
        match self.kernel {
            Name::Laplace => task.run(Laplace::new(input.mesh())?),
            Name::Hypersingular => task.run(Hypersingular::new(input.mesh())?),
        }
    }
}

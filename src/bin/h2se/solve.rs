//! `h2se solve`.

use crate::flags::{ResourceFlags, SolverFlags};
use crate::input::{self, Input};
use crate::kernels::{KernelFlags, Task};
use crate::outcome::{Fields, Outcome};
use crate::outputs;
use crate::rhs::{self, RightHandSides};
use crate::summary::{Timeline, per_column};
use h2se::io::write_text;
use h2se::kernel::Kernel;
use h2se::{Options, Report, Scalar, Solution, Solver};
use std::path::PathBuf;

#[derive(clap::Args)]
pub struct Arguments {
    #[arg(help = input::HELP)]
    input: PathBuf,
    /// ones, random, or a .npy, .csv or .mtx file with one column for each right-hand side
    #[arg(long, default_value = "ones")]
    rhs: PathBuf,
    /// Write the solution as .npy, .csv, .mtx or .vtu, in the input's order
    #[arg(long, short, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Write the residual after each iteration
    #[arg(long, value_name = "FILE.csv")]
    history: Option<PathBuf>,
    #[command(flatten)]
    kernel: KernelFlags,
    #[command(flatten)]
    solver: SolverFlags,
    #[command(flatten)]
    resources: ResourceFlags,
}

pub fn run(arguments: &Arguments) -> Outcome {
    outputs::check(
        &[&arguments.input, &arguments.rhs],
        &[(&arguments.output, outputs::SOLUTION), (&arguments.history, &["csv"])],
    )?;
    let mut timeline = Timeline::new(arguments.resources.start()?);
    let options = arguments.solver.options(&timeline.resources);
    let input = timeline.read(|| arguments.kernel.load(&arguments.input))?;
    arguments.kernel.dispatch(&input, Job { arguments, input: &input, options, timeline })
}

struct Job<'a> {
    arguments: &'a Arguments,
    input: &'a Input,
    options: Options,
    timeline: Timeline,
}

impl Task for Job<'_> {
    fn run<T: Scalar>(mut self, kernel: impl Kernel<T> + 'static) -> Outcome {
        let b = self.timeline.read(|| rhs::load(&self.arguments.rhs, self.input.rows()))?;
        let solver = Solver::build(self.input.sites(), kernel, &self.options)?;
        let outcome = self.solve(&solver, b);
        // The process is about to end, which frees the memory faster.
        std::mem::forget(solver);
        outcome
    }
}

impl Job<'_> {
    fn solve<T: Scalar>(mut self, solver: &Solver<T>, b: RightHandSides<T>) -> Outcome {
        let solution = solver.solve(&self.input.restrict(b.values)?);
        let Solution { x, report, .. } = solution.map_err(|error| self.timeline.failure(error))?;
        let x = self.input.expand(x)?;
        let mut extra = solver.log_determinant().map(|value| value.to_json()).unwrap_or_default();
        let (arguments, input) = (self.arguments, self.input);
        // The solution goes last, so that no other failure comes after it is replaced.
        extra.extend(self.timeline.write(|| {
            write_diagnostics(arguments, &report)?;
            match b.is_split {
                true => deliver(arguments, input, &rhs::join(&x)),
                false => deliver(arguments, input, &x),
            }
        })?);
        Ok(self.timeline.answer(&report, extra))
    }
}

fn write_diagnostics(arguments: &Arguments, report: &Report) -> Outcome<()> {
    if let Some(path) = &arguments.history {
        let lines = report.history.iter().enumerate().map(|(k, value)| format!("{k},{value:e}\n"));
        write_text(path, &format!("iteration,residual\n{}", String::from_iter(lines)))?;
    }
    Ok(())
}

/// Writes the solution, and gives the fields that follow from it.
fn deliver<T: Scalar>(arguments: &Arguments, input: &Input, x: &[T]) -> Outcome<Fields> {
    let areas = input.areas();
    let charge = |column: &[T]| column.iter().zip(&areas).map(|(x, &area)| x.times(area)).sum();
    let charges: Vec<T> = x.chunks(input.rows()).map(charge).collect();
    if let Some(path) = &arguments.output {
        outputs::write_solution(path, input, x)?;
    }
    Ok(per_column("total_charge", &charges))
}

//! `h2se capacitance`.

use crate::capacitance_flags::{MaterialFlags, unit};
use crate::flags::{self, ResourceFlags, SolverFlags};
use crate::input::extension;
use crate::outcome::{Answer, Code, Failure, Outcome, parsed};
use crate::summary::Timeline;
use crate::{console, input, outputs, table};
use h2se::Complex64;
use h2se::capacitance::{Extraction, Model, Options};
use h2se::io::write_table;
use std::path::PathBuf;

const SPICE: [&str; 5] = ["cir", "sp", "spice", "subckt", "lib"];

#[derive(clap::Args)]
pub struct Arguments {
    #[arg(help = input::HELP)]
    input: PathBuf,
    /// The input's unit of length: m, km, dm, cm, mm, um, nm, pm, in, mil, ft, or a number of metres
    #[arg(long, default_value = "m", value_parser = unit)]
    unit: f64,
    /// Refine the mesh until each entry is within TOL of its column's diagonal entry
    #[arg(long, value_name = "TOL", value_parser = flags::fraction, allow_hyphen_values = true)]
    refine: Option<f64>,
    /// The most panels that --refine may make [default: 500000]
    #[arg(long, value_name = "N", value_parser = flags::count)]
    max_panels: Option<usize>,
    /// Solve only for this conductor's column; can be repeated
    #[arg(long, value_name = "NAME")]
    drive: Vec<String>,
    /// Write the matrix (.csv), a SPICE subcircuit (.cir, .sp), or the charge density on the
    /// input's faces (.vtu, .npy, .mtx); can be repeated
    #[arg(long, short, value_name = "FILE")]
    output: Vec<PathBuf>,
    /// Write the charge density on the refined panels
    #[arg(long, value_name = "FILE.vtu")]
    panels: Option<PathBuf>,
    #[command(flatten)]
    materials: MaterialFlags,
    #[command(flatten)]
    solver: SolverFlags,
    #[command(flatten)]
    resources: ResourceFlags,
}

impl Arguments {
    fn wants_spice(&self) -> bool {
        self.output.iter().any(|path| SPICE.contains(&extension(path).as_str()))
    }

    fn check_outputs(&self) -> Outcome<()> {
        if self.wants_spice() && !self.drive.is_empty() {
            return Err(Failure::usage("a SPICE subcircuit needs every column; leave out --drive"));
        }
        let known = [&["csv", "vtu", "npy", "mtx"][..], &SPICE].concat();
        let paths = Vec::from_iter(self.output.iter().cloned().map(Some));
        let all = paths.iter().map(|path| (path, &known[..])).chain([(&self.panels, &["vtu"][..])]);
        outputs::check(&[&self.input], &Vec::from_iter(all))
    }

    fn options(&self, timeline: &Timeline) -> Outcome<Options> {
        if self.refine.is_none() {
            flags::warn_of_idle(&[("--max-panels", self.max_panels.is_some())], "without --refine");
        }
        let mut options = Options::default();
        options.unit = self.unit;
        options.drive = self.drive.clone();
        options.refine = self.refine;
        options.max_panels = self.max_panels.unwrap_or(options.max_panels);
        options.solver = self.solver.options(&timeline.resources)?;
        Ok(options)
    }
}

pub fn run(arguments: &Arguments) -> Outcome {
    arguments.check_outputs()?;
    let mut timeline = Timeline::new(arguments.resources.start()?);
    let options = arguments.options(&timeline)?;
    let materials = arguments.materials.materials();
    let model = timeline.read(|| match input::shape(&arguments.input) {
        Some(mesh) => Ok(Model::new(mesh?, &materials)?),
        None => Ok(Model::read(&arguments.input, &materials)?),
    })?;
    model.warnings().iter().for_each(console::warn);
    let extraction = model.extract(&options).map_err(|error| timeline.failure(error))?;
    timeline.write(|| write(arguments, &extraction))?;

    let (mut report, shortfall) = (extraction.report().clone(), extraction.shortfall());
    report.warnings.retain(|warning| Some(warning) != shortfall.as_ref());
    let Answer { fields, text } = timeline.answer(&report, parsed(&extraction.to_json()));
    let answer = Answer { fields, text: format!("{text}\n{}", describe(&extraction)) };
    match shortfall {
        Some(message) => Err(Failure::new(Code::NotSolved, message).with(answer)),
        None => Ok(answer),
    }
}

fn write(arguments: &Arguments, extraction: &Extraction) -> Outcome<()> {
    if arguments.wants_spice() && extraction.is_lossy() {
        console::warn("the SPICE subcircuit leaves out dielectric loss");
    }
    let columns = extraction.driven().len();
    for path in &arguments.output {
        match extension(path).as_str() {
            "csv" | "" => extraction.write_csv(path),
            "vtu" => extraction.write_vtu(path),
            spice if SPICE.contains(&spice) => extraction.write_spice(path),
            _ if extraction.is_lossy() => write_table(path, &extraction.densities(), columns),
            _ => {
                let real = Vec::from_iter(extraction.densities().iter().map(|density| density.re));
                write_table(path, &real, columns)
            }
        }?;
    }
    Ok(arguments.panels.iter().try_for_each(|path| extraction.write_panels_vtu(path))?)
}

/// The matrix as a table, and what is known of its error.
fn describe(extraction: &Extraction) -> String {
    let mut text = matrix(extraction, "Maxwell capacitance matrix", |entry| entry.re);
    if extraction.is_lossy() {
        text += &matrix(extraction, "Imaginary part", |entry| entry.im);
    }
    let mut lines = vec![("asymmetry", format!("{:.1e}", extraction.asymmetry()))];
    if let Some(refinement) = extraction.refinement() {
        let error = refinement.error.map_or("unknown".into(), |error| format!("{error:.1e}"));
        lines.extend([("estimated error", error), ("rounds", refinement.rounds.to_string())]);
    }
    text + &table::list(lines)
}

fn matrix(extraction: &Extraction, title: &str, part: fn(Complex64) -> f64) -> String {
    const UNITS: [&str; 9] = ["yF", "zF", "aF", "fF", "pF", "nF", "µF", "mF", "F"];
    let (driven, entries) = (extraction.driven(), extraction.matrix());
    let diagonal = driven.iter().enumerate().map(|(j, &i)| part(entries[i][j]).abs());
    // The largest entry gets one to three digits before the point.
    let step = (diagonal.fold(0.0, f64::max).log10() / 3.0).floor().clamp(-8.0, 0.0);
    let mut rows = vec![vec![String::new(); 2]];
    rows[0].extend(driven.iter().map(|conductor| (conductor + 1).to_string()));
    for (i, name) in extraction.conductors().iter().enumerate() {
        let cell = |j: usize| match part(entries[i][j]) / 1000f64.powf(step) {
            value if (1e-3..1e6).contains(&value.abs()) => {
                format!("{value:.*}", (5.0 - value.abs().log10().floor()) as usize)
            }
            value => format!("{value:.3e}"),
        };
        let labels = [(i + 1).to_string(), name.replace(char::is_control, "\u{fffd}")];
        rows.push(labels.into_iter().chain((0..driven.len()).map(cell)).collect());
    }
    format!("{title}, {}\n{}\n", UNITS[(step + 8.0) as usize], table::align(&rows, 2))
}

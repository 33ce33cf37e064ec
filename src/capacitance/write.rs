//! The result as JSON, CSV, SPICE and VTU. Names come from files, so each form keeps them inert.

use super::{Extraction, Round};
use crate::geometry::Mesh;
use crate::io::{VtuField, write_text, write_vtu};
use crate::{Complex64, Error, Result};
use serde_json::{Value, json};
use std::collections::HashSet;
use std::path::Path;

/// The most letters of a name that go into a SPICE node, and into its comment.
const NODE_LETTERS: usize = 40;
const COMMENT_LETTERS: usize = 200;

impl Extraction {
    /// The text of a JSON object with the fields of `h2se capacitance --json`. After a
    /// [shortfall](Extraction::shortfall), `converged` is false.
    pub fn to_json(&self) -> String {
        let (names, columns) = (self.conductors(), self.driven().len());
        let matrix = |part: fn(Complex64) -> f64| -> Value {
            let row = |i| Vec::from_iter((0..columns).map(|j| part(self.entry(i, j))));
            (0..names.len()).map(row).collect()
        };
        let refinement = self.refinement();
        let round = |round: &Round| json!({ "panels": round.panels, "estimated_error": round.error, "seconds": round.seconds });
        let fields = [
            ("conductors", Some(json!(names))),
            ("driven", Some(self.driven().iter().map(|&k| names[k].as_str()).collect())),
            ("matrix", Some(matrix(|entry| entry.re))),
            ("matrix_imag", self.is_lossy().then(|| matrix(|entry| entry.im))),
            ("asymmetry", Some(json!(self.asymmetry()))),
            ("estimated_error", refinement.map(|r| json!(r.error))),
            ("estimated_errors", refinement.map(|_| json!(self.errors()))),
            ("refinement_history", refinement.map(|r| r.history.iter().map(round).collect())),
            ("refinement_rounds", refinement.map(|r| json!(r.rounds))),
            ("refinement_stopped_by", refinement.map(|r| json!(r.stopped_by.map(|b| b.name())))),
        ];
        let own = fields.into_iter().filter_map(|(name, value)| Some((name.into(), value?)));
        let mut object = Value::Object(own.chain(self.report().fields()).collect());
        object["converged"] = json!(self.shortfall().is_none());
        object.to_string()
    }

    /// Writes the matrix in farads, with names along the top and down the side. With lossy
    /// dielectrics, columns of imaginary parts follow.
    ///
    /// Fails, and leaves any existing file as it was, if the system cannot write the file.
    pub fn write_csv(&self, path: impl AsRef<Path>) -> Result<()> {
        let (names, parts) = (self.conductors(), 1 + usize::from(self.is_lossy()));
        let columns = (0..parts).flat_map(|part| (0..self.driven().len()).map(move |j| (part, j)));
        let heading = |(part, j): (usize, usize)| {
            format!(
                ",{}",
                csv_cell(&format!("{}{}", names[self.driven()[j]], ["", " (imag)"][part]))
            )
        };
        let mut text = format!("conductor{}\n", String::from_iter(columns.clone().map(heading)));
        for (row, name) in names.iter().enumerate() {
            let cell = |(part, j): (usize, usize)| {
                format!(",{:e}", [self.entry(row, j).re, self.entry(row, j).im][part])
            };
            text +=
                &format!("{}{}\n", csv_cell(name), String::from_iter(columns.clone().map(cell)));
        }
        write_text(path, &text)
    }

    /// Writes the SPICE subcircuit `capacitance`. Its ports are the conductors and then `infinity`,
    /// with a capacitor between each pair. Loss depends on the frequency, and is left out.
    ///
    /// Fails unless every conductor was driven, and as [`Extraction::write_csv`] does.
    pub fn write_spice(&self, path: impl AsRef<Path>) -> Result<()> {
        let names = self.conductors();
        if self.driven().len() < names.len() {
            return Err(Error::InvalidInput(
                "a SPICE subcircuit needs every conductor driven".into(),
            ));
        }
        let nodes = spice_nodes(names);
        let mut text = String::from("* Capacitances in farads, from h2se\n");
        if self.is_lossy() {
            text += "* Dielectric loss is left out.\n";
        }
        for (node, name) in nodes.iter().zip(names) {
            let shown = name.chars().take(COMMENT_LETTERS).flat_map(char::escape_default);
            text += &format!("* {node} is \"{}\"\n", String::from_iter(shown));
        }
        text += ".subckt capacitance\n";
        text.extend(nodes.iter().map(|node| format!("+ {node}\n")));
        text += "+ infinity\n";
        for (i, node) in nodes.iter().enumerate() {
            let sum: f64 = (0..nodes.len()).map(|j| self.entry(i, j).re).sum();
            text += &format!("C{}_0 {node} infinity {sum:e}\n", i + 1);
            for (j, other) in nodes.iter().enumerate().skip(i + 1) {
                text +=
                    &format!("C{}_{} {node} {other} {:e}\n", i + 1, j + 1, -self.entry(i, j).re);
            }
        }
        write_text(path, &(text + ".ends capacitance\n"))
    }

    /// Writes the input's faces as a VTU file, with the [densities](Extraction::densities) as
    /// `density NAME` and the number of each face's conductor, from 1, as `conductor`.
    ///
    /// Fails as [`Extraction::write_csv`] does.
    pub fn write_vtu(&self, path: impl AsRef<Path>) -> Result<()> {
        let mut owners = vec![None; self.input.face_count()];
        self.given.roles.iter().for_each(|role| owners[role.face] = role.conductor());
        self.write_densities(path.as_ref(), &self.input, &self.densities(), &owners)
    }

    /// As [`Extraction::write_vtu`], on the panels of the last solve, after any refinement.
    pub fn write_panels_vtu(&self, path: impl AsRef<Path>) -> Result<()> {
        let panels = &self.solved.panels;
        let places = 0..panels.len() * self.driven().len();
        let densities =
            Vec::from_iter(places.map(|k| self.density(k % panels.len(), k / panels.len())));
        let owners = Vec::from_iter(panels.roles.iter().map(|role| role.conductor()));
        self.write_densities(path.as_ref(), &panels.mesh, &densities, &owners)
    }

    fn write_densities(
        &self,
        path: &Path,
        mesh: &Mesh,
        densities: &[Complex64],
        owners: &[Option<usize>],
    ) -> Result<()> {
        let name = |&k: &usize| format!("density {}", one_line(&self.conductors()[k]));
        let names = distinct(self.driven().iter().map(name));
        let real = Vec::from_iter(densities.iter().map(|density| density.re));
        let owners = Vec::from_iter(owners.iter().map(|k| k.map_or(0.0, |k| (k + 1) as f64)));
        let (size, is_lossy) = (mesh.face_count(), self.is_lossy());
        let fields = names.iter().enumerate().map(|(j, name)| match is_lossy {
            true => VtuField::new(name, &densities[j * size..][..size]),
            false => VtuField::new(name, &real[j * size..][..size]),
        });
        write_vtu(path, mesh, &Vec::from_iter(fields.chain([VtuField::new("conductor", &owners)])))
    }
}

fn one_line(name: &str) -> String {
    name.replace(
        |letter: char| letter.is_control() || matches!(letter, '\u{2028}' | '\u{2029}'),
        " ",
    )
}

/// A spreadsheet takes a cell that opens with one of `=+-@` for a formula, unless `'` precedes it.
fn csv_cell(name: &str) -> String {
    let name = one_line(name);
    let guard = if name.trim_start().starts_with(['=', '+', '-', '@']) { "'" } else { "" };
    match name.contains([',', ';', '"', ' ']) {
        true => format!("\"{guard}{}\"", name.replace('"', "\"\"")),
        false => format!("{guard}{name}"),
    }
}

/// Nodes of letters, digits and `_`. The prefix keeps the names `0` and `gnd` from being ground.
fn spice_nodes(names: &[String]) -> Vec<String> {
    let plain = |letter: char| if letter.is_ascii_alphanumeric() { letter } else { '_' };
    let node = |name: &String| {
        format!("n_{}", String::from_iter(name.chars().take(NODE_LETTERS).map(plain)))
    };
    distinct(names.iter().map(node))
}

/// The names, with a number added to each that an earlier one has taken in any letter case.
fn distinct(names: impl Iterator<Item = String>) -> Vec<String> {
    let mut taken = HashSet::new();
    let settle = |(place, mut name): (usize, String)| {
        while !taken.insert(name.to_ascii_lowercase()) {
            name += &format!("_{}", place + 1);
        }
        name
    };
    names.enumerate().map(settle).collect()
}

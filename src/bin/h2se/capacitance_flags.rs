//! The flags that give a model its materials and its unit of length.

use h2se::Complex64;
use h2se::capacitance::{Material, Materials};

type Assignment = (String, Material);

#[derive(clap::Args)]
#[command(next_help_heading = "Materials")]
pub struct MaterialFlags {
    /// The relative permittivity outside all dielectrics, such as 3.9 or 4.4-j0.09
    #[arg(long, value_name = "EPS", default_value = "1", value_parser = permittivity)]
    medium: Complex64,
    /// The group is a dielectric volume, or the surface of one; can be repeated
    #[arg(long, value_name = "GROUP=EPS", value_parser = dielectric)]
    dielectric: Vec<Assignment>,
    /// The group is a sheet between two media, and its normals point to the first; can be repeated
    #[arg(long, value_name = "GROUP=EPS/EPS", value_parser = interface)]
    interface: Vec<Assignment>,
    /// The group is a conductor that touches this medium [default: found from the dielectrics]
    #[arg(long, value_name = "GROUP=EPS", value_parser = conductor)]
    conductor: Vec<Assignment>,
    /// Take the conductors from connected parts, whatever their groups
    #[arg(long)]
    parts: bool,
    /// Add an infinite conductor at zero volts, at this height in the input's unit
    #[arg(long, value_name = "Z", allow_hyphen_values = true)]
    ground_plane: Option<f64>,
}

impl MaterialFlags {
    pub fn materials(&self) -> Materials {
        let mut materials = Materials::default();
        materials.medium = self.medium;
        materials.groups = [&self.dielectric[..], &self.interface, &self.conductor].concat();
        materials.by_parts = self.parts;
        materials.ground_plane = self.ground_plane;
        materials
    }
}

/// Takes `3`, `3-j0.02` as FasterCap writes it, `3-0.02j` and `3-0.02i`.
fn permittivity(text: &str) -> Result<Complex64, &'static str> {
    let text = text.to_ascii_lowercase().replace(' ', "");
    let text = match text.split_once('j') {
        Some((before, after)) if before.ends_with(['+', '-']) => format!("{before}{after}j"),
        _ => text,
    };
    text.parse().map_err(|_| "a permittivity is written as 3.9 or 4.4-j0.09")
}

/// The name may itself hold `=`.
fn assignment(text: &str) -> Result<(String, &str), &'static str> {
    let (name, value) = text.rsplit_once('=').ok_or("it needs a group's name, `=` and a value")?;
    Ok((name.into(), value))
}

fn dielectric(text: &str) -> Result<Assignment, &'static str> {
    assignment(text).and_then(|(name, e)| Ok((name, Material::Dielectric(permittivity(e)?))))
}

fn conductor(text: &str) -> Result<Assignment, &'static str> {
    assignment(text).and_then(|(name, e)| Ok((name, Material::ConductorIn(permittivity(e)?))))
}

fn interface(text: &str) -> Result<Assignment, &'static str> {
    let (name, value) = assignment(text)?;
    let (front, back) = value.split_once('/').ok_or("it needs two permittivities, as in 1/3.9")?;
    Ok((name, Material::Interface(permittivity(front)?, permittivity(back)?)))
}

/// The length in metres.
pub fn unit(text: &str) -> Result<f64, &'static str> {
    Ok(match text {
        "km" => 1e3,
        "m" => 1.0,
        "dm" => 1e-1,
        "cm" => 1e-2,
        "mm" => 1e-3,
        "um" | "\u{b5}m" | "\u{3bc}m" | "micron" => 1e-6,
        "nm" => 1e-9,
        "pm" => 1e-12,
        "ft" => 0.3048,
        "in" | "inch" => 0.0254,
        "mil" => 2.54e-5,
        number => number.parse().map_err(
            |_| "it must be m, km, dm, cm, mm, um, nm, pm, in, mil, ft or a number of metres",
        )?,
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_lossy_permittivity_has_several_spellings() {
        for text in ["3-j0.02", "3.0 - J 2e-2", "3-0.02j", "3-0.02i"] {
            assert_eq!(permittivity(text), Ok(Complex64::new(3.0, -0.02)), "{text}");
        }
        assert!(["", "3,9", "3-j0.0.2", "air"].iter().all(|text| permittivity(text).is_err()));
    }
}

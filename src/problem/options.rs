//! Options by the names of the command's flags, with their values as text.

use crate::{Error, Options, Result};

/// The names that [`Options::set`] takes for the method and its parameters.
pub const METHOD_OPTIONS: &[&str] = &[
    "method",
    "tol",
    "max-iterations",
    "svd-tol",
    "drop-tol",
    "schur-steps",
    "fill-tol",
    "blr-tol",
    "form",
    "ilut",
];

/// The names that [`Options::set`] takes for the compression.
pub const COMPRESSION_OPTIONS: &[&str] =
    &["compression-tol", "leaf-size", "low-memory", "checked-rows"];

impl Options {
    /// Sets the option that the command's flag `--name` sets: one of [`METHOD_OPTIONS`] and
    /// [`COMPRESSION_OPTIONS`], or `max-memory` in bytes. `low-memory` is `0` or `1`, and a count
    /// may be written as `8e9`.
    ///
    /// Fails, and changes nothing, if there is no such name or the value is not of its kind. The
    /// range of a tolerance is checked where the options are used.
    pub fn set(&mut self, name: &str, value: &str) -> Result<()> {
        let setting = Setting { name, value };
        let compression = &mut self.compression;
        match name {
            "method" => self.method = value.parse()?,
            "tol" => self.tolerance = setting.number()?,
            "max-iterations" => self.max_iterations = setting.count()?,
            "svd-tol" => self.svd_tolerance = Some(setting.number()?),
            "drop-tol" => self.drop_tolerance = Some(setting.number()?),
            "schur-steps" => self.schur_steps = Some(setting.count()?),
            "fill-tol" => self.fill_tolerance = Some(setting.number()?),
            "blr-tol" => self.blr_tolerance = Some(setting.number()?),
            "form" => self.form = Some(value.parse()?),
            "ilut" => self.ilut = Some(value.parse()?),
            "compression-tol" => compression.tolerance = setting.number()?,
            "leaf-size" => compression.leaf_size = Some(setting.count()?),
            "low-memory" => compression.low_memory = setting.switch()?,
            "checked-rows" => compression.checked_rows = Some(setting.count()?),
            "max-memory" => compression.resources.max_memory = Some(setting.count()?),
            _ => {
                let names = [METHOD_OPTIONS, COMPRESSION_OPTIONS, &["max-memory"]].concat();
                return Err(Error::InvalidInput(format!(
                    "there is no option `{name}`; the options are {}",
                    names.join(", ")
                )));
            }
        }
        Ok(())
    }
}

struct Setting<'a> {
    name: &'a str,
    value: &'a str,
}

impl Setting<'_> {
    fn needs(&self, what: &str) -> Error {
        Error::InvalidInput(format!("`{}={}` needs {what}", self.name, self.value))
    }

    fn number(&self) -> Result<f64> {
        self.value.parse().map_err(|_| self.needs("a number"))
    }

    /// One beyond the range of `usize` becomes its largest.
    fn count(&self) -> Result<usize> {
        match self.number() {
            Ok(number) if number >= 1.0 && number.fract() == 0.0 => Ok(number as usize),
            _ => Err(self.needs("a whole number, at least 1")),
        }
    }

    fn switch(&self) -> Result<bool> {
        match self.value {
            "0" => Ok(false),
            "1" => Ok(true),
            _ => Err(self.needs("0 or 1")),
        }
    }
}

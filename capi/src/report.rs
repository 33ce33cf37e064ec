//! A report, read by the names of its JSON fields so that new ones need no new functions.

use crate::arguments::{Out, Text, invalid, required};
use crate::free;
use crate::status::{Status, c_text, guard};
use serde_json::Value;
use std::ffi::{CString, c_char};

pub struct ReportHandle {
    fields: Value,
    text: CString,
}

impl ReportHandle {
    pub fn new(report: &h2se::Report) -> Self {
        let text = report.to_json();
        Self { fields: serde_json::from_str(&text).unwrap_or_default(), text: c_text(&text) }
    }
}

#[unsafe(no_mangle)]
extern "C" fn h2se_report_json(report: Option<&ReportHandle>) -> *const c_char {
    report.map_or(c"", |report| &report.text).as_ptr()
}

#[unsafe(no_mangle)]
extern "C" fn h2se_report_number(
    report: Option<&ReportHandle>,
    name: Text,
    value: Out<f64>,
) -> Status {
    guard(|_| {
        let (fields, name) = (&required(report, "the report")?.fields, name.name()?);
        let number = match fields.pointer(&format!("/{}", name.replace('.', "/"))) {
            Some(&Value::Bool(flag)) => f64::from(flag),
            Some(found @ (Value::Number(_) | Value::Null)) => found.as_f64().unwrap_or(f64::NAN),
            _ => invalid(format!("the report has no number `{name}`"))?,
        };
        required(value, "the place for the value")?.write(number);
        Ok(())
    })
}

free!(h2se_report_free, ReportHandle);

//! From the library's errors to the exceptions of `h2se._errors`.

use h2se::Error;
use pyo3::exceptions::PyOSError;
use pyo3::prelude::*;
use serde_json::{Value, json};

pub fn exception(py: Python<'_>, error: Error) -> PyErr {
    let message = error.to_string();
    let (class, attributes) = match error {
        Error::Io { path, source, .. } => {
            let Some(number) = source.raw_os_error() else {
                return std::io::Error::new(source.kind(), message).into();
            };
            let cause = source.to_string().replace(&format!(" (os error {number})"), "");
            // The number selects the subclass, such as `FileNotFoundError`.
            return PyOSError::new_err((number, cause, path.into_os_string()));
        }
        Error::InvalidInput(_) | Error::NotFinite { .. } => ("InputError", json!({})),
        Error::Format { line, .. } => ("FormatError", json!({ "line": line })),
        Error::Mesh { faces, .. } => ("MeshError", json!({ "faces": faces })),
        Error::Singular(_) => ("SingularError", json!({})),
        Error::IllConditioned(_) => ("IllConditionedError", json!({})),
        Error::NotConverged(report) => {
            let report: Value = serde_json::from_str(&report.to_json()).unwrap_or_default();
            ("ConvergenceError", json!({ "report": report }))
        }
        Error::Compression { .. } => ("CompressionError", json!({})),
        Error::OutOfMemory { .. } => ("OutOfMemoryError", json!({})),
        _ => ("Error", json!({})),
    };
    named(py, class, &message, &attributes)
}

pub fn named(py: Python<'_>, class: &str, message: &str, attributes: &Value) -> PyErr {
    let arguments = (class, message, attributes.to_string());
    let made = py.import("h2se._errors").and_then(|errors| errors.call_method1("make", arguments));
    made.map_or_else(|failure| failure, PyErr::from_value)
}

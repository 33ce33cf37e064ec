//! How a subcommand ends.

use h2se::Error;
use serde_json::{Map, Value};

/// The members of a JSON object, in order.
pub type Fields = Map<String, Value>;

pub type Outcome<T = Answer> = Result<T, Failure>;

/// A result in both of its forms. One of them goes to stdout.
#[derive(Default)]
pub struct Answer {
    pub fields: Fields,
    pub text: String,
}

impl Answer {
    /// A text, which is the field `name` under `--json`.
    pub fn of_text(name: &str, text: String) -> Self {
        Self { fields: Fields::from_iter([(name.into(), text.as_str().into())]), text }
    }
}

/// The members of `object`, which the `json!` macro made.
pub fn fields(object: Value) -> Fields {
    match object {
        Value::Object(fields) => fields,
        _ => Fields::new(),
    }
}

/// The members of the object that the library wrote as `json`.
pub fn parsed(json: &str) -> Fields {
    serde_json::from_str(json).unwrap_or_default()
}

/// The exit codes other than success.
#[derive(Clone, Copy, PartialEq)]
pub enum Code {
    NotSolved = 1,
    Usage = 2,
    Memory = 3,
}

pub struct Failure {
    pub code: Code,
    pub message: String,
    /// What is known in spite of the failure.
    pub partial: Box<Answer>,
}

impl Failure {
    pub fn new(code: Code, message: impl Into<String>) -> Self {
        Self { code, message: message.into(), partial: Box::default() }
    }

    pub fn usage(message: impl Into<String>) -> Self {
        Self::new(Code::Usage, message)
    }

    pub fn with(self, partial: Answer) -> Self {
        Self { partial: Box::new(partial), ..self }
    }
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        let code = match &error {
            Error::OutOfMemory { .. } => Code::Memory,
            Error::Io { source, .. } if source.kind() == std::io::ErrorKind::OutOfMemory => {
                Code::Memory
            }
            Error::InvalidInput(_)
            | Error::Io { .. }
            | Error::Format { .. }
            | Error::Mesh { .. }
            | Error::NotFinite { .. } => Code::Usage,
            _ => Code::NotSolved,
        };
        Self::new(code, error.to_string())
    }
}

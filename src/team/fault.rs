//! An error as bytes, so that every rank can return it. The kind and the message survive.

use crate::Error;
use serde_json::{Value, json};

pub(super) fn encode(error: &Error) -> Vec<u8> {
    let fields = match error {
        Error::Singular(cause) => json!(["singular", cause]),
        Error::IllConditioned(cause) => json!(["ill-conditioned", cause]),
        Error::OutOfMemory { phase, detail } => json!(["memory", phase, detail]),
        Error::NotFinite { what: "the matrix", row, column } => json!(["entry", row, column]),
        Error::Backend { .. } => json!(["backend", error.to_string()]),
        Error::Callback(cause) => json!(["callback", cause.to_string()]),
        Error::Cancelled => json!(["cancelled"]),
        _ => json!(["input", error.to_string()]),
    };
    fields.to_string().into_bytes()
}

pub(super) fn decode(bytes: &[u8]) -> Error {
    let fields: Value = serde_json::from_slice(bytes).unwrap_or_default();
    let text = |k: usize| fields[k].as_str().unwrap_or("another rank failed").to_owned();
    let index = |k: usize| fields[k].as_u64().unwrap_or(0) as usize;
    match text(0).as_str() {
        "singular" => Error::Singular(text(1)),
        "ill-conditioned" => Error::IllConditioned(text(1)),
        "memory" => Error::OutOfMemory { phase: text(1), detail: text(2) },
        "entry" => Error::NotFinite { what: "the matrix", row: index(1), column: index(2) },
        "backend" => Error::Backend { library: "another rank", cause: text(1) },
        "callback" => Error::Callback(text(1).into()),
        "cancelled" => Error::Cancelled,
        _ => Error::InvalidInput(text(1)),
    }
}

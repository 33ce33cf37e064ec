//! Reports as JSON, under the names that the command and the bindings share.
//!
//! A number that is not finite becomes `null`. A complex number `z` becomes `z` and `z_imag`.

use super::Report;
use crate::dense::Scalar;
use crate::runtime::Phase;
use crate::sparse::LogDeterminant;
use serde_json::{Map, Value, json};

fn object<const N: usize>(members: [(&str, Value); N]) -> Map<String, Value> {
    members.into_iter().map(|(name, value)| (name.into(), value)).collect()
}

impl Report {
    /// The report with the field names of `h2se solve --json`. Here `seconds.total` is the sum of
    /// the three stages.
    pub fn to_json(&self) -> Map<String, Value> {
        let stages = [("build", &self.build), ("setup", &self.setup), ("solve", &self.solve)];
        let [build, setup, solve] =
            stages.map(|(_, phases)| phases.iter().fold(0.0, |sum, phase| sum + phase.seconds));
        let phases =
            stages.iter().flat_map(|(stage, phases)| phases.iter().map(|p| p.to_json(stage)));
        let total = build + setup + solve;
        let bytes = json!({
            "operator": self.operator_bytes,
            "factor": self.factors.bytes,
            "backend_peak": self.factors.peak_bytes,
            "peak": self.peak_bytes,
        });
        object([
            ("n", json!(self.size)),
            ("method", json!(self.method.name())),
            ("converged", json!(self.converged())),
            ("reason", json!(self.reason.name())),
            ("iterations", json!(self.iterations)),
            ("residual", json!(self.residual)),
            ("exact_residual", json!(self.exact_residual)),
            ("compression_error", json!(self.compression_error)),
            ("seconds", json!({ "build": build, "setup": setup, "solve": solve, "total": total })),
            ("bytes", bytes),
            ("factor_entries", json!(self.factors.entries)),
            ("refactorisations", json!(self.refactorisations)),
            ("phases", phases.collect()),
            ("ranks", self.ranks.iter().map(|rank| json!({"operator": rank.operator_bytes, "factor": rank.factor_bytes, "peak": rank.peak_bytes, "sent": rank.sent_bytes})).collect()),
("history", json!(self.history)),
            ("warnings", json!(self.warnings)),
        ])
    }
}

impl Phase {
    /// An entry of the field `phases`, as part of `stage`.
    #[doc(hidden)]
    pub fn to_json(&self, stage: &str) -> Value {
        let Self { name, seconds, peak_bytes, .. } = self;
        json!({ "stage": stage, "name": name, "seconds": seconds, "peak_bytes": peak_bytes })
    }
}

impl<T: Scalar> LogDeterminant<T> {
    /// The fields `log_determinant` and `determinant_sign` of `h2se solve --json`, with
    /// `determinant_sign_imag` for a complex matrix.
    pub fn to_json(&self) -> Map<String, Value> {
        let mut fields = object([
            ("log_determinant", json!(self.log_modulus)),
            ("determinant_sign", json!(self.sign.real())),
        ]);
        if T::IS_COMPLEX {
            fields.insert("determinant_sign_imag".into(), json!(self.sign.imag()));
        }
        fields
    }
}

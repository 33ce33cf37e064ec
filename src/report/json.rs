//! A report as JSON, under the names that the command and the bindings share.

use super::{Phase, RankStats, Report};
use serde_json::{Map, Value, json};

fn object<const N: usize>(members: [(&str, Value); N]) -> Map<String, Value> {
    members.into_iter().map(|(name, value)| (name.into(), value)).collect()
}

fn phase_entry(stage: &str, Phase { name, seconds, peak_bytes }: &Phase) -> Value {
    json!({ "stage": stage, "name": name, "seconds": seconds, "peak_bytes": peak_bytes })
}

fn rank_entry(rank: &RankStats) -> Value {
    json!({
        "operator": rank.operator_bytes,
        "factor": rank.factor_bytes,
        "peak": rank.peak_bytes,
        "sent": rank.sent_bytes,
    })
}

impl Report {
    /// The text of a JSON object with the field names of `h2se solve --json`. Here `seconds.total`
    /// is the sum of the three stages. A number that is not finite becomes `null`.
    pub fn to_json(&self) -> String {
        Value::Object(self.fields()).to_string()
    }

    pub(crate) fn fields(&self) -> Map<String, Value> {
        let stages = [("build", &self.build), ("setup", &self.setup), ("solve", &self.solve)];
        let [build, setup, solve] =
            stages.map(|(_, phases)| phases.iter().fold(0.0, |sum, phase| sum + phase.seconds));
        let phases =
            stages.iter().flat_map(|(stage, phases)| phases.iter().map(|p| phase_entry(stage, p)));
        let total = build + setup + solve;
        let bytes = json!({
            "operator": self.operator_bytes,
            "factor": self.factors.bytes,
            "backend_peak": self.factors.peak_bytes,
            "peak": self.peak_bytes,
        });
        let plan = json!({
            "compression_tol": self.plan.compression_tolerance,
            "svd_tol": self.plan.svd_tolerance,
            "fill_tol": self.plan.fill_tolerance,
        });
        object([
            ("n", json!(self.size)),
            ("method", json!(self.method.name())),
            ("converged", json!(self.converged())),
            ("reason", json!(self.reason.name())),
            ("iterations", json!(self.iterations)),
            ("residual", json!(self.residual)),
            ("exact_residual", json!(self.exact_residual)),
            ("checked_rows", json!(self.checked_rows)),
            ("compression_error", json!(self.compression_error)),
            ("solution_error", json!(self.solution_error)),
            ("entries_read", json!(self.entries_read)),
            ("plan", plan),
            ("seconds", json!({ "build": build, "setup": setup, "solve": solve, "total": total })),
            ("bytes", bytes),
            ("factor_entries", json!(self.factors.entries)),
            ("refactorisations", json!(self.refactorisations)),
            ("phases", phases.collect()),
            ("ranks", self.ranks.iter().map(rank_entry).collect()),
            ("history", json!(self.history)),
            ("warnings", json!(self.warnings)),
        ])
    }
}

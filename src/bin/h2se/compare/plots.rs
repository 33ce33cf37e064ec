//! The comparison as pictures.

use super::run::{Run, Status};
use crate::picture::{Chart, charts};

/// Time and memory against N, with a line for each method through its converged runs.
pub fn costs(runs: &[Run]) -> String {
    let chart = |title, (unit, size): (&str, f64), paths: &[&str]| {
        let mut chart = Chart::log_log(title, "unknowns, N", unit);
        for (method, runs) in group(runs, "method") {
            let converged = runs.into_iter().filter(|run| run.status == Status::Converged);
            let mut points = Vec::from_iter(converged.filter_map(|run| {
                let sum: Option<f64> = paths.iter().map(|path| run.field(path).as_f64()).sum();
                Some([run.field("n").as_f64()?, sum? / size])
            }));
            points.sort_by(|a, b| a[0].total_cmp(&b[0]));
            chart.line(method, points);
        }
        chart
    };
    let (seconds, megabytes) = (("seconds", 1.0), ("MB", 1e6));
    charts(&[
        chart("Time of set-up and solve", seconds, &["seconds/setup", "seconds/solve"]),
        chart("Memory of the factors", megabytes, &["bytes/factor"]),
        chart("Time of the whole process", seconds, &["seconds/total"]),
        chart("Peak memory of the process", megabytes, &["bytes/peak"]),
    ])
}

/// A chart for each input, with the runs that did not converge too.
pub fn convergence(runs: &[Run]) -> String {
    let chart = |(input, runs): (&str, Vec<&Run>)| {
        let histories = Vec::from_iter(runs.iter().filter_map(|run| {
            let history = run.field("history").as_array()?.iter();
            let history = history.map(|residual| residual.as_f64().unwrap_or(f64::NAN));
            Some((run.word("method"), Vec::from_iter(history)))
        }));
        let name = input.rsplit('/').next().unwrap_or(input);
        let size = runs[0].field("n").as_u64().map_or(String::new(), |n| format!(", N = {n}"));
        let histories = histories.iter().map(|(method, history)| (*method, &history[..]));
        Chart::convergence(&format!("{name}{size}"), histories)
    };
    charts(&Vec::from_iter(group(runs, "input").into_iter().map(chart)))
}

/// The runs for each value of a field, in order of first appearance.
fn group<'a>(runs: &'a [Run], path: &str) -> Vec<(&'a str, Vec<&'a Run>)> {
    let mut groups: Vec<(&str, Vec<&Run>)> = Vec::new();
    for run in runs {
        match groups.iter_mut().find(|group| group.0 == run.word(path)) {
            Some(group) => group.1.push(run),
            None => groups.push((run.word(path), vec![run])),
        }
    }
    groups
}

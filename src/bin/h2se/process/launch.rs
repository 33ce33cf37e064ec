//! Whether a launcher such as `mpirun` or `srun` started this process, as its environment tells.

use std::process::Command;
use std::sync::OnceLock;

/// The variables for the number of ranks and for this one's, with the innermost launcher first.
/// Slurm sets `SLURM_NTASKS` in a batch script too, where a command is one process.
const VARIABLES: [[&str; 2]; 4] = [
    ["OMPI_COMM_WORLD_SIZE", "OMPI_COMM_WORLD_RANK"],
    ["MV2_COMM_WORLD_SIZE", "MV2_COMM_WORLD_RANK"],
    ["PMI_SIZE", "PMI_RANK"],
    ["SLURM_STEP_NUM_TASKS", "SLURM_PROCID"],
];
/// Slurm numbers its batch and interactive steps from here on.
const FIRST_SPECIAL_STEP: usize = 0xffff_fff0;
/// Makes each task of a launcher a run of its own.
const ALONE: &str = "H2SE_ALONE";

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Launch {
    pub ranks: usize,
    pub rank: usize,
}

/// `None` for a plain process.
pub fn get() -> Option<Launch> {
    static LAUNCH: OnceLock<Option<Launch>> = OnceLock::new();
    *LAUNCH.get_or_init(|| read(|name| std::env::var(name).ok()?.trim().parse().ok()))
}

fn read(number: impl Fn(&str) -> Option<usize>) -> Option<Launch> {
    let is_step = number("SLURM_STEP_ID").is_none_or(|step| step < FIRST_SPECIAL_STEP);
    let mut known = VARIABLES.iter().filter(|[name, _]| is_step || !name.starts_with("SLURM"));
    let found = known.find_map(|[ranks, rank]| {
        Some(Launch { ranks: number(ranks)?, rank: number(rank).unwrap_or(0) })
    });
    found.filter(|_| number(ALONE).unwrap_or(0) == 0)
}

pub fn ranks() -> usize {
    get().map_or(1, |launch| launch.ranks.max(1))
}

pub fn rank() -> usize {
    get().filter(|launch| launch.ranks > 1).map_or(0, |launch| launch.rank)
}

/// Whether this is the rank that prints and writes.
pub fn is_first() -> bool {
    rank() == 0
}

/// Keeps a child from taking this process's place in the launcher's job.
pub fn detach(child: &mut Command) -> &mut Command {
    const PREFIXES: [&str; 8] = [
        "OMPI_COMM_",
        "OMPI_MCA_ess",
        "OMPI_MCA_orte",
        "OMPI_MCA_pmix",
        "OMPI_APP_",
        "PMI",
        "MV2_COMM_",
        "SLURM_STEP",
    ];
    for (name, _) in std::env::vars_os() {
        if PREFIXES.iter().any(|prefix| name.as_encoded_bytes().starts_with(prefix.as_bytes())) {
            child.env_remove(name);
        }
    }
    child
}

#[cfg(test)]
mod tests {
    #[test]
    fn launchers_make_ranks_and_allocations_do_not() {
        for (settings, expected) in [
            ("OMPI_COMM_WORLD_SIZE=3 OMPI_COMM_WORLD_RANK=2 SLURM_STEP_NUM_TASKS=2", Some((3, 2))),
            ("PMI_SIZE=4 PMI_RANK=1", Some((4, 1))),
            ("SLURM_STEP_NUM_TASKS=8 SLURM_PROCID=5 SLURM_STEP_ID=0", Some((8, 5))),
            ("SLURM_STEP_NUM_TASKS=8 SLURM_PROCID=5 H2SE_ALONE=1", None),
            ("SLURM_STEP_NUM_TASKS=8 SLURM_PROCID=0 SLURM_STEP_ID=4294967290", None),
            ("SLURM_NTASKS=8 SLURM_PROCID=0", None),
            ("SLURM_ARRAY_TASK_COUNT=8 SLURM_ARRAY_TASK_ID=3", None),
        ] {
            let pairs = || settings.split(' ').filter_map(|setting| setting.split_once('='));
            let found = super::read(|name| pairs().find(|pair| pair.0 == name)?.1.parse().ok());
            assert_eq!(found.map(|launch| (launch.ranks, launch.rank)), expected, "{settings}");
        }
    }
}

//! A build without MPI under a launcher's environment.

use crate::command::{Desk, mentions, object};

#[test]
fn several_ranks_are_refused_by_the_first_alone() {
    let desk = Desk::new();
    let run = |rank| {
        let settings = [("OMPI_COMM_WORLD_SIZE", "2"), ("OMPI_COMM_WORLD_RANK", rank)];
        desk.command("solve plate:4 -o x.npy --json").envs(settings).output().unwrap()
    };
    assert!(mentions(&object(run("0"), 2)["error"], "built without MPI"));
    let second = run("1");
    assert!(
        second.status.code() == Some(2) && second.stdout.is_empty() && second.stderr.is_empty()
    );
    assert_eq!(desk.file_count(), 0);
}

#[test]
fn one_process_in_an_allocation_or_an_array_runs() {
    let settings = [("SLURM_NTASKS", "8"), ("SLURM_PROCID", "0"), ("SLURM_ARRAY_TASK_ID", "3")];
    let output = Desk::new().command("solve plate:4 --json").envs(settings).output().unwrap();
    assert_eq!(object(output, 0)["converged"], true);
}

#[test]
fn mumps_names_the_feature_that_it_needs() {
    assert!(mentions(&Desk::new().json("solve plate:4 --method mumps", 2)["error"], "mpi"));
}

//! A program that uses the library under `ulimit -v` or `-d`, where OpenBLAS by itself would hang.

use h2se::sparse::{Backend, Csc, Ilut, Umfpack};
use h2se::{Error, Method, Options, Result, Solver, geometry::Mesh, kernel::Laplace};

/// Leaves the process so many megabytes beyond what it has mapped.
fn leave(megabytes: u64, is_data: bool) {
    let (resource, name) =
        if is_data { (libc::RLIMIT_DATA, "VmData:") } else { (libc::RLIMIT_AS, "VmSize:") };
    let status = std::fs::read_to_string("/proc/self/status").unwrap();
    let used = status.split(name).nth(1).and_then(|rest| rest.split_whitespace().next()).unwrap();
    let mut limit = libc::rlimit { rlim_cur: 0, rlim_max: 0 };
    // SAFETY: each call reads or writes one `rlimit`.
    unsafe {
        libc::getrlimit(resource, &mut limit);
        limit.rlim_cur = (used.parse::<u64>().unwrap() << 10) + (megabytes << 20);
        assert_eq!(libc::setrlimit(resource, &limit), 0);
    }
}

fn charge(method: Method) -> Result<f64> {
    let plate = Mesh::plate(20)?;
    let solver = Solver::build(&plate, Laplace::new(&plate)?, &Options::with_method(method))?;
    Ok(solver.solve(&[1.0; 800])?.x.iter().sum::<f64>() / 800.0)
}

fn under_limits(is_data: bool) {
    // SAFETY: the call only sets a timer, which ends this child if it hangs.
    unsafe { libc::alarm(120) };
    rayon::ThreadPoolBuilder::new().num_threads(4).build_global().unwrap();
    // A thread's first allocation maps a heap for it.
    rayon::broadcast(|_| std::hint::black_box(vec![0_u8; 100]));
    let methods = [Method::Dense, Method::Direct, Method::SvdSe, Method::Multilevel];

    leave(80, is_data);
    let is_refused = |error: Option<Error>| matches!(error, Some(Error::OutOfMemory { phase, .. }) if phase == "OpenBLAS");
    assert!(methods.into_iter().all(|method| is_refused(charge(method).err())));
    let matrix = Csc::new(1, vec![0, 1], vec![0], vec![2.0]).unwrap();
    assert!(is_refused(Umfpack::default().factor(&matrix).err()));
    assert!(is_refused(Ilut::new(0.1).factor(&matrix).err()));

    // Room for one buffer, for some of the seven that four threads can use, and for all.
    for megabytes in [250, 700, 3000] {
        leave(megabytes, is_data);
        for charge in methods.map(|method| charge(method).unwrap()) {
            assert!((charge - 0.3620).abs() < 1e-3, "{charge}");
        }
    }
}

#[test]
fn a_limit_gives_an_error_or_an_answer_with_fewer_threads_in_blas() {
    const LIMIT: &str = "H2SE_TEST_LIMIT";
    if let Ok(limit) = std::env::var(LIMIT) {
        return under_limits(limit == "data");
    }
    for limit in ["address space", "data"] {
        let mut child = std::process::Command::new(std::env::current_exe().unwrap());
        child.args([std::thread::current().name().unwrap(), "--exact"]);
        let output = child.envs([(LIMIT, limit), ("OPENBLAS_NUM_THREADS", "1")]).output().unwrap();
        let printed = String::from_utf8_lossy(&output.stdout);
        assert!(printed.contains("1 passed"), "{limit}: {}\n{printed}", output.status);
    }
}

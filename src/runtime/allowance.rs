//! The memory that the system will still give this process: the least that any of its limits
//! leaves. A query reads a few small files.

use super::cgroup::Cgroups;
use super::memory::{self, kilobytes};
use crate::process::Limit;
use std::sync::OnceLock;

/// Bytes that can still be allocated, and the limit that they are under.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Headroom {
    pub bytes: usize,
    pub limit: &'static str,
}

/// What the system says at one moment.
#[derive(Default)]
struct Readings {
    /// `/proc/meminfo` and `/proc/self/status`, which are empty where there is no `/proc`.
    meminfo: String,
    status: String,
    physical: Option<usize>,
    cgroup_headroom: Option<usize>,
    address_limit: Option<usize>,
    data_limit: Option<usize>,
    slurm_limit: Option<usize>,
}

pub(crate) fn headroom() -> Headroom {
    readings().headroom()
}

/// What is left under the limits that all of a job's processes on this node share.
#[cfg(feature = "mpi")]
pub(super) fn of_node() -> usize {
    let variable = |name: &str| std::env::var(name).ok().filter(|_| name != "SLURM_CPUS_PER_TASK");
    let slurm_limit = slurm_limit(variable);
    Readings { address_limit: None, data_limit: None, slurm_limit, ..readings() }.headroom().bytes
}

fn readings() -> Readings {
    static CGROUPS: OnceLock<Cgroups> = OnceLock::new();
    let read = |path| std::fs::read_to_string(path).unwrap_or_default();
    let cgroups = CGROUPS
        .get_or_init(|| Cgroups::find(&read("/proc/self/cgroup"), &read("/proc/self/mountinfo")));
    let [address_limit, data_limit] = [Limit::AddressSpace, Limit::Data].map(Limit::bytes);
    Readings {
        meminfo: read("/proc/meminfo"),
        status: read("/proc/self/status"),
        physical: physical(),
        cgroup_headroom: cgroups.headroom(),
        address_limit,
        data_limit,
        slurm_limit: slurm_limit(|name| std::env::var(name).ok()),
    }
}

impl Readings {
    fn headroom(&self) -> Headroom {
        let used = |field| kilobytes(&self.status, field).unwrap_or_else(memory::resident);
        let left = |limit: Option<usize>, field| Some(limit?.saturating_sub(used(field)));
        let free = kilobytes(&self.meminfo, "MemAvailable:").or(left(self.physical, "VmRSS:"));
        let limits = [
            (free, "the machine's free memory"),
            (self.cgroup_headroom, "the cgroup's limit"),
            (left(self.address_limit, "VmSize:"), "the limit on address space (ulimit -v)"),
            (left(self.data_limit, "VmData:"), "the limit on data (ulimit -d)"),
            (left(self.slurm_limit, "VmRSS:"), "Slurm's allowance"),
        ];
        let known =
            limits.into_iter().filter_map(|(bytes, limit)| Some(Headroom { bytes: bytes?, limit }));
        known.min().unwrap_or(Headroom { bytes: usize::MAX, limit: "the address space" })
    }
}

fn physical() -> Option<usize> {
    // SAFETY: the call takes a number and touches no memory.
    let query = |name| usize::try_from(unsafe { libc::sysconf(name) }).ok();
    query(libc::_SC_PHYS_PAGES)?.checked_mul(query(libc::_SC_PAGESIZE)?)
}

/// Slurm counts in MiB, and zero stands for all of the node's memory.
fn slurm_limit(variable: impl Fn(&str) -> Option<String>) -> Option<usize> {
    let number = |name| variable(name)?.trim().parse::<usize>().ok().filter(|&value| value > 0);
    let processors = number("SLURM_CPUS_PER_TASK").or(number("SLURM_CPUS_ON_NODE")).unwrap_or(1);
    let by_processor = number("SLURM_MEM_PER_CPU").map(|each| each.saturating_mul(processors));
    let least = number("SLURM_MEM_PER_NODE").into_iter().chain(by_processor).min()?;
    Some(least.saturating_mul(1 << 20))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn machine() -> Readings {
        Readings {
            meminfo: "MemTotal:  9000 kB\nMemFree:  1000 kB\nMemAvailable:   8000 kB\n".into(),
            status: "VmSize:\t  3000 kB\nVmRSS:\t   500 kB\nVmData:\t  2000 kB\n".into(),
            physical: Some(9000 << 10),
            ..Readings::default()
        }
    }

    #[test]
    fn each_limit_is_set_against_its_own_measure_and_the_tightest_holds() {
        let limit = Some(4000 << 10);
        for (readings, kilobytes, name) in [
            (machine(), 8000, "free memory"),
            (Readings { meminfo: String::new(), ..machine() }, 8500, "free memory"),
            (Readings { cgroup_headroom: limit, ..machine() }, 4000, "cgroup"),
            (Readings { address_limit: limit, data_limit: limit, ..machine() }, 1000, "ulimit -v"),
            (Readings { data_limit: limit, slurm_limit: limit, ..machine() }, 2000, "ulimit -d"),
            (Readings { slurm_limit: limit, ..machine() }, 3500, "Slurm"),
            (Readings { address_limit: Some(1), ..machine() }, 0, "ulimit -v"),
        ] {
            let found = readings.headroom();
            assert!(found.bytes == kilobytes << 10 && found.limit.contains(name), "{found:?}");
        }
    }

    #[test]
    fn slurm_allows_by_node_or_by_processor() {
        let megabytes = |settings: &str| {
            let find = |name: &str| {
                settings.split(' ').find_map(|s| s.strip_prefix(&name["SLURM_".len()..]))
            };
            slurm_limit(|name| Some(find(name)?[1..].into())).map(|bytes| bytes >> 20)
        };
        assert_eq!(megabytes("MEM_PER_NODE=4096 CPUS_PER_TASK=8"), Some(4096));
        assert_eq!(megabytes("MEM_PER_CPU=100"), Some(100));
        assert_eq!(megabytes("MEM_PER_CPU=100 CPUS_ON_NODE=8"), Some(800));
        assert_eq!(megabytes("MEM_PER_CPU=100 CPUS_ON_NODE=8 CPUS_PER_TASK=2"), Some(200));
        for unlimited in ["", "MEM_PER_NODE=0", "MEM_PER_NODE=lots", "CPUS_PER_TASK=2"] {
            assert_eq!(megabytes(unlimited), None);
        }
    }
}

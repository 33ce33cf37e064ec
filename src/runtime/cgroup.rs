//! The memory limits of Linux's control groups, in versions 1 and 2.
//!
//! A group is bound by the limit of each ancestor too. What a group is charged for includes the
//! page cache, which the kernel gives back under pressure, so that part counts as free.

use super::memory::field;
use std::path::{Path, PathBuf};

/// Version 1 writes a number near 2⁶³ where there is no limit.
const UNLIMITED: usize = usize::MAX >> 2;

/// The names of one version's files, and of the fields in its `memory.stat`.
struct Version {
    limits: &'static [&'static str],
    usage: &'static str,
    reclaimable: &'static [&'static str],
}

const FIRST: Version = Version {
    limits: &["memory.limit_in_bytes"],
    usage: "memory.usage_in_bytes",
    reclaimable: &["total_active_file", "total_inactive_file"],
};

/// Past `memory.high` a process is slowed to a crawl, which is no better than being stopped.
const SECOND: Version = Version {
    limits: &["memory.max", "memory.high"],
    usage: "memory.current",
    reclaimable: &["active_file", "inactive_file", "slab_reclaimable"],
};

/// The groups of a process that have a limit on memory.
pub(super) struct Cgroups(Vec<(PathBuf, &'static Version)>);

impl Cgroups {
    /// From the texts of `/proc/self/cgroup` and `/proc/self/mountinfo`.
    pub fn find(memberships: &str, mounts: &str) -> Self {
        let mut groups = Vec::new();
        for (top, own, version) in mounts.lines().filter_map(|mount| locate(memberships, mount)) {
            let ancestors = own.ancestors().take_while(|folder| folder.starts_with(&top));
            groups.extend(ancestors.map(|folder| (folder.to_owned(), version)));
        }
        groups.retain(|(folder, version)| version.headroom(folder).is_some());
        Self(groups)
    }

    /// The bytes that the tightest of them leaves.
    pub fn headroom(&self) -> Option<usize> {
        self.0.iter().filter_map(|(folder, version)| version.headroom(folder)).min()
    }
}

/// If `mount` holds the memory controller: its folder, that of the process's group, and the version.
fn locate(memberships: &str, mount: &str) -> Option<(PathBuf, PathBuf, &'static Version)> {
    let (place, kind) = mount.split_once(" - ")?;
    let has = |list: &str, name| list.split(',').any(|item| item == name);
    let (version, controller) = match kind.split(' ').collect::<Vec<_>>()[..] {
        ["cgroup2", ..] => (&SECOND, ""),
        ["cgroup", _, options, ..] if has(options, "memory") => (&FIRST, "memory"),
        _ => return None,
    };
    let group = memberships.lines().find_map(|line| {
        let (controllers, group) = line.split_once(':')?.1.split_once(':')?;
        has(controllers, controller).then_some(Path::new(group))
    })?;
    let mut words = place.split(' ').skip(3).map(|word| word.replace("\\040", " "));
    let (root, top) = (words.next()?, PathBuf::from(words.next()?));
    // A container may see only its own part of the tree, mounted as if it were the whole.
    let own = top.join(group.strip_prefix(root).unwrap_or(Path::new("")));
    Some((top, own, version))
}

impl Version {
    fn headroom(&self, folder: &Path) -> Option<usize> {
        let read = |name: &str| std::fs::read_to_string(folder.join(name)).ok();
        let number = |name: &str| read(name)?.trim().parse::<usize>().ok();
        let own = self.limits.iter().filter_map(|name| number(name)).min()?;
        let statistics = read("memory.stat").unwrap_or_default();
        // Version 1 also tells of the ancestors that a container cannot see.
        let inherited = field(&statistics, "hierarchical_memory_limit").unwrap_or(own);
        let limit = Some(own.min(inherited)).filter(|&limit| limit < UNLIMITED)?;
        let cache = self.reclaimable.iter().filter_map(|name| field(&statistics, name));
        let used = cache.fold(number(self.usage).unwrap_or(0), usize::saturating_sub);
        Some(limit.saturating_sub(used))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The headroom with `files` under a mount of the tree below `root`.
    fn headroom(
        memberships: &str,
        (root, kind): (&str, &str),
        files: &[(&str, &str)],
    ) -> Option<usize> {
        let top = tempfile::Builder::new().prefix("c group").tempdir().unwrap();
        for (name, content) in files {
            let path = top.path().join(name);
            std::fs::create_dir_all(path.parent().unwrap()).unwrap();
            std::fs::write(path, format!("{content}\n")).unwrap();
        }
        let top = top.path().to_str().unwrap().replace(' ', "\\040");
        let mounts = format!(
            "22 1 8:1 / / rw - ext4 /dev/sda1 rw\n36 22 0:33 {root} {top} rw shared:9 - {kind}\n"
        );
        Cgroups::find(memberships, &mounts).headroom()
    }

    #[test]
    fn an_ancestor_binds_and_the_cache_counts_as_free() {
        let mount = ("/", "cgroup2 cgroup2 rw");
        let files = [
            ("job/step/memory.max", "max"),
            ("job/step/memory.high", "5000"),
            ("job/step/memory.current", "100"),
            ("job/memory.max", "1000"),
            ("job/memory.current", "900"),
            (
                "job/memory.stat",
                "anon 300\nfile 600\nshmem 100\ninactive_file 400\nactive_file 100",
            ),
        ];
        assert_eq!(headroom("0::/job/step\n", mount, &files), Some(600));
        assert_eq!(headroom("0::/job/step\n", mount, &files[..3]), Some(4900));
        assert_eq!(headroom("0::/job/step\n", mount, &files[..1]), None);
        assert_eq!(headroom("0::/other\n", mount, &files), None);
    }

    #[test]
    fn version_one_is_read_from_inside_a_container() {
        let memberships = "5:cpu:/elsewhere\n4:blkio,memory:/docker/a:b\n0::/\n";
        let mount = ("/docker/a:b", "cgroup cgroup rw,blkio,memory");
        let unlimited = ("memory.limit_in_bytes", "9223372036854771712");
        let usage = ("memory.usage_in_bytes", "700");
        let statistics = "inactive_file 1\nhierarchical_memory_limit 2000\ntotal_inactive_file 200";
        let statistics = ("memory.stat", statistics);
        assert_eq!(headroom(memberships, mount, &[unlimited, usage]), None);
        assert_eq!(headroom(memberships, mount, &[unlimited, usage, statistics]), Some(1500));
        let tight = ("memory.limit_in_bytes", "400");
        assert_eq!(headroom(memberships, mount, &[tight, usage, statistics]), Some(0));
        assert_eq!(headroom(memberships, ("/", "cgroup cgroup rw,cpu"), &[tight]), None);
    }
}

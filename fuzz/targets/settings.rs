//! The small parsers: names of shapes, sizes, materials and units, and the files of cgroups.
//! The private ones are compiled in from their sources.
#![no_main]

#[path = "../../src/bin/h2se/capacitance_flags.rs"]
mod capacitance_flags;
#[path = "../../src/runtime/cgroup.rs"]
mod cgroup;
#[allow(dead_code)]
#[path = "../../src/process/memory.rs"]
mod memory;
#[path = "../../src/bin/h2se/size.rs"]
mod size;

use clap::Parser;
use h2se::geometry::Mesh;
use h2se_fuzz::start;
use libfuzzer_sys::fuzz_target;

#[derive(Parser)]
struct Flags {
    #[command(flatten)]
    materials: capacitance_flags::MaterialFlags,
}

fn seeds() -> Vec<Vec<u8>> {
    let groups = [
        "0::/job\n@@/ rw - cgroup2 cgroup2 rw@@1000@@900@@inactive_file 400\n",
        "4:blkio,memory:/a/job\n@@/a rw - cgroup cgroup rw,memory@@2000@@7@@total_active_file 2\n",
    ];
    let words = ["sphere:2", "bus:1", "1.5 GiB", "mm", "3-j0.02", "a=4.4-0.1i", "a=1/3.9"];
    groups.into_iter().chain(words).map(Vec::from).collect()
}

fn word(text: &str) {
    // A valid size of a shape costs time in its square, and tests nothing more.
    let count = text.split_once(':').and_then(|(_, count)| count.parse::<usize>().ok());
    if !count.is_some_and(|count| (4..10_000).contains(&count))
        && let Some(Ok(mesh)) = Mesh::from_shape(text)
    {
        assert!(mesh.face_count() > 0);
    }
    assert_ne!(size::bytes(text), Ok(0));
    capacitance_flags::unit(text).ok();
    let flag = ["medium", "dielectric", "interface", "conductor"][text.len() % 4];
    if let Ok(flags) = Flags::try_parse_from(["h2se", &format!("--{flag}={text}")]) {
        assert_eq!(flags.materials.materials().groups.len(), usize::from(flag != "medium"));
    }
}

/// The mount's folder is always the scratch folder, so nothing outside it is read.
fn groups([memberships, mount, limit, usage, statistics]: [&str; 5]) {
    let (root, rest) = mount.split_once(' ').unwrap_or((mount, ""));
    if memberships.contains("..") || mount.contains('\n') {
        return;
    }
    std::fs::create_dir_all("job").unwrap();
    for (names, text) in [
        (&["max", "limit_in_bytes"][..], limit),
        (&["current", "usage_in_bytes"], usage),
        (&["stat"], statistics),
    ] {
        names.iter().for_each(|name| std::fs::write(format!("job/memory.{name}"), text).unwrap());
    }
    let found = cgroup::Cgroups::find(memberships, &format!("36 22 0:33 {root} . {rest}"));
    assert!(found.headroom().is_none_or(|bytes| bytes <= limit.trim().parse().unwrap()));
    memory::kilobytes(statistics, "inactive_file");
}

fn run(text: &str) {
    Vec::from_iter(text.split("@@")).try_into().map_or_else(|_| word(text), groups);
}

fuzz_target!(init: start(seeds), |bytes: &[u8]| run(&String::from_utf8_lossy(bytes)));

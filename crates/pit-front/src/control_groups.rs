//! The limits of this process's control groups and their parents, of either version (Linux's
//! `Documentation/admin-guide/cgroup-v2.rst` and `cgroup-v1/`).

use std::path::{Path, PathBuf};

use crate::system::Source;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Resource {
    /// In bytes.
    Memory,
    /// Processor time, in processors.
    Time,
}

/// What all processes of a group have together.
pub(crate) struct Limit {
    pub(crate) resource: Resource,
    pub(crate) amount: f64,
    pub(crate) folder: PathBuf,
    /// No group above it can be seen. The machine's own root has no limits, so this is a container.
    pub(crate) is_container: bool,
}

impl Limit {
    /// It is the same for all processes in the group, whatever path their containers show.
    pub(crate) fn id(&self) -> f64 {
        #[cfg(unix)]
        let inode =
            self.folder.metadata().map_or(0, |facts| std::os::unix::fs::MetadataExt::ino(&facts));
        #[cfg(not(unix))]
        let inode = 0_u64;
        2.0 * inode as f64 + f64::from(self.resource as u8)
    }
}

impl Resource {
    /// Whether it is among a hierarchy's `controllers`, in version 1.
    fn is_among(self, controllers: &str) -> bool {
        let wanted = if self == Self::Memory { "memory" } else { "cpu" };
        controllers.split(',').any(|name| name == wanted)
    }

    /// The limit that a group's files give. `max` and −1 mean none.
    fn limit(self, file: Source<'_>) -> Option<f64> {
        let number = |text: &str| text.trim().parse::<u64>().ok().map(|number| number as f64);
        if self == Self::Memory {
            let names = ["memory.max", "memory.high", "memory.limit_in_bytes"];
            return names.iter().filter_map(|name| number(&file(name)?)).reduce(f64::min);
        }
        let first_version =
            || Some(format!("{} {}", file("cpu.cfs_quota_us")?, file("cpu.cfs_period_us")?));
        let both = file("cpu.max").or_else(first_version)?;
        let (quota, period) = both.split_once(' ')?;
        Some(number(quota)? / number(period)?)
    }
}

pub(crate) fn limits(file: Source<'_>, resource: Resource) -> Vec<Limit> {
    let [groups, mounts] =
        ["/proc/self/cgroup", "/proc/self/mountinfo"].map(|path| file(path).unwrap_or_default());
    let mut limits = Vec::new();
    for group in groups.lines() {
        let [_, controllers, group] = group.splitn(3, ':').collect::<Vec<_>>()[..] else {
            continue;
        };
        let kind = match controllers {
            "" => "cgroup2",
            _ if resource.is_among(controllers) => "cgroup",
            _ => continue,
        };
        for mount in mounts.lines() {
            let mut folders =
                folders(mount, kind, resource, Path::new(group)).into_iter().peekable();
            while let Some(folder) = folders.next() {
                let amount = resource.limit(&|name| file(folder.join(name).to_str()?));
                let is_container = folders.peek().is_none();
                limits.extend(amount.map(|amount| Limit {
                    resource,
                    amount,
                    folder,
                    is_container,
                }));
            }
        }
    }
    limits
}

/// Where a `mount`, which is a line of `mountinfo`, shows the `group` and its parents, if it is of this `kind`.
fn folders(mount: &str, kind: &str, resource: Resource, group: &Path) -> Vec<PathBuf> {
    let Some((place, system)) = mount.split_once(" - ") else { return Vec::new() };
    let [place, system] = [place, system].map(|part| part.split(' ').collect::<Vec<_>>());
    match (&place[..], &system[..]) {
        ([_, _, _, root, top, ..], [mounted, _, options])
            if *mounted == kind && (kind == "cgroup2" || resource.is_among(options)) =>
        {
            // A container may see only its own part of the tree.
            let below = group.strip_prefix(root).unwrap_or(Path::new(""));
            below.ancestors().map(|part| Path::new(top).join(part)).collect()
        }
        _ => Vec::new(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::system::source;

    #[test]
    fn the_least_limit_on_the_way_to_the_root_counts() {
        let second =
            "30 24 0:26 / /sys/fs/cgroup rw,nosuid shared:4 - cgroup2 cgroup2 rw,nsdelegate\n";
        let first = "33 25 0:29 / /sys/fs/cgroup/cpu rw - cgroup cgroup rw,cpu\n\
                     34 25 0:30 / /sys/fs/cgroup/memory rw shared:15 - cgroup cgroup rw,memory\n";
        let docker =
            "9 8 0:30 /docker/ab /sys/fs/cgroup/memory ro master:15 - cgroup cgroup rw,memory\n";
        let limits = [
            ("/sys/fs/cgroup/job/step/task/memory.max", "max\n"),
            ("/sys/fs/cgroup/job/step/memory.max", "900\n"),
            ("/sys/fs/cgroup/job/memory.max", "700\n"),
            ("/sys/fs/cgroup/other/memory.high", "100\n"),
            ("/sys/fs/cgroup/memory/job/task/memory.limit_in_bytes", "9223372036854771712\n"),
            ("/sys/fs/cgroup/memory/job/memory.limit_in_bytes", "500\n"),
            ("/sys/fs/cgroup/memory/memory.limit_in_bytes", "800\n"),
        ];
        let cases = [
            (second, "0::/job/step/task\n", Some(700)),
            (second, "0::/other\n", Some(100)),
            (second, "0::/\n", None),
            (first, "5:cpu:/other\n4:memory:/job/task\n0::/other\n", Some(500)),
            (docker, "4:memory:/docker/ab\n", Some(800)),
            (docker, "4:memory:/docker/ab/job\n", Some(500)),
            ("", "nonsense", None),
        ];
        for (mounts, groups, expected) in cases {
            let files = [("/proc/self/mountinfo", mounts), ("/proc/self/cgroup", groups)];
            let found = super::limits(&source(&[&files[..], &limits].concat()), Resource::Memory);
            let least = found.iter().map(|limit| limit.amount as u64).min();
            assert_eq!(least, expected, "{groups}");
        }
    }

    #[test]
    fn a_quota_is_read_from_either_version() {
        let second = "30 24 0:26 / /g rw - cgroup2 cgroup2 rw\n";
        let first = "33 25 0:29 / /g rw - cgroup cgroup rw,cpu,cpuacct\n";
        let files = [
            ("/g/two/task/cpu.max", "max 100000\n"),
            ("/g/two/cpu.max", "250000 100000\n"),
            ("/g/one/task/cpu.cfs_quota_us", "-1\n"),
            ("/g/one/task/cpu.cfs_period_us", "100000\n"),
            ("/g/one/cpu.cfs_quota_us", "25000\n"),
            ("/g/one/cpu.cfs_period_us", "50000\n"),
        ];
        for (mounts, groups, expected) in
            [(second, "0::/two/task", 2.5), (first, "3:cpu,cpuacct:/one/task", 0.5)]
        {
            let places = [("/proc/self/mountinfo", mounts), ("/proc/self/cgroup", groups)];
            let found = limits(&source(&[&places[..], &files].concat()), Resource::Time);
            let found: Vec<_> =
                found.iter().map(|limit| (limit.amount, limit.is_container)).collect();
            assert_eq!(found, [(expected, false)]);
        }
    }
}

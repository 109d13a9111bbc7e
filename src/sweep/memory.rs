//! Sizes in bytes, and how much memory this process may use.

use std::fs;
use std::path::Path;

use super::grant::Grant;

/// Assumed where the system does not tell.
const USUAL_MEMORY: u64 = 8 << 30;
/// The addresses that a thread reserves without using them: its stack, and an arena of glibc's.
const ADDRESSES_PER_THREAD: u64 = 66 << 20;

/// Half of the least of the machine's memory, the cgroups' limits, Slurm's grant and `ulimit`.
pub fn default_budget() -> u64 {
    let root = Path::new("/");
    let limits = [machine_memory(root), cgroup_limit(root), Grant::from_env().memory(), ulimit()];
    limits.into_iter().flatten().min().unwrap_or(USUAL_MEMORY) / 2
}

/// The most that a budget can be. Beyond it an allocation fails, which aborts the process.
pub fn largest_budget() -> u64 {
    ulimit().map_or(u64::MAX, |bytes| bytes / 2)
}

/// What a user can do about a budget that is too small.
pub fn remedy() -> &'static str {
    match ulimit() {
        Some(_) => "raise --max-memory and the limit of `ulimit -v` or `-d`, half of which caps it",
        None => "raise --max-memory",
    }
}

/// How many threads fit into the half of `ulimit -v` that the budget leaves, beside the two that
/// listen for signals and write partial tables.
pub fn most_threads() -> usize {
    let threads = (largest_budget() / ADDRESSES_PER_THREAD).saturating_sub(2).max(1);
    usize::try_from(threads).unwrap_or(usize::MAX)
}

/// What `ulimit -v` and `ulimit -d` leave beside the program's code. Only Linux enforces them.
fn ulimit() -> Option<u64> {
    let limits = fs::read_to_string("/proc/self/limits").ok()?;
    let soft = |name| first_number(&limits, name);
    let limit = soft("Max address space").into_iter().chain(soft("Max data size")).min()?;
    let code = std::env::current_exe().and_then(fs::metadata).map_or(0, |file| file.len());
    Some(limit.saturating_sub(code))
}

/// The number that follows `label` at the start of a line.
fn first_number(text: &str, label: &str) -> Option<u64> {
    text.lines().find_map(|line| line.strip_prefix(label))?.split_whitespace().next()?.parse().ok()
}

fn machine_memory(root: &Path) -> Option<u64> {
    let info = fs::read_to_string(root.join("proc/meminfo")).ok()?;
    first_number(&info, "MemAvailable:")?.checked_mul(1024)
}

/// The tightest limit on this process's cgroup or any above it, in version 1 or 2.
fn cgroup_limit(root: &Path) -> Option<u64> {
    let memberships = fs::read_to_string(root.join("proc/self/cgroup")).ok()?;
    let limit_of = |membership: &str| {
        let (controllers, group) = membership.split_once(':')?.1.split_once(':')?;
        let (mount, files): (_, &[_]) = match controllers {
            "" => ("sys/fs/cgroup", &["memory.max", "memory.high"]),
            _ if controllers.split(',').any(|name| name == "memory") => {
                ("sys/fs/cgroup/memory", &["memory.limit_in_bytes"])
            }
            _ => return None,
        };
        // In a container the group's own folder is the mount's root, the last of the ancestors.
        let groups = Path::new(group.trim_start_matches('/')).ancestors();
        let folders = groups.map(|group| root.join(mount).join(group));
        let paths = folders.flat_map(|folder| files.iter().map(move |file| folder.join(file)));
        paths.filter_map(|path| fs::read_to_string(path).ok()?.trim().parse().ok()).min()
    };
    memberships.lines().filter_map(limit_of).min()
}

/// Reads sizes such as `2GiB`, `1.5 GB` or `512M`. A lone letter is binary, as in Slurm.
pub fn parse_bytes(text: &str) -> Result<u64, String> {
    let digits = text.trim().trim_end_matches(char::is_alphabetic);
    let unit = text.trim()[digits.len()..].to_lowercase();
    let factor = ["k", "m", "g", "t"].iter().zip(1..).find_map(|(prefix, power)| {
        match unit.strip_prefix(prefix)? {
            "" | "i" | "ib" => Some(1024f64.powi(power)),
            "b" => Some(1000f64.powi(power)),
            _ => None,
        }
    });
    let factor = factor.or(matches!(unit.as_str(), "" | "b").then_some(1.0));
    match (digits.trim().parse::<f64>(), factor) {
        (Ok(number), Some(factor)) if number * factor >= 1.0 => Ok((number * factor) as u64),
        _ => Err("give a positive size, such as 512MiB or 2GiB".into()),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn limit_under(files: &[(&str, &str)]) -> Option<u64> {
        let root = tempfile::tempdir().unwrap();
        for (path, text) in files {
            let path = root.path().join(path);
            fs::create_dir_all(path.parent().unwrap()).unwrap();
            fs::write(path, text).unwrap();
        }
        cgroup_limit(root.path())
    }

    #[test]
    fn the_tightest_ancestor_limits_a_cgroup_of_version_2() {
        let limit = limit_under(&[
            ("proc/self/cgroup", "0::/slurm/job/step\n"),
            ("sys/fs/cgroup/slurm/job/step/memory.max", "max\n"),
            ("sys/fs/cgroup/slurm/job/memory.max", "1000\n"),
            ("sys/fs/cgroup/slurm/memory.max", "5000\n"),
        ]);
        assert_eq!(limit, Some(1000));
    }

    #[test]
    fn a_container_of_version_1_has_its_limit_at_the_root() {
        let limit = limit_under(&[
            ("proc/self/cgroup", "5:cpu,cpuacct:/docker/a\n4:memory:/docker/a\n0::/\n"),
            ("sys/fs/cgroup/memory/memory.limit_in_bytes", "2048\n"),
        ]);
        assert_eq!(limit, Some(2048));
        assert_eq!(limit_under(&[("proc/self/cgroup", "0::/\n")]), None);
    }

    #[test]
    fn sizes_are_read_as_people_write_them() {
        assert_eq!(parse_bytes("2GiB"), Ok(2 << 30));
        assert_eq!(parse_bytes("512m"), Ok(512 << 20));
        assert_eq!(parse_bytes("1.5 GB"), Ok(1_500_000_000));
        assert_eq!(parse_bytes("4096"), Ok(4096));
        for bad in ["", "GiB", "0", "-1GiB", "2 parsec", "nan", "inf", "1é"] {
            assert!(parse_bytes(bad).is_err(), "{bad}");
        }
    }
}

//! Sizes in bytes, and how much memory this process may use.

use std::fs;
use std::path::Path;

const MIB: u64 = 1 << 20;

/// Assumed where the system does not tell.
const USUAL_MEMORY: u64 = 8 << 30;

/// Half of the least of the machine's memory, the cgroups' limits and Slurm's grant.
pub fn default_budget() -> u64 {
    let limits = [machine_memory(Path::new("/")), cgroup_limit(Path::new("/")), slurm_grant()];
    limits.into_iter().flatten().min().unwrap_or(USUAL_MEMORY) / 2
}

fn machine_memory(root: &Path) -> Option<u64> {
    let info = fs::read_to_string(root.join("proc/meminfo")).ok()?;
    let line = info.lines().find_map(|line| line.strip_prefix("MemAvailable:"))?;
    line.split_whitespace().next()?.parse::<u64>().ok()?.checked_mul(1024)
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

/// Clusters without cgroups enforce the grant by polling.
fn slurm_grant() -> Option<u64> {
    let number = |name| std::env::var(name).ok()?.parse::<u64>().ok().filter(|&value| value > 0);
    let cpus = number("SLURM_CPUS_PER_TASK").unwrap_or(1);
    let by_cpu = || number("SLURM_MEM_PER_CPU")?.checked_mul(cpus);
    number("SLURM_MEM_PER_NODE").or_else(by_cpu)?.checked_mul(MIB)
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

pub fn format_bytes(bytes: u64) -> String {
    const UNITS: [&str; 7] = ["B", "KiB", "MiB", "GiB", "TiB", "PiB", "EiB"];
    let power = bytes.max(1).ilog(1024);
    let number = bytes as f64 / 1024f64.powi(power as i32);
    let decimals = usize::from(power > 0 && number < 10.0);
    format!("{number:.decimals$} {}", UNITS[power as usize])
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
        assert_eq!(format_bytes(1536 << 20), "1.5 GiB");
        assert_eq!(format_bytes(0), "0 B");
    }
}

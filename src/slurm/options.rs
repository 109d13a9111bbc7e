//! The options that the user passes through to `sbatch`.

use std::ffi::{OsStr, OsString};

/// Long and short name, and why the option cannot be passed on.
const RESERVED: [(&str, Option<&str>, &str); 5] = [
    ("--array", Some("-a"), "use --shards, and --at-once to limit how many run together"),
    ("--wrap", None, "ksweep writes the script"),
    ("--test-only", None, "use --dry-run"),
    ("--quiet", Some("-Q"), "the merge needs the id that sbatch prints"),
    ("--no-requeue", None, "tasks requeue themselves at the time limit"),
];

pub struct SbatchOptions(Vec<OsString>);

impl SbatchOptions {
    pub fn new(options: Vec<OsString>) -> Result<Self, String> {
        let texts = || options.iter().map(|option| option.to_string_lossy());
        if let Some(first) = texts().next().filter(|first| !first.starts_with('-')) {
            return Err(format!("`{first}` is not an option of sbatch; write e.g. `-- --time=60`"));
        }
        for (long, short, remedy) in RESERVED {
            let names = |text: &str| {
                text.split('=').next() == Some(long) || short.is_some_and(|s| text.starts_with(s))
            };
            if texts().any(|text| names(&text)) {
                return Err(format!("sbatch's {long} cannot be passed on: {remedy}"));
            }
        }
        Ok(Self(options))
    }

    /// The clusters among which sbatch is to choose; none for the default one.
    pub(super) fn clusters(&self) -> Vec<String> {
        let mut list = std::env::var("SBATCH_CLUSTERS").unwrap_or_default();
        let mut options = self.0.iter().map(|option| option.to_string_lossy().into_owned());
        while let Some(option) = options.next() {
            let mut joined = ["--clusters=", "--cluster=", "-M"].into_iter();
            if ["--clusters", "--cluster", "-M"].contains(&option.as_str()) {
                list = options.next().unwrap_or_default();
            } else if let Some(value) = joined.find_map(|name| option.strip_prefix(name)) {
                list = value.to_owned();
            }
        }
        list.split(',').filter(|name| !name.is_empty()).map(str::to_owned).collect()
    }

    /// `--wait` is left to the merge, which ends last and could not be queued meanwhile.
    pub(super) fn for_arrays(&self) -> impl Iterator<Item = OsString> {
        self.for_merge().filter(|option| !["--wait", "-W"].map(OsStr::new).contains(&&**option))
    }

    pub(super) fn for_merge(&self) -> impl Iterator<Item = OsString> {
        self.0.iter().cloned()
    }
}

//! Which GPU adapters this process may use, and which of them the options pick.
//!
//! Vulkan shows every card that a process can open, whatever `CUDA_VISIBLE_DEVICES` says. So where
//! a cluster does not lock the other cards away, a task must keep to its own by itself.

use super::cards::{AMD, Cards, NVIDIA};
use super::grant::Grant;
use super::options::{AdapterIndex, Options};
use crate::engine::Precision;
use crate::engine::gpu::{self, AdapterSummary};

pub struct Adapters {
    /// Best first. An adapter's place here is its number.
    pub usable: Vec<AdapterSummary>,
    /// Cards that are another job's, or that the environment hides.
    pub withheld: Vec<AdapterSummary>,
    /// What to install, for each maker whose card has no Vulkan driver.
    pub missing_drivers: Vec<String>,
    /// Whether this is a Slurm job that was granted GPUs.
    is_granted: bool,
}

impl Adapters {
    pub fn find() -> Self {
        let mut found = Self::new(gpu::adapters(), &Grant::from_env(), &Cards("/".into()));
        // Vulkan may not have been asked at all.
        if std::env::var("WGPU_BACKEND").is_ok_and(|names| !names.to_lowercase().contains('v')) {
            found.missing_drivers.clear();
        }
        found
    }

    pub(super) fn new(all: Vec<AdapterSummary>, grant: &Grant, cards: &Cards) -> Self {
        let may_use = |adapter: &AdapterSummary| is_own(adapter, &all, grant, cards);
        let (usable, withheld) = all.iter().cloned().partition(may_use);
        let is_granted = grant.has_gpus();
        let may_use_cards = is_granted || !grant.is_job();
        let missing_drivers = if may_use_cards { cards.missing_drivers(&all) } else { Vec::new() };
        Self { usable, withheld, missing_drivers, is_granted }
    }

    /// A task that holds a GPU and emulates another would waste its whole allocation.
    pub fn require_granted_card(&self) -> Result<(), String> {
        if !self.is_granted || self.usable.iter().any(|adapter| !adapter.software) {
            return Ok(());
        }
        let found = if self.usable.is_empty() { "no adapter" } else { "only a software adapter" };
        let cause = self.why_no_card().unwrap_or_else(|| {
            "the node probably lacks the card's Vulkan driver; see `ksweep devices` there".into()
        });
        Err(format!(
            "Slurm granted this task a GPU, but it finds {found}: {cause}. To do without the GPU, \
             use --engine cpu"
        ))
    }

    /// Why a card that is there cannot be used.
    pub fn why_no_card(&self) -> Option<String> {
        let withheld = self.withheld.first().map(|card| {
            format!(
                "{} was not granted to this process; ask Slurm for it with --gres=gpu:1, or name it \
                 in CUDA_VISIBLE_DEVICES or ROCR_VISIBLE_DEVICES",
                card.name
            )
        });
        self.missing_drivers.first().cloned().or(withheld)
    }

    /// Those that `--adapter` and `--adapter-index` leave in, of which there is at least one.
    pub fn candidates(&self, options: &Options) -> Result<Vec<&AdapterSummary>, String> {
        if self.usable.is_empty() {
            let remedy = || "install a Vulkan, Metal or Direct3D 12 driver".to_owned();
            let remedy = self.why_no_card().unwrap_or_else(remedy);
            return Err(format!("no GPU adapter was found; {remedy}. Or use --engine cpu"));
        }
        let numbered = self.usable.iter().enumerate();
        let names = numbered.map(|(number, adapter)| format!("{number}: {}", adapter.name));
        let names = names.collect::<Vec<_>>().join("; ");
        let part = options.adapter.as_deref().unwrap_or_default();
        let Some(AdapterIndex::These(numbers)) = &options.adapter_index else {
            let named: Vec<_> = self.usable.iter().filter(|it| it.is_named(part)).collect();
            let refusal = || format!("no GPU adapter is named like `{part}`; there are {names}");
            return if named.is_empty() { Err(refusal()) } else { Ok(named) };
        };
        let pick = |&number: &usize| match self.usable.get(number) {
            Some(adapter) if adapter.is_named(part) => Ok(adapter),
            Some(_) => {
                Err(format!("adapter {number} is not named like `{part}`; there are {names}"))
            }
            None => Err(format!("there is no GPU adapter {number}; there are {names}")),
        };
        numbers.iter().map(pick).collect()
    }

    /// The adapters on which a sweep runs, of which there is at least one.
    pub fn select(
        &self,
        options: &Options,
        precision: Precision,
    ) -> Result<Vec<&AdapterSummary>, String> {
        let mut chosen = self.candidates(options)?;
        let is_able = |adapter: &AdapterSummary| adapter.has_f64 || precision == Precision::F32;
        let unable = |adapter: &AdapterSummary| {
            format!(
                "{} has no double precision through {}; use --precision f32 or --engine cpu",
                adapter.name, adapter.backend
            )
        };
        if let Some(AdapterIndex::These(_)) = options.adapter_index {
            let refusal = chosen.iter().find(|it| !is_able(it)).map(|it| unable(it));
            return refusal.map_or(Ok(chosen), Err);
        }
        // A card that lacks f64 must not be swapped for an emulated one unasked.
        let best = chosen[0];
        chosen.retain(|adapter| adapter.software == best.software && is_able(adapter));
        let first = *chosen.first().ok_or_else(|| unable(best))?;
        // Another backend shows the same cards again.
        chosen.retain(|adapter| adapter.backend == first.backend);
        if options.adapter_index.is_none() && !self.is_granted {
            chosen.truncate(1);
        }
        Ok(chosen)
    }

    /// Like `select`, but without software adapters. The error says why `auto` takes no GPU.
    pub fn select_hardware(
        &self,
        options: &Options,
        precision: Precision,
    ) -> Result<Vec<&AdapterSummary>, String> {
        if self.usable.is_empty() {
            return Err("there is no GPU".into());
        }
        if self.candidates(options)?.iter().all(|adapter| adapter.software) {
            return Err("there is only a software GPU, which takes --engine gpu".into());
        }
        let mut chosen = self.select(options, precision)?;
        chosen.retain(|adapter| !adapter.software);
        Ok(chosen)
    }
}

/// Whether the environment leaves `adapter`, which is one of `all`, to this process.
fn is_own(adapter: &AdapterSummary, all: &[AdapterSummary], grant: &Grant, cards: &Cards) -> bool {
    if adapter.software {
        return true;
    }
    // Where a node has a card, even one without its driver, a grant means that card.
    let has_card = || {
        all.iter().any(|other| !other.software && !other.integrated)
            || !cards.missing_drivers(all).is_empty()
    };
    if adapter.integrated && grant.has_gpus() && has_card() {
        return false;
    }
    // Slurm and the makers' tools count the cards of one maker in the order of the bus.
    let siblings: Vec<_> = all
        .iter()
        .filter(|other| (other.vendor, &other.backend) == (adapter.vendor, &adapter.backend))
        .collect();
    let names_it = |entry: &&str| match entry.parse::<usize>() {
        Ok(place) => siblings.get(place) == Some(&adapter),
        Err(_) => cards.bus_address_of(entry).is_some_and(|at| Some(at) == adapter.bus_address),
    };
    let visible = match adapter.vendor {
        NVIDIA => grant.list("CUDA_VISIBLE_DEVICES"),
        AMD => grant.list("ROCR_VISIBLE_DEVICES").or_else(|| grant.list("HIP_VISIBLE_DEVICES")),
        _ => None,
    };
    match visible {
        // These variables count only the cards that the process can open, as `siblings` does.
        Some(entries) => entries.iter().any(names_it),
        None if !grant.has_gpus() => !grant.is_job(),
        // Slurm's own list counts all the node's cards, and so is needless once it has locked
        // the others away.
        None => {
            let granted = grant.gpus();
            let sees_only_own = siblings.len() <= grant.gpu_count();
            adapter.vendor == all[0].vendor && (sees_only_own || granted.iter().any(names_it))
        }
    }
}

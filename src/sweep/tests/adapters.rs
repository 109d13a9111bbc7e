//! Which adapters a process may use and picks, on machines that are made up.

use super::*;
use crate::engine::gpu::AdapterSummary;
use crate::sweep::cards::{AMD, Cards, NVIDIA};
use crate::sweep::{AdapterIndex, Adapters, Grant};

fn card(vendor: u32, bus: u8) -> AdapterSummary {
    AdapterSummary {
        name: if vendor == NVIDIA { "A100" } else { "Radeon" }.into(),
        backend: "vulkan".into(),
        has_f64: true,
        vendor,
        bus_address: Some(format!("0000:{bus:02x}:00.0")),
        ..AdapterSummary::default()
    }
}

fn lavapipe() -> AdapterSummary {
    AdapterSummary { name: "llvmpipe".into(), software: true, bus_address: None, ..card(0, 0) }
}

/// Cards on the buses from 0 up to `count`, and lavapipe.
fn node(vendor: u32, count: u8) -> Vec<AdapterSummary> {
    (0..count).map(|bus| card(vendor, bus)).chain([lavapipe()]).collect()
}

fn find(all: Vec<AdapterSummary>, variables: &str, files: &[(&str, &str)]) -> Adapters {
    let root = tempfile::tempdir().unwrap();
    for (path, text) in files {
        let path = root.path().join(path);
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        std::fs::write(path, text).unwrap();
    }
    Adapters::new(all, &Grant::of(variables), &Cards(root.path().into()))
}

/// The buses of the chosen adapters, with `s` for a software one.
fn chosen(adapters: &Adapters, index: &str, precision: Precision) -> Result<String, String> {
    let options =
        Options { adapter_index: index.parse::<AdapterIndex>().ok(), ..Options::default() };
    let bus = |it: &&AdapterSummary| it.bus_address.as_ref().map_or("s", |at| &at[6..7]).to_owned();
    Ok(adapters.select(&options, precision)?.iter().map(bus).collect())
}

#[test]
fn a_task_uses_the_cards_that_it_was_granted_and_no_others() {
    let uuid = [("proc/driver/nvidia/gpus/0000:03:00.0/information", "GPU UUID: \t GPU-ab-cd\n")];
    let files = if cfg!(windows) { &[] } else { &uuid[..] };
    for (vendor, visible, variables, index, expected) in [
        (NVIDIA, 4, "", "", "0"),
        (NVIDIA, 4, "", "all", "0123"),
        (NVIDIA, 4, "", "3,1", "31"),
        (NVIDIA, 4, "CUDA_VISIBLE_DEVICES=1,3", "", "1"),
        (NVIDIA, 4, "CUDA_VISIBLE_DEVICES=", "", "s"),
        (NVIDIA, 4, "SLURM_JOB_ID=7", "all", "s"),
        (NVIDIA, 4, "SLURM_JOB_ID=7 CUDA_VISIBLE_DEVICES=1,3", "", "13"),
        (NVIDIA, 4, "SLURM_JOB_ID=7 CUDA_VISIBLE_DEVICES=1,3", "1", "3"),
        (NVIDIA, 4, "SLURM_JOB_ID=7 SLURM_JOB_GPUS=1,2 SLURM_STEP_GPUS=2", "all", "2"),
        (AMD, 4, "SLURM_JOB_ID=7 ROCR_VISIBLE_DEVICES=2", "all", "2"),
        (AMD, 4, "SLURM_JOB_ID=7 SLURM_JOB_GPUS=0,3", "", "03"),
        // Slurm has locked the other cards away.
        (NVIDIA, 1, "SLURM_JOB_ID=7 SLURM_JOB_GPUS=3 CUDA_VISIBLE_DEVICES=0", "", "0"),
        (AMD, 2, "SLURM_JOB_ID=7 SLURM_JOB_GPUS=1,3", "", "01"),
        #[cfg(not(windows))]
        (NVIDIA, 4, "SLURM_JOB_ID=7 CUDA_VISIBLE_DEVICES=GPU-ab", "all", "3"),
    ] {
        let adapters = find(node(vendor, visible), variables, files);
        let found = chosen(&adapters, index, Precision::F32);
        assert_eq!(found.as_deref(), Ok(expected), "{variables} --adapter-index {index}");
    }
}

#[test]
fn a_card_is_not_swapped_for_software_or_taken_twice() {
    let laptop = find(vec![AdapterSummary { has_f64: false, ..card(AMD, 0) }, lavapipe()], "", &[]);
    assert!(chosen(&laptop, "", Precision::F64).unwrap_err().contains("Radeon has no double"));
    assert!(chosen(&laptop, "1,0", Precision::F64).unwrap_err().contains("Radeon has no double"));
    assert_eq!(chosen(&laptop, "1", Precision::F64).unwrap(), "s");
    assert!(chosen(&laptop, "2", Precision::F32).unwrap_err().contains("0: Radeon; 1: llvmpipe"));
    let named = |name: &str| Options { adapter: Some(name.into()), ..Options::default() };
    let auto = |name| laptop.select_hardware(&named(name), Precision::F32).map(|it| it.len());
    assert_eq!(auto("RADE"), Ok(1));
    assert!(auto("llvm").unwrap_err().contains("only a software GPU"));

    let twice = vec![card(AMD, 0), AdapterSummary { backend: "dx12".into(), ..card(AMD, 0) }];
    assert_eq!(chosen(&find(twice, "", &[]), "all", Precision::F32).unwrap(), "0");
}

#[test]
fn a_card_without_its_vulkan_driver_is_noticed() {
    let files = [
        ("sys/bus/pci/devices/a/class", "0x030200\n"),
        ("sys/bus/pci/devices/a/vendor", "0x10de\n"),
        // A bridge of Intel's is no card.
        ("sys/bus/pci/devices/b/class", "0x060000\n"),
        ("sys/bus/pci/devices/b/vendor", "0x8086\n"),
    ];
    assert!(find(node(NVIDIA, 1), "", &files).missing_drivers.is_empty());
    for files in [&files[..], &[("proc/driver/nvidia/version", "")]] {
        let missing = find(node(NVIDIA, 0), "", files).missing_drivers;
        assert!(matches!(&missing[..], [advice] if advice.contains("nvidia_icd.json")));
        let granted = find(node(NVIDIA, 0), "SLURM_JOB_ID=7 SLURM_JOB_GPUS=0", files);
        assert!(granted.require_granted_card().unwrap_err().contains("nvidia_icd.json"));
    }
}

#[test]
fn an_integrated_gpu_does_not_pass_for_a_granted_card() {
    let integrated = || AdapterSummary { integrated: true, ..card(AMD, 9) };
    let grant = "SLURM_JOB_ID=7 CUDA_VISIBLE_DEVICES=0 ROCR_VISIBLE_DEVICES=0";
    let taken = |all| chosen(&find(all, grant, &[]), "all", Precision::F32).unwrap();
    assert_eq!(taken(vec![card(NVIDIA, 0), integrated()]), "0");
    assert_eq!(taken(vec![integrated(), lavapipe()]), "9");
    let without_driver = [("proc/driver/nvidia/version", "")];
    let found = find(vec![integrated(), lavapipe()], grant, &without_driver);
    assert!(found.require_granted_card().unwrap_err().contains("nvidia_icd.json"));
}

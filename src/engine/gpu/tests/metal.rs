//! A stand-in for Metal, whose compiler always has fast math: naga's translation of each kernel,
//! compiled as C++ by clang with fast math, and run on the CPU.

use std::collections::HashMap;
use std::fs;
use std::process::Command;
use std::sync::Mutex;

use naga::ResourceBinding;
use naga::back::msl;
use tempfile::TempDir;

use super::engines::{left_out, open_with};
use super::translation::validated;
use crate::engine::Precision::F32;
use crate::engine::gpu::Gpu;
use crate::engine::gpu::kernel::Kernel;

const SUPPORT: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/src/engine/gpu/tests/metal");

/// An engine whose dispatches the stand-in makes, with the registers of Apple's GPUs. The adapter
/// only holds the buffers. Unless `guarded`, the kernels do not hide their sums from the compiler.
pub fn with_fast_math(guarded: bool) -> Option<Gpu> {
    // The lanes take turns through `ucontext.h`, which Windows lacks.
    if cfg!(windows) || Command::new("clang++").arg("--version").output().is_err() {
        return left_out(
            "KSWEEP_REQUIRE_CLANG",
            "no clang++: left out the test of Metal's fast math",
        );
    }
    let gpu = open_with(F32, |limits| (limits.registers, limits.software) = (128, false))?;
    let programs: Mutex<HashMap<Kernel, TempDir>> = Mutex::default();
    let dispatch = move |kernel: &Kernel, workgroups: usize, buffers: &mut [Vec<u8>]| {
        let mut programs = programs.lock().unwrap();
        let folder =
            programs.entry(kernel.clone()).or_insert_with(|| build(kernel, guarded)).path();
        let files: Vec<_> =
            (0..buffers.len()).map(|index| folder.join(index.to_string())).collect();
        files.iter().zip(&*buffers).for_each(|(file, bytes)| fs::write(file, bytes).unwrap());
        succeed(Command::new(folder.join("dispatch")).arg(workgroups.to_string()).args(&files));
        files.iter().zip(buffers).for_each(|(file, bytes)| *bytes = fs::read(file).unwrap());
    };
    gpu.0.device().unwrap().hooks.emulator.get_or_init(|| Box::new(dispatch));
    Some(gpu)
}

fn build(kernel: &Kernel, guarded: bool) -> TempDir {
    let source = kernel.source(F32).unwrap();
    let source = if guarded { source } else { source.replace(" ^ vec2(dispatch.zero)", "") };
    let (module, info) = validated(&source, F32);
    let slots = (0..kernel.bindings().len() as u8).map(|slot| {
        let target = msl::BindTarget { buffer: Some(slot), mutable: true, ..Default::default() };
        (ResourceBinding { group: 0, binding: slot.into() }, target)
    });
    let resources = msl::EntryPointResources {
        resources: slots.collect(),
        sizes_buffer: Some(30),
        ..Default::default()
    };
    let options = msl::Options {
        lang_version: (2, 4),
        per_entry_point_map: [("main".to_owned(), resources)].into(),
        zero_initialize_workgroup_memory: false,
        ..Default::default()
    };
    let (metal, _) = msl::write_string(&module, &info, &options, &Default::default()).unwrap();
    let line = |line: &str| match line.split_whitespace().next() {
        // Metal declares an array of unknown length as one of length 1.
        Some("typedef") => line.replace("[1];", "[];"),
        Some("threadgroup") if line.ends_with(';') => format!("static {line}"),
        _ => line.replace("#include <simd/simd.h>", ""),
    };
    let folder = TempDir::new().unwrap();
    let lines: Vec<String> = metal.lines().map(line).collect();
    fs::write(folder.path().join("kernel.metal"), lines.join("\n")).unwrap();
    succeed(
        Command::new("clang++")
            .current_dir(&folder)
            .args(["-std=c++20", "-O2", "-ffast-math", "-fdeclspec", "-w", "-U_FORTIFY_SOURCE"])
            // Metal has no doubles, so there 0.5 is a float.
            .args(["-Xclang", "-cl-single-precision-constant"])
            .args(["-I.", "-I", SUPPORT, "-o", "dispatch", &format!("{SUPPORT}/dispatch.cpp")])
            .arg(format!("-DWORKGROUP_SIZE={}", module.entry_points[0].workgroup_size[0]))
            .arg(format!("-DARGUMENTS={}", arguments(&metal))),
    );
    folder
}

/// What `dispatch.cpp` passes for each parameter of the kernel, which naga writes one to a line.
fn arguments(metal: &str) -> String {
    let lines = metal.lines().skip_while(|line| !line.contains("kernel void")).skip(1);
    let argument = |(index, line): (usize, &str)| {
        let slot = line.split("[[buffer(").nth(1).and_then(|rest| rest.split(')').next());
        match slot.filter(|_| !line.contains("_buffer_sizes")) {
            Some(slot) => format!("buffer({slot})"),
            None if line.contains("threadgroup_position_in_grid") => "{workgroup}".to_owned(),
            None if line.contains("thread_position_in_grid") => {
                "{workgroup * WORKGROUP_SIZE + lane}".to_owned()
            }
            None if line.contains("thread_index_in_threadgroup") => "lane".to_owned(),
            None if line.contains("threadgroup ") || line.contains("_buffer_sizes") => {
                format!("shared({index})")
            }
            None => panic!("unknown parameter: {line}"),
        }
    };
    let parameters = lines.take_while(|line| !line.starts_with(')'));
    parameters.enumerate().map(argument).collect::<Vec<_>>().join(", ")
}

fn succeed(command: &mut Command) {
    let output = command.output().unwrap();
    assert!(output.status.success(), "{command:?}: {}", String::from_utf8_lossy(&output.stderr));
}

//! What naga can tell of the shaders without an adapter.

use std::collections::HashSet;
use std::mem::offset_of;

use naga::back::{hlsl, msl};
use naga::valid::{Capabilities, ModuleInfo, ValidationFlags, Validator};
use naga::{AddressSpace, Module, StorageAccess, TypeInner};

use super::open::open_problems;
use super::resources::dense;
use super::uniformity::has_varying_barrier;
use crate::engine::Precision::{self, F32, F64};
use crate::engine::contract::sketch::Sketch;
use crate::engine::contract::small_problems;
use crate::engine::gpu::dispatch::{Dispatch, Progress};
use crate::engine::gpu::inspection::kernels;
use crate::engine::gpu::kernel::{Access, Kernel};
use crate::engine::gpu::run::checkpoints::Segment;
use crate::engine::gpu::run::placed::{Cursor, Run};
use crate::engine::gpu::scan::batch::Trajectory;
use crate::problem::Scheme;

fn compiled(kernel: &Kernel, precision: Precision) -> (Module, ModuleInfo) {
    validated(&kernel.source(precision).unwrap(), precision)
}

pub fn validated(source: &str, precision: Precision) -> (Module, ModuleInfo) {
    let module = naga::front::wgsl::parse_str(source)
        .unwrap_or_else(|error| panic!("{}", error.emit_to_string(source)));
    let capabilities = if precision == F64 { Capabilities::FLOAT64 } else { Capabilities::empty() };
    let info = Validator::new(ValidationFlags::all(), capabilities)
        .validate(&module)
        .unwrap_or_else(|error| panic!("{}", error.emit_to_string(source)));
    (module, info)
}

/// The kernels of the contract's cases and of random problems.
fn variants(precision: Precision) -> HashSet<Kernel> {
    let random = (0..12).map(|seed| Sketch::random(seed).job().problem);
    let problems = small_problems().into_iter().chain(random).chain(open_problems());
    problems.flat_map(|problem| kernels(&problem, precision, 256).unwrap()).collect()
}

#[test]
fn every_variant_has_uniform_barriers_and_translates_to_msl_and_hlsl() {
    let variants = variants(F32);
    assert!(variants.len() > 30, "only {} variants", variants.len());
    for kernel in variants {
        let (module, info) = compiled(&kernel, F32);
        assert!(!has_varying_barrier(&module), "{kernel:?}");
        let options = msl::Options { lang_version: (2, 4), ..Default::default() };
        let (metal, entries) =
            msl::write_string(&module, &info, &options, &Default::default()).unwrap();
        assert!(
            entries.entry_point_names[0].is_ok() && metal.contains("kernel void"),
            "{kernel:?}"
        );

        let (mut direct3d, options, pipeline) =
            (String::new(), Default::default(), Default::default());
        let entries = hlsl::Writer::new(&mut direct3d, &options, &pipeline)
            .write(&module, &info, None)
            .unwrap();
        assert!(
            entries.entry_point_names[0].is_ok() && direct3d.contains("numthreads"),
            "{kernel:?}"
        );
    }
}

#[test]
fn barriers_that_a_writable_buffer_or_a_single_run_controls_are_noticed() {
    let kernel = kernels(&dense(9, 2, 1).problem(), F32, 256).unwrap().remove(0);
    let source = kernel.source(F32).unwrap();
    assert!(!has_varying_barrier(&validated(&source, F32).0));
    let slips = [
        ("workgroupUniformLoad(&shared_cursor)", "runs[group.x * SEATS].cursor"),
        ("k = extent.order", "k = plan.order"),
        ("fuel -= i32(extent.order)", "fuel -= i32(plan.order)"),
    ];
    for (right, wrong) in slips {
        assert!(has_varying_barrier(&validated(&source.replace(right, wrong), F32).0), "{wrong}");
    }
}

#[test]
fn every_variant_is_valid_in_f64_and_has_the_bindings_that_the_host_makes() {
    for kernel in variants(F64) {
        let (module, _) = compiled(&kernel, F64);
        let declared = module.global_variables.iter().filter_map(|(_, variable)| {
            let access = match variable.space {
                AddressSpace::Storage { access: StorageAccess::LOAD } => Access::Read,
                AddressSpace::Storage { .. } => Access::ReadWrite,
                _ => Access::Uniform,
            };
            Some((variable.binding.as_ref()?.binding, access))
        });
        assert!(declared.eq((0..).zip(kernel.bindings().iter().copied())), "{kernel:?}");
    }
}

/// The size of a struct, and the name and offset of each member.
type Layout = (usize, Vec<(String, usize)>);

fn layout_in(module: &Module, name: &str) -> Layout {
    let found = module.types.iter().find(|(_, found)| found.name.as_deref() == Some(name));
    let TypeInner::Struct { members, span } = &found.unwrap().1.inner else { panic!("{name}") };
    let members =
        members.iter().map(|member| (member.name.clone().unwrap(), member.offset as usize));
    (*span as usize, members.collect())
}

macro_rules! assert_layout {
    ($module:expr, $name:ident: $($member:ident),*) => {
        let members = vec![$((stringify!($member).to_owned(), offset_of!($name, $member))),*];
        assert_eq!(layout_in($module, stringify!($name)), (size_of::<$name>(), members));
    };
}

#[test]
fn the_host_lays_out_structs_as_the_shaders_do() {
    for precision in [F32, F64] {
        let kernels = kernels(&Sketch::two_level(Scheme::Split).problem(), precision, 256).unwrap();
        let [run, scan] = [0, 2].map(|index| compiled(&kernels[index], precision).0);
        assert_layout!(&run, Dispatch: fuel, receipt, not_a_number, zero);
        assert_layout!(&run, Progress: receipts, finished);
        assert_layout!(&run, Segment: flags, first_step, steps, origin, destination);
        assert_layout!(&run, Cursor: segment, end_segment, done, task, piece, chunk);
        assert_layout!(
            &run, Run: cursor, steps, operators, drift_columns, term_columns, envelopes, members,
            constraint, field, output, settings, initial_states, final_states, final_costates, work,
            scratch, tally, record
        );
        assert_layout!(&scan, Trajectory: done, steps, field, order, halvings);
    }
}

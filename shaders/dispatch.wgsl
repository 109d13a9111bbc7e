// How a dispatch is limited, and how it proves that it did its work.
//
// Kernels keep their place in a buffer and stop when their fuel is spent. The host dispatches
// them again until all work is finished.

struct Dispatch {
    // The trips through loops that one invocation may make.
    fuel: i32,
    // The trips of the loop in `sign_off`.
    receipt: u32,
    // WGSL has no way to write this value.
    not_a_number: f32,
    // Always 0, which the compiler cannot know.
    zero: u32,
}

struct Progress {
    receipts: atomic<u32>,
    finished: atomic<u32>,
}

@group(0) @binding(0) var<uniform> dispatch: Dispatch;
@group(0) @binding(1) var<storage, read_write> progress: Progress;

var<private> fuel: i32;

// Returns its argument, hidden from a compiler that would reorder the sums around it, as Metal's
// does.
fn opaque(value: Complex) -> Complex {
    {% if double %}
    return value;
    {% else %}
    return bitcast<Complex>(bitcast<vec2<u32>>(value) ^ vec2(dispatch.zero));
    {% endif %}
}

// Some drivers silently cut all loops short after too many trips. This last loop is then cut
// short too, and the host finds a receipt missing.
fn sign_off(just_finished: bool) {
    var trips = 0u;
    loop {
        trips += 1u;
        if trips >= dispatch.receipt {
            break;
        }
    }
    atomicAdd(&progress.receipts, trips);
    if just_finished {
        atomicAdd(&progress.finished, 1u);
    }
}

// How often an exponent is halved before its Taylor series is taken, and how long that series is.

// Bits are compared, since a compiler may assume that floats are never NaN.
fn exponent_of(norm: f32) -> u32 {
    return (bitcast<u32>(norm) >> 23u) & 0xffu;
}

// The number of halvings that bring the norm below 1.
fn halvings_for(norm: f32) -> u32 {
    return max(exponent_of(norm), 126u) - 126u;
}

// 2^-halvings
fn halved(halvings: u32) -> f32 {
    return bitcast<f32>((127u - halvings) << 23u);
}

fn order_for(halved_norm: f32) -> u32 {
    var order = 1u;
    {% for reach in reaches %}
    order += u32(halved_norm > {{ reach }}f);
    {% endfor %}
    return order;
}

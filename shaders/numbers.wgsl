{% if double %}
enable wgpu_f64;
{% endif %}
// Complex arithmetic, and the few functions that WGSL does not promise accurately enough.

alias Real = {{ "f64" if double else "f32" }};
alias Complex = vec2<Real>;

// Steps between two corrections of the drift's rounding, and in one block of a long sum.
const BLOCK = {{ block }}u;

fn times(a: Complex, b: Complex) -> Complex {
    return a.x * b + a.y * Complex(-b.y, b.x);
}

fn times_minus_i(a: Complex) -> Complex {
    return Complex(a.y, -a.x);
}

// conj(a) b
fn overlap(a: Complex, b: Complex) -> Complex {
    return Complex(a.x * b.x + a.y * b.y, a.x * b.y - a.y * b.x);
}

// (cos - 1, sin) of an angle. The built-in functions may be off by 5e-4, and f64 has none.
fn turn(angle: Real) -> vec2<Real> {
    const TAU = 6.283185307179586476925;
    let large = abs(angle) > 0.125;
    var x = angle;
    if large {
        x = (angle - TAU * floor(angle * (1.0 / TAU) + 0.5)) * (1.0 / 32.0);
    }
    let y = x * x;
    {% if double %}
    var cosine = 1.0 / 24.0 - y * (1.0 / 720.0 - y * (1.0 / 40320.0 - y * (1.0 / 3628800.0)));
    var sine = 1.0 / 120.0 - y * (1.0 / 5040.0 - y * (1.0 / 362880.0 - y * (1.0 / 39916800.0)));
    {% else %}
    var cosine = 1.0 / 24.0 - y * (1.0 / 720.0);
    var sine = Real(1.0 / 120.0);
    {% endif %}
    cosine = y * (y * cosine - 0.5);
    sine = x + x * y * (y * sine - 1.0 / 6.0);
    var result = vec2(cosine, sine);
    if large {
        {% for doubling in range(5) %}
        result = 2.0 * result.y * vec2(-result.y, 1.0 + result.x);
        {% endfor %}
    }
    return result;
}

// 1/sqrt(x) for x near 1. Newton's method mends the built-in function, which is less accurate.
fn inverse_root(x: Real) -> Real {
    var root = Real(inverseSqrt(f32(x)));
    {% for refinement in range(2 if double else 1) %}
    root += root * (0.5 - 0.5 * (x * root) * root);
    {% endfor %}
    return root;
}

struct Polar {
    modulus: Real,
    // exp(i theta), which is 1 where the modulus is 0.
    phase: Complex,
}

fn polar(value: Complex) -> Polar {
    let size = abs(value.x) + abs(value.y);
    if size < 1e-30 {
        return Polar(0.0, Complex(1.0, 0.0));
    }
    // The squares of the value itself could overflow or vanish.
    let scaled = value * (1.0 / size);
    let phase = scaled * inverse_root(dot(scaled, scaled));
    return Polar(dot(phase, value), phase);
}

// Brings a product of many phases back to a modulus of 1.
fn renormalised(phase: Complex) -> Complex {
    return phase + phase * (0.5 - 0.5 * dot(phase, phase));
}

// D - 1 of equation (21), for the Bloch-Siegert phase of a level.
fn shift_factor(phase: Real) -> Complex {
    return Complex(-0.5 * phase * phase, -phase);
}

// The derivative of D by that phase.
fn shift_slope(phase: Real) -> Complex {
    return Complex(-phase, -1.0);
}

// 1/k for the k-th term of an exponential series.
fn reciprocal(k: u32, step: u32) -> Real {
    {% if not double %}
    // The rounding of 1/3 would add up over the steps. Its two neighbours, taken in turn,
    // have the right mean.
    if k == 3u {
        return select(0x1.555556p-2f, 0x1.555554p-2f, step % 3u == 0u);
    }
    {% endif %}
    return 1.0 / Real(k);
}

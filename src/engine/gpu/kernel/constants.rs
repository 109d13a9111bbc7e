//! The numbers that the host and the shaders of `shaders/run/data.wgsl` know by the same names.

macro_rules! shared {
    ($($(#[$doc:meta])* $name:ident = $value:expr;)*) => {
        $($(#[$doc])* pub const $name: u32 = $value;)*
        pub const ALL: &[(&str, u32)] = &[$((stringify!($name), $name)),*];
    };
}

shared! {
    // The flags of a segment.
    BACKWARD = 1;
    /// Keep φ of each step going forward, or ξ going backward.
    RECORD = 2;
    /// Subtract the source of equation (9), from the recorded φ.
    SOURCE = 4;
    /// Sum the populations over time.
    TALLY = 8;
    /// Update the field, from the recorded ξ. It comes with `TALLY`.
    UPDATE = 16;
    /// Going backward, find the gradient from the recorded φ. An open run instead records its
    /// costates going backward, and finds the gradient going forward.
    GRADIENT = 32;

    // The sets of a run's vectors.
    INITIAL_STATES = 0;
    FINAL_STATES = 1;
    FINAL_COSTATES = 2;
    /// The set on which the kernel works. The checkpoints follow it.
    WORKING_SET = 3;

    // The settings of a run.
    SOURCE_STRENGTH = 0;
    DRIFT_NORM = 1;
    IMPLICIT = 2;
    /// The first control's settings begin here.
    RATE = 3;
    LOWEST = 4;
    HIGHEST = 5;
    CONTROL_NORM = 6;
    COMMON_UNIT = 7;
    /// The reciprocals of the bound on the modulus, in this control's unit and in the next's. If
    /// that bound has a profile, they take a value to the profile's unit.
    DISC = 8;
    PULL = 10;
    SETTINGS_PER_CONTROL = 8;
    /// Stands for the place of a bound that is the same at all steps.
    NO_PROFILE = 0xFFFF_FFFF;

    // The cells of a tally; see `shaders/run/tally.wgsl`.
    POPULATION_SUMS = 0;
    CHANGE_SUMS = 3;
    FIELD_SUM = 6;
    PEAKS = 9;
    TALLY_CELLS = 10;

    // How the drift of an open run acts. The first two belong to `exact`.
    /// Within the series of the whole step.
    DRIFT_AS_TERM = 0;
    /// The same, but the step is stiff, so its map is squared.
    DRIFT_AS_SQUARES = 1;
    /// The host has worked out B − 1.
    DRIFT_AS_INCREMENT = 2;
    /// B is a series of its own.
    DRIFT_AS_SERIES = 3;
    /// A step that needs more substeps or squarings than these allow has diverged.
    MOST_SUBSTEP_HALVINGS = 14;
    MOST_SQUARINGS = 60;

    // The sparse matrices of an open member, which follow the words of its run's shape.
    SHAPE_WORDS = 9;
    CONTROL_ROWS = 0;
    /// 𝓛 dt, 𝓛 dt/2 or B − 1.
    DRIFT_MAP = 1;
    /// What the rounding of `DRIFT_MAP` loses in a block of steps.
    LOST_MAP = 2;
    /// Added to `DRIFT_MAP` or `LOST_MAP`, this gives the index of its adjoint.
    ADJOINT = 2;
    SPARSE_MATRICES = 5;
}

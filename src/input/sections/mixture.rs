//! Initial states that are density matrices: populations, a matrix, or a thermal state.

use super::eigenstates::DEGENERATE;
use crate::formula::Kind;
use crate::input::document::{Node, Place, Result, brief};
use crate::input::model::Model;
use crate::input::values::{
    Dependence, LevelNames, Number, Point, Quantity, Range, Reader, TypedMatrix, eigenvalue_range,
    hermitian_part, is_diagonal,
};
use crate::problem::{Complex, Matrix, Vector};

const KEYS: [&str; 3] = ["populations", "density", "temperature"];

/// How far typed digits may leave the trace from 1, and an eigenvalue below 0.
const TOLERANCE: f64 = 1e-6;
/// A state whose other eigenvalues add up to less than this is pure.
const ROUNDING: f64 = 1e-14;
const TEMPERATURE: Quantity = Quantity::measured(&[Kind::Energy], Range::NotNegative);

#[derive(Debug)]
pub enum Mixture {
    Typed(TypedMatrix),
    /// The temperature is the energy k_B T.
    Thermal {
        temperature: Number,
        levels: Vec<usize>,
    },
}

impl Mixture {
    /// `None` if the table has none of the `KEYS`.
    pub fn read(reader: &mut Reader, table: &Node, levels: &LevelNames) -> Result<Option<Self>> {
        let Some(key) = KEYS.into_iter().find(|key| table.get(key).is_some()) else {
            return Ok(None);
        };
        table.one_of(&KEYS)?;
        table.check_keys(&[key, "levels"][..1 + usize::from(key == "temperature")])?;
        let (node, count) = (table.require(key, "")?, levels.count());
        Ok(Some(match key {
            "populations" => {
                let items = node.list("[0.9, 0.1]")?;
                if items.len() != count {
                    let message =
                        format!("there are {} populations for {count} levels", items.len());
                    return Err(node.error(message, "give one for each level"));
                }
                let populations = reader.numbers(items, Quantity::pure(Range::NotNegative))?;
                Self::Typed(TypedMatrix::diagonal(populations, node))
            }
            "density" => {
                Self::Typed(TypedMatrix::read(reader, node, &[], Some((count, "the model")))?)
            }
            _ => {
                let set = table.get("levels").map(|node| levels.nonempty_set(node)).transpose()?;
                let is_kept = |level: &usize| set.as_ref().is_none_or(|set| set[*level]);
                let levels = (0..count).filter(is_kept).collect();
                Self::Thermal { temperature: reader.number(node, TEMPERATURE)?, levels }
            }
        }))
    }

    pub fn varies(&self, model: &Model) -> Dependence {
        match self {
            Self::Typed(matrix) => matrix.varies(),
            Self::Thermal { temperature, .. } => temperature.varies | model.drift_varies(),
        }
    }

    pub fn place(&self) -> &Place {
        match self {
            Self::Typed(matrix) => &matrix.place,
            Self::Thermal { temperature, .. } => &temperature.place,
        }
    }

    pub fn temperature(&self) -> Option<&Number> {
        match self {
            Self::Typed(_) => None,
            Self::Thermal { temperature, .. } => Some(temperature),
        }
    }

    pub fn at(&self, model: &Model, point: &Point) -> Result<Matrix> {
        match self {
            Self::Typed(typed) => checked(typed.at(point)?, &typed.place),
            Self::Thermal { temperature, levels } => {
                Ok(thermal(&model.at(point)?.drift(), levels, temperature.at(point)?))
            }
        }
    }
}

fn checked(typed: Matrix, place: &Place) -> Result<Matrix> {
    let refuse = |fault: String, remedy| {
        Err(place.error(format!("this is no density matrix: {fault}"), remedy))
    };
    let density = hermitian_part(&typed);
    if (&typed - &density).camax() > TOLERANCE {
        let remedy = "make each entry the conjugate of its mirror image, and the diagonal real";
        return refuse("it is not Hermitian".into(), remedy);
    }
    let trace = density.trace().re;
    if (trace - 1.0).abs() > TOLERANCE {
        let remedy = "make them add up to 1, with fractions such as \"1/3\" if need be";
        return refuse(format!("its populations add up to {trace}"), remedy);
    }
    let [lowest, _] = eigenvalue_range(&density);
    if lowest < -TOLERANCE {
        let remedy = "no population may be negative, and no coherence |ρ_jk| above √(ρ_jj ρ_kk)";
        return refuse(format!("it has the negative eigenvalue {}", brief(lowest)), remedy);
    }
    Ok(density)
}

/// exp(−H/k_B T) with a trace of 1, where H is the drift's Hermitian part among the `levels`.
fn thermal(drift: &Matrix, levels: &[usize], temperature: f64) -> Matrix {
    let block = hermitian_part(&drift.select_rows(levels).select_columns(levels));
    // Rounding must not pick one of several ground states.
    let weights = |energies: nalgebra::DVector<f64>, rounding: f64| {
        let lowest = energies.min();
        let weight =
            |e: f64| if e - lowest <= rounding { 1.0 } else { ((lowest - e) / temperature).exp() };
        let weights = energies.map(weight);
        Matrix::from_diagonal(&weights.unscale(weights.sum()).map(Complex::from))
    };
    let block = if is_diagonal(&block) {
        let energies = block.diagonal().map(|energy| energy.re);
        let rounding = 4.0 * f64::EPSILON * energies.amax();
        weights(energies, rounding)
    } else {
        let scale = block.camax();
        let eigen = block.unscale(scale).symmetric_eigen();
        let vectors = &eigen.eigenvectors;
        let weights = weights(eigen.eigenvalues * scale, DEGENERATE * scale);
        hermitian_part(&(vectors * weights * vectors.adjoint()))
    };
    let mut density = Matrix::zeros(drift.nrows(), drift.nrows());
    for (index, &entry) in block.iter().enumerate() {
        density[(levels[index % levels.len()], levels[index / levels.len()])] = entry;
    }
    density
}

/// The state vector of a density matrix that is pure, or else its most populated level.
pub fn as_vector(density: &Matrix) -> std::result::Result<Vector, Vector> {
    let level = density.diagonal().icamax();
    let vector = density.column(level).unscale(density[(level, level)].re.sqrt());
    if (density - &vector * vector.adjoint()).norm() <= ROUNDING {
        Ok(vector)
    } else {
        Err(Vector::from_fn(density.nrows(), |row, _| f64::from(row == level).into()))
    }
}

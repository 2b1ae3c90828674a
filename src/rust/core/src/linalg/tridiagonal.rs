//! The eigenvalues of a symmetric tridiagonal matrix, by QL sweeps with Wilkinson's shift.

use super::matrix::Matrix;
use crate::kernels::{rescale, rotate, rotate_back};
use crate::runtime::memory::room_for;
use crate::{Error, Monitor, Result};

/// QL converges cubically, in about two sweeps for an eigenvalue.
const MOST_SWEEPS: usize = 60;

/// The rotations G that make the matrix diagonal, as Gᵗ A G.
pub struct Sweeps {
    /// Each cosine and sine, in turn.
    rotations: Vec<(f64, f64)>,
    /// For each sweep, the last column that it turns, and its places among the rotations.
    sweeps: Vec<(usize, std::ops::Range<usize>)>,
}

impl Sweeps {
    /// Replaces B by B G.
    pub fn apply(&self, rows: &mut Matrix, monitor: &Monitor) -> Result<()> {
        self.sweeps.iter().try_for_each(|(last, places)| {
            rotate(rows, *last, &self.rotations[places.clone()]);
            monitor.check()
        })
    }

    /// Replaces B by B Gᵗ.
    pub fn undo(&self, rows: &mut Matrix, monitor: &Monitor) -> Result<()> {
        self.sweeps.iter().rev().try_for_each(|(last, places)| {
            rotate_back(rows, *last, &self.rotations[places.clone()]);
            monitor.check()
        })
    }
}

/// Replaces the diagonal `d` by the eigenvalues. `e` holds the entries (j, j + 1), and then a zero.
pub fn diagonalise(d: &mut [f64], mut e: Vec<f64>, monitor: &Monitor) -> Result<Sweeps> {
    let size = d.len();
    let norm = d.iter().zip(&e).fold(f64::MIN_POSITIVE, |norm, (d, e)| norm.max(d.abs() + e.abs()));
    rescale(d, norm.recip());
    rescale(&mut e, norm.recip());
    let (mut rotations, mut sweeps) = (room_for(size * (size + 8))?, Vec::new());
    for first in 0..size {
        monitor.check()?;
        for count in 0.. {
            let apart = e[first..size - 1].iter().position(|e| e.abs() <= 0.5 * f64::EPSILON);
            let last = apart.map_or(size - 1, |place| first + place);
            if last == first {
                break;
            }
            if count == MOST_SWEEPS {
                return Err(Error::Numerical("An eigenproblem did not converge.".into()));
            }
            let places = rotations.len()..rotations.len() + last - first;
            let bytes = 32.0 * places.end as f64;
            rotations.try_reserve(places.len()).map_err(|_| Error::Memory { bytes })?;
            rotations.resize(places.end, (1.0, 0.0));
            sweep(&mut d[first..=last], &mut e[first..=last], &mut rotations[places.clone()]);
            sweeps.push((last, places));
        }
    }
    rescale(d, norm);
    Ok(Sweeps { rotations, sweeps })
}

/// One QL step on a block of norm at most about 1, in which no entry of `e` but the last is zero.
///
/// In the usual form each rotation waits for the square root and the division of the one before.
/// But the trailing minors of the shifted block obey P' = (d − shift) P − e² P₋, and with R'² = P²
/// + e² R² the next rotation has cosine P / R' and sine e R / R'. So only products and sums wait.
fn sweep(d: &mut [f64], e: &mut [f64], rotations: &mut [(f64, f64)]) {
    let last = rotations.len();
    let (d, e) = (&mut d[..=last], &mut e[..=last]);
    let half = (d[1] - d[0]) / (2.0 * e[0]);
    let shift = d[0] - e[0] / (half + (half * half + 1.0).sqrt().copysign(half));

    let (mut minor, mut minor_before) = (d[last] - shift, 1.0);
    let (mut squares, mut length, mut inverse) = (1.0, 1.0, 1.0);
    // What the rotations so far leave in the shifted block's next diagonal entry.
    let (mut left, mut sine) = (minor, 0.0);
    for (i, rotation) in (0..last).rev().zip(rotations) {
        let (entry, beside) = (d[i], e[i]);
        squares = minor * minor + beside * beside * squares;
        let new_length = f64::sqrt(squares);
        e[i + 1] = sine * new_length * inverse;
        inverse = new_length.recip();
        let cosine = minor * inverse;
        sine = beside * length * inverse;
        length = new_length;
        *rotation = (cosine, sine);

        (minor, minor_before) = ((entry - shift) * minor - beside * beside * minor_before, minor);
        let new_left = cosine * minor * inverse;
        d[i + 1] = left + (entry - new_left);
        left = new_left;
        // Only the ratios to R count.
        if !(1e-100..1e100).contains(&squares) {
            (minor, minor_before) = (minor * inverse, minor_before * inverse);
            (squares, length, inverse) = (1.0, 1.0, 1.0);
        }
    }
    (d[0], e[0]) = (left + shift, sine * minor * inverse);
}

//! The correlations of unit columns, without a p × p matrix when p is large.

use crate::kernels::dot;
use crate::linalg::dense::{cross, gram};
use crate::linalg::matrix::Matrix;
use crate::{Monitor, Result};

/// Correlations are stored for up to this many variables, which takes 32 MB.
const MOST_STORED: usize = 2000;

/// Columns of the correlation matrix that are held at once when it is not stored.
const BLOCK: usize = 384;

/// Neighbours that each variable keeps.
const NEIGHBOURS: usize = 24;

/// Zᵗ Z, and each variable's strongest neighbours.
pub struct Correlations<'a> {
    columns: &'a Matrix,
    stored: Option<Matrix>,
    nearest: Vec<Vec<usize>>,
}

impl<'a> Correlations<'a> {
    pub fn new(columns: &'a Matrix, monitor: &Monitor) -> Result<Self> {
        let (size, all) = (columns.cols(), columns.view());
        let stored = (size <= MOST_STORED).then(|| gram(all, monitor)).transpose()?;
        let mut nearest = Vec::with_capacity(size);
        if let Some(stored) = &stored {
            nearest.extend((0..size).map(|j| strongest(stored.column(j), j)));
        }
        for first in (nearest.len()..size).step_by(BLOCK) {
            let block = cross(all, all.columns(first..size.min(first + BLOCK)), monitor)?;
            nearest.extend((0..block.cols()).map(|j| strongest(block.column(j), first + j)));
        }
        Ok(Self { columns, stored, nearest })
    }

    pub fn size(&self) -> usize {
        self.columns.cols()
    }

    #[inline]
    pub fn get(&self, i: usize, j: usize) -> f64 {
        match &self.stored {
            Some(stored) => stored[(i, j)],
            None => dot(self.columns.column(i), self.columns.column(j)),
        }
    }

    /// The variables most correlated with `variable`, of either sign, from the strongest down.
    pub fn nearest(&self, variable: usize) -> &[usize] {
        &self.nearest[variable]
    }
}

fn strongest(correlations: &[f64], variable: usize) -> Vec<usize> {
    let stronger = |&a: &usize, &b: &usize| {
        correlations[b].abs().total_cmp(&correlations[a].abs()).then(a.cmp(&b))
    };
    let mut others: Vec<usize> = (0..correlations.len()).filter(|&i| i != variable).collect();
    if others.len() > NEIGHBOURS {
        others.select_nth_unstable_by(NEIGHBOURS, stronger);
        others = others[..NEIGHBOURS].to_vec();
    }
    others.sort_unstable_by(stronger);
    others
}

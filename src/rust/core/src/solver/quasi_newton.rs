//! Limited-memory BFGS, started from the inverses of the curvature blocks.

use super::subset::Subset;
use crate::kernels::{axpy, dot, rescale};
use crate::loss::Blocks;
use crate::{Monitor, Result};
use std::collections::VecDeque;

/// Steps remembered.
const MEMORY: usize = 12;

/// One step, and the change of the gradient over it.
#[derive(Default)]
struct Pair {
    step: Vec<f64>,
    change: Vec<f64>,
    /// step · change.
    curvature: f64,
}

/// An approximate inverse Hessian in some of the parameters. Its vectors follow `slots`.
pub struct QuasiNewton {
    slots: Vec<usize>,
    /// The size of each block, and their inverses end to end.
    sizes: Vec<usize>,
    inverses: Vec<f64>,
    /// Brings the inverses to the curvature that the last step met.
    scale: f64,
    pairs: VecDeque<Pair>,
    spare: Pair,
    /// The gradient that the last direction was made from.
    gradient: Vec<f64>,
    work: [Vec<f64>; 2],
}

impl QuasiNewton {
    /// A model of the parameters that `included` accepts.
    pub fn new(
        blocks: &Blocks,
        included: impl Fn(usize) -> bool,
        monitor: &Monitor,
    ) -> Result<Self> {
        let (mut slots, mut sizes, mut inverses, mut members) = (vec![], vec![], vec![], vec![]);
        let mut inverter = Subset::default();
        for block in blocks.iter() {
            monitor.check()?;
            members.clear();
            members.extend((0..block.slots.len()).filter(|&a| included(block.slots[a])));
            slots.extend(members.iter().map(|&a| block.slots[a]));
            let square =
                members.iter().flat_map(|&a| members.iter().map(move |&b| block.line(a)[b]));
            sizes.push(members.len());
            inverter.invert(square, members.len(), &mut inverses);
        }
        Ok(Self::from_parts(slots, sizes, inverses))
    }

    /// A model of `size` parameters, which starts from the identity.
    pub fn unscaled(size: usize) -> Self {
        Self::from_parts((0..size).collect(), vec![1; size], vec![1.0; size])
    }

    fn from_parts(slots: Vec<usize>, sizes: Vec<usize>, inverses: Vec<f64>) -> Self {
        let gradient = vec![0.0; slots.len()];
        let work = [gradient.clone(), gradient.clone()];
        let (pairs, spare) = Default::default();
        Self { slots, sizes, inverses, scale: 1.0, pairs, spare, gradient, work }
    }

    /// Starts from other blocks, each a size and a square, and keeps the steps that it remembers.
    pub fn set_curvature<'a>(&mut self, blocks: impl Iterator<Item = (usize, &'a [f64])>) {
        let mut inverter = Subset::default();
        (self.sizes, self.inverses) = Default::default();
        for (size, square) in blocks {
            self.sizes.push(size);
            inverter.invert(square.iter().copied(), size, &mut self.inverses);
        }
    }

    /// Drops the steps that it remembers, and says whether there were any.
    pub fn forget(&mut self) -> bool {
        self.scale = 1.0;
        !std::mem::take(&mut self.pairs).is_empty()
    }

    /// Writes the quasi-Newton step into `out`. `gradient` is `None` for a parameter that must stay.
    pub fn direction(&mut self, gradient: impl Fn(usize) -> Option<f64>, out: &mut [f64]) {
        let [mut given, mut result] = std::mem::take(&mut self.work);
        out.fill(0.0);
        for (&slot, value) in self.slots.iter().zip(&mut self.gradient) {
            let slope = gradient(slot);
            *value = slope.unwrap_or(0.0);
            out[slot] = if slope.is_some() { -1.0 } else { 0.0 };
        }
        given.copy_from_slice(&self.gradient);
        let mut shares = [0.0; MEMORY];
        for (pair, share) in self.pairs.iter().zip(&mut shares).rev() {
            *share = dot(&pair.step, &given) / pair.curvature;
            axpy(&mut given, -*share, &pair.change);
        }
        self.apply_inverses(&given, &mut result);
        rescale(&mut result, self.scale);
        for (pair, share) in self.pairs.iter().zip(shares) {
            let excess = share - dot(&pair.change, &result) / pair.curvature;
            axpy(&mut result, excess, &pair.step);
        }
        self.slots.iter().zip(&result).for_each(|(&slot, value)| out[slot] *= value);
        self.work = [given, result];
    }

    /// Learns from the step that followed the last direction, and the gradient after it.
    pub fn record(
        &mut self,
        moved: impl Fn(usize) -> f64,
        gradient: impl Fn(usize) -> Option<f64>,
    ) {
        let mut pair = std::mem::take(&mut self.spare);
        pair.step.clear();
        pair.change.clear();
        for (&slot, old) in self.slots.iter().zip(&self.gradient) {
            let new = gradient(slot);
            pair.step.push(new.map_or(0.0, |_| moved(slot)));
            pair.change.push(new.map_or(0.0, |new| new - old));
        }
        pair.curvature = dot(&pair.step, &pair.change);
        let mut image = std::mem::take(&mut self.work[0]);
        self.apply_inverses(&pair.change, &mut image);
        let scale = pair.curvature / dot(&pair.change, &image);
        self.work[0] = image;
        if scale.is_finite() && scale > 1e-8 {
            self.scale = scale;
            if self.pairs.len() == MEMORY {
                self.spare = self.pairs.pop_front().unwrap_or_default();
            }
            self.pairs.push_back(pair);
        } else {
            // The objective curves downwards here, so longer steps will pay.
            self.scale *= 2.0;
            self.pairs.clear();
            self.spare = pair;
        }
    }

    fn apply_inverses(&self, given: &[f64], out: &mut [f64]) {
        let (mut first, mut inverses) = (0, self.inverses.as_slice());
        for &size in &self.sizes {
            let part = &given[first..first + size];
            for value in &mut out[first..first + size] {
                let (line, rest) = inverses.split_at(size);
                *value = match size < 8 {
                    true => line.iter().zip(part).map(|(a, b)| a * b).sum(),
                    false => dot(line, part),
                };
                inverses = rest;
            }
            first += size;
        }
    }
}

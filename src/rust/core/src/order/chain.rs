//! Seriation: the order in which each variable is best predicted by the one before it.
//!
//! That is a shortest path, where a link costs log(1 − r²). The strongest links give the start, and
//! 2-opt and Or-opt moves shorten it. A search on wider autoregressions would fit noise, and
//! scramble curves that this one puts in line.

use super::correlations::Correlations;
use super::pattern::positions;
use crate::{Monitor, Result};
use std::collections::VecDeque;

/// The least share of variance that a link leaves, which keeps the cost of a copy finite.
const LEAST_LEFT: f64 = 1e-12;

/// The neighbours beside which a variable is tried.
const TRIED: usize = 8;

/// The longest stretch that is moved whole.
const STRETCH: usize = 3;

/// A smaller fall in cost may be rounding error.
const LEAST_FALL: f64 = 1e-4;

/// Positions `start..end` of the order, perhaps read backwards.
#[derive(Clone, Copy)]
struct Piece {
    start: usize,
    end: usize,
    reversed: bool,
}

impl Piece {
    fn new(start: usize, end: usize, reversed: bool) -> Self {
        Self { start, end, reversed }
    }

    fn len(self) -> usize {
        self.end - self.start
    }

    fn at(self, step: usize) -> usize {
        if self.reversed {
            self.end - 1 - step
        } else {
            self.start + step
        }
    }
}

/// A new order, as pieces of the present one. Some may be empty.
type Rejoining = [Piece; 4];

/// Joins pairs from the strongest down, while they form paths, and then walks from each path's
/// end to the nearest end of another.
pub fn strongest_links(correlations: &Correlations, monitor: &Monitor) -> Result<Vec<usize>> {
    let size = correlations.size();
    let strength = |a: usize, b: usize| correlations.get(a, b).abs();
    let pairs = (0..size).flat_map(|a| correlations.nearest(a).iter().map(move |&b| (a, b)));
    let mut pairs: Vec<_> = pairs.map(|(a, b)| (strength(a, b), a, b)).collect();
    pairs.sort_by(|x, y| y.0.total_cmp(&x.0));
    let mut links = vec![Vec::new(); size];
    let mut other_end: Vec<usize> = (0..size).collect();
    for (_, a, b) in pairs {
        if links[a].len() < 2 && links[b].len() < 2 && other_end[a] != b {
            links[a].push(b);
            links[b].push(a);
            let (first, last) = (other_end[a], other_end[b]);
            (other_end[first], other_end[last]) = (last, first);
        }
    }
    let mut ends: Vec<usize> = (0..size).filter(|&a| links[a].len() < 2).collect();
    let (mut order, mut next) = (Vec::with_capacity(size), ends.first().copied());
    while let Some(first) = next {
        monitor.check()?;
        let (mut previous, mut here) = (first, Some(first));
        while let Some(variable) = here {
            order.push(variable);
            here = links[variable].iter().copied().find(|&b| b != previous);
            previous = variable;
        }
        ends.retain(|&a| a != first && a != previous);
        let strengths = ends.iter().map(|&a| (strength(previous, a), a));
        next = strengths.max_by(|x, y| x.0.total_cmp(&y.0)).map(|(_, a)| a);
    }
    Ok(order)
}

struct Chain<'a> {
    correlations: &'a Correlations<'a>,
    order: Vec<usize>,
    position: Vec<usize>,
}

/// Moves stretches of `order` while that shortens the path.
pub fn shorten(
    correlations: &Correlations,
    order: Vec<usize>,
    monitor: &Monitor,
) -> Result<Vec<usize>> {
    let mut queue: VecDeque<usize> = order.iter().copied().collect();
    let mut queued = vec![true; order.len()];
    let mut chain = Chain { correlations, position: positions(&order), order };
    while let Some(variable) = queue.pop_front().filter(|_| !monitor.expired()) {
        monitor.check()?;
        queued[variable] = false;
        let Some(pieces) = chain.best_move(variable) else { continue };
        let ends = pieces.iter().filter(|piece| piece.len() > 0);
        for at in ends.flat_map(|piece| [piece.start, piece.end - 1]) {
            if !std::mem::replace(&mut queued[chain.order[at]], true) {
                queue.push_back(chain.order[at]);
            }
        }
        let steps = pieces.into_iter().flat_map(|piece| (0..piece.len()).map(move |k| piece.at(k)));
        chain.order = steps.map(|at| chain.order[at]).collect();
        chain.position = positions(&chain.order);
    }
    Ok(chain.order)
}

/// `order` or its reverse, whichever runs more nearly the way of `like`.
pub fn oriented(mut order: Vec<usize>, like: &[usize]) -> Vec<usize> {
    let (position, middle) = (positions(like), (order.len() as f64 - 1.0) / 2.0);
    let products =
        order.iter().enumerate().map(|(at, &j)| (at as f64 - middle) * position[j] as f64);
    if products.sum::<f64>() < 0.0 {
        order.reverse();
    }
    order
}

impl Chain<'_> {
    /// The best of the moves that put `variable` beside one of its neighbours, if any helps.
    fn best_move(&self, variable: usize) -> Option<Rejoining> {
        let (mut least, mut best) = (-LEAST_FALL, None);
        for &neighbour in self.correlations.nearest(variable).iter().take(TRIED) {
            for pieces in self.moves(self.position[variable], self.position[neighbour]) {
                let mut before = pieces.map(|piece| Piece { reversed: false, ..piece });
                before.sort_unstable_by_key(|piece| piece.start);
                let change = self.joints(&pieces) - self.joints(&before);
                if change < least {
                    (least, best) = (change, Some(pieces));
                }
            }
        }
        best
    }

    /// The moves that make positions `a` and `b` adjacent.
    fn moves(&self, a: usize, b: usize) -> Vec<Rejoining> {
        let size = self.order.len();
        let keep = |start, end| Piece::new(start, end, false);
        let flip = |start, end| Piece::new(start, end, true);
        let (low, high, none) = (a.min(b), a.max(b), keep(0, 0));
        let mut moves = vec![
            [keep(0, low + 1), flip(low + 1, high + 1), keep(high + 1, size), none],
            [keep(0, low), flip(low, high), keep(high, size), none],
            [keep(0, low + 1), keep(high, size), keep(low + 1, high), none],
            [keep(0, low + 1), keep(high, size), flip(low + 1, high), none],
            [keep(low + 1, high), keep(0, low + 1), keep(high, size), none],
            [flip(low + 1, high), keep(0, low + 1), keep(high, size), none],
            [flip(low, high), keep(high, size), keep(0, low), none],
            [keep(high + 1, size), keep(0, low + 1), flip(low + 1, high + 1), none],
        ];
        let starts = (1..=STRETCH).map(|length| (a, a + length));
        let ends = (2..=STRETCH.min(a + 1)).map(|length| (a + 1 - length, a + 1));
        for (start, end) in starts.chain(ends) {
            if end > size || (start..end).contains(&b) {
                continue;
            }
            for cut in [b, b + 1] {
                let stretch = Piece::new(start, end, (start == a) == (cut == b));
                moves.push(if cut <= start {
                    [keep(0, cut), stretch, keep(cut, start), keep(end, size)]
                } else {
                    [keep(0, start), keep(end, cut), stretch, keep(cut, size)]
                });
            }
        }
        moves
    }

    /// The cost of the links between the pieces.
    fn joints(&self, pieces: &Rejoining) -> f64 {
        let present = || pieces.iter().filter(|piece| piece.len() > 0);
        let left = present().zip(present().skip(1)).map(|(a, b)| {
            let r = self.correlations.get(self.order[a.at(a.len() - 1)], self.order[b.at(0)]);
            (1.0 - r * r).max(LEAST_LEFT)
        });
        left.product::<f64>().ln()
    }
}

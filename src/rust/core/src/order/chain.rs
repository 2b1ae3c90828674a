//! Seriation: the order in which each variable is best predicted by the few before it.
//!
//! With one predecessor that is a shortest path, where a link costs log(1 − r²). The strongest
//! links give the start, and 2-opt and Or-opt moves shorten it. The log determinant of an
//! autoregression is the same read backwards, at any width, so a move changes only the terms at
//! its cuts, and the same moves then serve wider autoregressions.

use super::band::regress;
use super::correlations::Correlations;
use super::pattern::positions;
use crate::{Monitor, Result};
use std::collections::VecDeque;

/// The widest autoregression that the moves use. Wider ones cost far more, and fit the noise.
pub const WIDEST: usize = 3;

/// The neighbours beside which a variable is tried.
const TRIED: usize = 8;

/// The longest stretch that is moved whole.
const STRETCH: usize = 3;

/// A smaller fall in the log determinant may be rounding error.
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
type Move = [Piece; 4];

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
    width: usize,
}

/// Moves stretches of `order` while that lowers the log determinant of an autoregression of
/// `width`. The result runs in the direction that is nearer to the given order.
pub fn shorten(
    correlations: &Correlations,
    order: Vec<usize>,
    width: usize,
    monitor: &Monitor,
) -> Result<Vec<usize>> {
    let mut queue: VecDeque<usize> = order.iter().copied().collect();
    let mut queued = vec![true; order.len()];
    let mut chain = Chain { correlations, position: positions(&order), order, width };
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
    let agreement = |order: &[usize]| order.iter().enumerate().map(|(at, j)| at * j).sum::<usize>();
    let reversed: Vec<usize> = chain.order.iter().rev().copied().collect();
    Ok(if agreement(&reversed) > agreement(&chain.order) { reversed } else { chain.order })
}

impl Chain<'_> {
    /// The best of the moves that put `variable` beside one of its neighbours, if any helps.
    fn best_move(&self, variable: usize) -> Option<Move> {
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
    fn moves(&self, a: usize, b: usize) -> Vec<Move> {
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

    /// The log determinant of the joined pieces, less that of each piece alone.
    fn joints(&self, pieces: &Move) -> f64 {
        let (mut seen, mut count, mut ratio) = ([0; 8 * WIDEST], 0_usize, 1.0);
        for piece in pieces {
            let (first, head) = (count, piece.len().min(self.width));
            for step in 0..head {
                seen[count] = self.order[piece.at(step)];
                count += 1;
                if first > 0 {
                    let window = &seen[count.saturating_sub(self.width + 1)..count];
                    let (mut lower, mut left) = ([0.0; (WIDEST + 1).pow(2)], [0.0; WIDEST + 1]);
                    regress(|i, j| self.correlations.get(i, j), window, &mut lower, &mut left);
                    ratio *= left[window.len() - 1] / left[step];
                }
            }
            for step in head.max(piece.len() - head)..piece.len() {
                seen[count] = self.order[piece.at(step)];
                count += 1;
            }
        }
        ratio.ln()
    }
}

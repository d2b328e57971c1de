//! Finds where a tracker keeps to one place, in steady conditions.
//!
//! The voltage's course is cut into *legs* at its turning points. A dither's legs are all of a
//! size. One that is much longer than is usual belongs to a journey, unless the voltage holds still
//! on it.

use std::ops::Range;

use super::cell::{Cell, State, duration, runs, voltage_range};
use super::pattern::{Pace, SHORTEST_HOLD};
use crate::stats::median;

/// A leg is a journey from this many usual legs on...
const USUAL_LEGS: f64 = 3.0;
/// ...and from this many steps, or this share of the voltage if that is less.
const STEPS: f64 = 4.5;
const WIDEST: f64 = 0.08;
/// So are this many short legs that keep gaining ground, as where each step overshoots.
const CREEP: usize = 12;
/// A hold that the voltage creeps out of must last this many times the usual. A scan by duty is
/// that slow near open circuit.
const LASTING: f64 = 10.0;

#[derive(Clone, Debug)]
pub struct Rest {
    pub cells: Range<usize>,
    /// The voltages that it keeps between in the end, V.
    band: (f64, f64),
}

impl Rest {
    pub fn holds(&self, cell: &Cell) -> bool {
        cell.is_on() && self.band.0 <= cell.v && cell.v <= self.band.1
    }
}

/// The rests among `cells`, of which there is at least one, in their order.
pub fn rests(cells: &[Cell], pace: &Pace) -> Vec<Rest> {
    // Wide steps may reach open circuit in every cycle.
    Some(rests_within(cells, pace, Cell::is_on))
        .filter(|rests| !rests.is_empty())
        .unwrap_or_else(|| rests_within(cells, pace, |cell| cell.state != State::Paused))
}

/// Those whose cells all `may_rest`.
fn rests_within(cells: &[Cell], pace: &Pace, may_rest: fn(&Cell) -> bool) -> Vec<Rest> {
    let Pace { tolerance, hold, .. } = *pace;
    let holds = holds(cells, 2.0 * tolerance, hold);
    let turns = turning_points(cells, tolerance);
    let size = |leg: &[usize]| (cells[leg[1]].v - cells[leg[0]].v).abs();

    // A hold counts as the legs of no length that would fill it.
    let held: f64 = holds.iter().map(|range| duration(&cells[range.clone()])).sum();
    let empty_legs = ((1.5 * held / hold) as usize).min(turns.len());
    let usual = median(turns.windows(2).map(size).chain(std::iter::repeat_n(0.0, empty_legs)));
    let steps = (STEPS * pace.step.unwrap_or(0.0)).min(WIDEST * cells[cells.len() / 2].v);
    let longest = (USUAL_LEGS * usual.unwrap_or(0.0)).max(steps).max(STEPS * tolerance);

    let mut stays = vec![cells.len() == 1; cells.len()];
    let ends: Vec<usize> =
        [0].into_iter().chain(turns.iter().copied()).chain([cells.len() - 1]).collect();
    let short_legs = ends.windows(2).filter(|leg| leg[1] > leg[0] && size(leg) <= longest);
    short_legs.for_each(|leg| stays[leg[0]..=leg[1]].fill(true));
    for turns in turns.windows(CREEP + 1) {
        let way = cells[turns[CREEP]].v - cells[turns[0]].v;
        let gains = |cycle: &[usize]| (cells[cycle[2]].v - cells[cycle[0]].v) * way > 0.0;
        if way.abs() > longest && turns.windows(3).all(gains) {
            stays[turns[0] + 1..turns[CREEP]].fill(false);
        }
    }
    holds.iter().for_each(|range| stays[range.clone()].fill(true));

    let mut rests: Vec<Rest> = Vec::new();
    for run in runs(cells.len(), |at| stays[at] && may_rest(&cells[at])) {
        let mut start = run.start;
        for part in cells[run].chunk_by(|a, b| (b.v - a.v).abs() <= longest) {
            let range = start..start + part.len();
            start = range.end;
            let place = |at: usize| turns.partition_point(|turn| *turn < at);
            let own = &turns[place(range.start + 1)..place(range.end.max(range.start + 2) - 1)];
            let later = match (own, holds.iter().rfind(|held| range.contains(&held.start))) {
                ([_, .., last], held) => {
                    let end = held.map_or(0, |held| held.end).max(last + 1);
                    own[(own.len() - 1) / 2].min(own[own.len() - 2])..end
                }
                (_, Some(held)) => held.clone(),
                (_, None) => continue,
            };
            let (low, high) = voltage_range(&cells[later]);
            rests.push(Rest { cells: range, band: (low - tolerance, high + tolerance) });
        }
    }
    widen(&mut rests, cells);
    // A rest that is cut short by the first or the last cell is known by its neighbour.
    if let Some(first) = rests.first() {
        let still = cells[..first.cells.start].iter().take_while(|cell| first.holds(cell)).count();
        let before = Rest { cells: 0..still, band: first.band };
        rests.splice(..0, (duration(&cells[..still]) >= SHORTEST_HOLD).then_some(before));
    }
    if let Some(last) = rests.last() {
        let back = cells[last.cells.end..].iter().rev().take_while(|cell| last.holds(cell)).count();
        let again = Rest { cells: cells.len() - back..cells.len(), band: last.band };
        rests.extend((back > 0).then_some(again));
    }
    rests
}

/// A journey's first and last steps still lie within the rests on either side.
fn widen(rests: &mut [Rest], cells: &[Cell]) {
    let mut free = 0;
    for at in 0..rests.len() {
        let next = rests.get(at + 1).map_or(cells.len(), |next| next.cells.start);
        let rest = &mut rests[at];
        while rest.cells.start > free && rest.holds(&cells[rest.cells.start - 1]) {
            rest.cells.start -= 1;
        }
        while rest.cells.end < next && rest.holds(&cells[rest.cells.end]) {
            rest.cells.end += 1;
        }
        free = rest.cells.end;
    }
}

/// Where the voltage stays within `tolerance` (V) for `shortest` (s) or more, and is not just slow.
fn holds(cells: &[Cell], tolerance: f64, shortest: f64) -> Vec<Range<usize>> {
    let (mut holds, mut start) = (Vec::new(), 0);
    for end in 1..=cells.len() {
        if cells.get(end).is_none_or(|cell| (cell.v - cells[start].v).abs() > tolerance) {
            let is_slow = |pair: &[Cell]| (pair[1].v - pair[0].v).abs() < 1.5 * tolerance;
            let creeps =
                cells.get(end - 1..end + 2).is_some_and(|next| next.windows(2).all(is_slow));
            let least = if creeps { LASTING * shortest } else { shortest };
            if cells[start].is_on() && duration(&cells[start..end]) >= least {
                holds.push(start..end);
            }
            start = end;
        }
    }
    holds
}

/// Where the voltage turns back by more than `tolerance` (V).
fn turning_points(cells: &[Cell], tolerance: f64) -> Vec<usize> {
    let (mut turns, mut furthest, mut direction) = (Vec::new(), 0, 0.0);
    for (at, cell) in cells.iter().enumerate() {
        let lead = cell.v - cells[furthest].v;
        if lead * direction > 0.0 {
            furthest = at;
        } else if lead.abs() > tolerance {
            turns.extend((direction != 0.0).then_some(furthest));
            (furthest, direction) = (at, lead.signum());
        }
    }
    turns
}

//! Says what the tracker was doing in each of a block of cells.
//!
//! Pauses are judged first. What is left falls into episodes, at each stop, step, and beginning or
//! end of a drift. In a steady episode, all before the first rest is lag, and whatever leaves a rest
//! is a search.

use std::ops::Range;

use super::cell::{Cell, Role, State, duration, runs, total, voltage_range};
use super::pattern::Pace;
use super::rests::rests;

/// A shorter pause (s) at open circuit is always the tracker's own.
const SHORT_PAUSE: f64 = 0.5;
/// The longest pause that can be, unless the tracker's period is longer, s.
const LONGEST_PAUSE: f64 = 10.0;
/// A longer pause is the tracker's own if it lasts under this share of the time on before it: at
/// open circuit, and near short circuit.
const OPEN_SHARE: f64 = 0.5;
const COLLAPSED_SHARE: f64 = 0.15;
/// A tracker that has drawn under this share ever since a step is still where the step left it.
const STRANDED: f64 = 0.5;
/// A drift is booked in windows of this many of the tracker's periods, or seconds without them.
const WINDOW_PERIODS: f64 = 16.0;
const WINDOW: f64 = 3.0;
/// A later rest is a better one if it loses under this share of what the earlier one did...
const BETTER: f64 = 0.7;
/// ...and if the difference is this share of the available energy.
const CLEARLY: f64 = 2e-5;
/// Noise leads a tracker from rest to rest that each lose less than this share.
const WANDERING: f64 = 2e-3;
/// Between two better rests, a stay is part of a search if it lasts under this share of one...
const BRIEF: f64 = 0.25;
/// ...and loses this much more of the available energy.
const FAR_WORSE: f64 = 0.05;
/// In a drift, leaps within this many periods of each other belong to one search.
const SEARCH_PERIODS: f64 = 100.0;

/// Cells that are booked together.
#[derive(Clone, Debug)]
pub struct Stretch {
    pub cells: Range<usize>,
    pub role: Role,
}

/// What lies before a block's first cell.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Before {
    /// Nothing: the array was off.
    Start,
    /// Time that was not scored.
    Unscored,
    /// Cells that were judged with this block's first ones.
    Cells,
}

/// Gives every cell its role, and the stretches that they form.
pub fn judge(cells: &mut [Cell], before: Before, pace: &Pace) -> Vec<Stretch> {
    let first_role = cells.first().map(|cell| cell.role).filter(|_| before == Before::Cells);
    cells.iter_mut().for_each(|cell| cell.role = Role::Rest);
    judge_pauses(cells, before, first_role, pace);
    close_gaps_in_drift(cells, pace);

    let is_off = |cell: &Cell| matches!(cell.role, Role::Waiting | Role::Stopped);
    let same_episode = |a: &Cell, b: &Cell| match (is_off(a), is_off(b)) {
        (false, false) => !b.is_sudden && a.is_drifting == b.is_drifting,
        _ => a.role == b.role,
    };
    let (mut stretches, mut start) = (Vec::new(), 0);
    for episode in cells.chunk_by_mut(same_episode) {
        let found = if is_off(&episode[0]) {
            vec![Stretch { cells: 0..episode.len(), role: episode[0].role }]
        } else if episode[0].is_drifting {
            drifting(episode, pace)
        } else {
            let is_behind = start > 0 || episode[0].is_sudden || first_role == Some(Role::Lag);
            let opening = match before {
                _ if is_behind => Opening::Disturbed,
                Before::Start => Opening::Disturbed,
                Before::Unscored => Opening::Unknown,
                Before::Cells => Opening::Undisturbed,
            };
            steady(episode, opening, pace)
        };
        for Stretch { cells, role } in found.into_iter().filter(|found| !found.cells.is_empty()) {
            episode[cells.clone()].iter_mut().for_each(|cell| cell.role = role);
            stretches.push(Stretch { cells: start + cells.start..start + cells.end, role });
        }
        start += episode.len();
    }
    stretches
}

/// Tells a stop from a tracker's look at open or short circuit, which is brief beside its work.
fn judge_pauses(cells: &mut [Cell], before: Before, first_role: Option<Role>, pace: &Pace) {
    let period = pace.period.unwrap_or(0.0);
    let (mut on_from, mut has_started, mut has_searched) = (0, before != Before::Start, false);
    for pause in runs(cells.len(), |at| !cells[at].is_on()) {
        let (on, off) = (&cells[on_from..pause.start], &cells[pause.clone()]);
        // Before the start, the array charges the device's capacitor, through the maximum.
        has_started |= on.windows(2).any(|pair| pair[1].v < pair[0].v + pace.tolerance);
        let is_whole = on_from > 0 || before == Before::Start;
        let worked = if is_whole { duration(on) } else { f64::INFINITY };
        let (length, has) = (duration(off), |state| off.iter().any(|cell| cell.state == state));
        let is_brief = |share: f64, longest: f64| length < (share * worked).min(longest);
        // A step of heat can leave the tracker's voltage beyond open circuit.
        let since_step =
            cells[..=pause.start].iter().rev().take_while(|cell| cell.share() < STRANDED);
        let before_those = (pause.start + 1).saturating_sub(since_step.count() + 1);
        let is_stranded = !has(State::Collapsed)
            && !has(State::Idle)
            && (before_those..=pause.start).any(|at| {
                cells[at].is_sudden
                    && (at > before_those || at == pause.start || cells[at].sums.dt < 0.05)
            });
        // A device that stops lets the voltage leap, which a step into open circuit does not.
        let is_a_step = (on.last().zip(pace.step)).is_some_and(|(last, step)| {
            !has(State::Collapsed) && voltage_range(off).1 - last.v < 2.0 * step
        });
        let is_own = is_stranded
            || has(State::Paused) && length < worked.min(LONGEST_PAUSE.max(4.0 * period))
            || length <= 2.5 * period && period < SHORT_PAUSE
            || length <= 4.0 * period && is_a_step
            || if has(State::Collapsed) {
                is_brief(COLLAPSED_SHARE, (2.0 * SHORT_PAUSE).max(8.0 * period))
            } else {
                length < SHORT_PAUSE
                    || !has(State::Idle) && is_brief(OPEN_SHARE, LONGEST_PAUSE.max(4.0 * period))
            };
        let is_dark = off.iter().any(|cell| cell.sums.available <= 0.0);
        let has_ended =
            pause.end < cells.len() || has(State::Paused) || has_searched || length < SHORT_PAUSE;
        let role = match first_role {
            Some(role @ (Role::Waiting | Role::Stopped)) if pause.start == 0 => role,
            Some(_) if pause.start == 0 => Role::Search,
            _ if pause.start == 0 || !has_started => Role::Waiting,
            _ if is_own && has_ended && !is_dark => Role::Search,
            _ => Role::Stopped,
        };
        has_searched |= role == Role::Search;
        on_from = pause.end;
        cells[pause].iter_mut().for_each(|cell| cell.role = role);
    }
}

/// A drift that turns round is steady for a moment, which is no time to rest.
fn close_gaps_in_drift(cells: &mut [Cell], pace: &Pace) {
    let shortest = (4.0 * pace.period.unwrap_or(0.0)).max(0.25);
    for gap in runs(cells.len(), |at| !cells[at].is_drifting) {
        if gap.start > 0 && gap.end < cells.len() && duration(&cells[gap.clone()]) < shortest {
            cells[gap].iter_mut().for_each(|cell| cell.is_drifting = true);
        }
    }
}

/// How a steady episode begins.
#[derive(Clone, Copy, PartialEq)]
enum Opening {
    /// With a start, a step or the end of a drift.
    Disturbed,
    Undisturbed,
    Unknown,
}

fn steady(cells: &[Cell], opening: Opening, pace: &Pace) -> Vec<Stretch> {
    let mut rests = rests(cells, pace);
    let loss = |range: &Range<usize>| {
        let sums = total(&cells[range.clone()]);
        sums.lost() / sums.available
    };
    // A scan stands still where the converter or the array ends. That is no rest.
    let found: Vec<(f64, f64)> = rests
        .iter()
        .map(|rest| (duration(&cells[rest.cells.clone()]), loss(&rest.cells)))
        .collect();
    let mut is_rest = found.iter().enumerate().map(|(at, &(length, lost))| {
        let is_better = |other: &(f64, f64)| lost > other.1 + FAR_WORSE;
        let is_home = |other: &(f64, f64)| is_better(other) && length < BRIEF * other.0;
        let (before, after) = (&found[..at], &found[at + 1..]);
        !(before.iter().any(is_better) && after.iter().any(is_better) && found.iter().any(is_home))
    });
    rests.retain(|_| is_rest.next().unwrap_or(true));
    // Whether the tracker went straight from one rest to a better one.
    let improves = |from: &Range<usize>, to: &Range<usize>| {
        let [a, b] = [from, to].map(|rest| voltage_range(&cells[rest.clone()]));
        let (low, high) = voltage_range(&cells[from.end..to.start]);
        let margin = (2.0 * pace.step.unwrap_or(0.0)).min(0.04 * b.1) + pace.tolerance;
        let is_direct = low >= a.0.min(b.0) - margin && high <= a.1.max(b.1) + margin;
        let wrong_peak = 1.0 - cells[to.end - 1].hill.share;
        is_direct && loss(to) - wrong_peak + CLEARLY < BETTER * (loss(from) - wrong_peak)
    };
    if opening == Opening::Disturbed {
        // A tracker that stays where it was, and goes to the maximum later, is late.
        let late = rests.windows(2).map(|pair| (&pair[0].cells, &pair[1].cells)).take_while(
            |(from, to)| cells[to.end - 1].hill.holds(cells[from.end - 1].v) && improves(from, to),
        );
        rests.drain(..late.count());
    }
    let mut stretches = Vec::new();
    let mut add = |cells, role| stretches.push(Stretch { cells, role });
    let mut reached = 0;
    if opening != Opening::Undisturbed {
        let Some(first) = rests.first_mut() else {
            add(0..cells.len(), Role::Lag);
            return stretches;
        };
        let from = if opening == Opening::Disturbed { first.cells.start } else { 0 };
        reached = (from..first.cells.end).find(|at| first.holds(&cells[*at])).unwrap_or(from);
        first.cells.start = first.cells.start.max(reached);
        add(0..reached, Role::Lag);
    }
    let mut last: Option<Range<usize>> = None;
    for rest in rests.into_iter().map(|rest| rest.cells) {
        let catches_up = last.is_some_and(|last| loss(&last) > WANDERING && improves(&last, &rest));
        add(reached..rest.start, if catches_up { Role::Lag } else { Role::Search });
        add(rest.clone(), Role::Rest);
        (reached, last) = (rest.end, Some(rest));
    }
    add(reached..cells.len(), Role::Search);
    stretches
}

/// Windows of the drift, and the searches among them: pauses, and whatever lies between a leap
/// away from the maximum and the last leap that follows it.
fn drifting(cells: &[Cell], pace: &Pace) -> Vec<Stretch> {
    let mut is_search: Vec<bool> = cells.iter().map(|cell| !cell.is_on()).collect();
    if let Some((step, period)) = pace.step.zip(pace.period) {
        let mut last_leap: Option<usize> = None;
        for at in 1..cells.len() {
            let (from, to) = (&cells[at - 1], &cells[at]);
            if (to.v - from.v).abs() < (4.0 * step).max(0.04 * from.v).min(0.1 * from.v) {
                continue;
            }
            let earlier = last_leap.filter(|leap| to.t - cells[*leap].t < SEARCH_PERIODS * period);
            earlier.into_iter().for_each(|leap| is_search[leap..at].fill(true));
            last_leap = (earlier.is_some() || to.share() < from.share()).then_some(at);
        }
    }
    let window = pace.period.map_or(WINDOW, |period| WINDOW_PERIODS * period.max(0.01));
    let mut stretches: Vec<Stretch> = Vec::new();
    for (at, cell) in cells.iter().enumerate() {
        let role = if is_search[at] { Role::Search } else { Role::Drift };
        match stretches.last_mut() {
            Some(last) if last.role == role && cell.t - cells[last.cells.start].t < window => {
                last.cells.end += 1;
            }
            _ => stretches.push(Stretch { cells: at..at + 1, role }),
        }
    }
    stretches
}

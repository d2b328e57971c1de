//! Books the energy lost in each stretch to its causes.
//!
//! Cells gather in a block. When it is full it is judged as a whole, and its middle is booked, so
//! that every cell is seen with what came before and after it.

use super::cell::{Cell, Role, State, duration, total, voltage_range};
use super::curve::Hill;
use super::estimate::{USUAL_CURVATURE, estimate};
use super::frame::Sums;
use super::losses::{DeviceLimits, Losses};
use super::pattern::Pace;
use super::roles::{Before, Stretch, judge};

const BLOCK: usize = 1024;
/// The cells on either side of those that are booked.
const CONTEXT: usize = 192;
/// A rest shows how the tracker rests if it lasts this many holds.
const TELLING: f64 = 1.5;
/// An offset that costs this much more than the one before a drift is the drift's doing.
const ASTRAY: f64 = 0.01;
/// The light has gone when the available power is under this share of what it was.
const DUSK: f64 = 0.25;

/// What a rest loses, in shares of the available energy.
#[derive(Clone, Copy, Debug, Default)]
struct Resting {
    wrong_peak: f64,
    offset: f64,
    dither: f64,
    /// What ripple costs for each V^2 of its variance, where the curve is not known.
    per_square_volt: Option<f64>,
}

/// What the booked cells add up to.
#[derive(Clone, Copy, Debug, Default)]
pub struct Account {
    pub losses: Losses,
    /// s.
    pub local_peak_time: f64,
    pub limited_time: f64,
    pub off_time: f64,
    /// The time for which the maximum was out of the converter's reach (s), and what that cost (J).
    pub out_of_reach_time: f64,
    pub out_of_reach: f64,
    /// The time at an edge of the MPPT window although the maximum lay well inside, s.
    pub pinned_time: f64,
    pub restarts: u64,
    /// How many of them followed a collapse of the voltage.
    pub collapses: u64,
}

/// A stop that has not ended.
#[derive(Clone, Copy, Debug)]
struct Stop {
    /// The power that was available when it began, W.
    p_mp: f64,
    /// The light went meanwhile, which excuses it.
    is_excused: bool,
    has_collapsed: bool,
}

#[derive(Clone, Debug)]
pub struct Ledger {
    pub account: Account,
    pub limits: DeviceLimits,
    pub before: Before,
    /// What looks like ripple is the tracker's own pattern.
    pub has_no_ripple: bool,
    cells: Vec<Cell>,
    /// How many of them are booked already.
    booked: usize,
    /// The last rest that was long enough to tell.
    resting: Option<Resting>,
    /// The voltage at which a drift found the tracker, until it rests well again, V.
    drifted_from: Option<f64>,
    stop: Option<Stop>,
}

impl Ledger {
    pub fn new() -> Self {
        Self {
            account: Account::default(),
            limits: DeviceLimits::NONE,
            before: Before::Unscored,
            has_no_ripple: false,
            cells: Vec::new(),
            booked: 0,
            resting: None,
            drifted_from: None,
            stop: None,
        }
    }

    /// Takes the next cell. True when the block is full.
    pub fn push(&mut self, cell: Cell) -> bool {
        self.cells.push(cell);
        self.cells.len() >= BLOCK
    }

    /// Books the cells, but for the last ones unless the analysis `ends`.
    #[cold]
    pub fn book_block(&mut self, pace: &Pace, ends: bool) {
        let mut cells = std::mem::take(&mut self.cells);
        let stretches = judge(&mut cells, self.before, pace);
        let until = if ends { cells.len() } else { cells.len() - CONTEXT };
        let rest_of = |stretch: &Stretch| {
            (stretch.role == Role::Rest).then(|| self.resting(&cells[stretch.cells.clone()], pace))
        };
        let rests: Vec<Option<Resting>> = stretches.iter().map(rest_of).collect();
        let shortest = TELLING * pace.hold;
        let telling = |at: usize| {
            let own = &cells[stretches[at].cells.clone()];
            rests[at].filter(|_| duration(own) >= shortest)
        };
        let whole = |at: usize| &cells[stretches[at].cells.clone()];
        // Without an earlier rest, a later one tells what the tracker loses at rest.
        if self.resting.is_none() && stretches.first().is_some_and(|first| first.role != Role::Rest)
        {
            let from = self.drifted_from.unwrap_or(cells[0].v);
            self.resting = (0..rests.len())
                .find_map(|at| telling(at).filter(|rest| !is_astray(whole(at), rest, from, 0.0)));
        }
        let (low, high) = voltage_range(&cells);
        let never_moves = pace.step.is_none() && high - low < 0.01 * high;

        for (at, Stretch { cells: range, role }) in stretches.iter().enumerate() {
            let due = range.start.max(self.booked)..range.end.min(until);
            if due.is_empty() {
                continue;
            }
            let (whole, due) = (whole(at), &cells[due]);
            self.watch_stops(due, *role);
            let sums = total(due);
            for cell in due.iter().filter(|cell| cell.out_of_reach > 1e-4 * cell.sums.available) {
                self.account.out_of_reach_time += cell.sums.dt;
                self.account.out_of_reach += cell.out_of_reach;
            }
            if matches!(role, Role::Waiting | Role::Stopped) {
                self.account.losses.off_or_limited += sums.lost();
                let lit = due.iter().filter(|cell| cell.sums.available > 0.0);
                self.account.off_time += lit.map(|cell| cell.sums.dt).sum::<f64>();
                continue;
            }
            if self.is_limited(whole) {
                self.account.losses.off_or_limited += sums.lost();
                self.account.limited_time += sums.dt;
                continue;
            }
            let usual = self.resting.map_or(0.0, |resting| resting.offset);
            let is_astray = (self.drifted_from.zip(rests[at]))
                .is_some_and(|(from, rest)| is_astray(whole, &rest, from, usual));
            if *role == Role::Drift {
                self.drifted_from.get_or_insert(due[0].v);
            } else if let Some(resting) = telling(at).filter(|_| !is_astray) {
                (self.resting, self.drifted_from) = (Some(resting), None);
            }
            let split = match (role, rests[at]) {
                (_, Some(resting)) if is_astray => Split {
                    dither: resting.dither * sums.available,
                    offset: usual * sums.available,
                    remainder_is_lag: true,
                    ..self.split_rest(whole, &sums, Resting { offset: 0.0, ..resting })
                },
                (_, Some(resting)) => self.split_rest(whole, &sums, resting),
                (Role::Drift, _) => self.split_drift(due, &sums, pace, never_moves),
                _ => {
                    // A journey is on a wrong peak only while it is on the hill of its own rest.
                    let is_rest =
                        |at: &usize| stretches.get(*at).is_some_and(|s| s.role == Role::Rest);
                    let sides = [at.wrapping_sub(1), at + 1].into_iter().filter(is_rest);
                    let home = match role {
                        Role::Lag if !is_rest(&(at + 1)) => Some(range.end - 1),
                        Role::Lag => Some(range.end),
                        _ => sides.map(|side| stretches[side].cells.start).next(),
                    };
                    let (low, high) = voltage_range(whole);
                    let stays =
                        |hill: &Hill| *role == Role::Lag || hill.holds(low) && hill.holds(high);
                    Split::journey(due, home.map(|home| cells[home].hill).filter(stays), *role)
                }
            };
            self.book(due, &sums, &split, rests[at].or(self.resting));
        }
        cells.drain(..until.saturating_sub(CONTEXT));
        (self.cells, self.booked, self.before) = (cells, until.min(CONTEXT), Before::Cells);
    }

    fn resting(&self, cells: &[Cell], pace: &Pace) -> Resting {
        let sums = total(cells);
        let loss = sums.lost() / sums.available;
        let middle = &cells[cells.partition_point(|cell| cell.t <= cells[0].t + 0.5 * sums.dt) - 1];
        let mut resting = if let Some(curve) = &middle.curve {
            // A slow drift carries the centre along with the maximum.
            let centre = middle.sums.v_mp / middle.sums.dt + sums.offset();
            let peak = curve.hill(centre).share;
            let offset = (peak - curve.share(centre)).max(0.0);
            Resting { wrong_peak: 1.0 - peak, offset, ..Resting::default() }
        } else {
            let found = estimate(cells, &sums, pace.tolerance);
            let wrong_peak = if found.is_on_wrong_peak { found.centre } else { 0.0 };
            let (offset, per_square_volt) =
                (found.centre - wrong_peak, Some(found.per_square_volt));
            Resting { wrong_peak, offset, dither: 0.0, per_square_volt }
        };
        let ripple = self.ripple_loss(cells, &sums, Some(resting)) / sums.available;
        resting.dither = (loss - resting.wrong_peak - resting.offset - ripple).max(0.0);
        resting
    }

    fn split_rest(&mut self, whole: &[Cell], sums: &Sums, resting: Resting) -> Split {
        let (low, high) = voltage_range(whole);
        let is_at_edge = high < 1.01 * self.limits.v_min || low > 0.99 * self.limits.v_max;
        if is_at_edge && resting.offset > 0.02 {
            self.account.pinned_time += sums.dt;
        }
        Split {
            wrong_peak: resting.wrong_peak * sums.available,
            wrong_peak_time: if resting.wrong_peak > 0.0 { sums.dt } else { 0.0 },
            dither: 0.0,
            offset: resting.offset * sums.available,
            remainder_is_lag: false,
        }
    }

    /// In a drift, what is lost beyond the loss at rest is lag.
    fn split_drift(&self, cells: &[Cell], sums: &Sums, pace: &Pace, never_moves: bool) -> Split {
        let middle = &cells[cells.len() / 2];
        let three_levels = |step: f64| match &middle.curve {
            Some(curve) => curve.three_level_loss(middle.sums.v_mp / middle.sums.dt, step),
            None => 0.5 * USUAL_CURVATURE * (step / middle.v).powi(2),
        };
        let resting = self.resting.unwrap_or_else(|| Resting {
            dither: pace.step.map_or(0.0, three_levels),
            ..Resting::default()
        });
        let mut split = Split::journey(cells, Some(Hill::ONLY), Role::Lag);
        // Without the curve, a tracker that has not left its wrong peak still loses as much.
        if middle.curve.is_none() && resting.wrong_peak > 0.0 {
            let lost = resting.wrong_peak * sums.available;
            if sums.lost() > 0.8 * lost {
                (split.wrong_peak, split.wrong_peak_time) = (lost, sums.dt);
            }
        }
        split.dither = resting.dither * sums.available;
        split.offset = if never_moves { f64::INFINITY } else { resting.offset * sums.available };
        split
    }

    /// J.
    fn ripple_loss(&self, cells: &[Cell], sums: &Sums, resting: Option<Resting>) -> f64 {
        if self.has_no_ripple {
            return 0.0;
        }
        if cells[0].curve.is_some() {
            return cells.iter().map(|cell| cell.ripple_loss).sum();
        }
        let usual = USUAL_CURVATURE / sums.mean_voltage().powi(2);
        let per_square_volt = resting.and_then(|resting| resting.per_square_volt).unwrap_or(usual);
        per_square_volt * sums.ripple / sums.dt * sums.available
    }

    fn book(&mut self, cells: &[Cell], sums: &Sums, split: &Split, resting: Option<Resting>) {
        let ripple = self.ripple_loss(cells, sums, resting);
        let losses = &mut self.account.losses;
        // A log may show more power than was available.
        let mut left = sums.lost().max(0.0);
        losses.offset += sums.lost() - left;
        let out_of_reach: f64 = cells.iter().map(|cell| cell.out_of_reach).sum();
        let wrong_peak = (split.wrong_peak - out_of_reach).max(0.0);
        let offset = split.offset - (out_of_reach - split.wrong_peak).max(0.0);
        for (part, most) in [
            (&mut losses.off_or_limited, out_of_reach),
            (&mut losses.wrong_peak, wrong_peak),
            (&mut losses.ripple, ripple),
            (&mut losses.dither, split.dither),
            (&mut losses.offset, offset),
        ] {
            let taken = most.max(0.0).min(left);
            (*part, left) = (*part + taken, left - taken);
        }
        *(if split.remainder_is_lag { &mut losses.tracking_lag } else { &mut losses.dither }) +=
            left;
        if wrong_peak > 0.5 * split.wrong_peak {
            self.account.local_peak_time += split.wrong_peak_time;
        }
    }

    fn is_limited(&self, cells: &[Cell]) -> bool {
        let (sums, limits) = (total(cells), &self.limits);
        let (power, v, v_mp) = (sums.drawn / sums.dt, sums.mean_voltage(), sums.v_mp / sums.dt);
        let ends = [&cells[0], &cells[cells.len() - 1]];
        let [first, last] = ends.map(|cell| cell.sums.drawn / cell.sums.dt);
        let [earlier, later] = ends.map(|cell| cell.sums.available / cell.sums.dt);
        // A power that stands still while the light changes shows a limit without a nameplate.
        let is_flat = |cell: &Cell| {
            (cell.sums.drawn / cell.sums.dt - power).abs() < 0.02 * (later - earlier).abs()
        };
        let is_clipped = (later - earlier).abs() > 0.01 * first.max(last)
            && (ends[1].v - ends[0].v) * (later - earlier) > 0.0
            && cells.len() > 2
            && cells.iter().all(is_flat);
        let is_at_ceiling = power > 0.99 * limits.power && sums.available > limits.power * sums.dt;
        // The standards put the maximum right on the edges, which limits nothing.
        let is_at_edge = (v_mp < 0.999 * limits.v_min && v < 1.02 * limits.v_min)
            || (v_mp > 1.001 * limits.v_max && v > 0.98 * limits.v_max);
        is_at_edge || (sums.drawn < 0.995 * sums.available && (is_at_ceiling || is_clipped))
    }

    /// Counts the stops in good light that the device began again after.
    fn watch_stops(&mut self, cells: &[Cell], role: Role) {
        if role == Role::Stopped {
            for cell in cells {
                let p_mp = cell.sums.available / cell.sums.dt;
                let begun = Stop { p_mp, is_excused: false, has_collapsed: false };
                let stop = self.stop.get_or_insert(begun);
                stop.is_excused |= p_mp <= DUSK * stop.p_mp;
                stop.has_collapsed |= cell.state == State::Collapsed;
            }
        } else if let Some(stop) = self.stop.take().filter(|stop| !stop.is_excused) {
            self.account.restarts += 1;
            self.account.collapses += u64::from(stop.has_collapsed);
        }
    }
}

/// Whether a `rest` lies beside its peak because the tracker walked there `from` a voltage (V), and
/// not because the peak went away. Its offset was the share `usual` before.
fn is_astray(cells: &[Cell], rest: &Resting, from: f64, usual: f64) -> bool {
    let sums = total(cells);
    let walked = sums.mean_voltage() - from;
    rest.offset > usual + ASTRAY && rest.wrong_peak == 0.0 && walked / sums.offset() > 0.5
}

/// The most that each cause takes of a stretch's loss, J. The ripple's part is known from the cells.
struct Split {
    wrong_peak: f64,
    /// s.
    wrong_peak_time: f64,
    dither: f64,
    offset: f64,
    /// Otherwise it is dither.
    remainder_is_lag: bool,
}

impl Split {
    /// Only the cells whose voltages lie on `home` can be on a wrong peak.
    fn journey(cells: &[Cell], home: Option<Hill>, role: Role) -> Self {
        let astray = cells
            .iter()
            .filter(|cell| cell.hill.share < 1.0 && home.is_some_and(|home| home.holds(cell.v)));
        let (wrong_peak, wrong_peak_time) = astray.fold((0.0, 0.0), |(lost, time), cell| {
            (lost + (1.0 - cell.hill.share) * cell.sums.available, time + cell.sums.dt)
        });
        let remainder_is_lag = role == Role::Lag;
        Self { wrong_peak, wrong_peak_time, dither: 0.0, offset: 0.0, remainder_is_lag }
    }
}

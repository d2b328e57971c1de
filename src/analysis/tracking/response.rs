//! How the power settles after the start and after each step of the conditions.

use serde::{Deserialize, Serialize};

use super::conditions::INSTANT;
use super::course::Course;
use crate::check::within;
use crate::error::Result;

/// The most responses that are listed.
pub const MOST_RESPONSES: usize = 1000;
/// How many of them keep their course, for a chart.
const MOST_COURSES: usize = 12;
/// A settled power that lies outside its band for this share of the time is worth a warning.
const MOST_OUTSIDE: f64 = 0.25;

/// The `[scoring]` table.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Scoring {
    /// The device has settled when it keeps within this share of the maximum power...
    pub settling_band: f64,
    /// ...for this long (s), or until the next step if that is sooner.
    pub settling_hold: f64,
}

impl Default for Scoring {
    fn default() -> Self {
        Self { settling_band: 0.01, settling_hold: 1.0 }
    }
}

impl Scoring {
    pub fn check(&self) -> Result<()> {
        within("scoring.settling_band", self.settling_band, 1e-6..=0.5, "")?;
        within("scoring.settling_hold", self.settling_hold, 0.0..=1e6, "s").map(drop)
    }

    pub fn is_default(&self) -> bool {
        *self == Self::default()
    }
}

/// What followed the start, or a step of light, temperature or shade.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Response {
    /// When it came, s.
    pub t: f64,
    /// The time until the next step, or the end, s.
    pub duration: f64,
    /// s; `None` if the power never settled.
    pub settling_time: Option<f64>,
    /// The MPPT efficiency of the settled part.
    pub efficiency: Option<f64>,
    /// The range of the power in the settled part, W.
    pub oscillation: Option<f64>,
    /// The same without the approach: over the later half of that part, or a little more, W.
    pub steady_oscillation: Option<f64>,
    /// The MPPT efficiency of the whole duration.
    pub overall_efficiency: f64,
}

/// A stretch of time that is judged as one.
#[derive(Clone, Copy, Debug)]
pub struct Reading {
    /// s.
    pub t: f64,
    pub dt: f64,
    /// W.
    pub p: f64,
    pub p_mp: f64,
    /// By how much the curve's power at the measured voltage fell short of `p_mp`, W.
    pub shortfall: f64,
    /// The least and the most of that.
    pub extremes: (f64, f64),
}

/// Energies (J) since a time (s), and the range of the shortfall (W).
#[derive(Clone, Copy, Debug)]
struct Tally {
    since: f64,
    drawn: f64,
    available: f64,
    extremes: (f64, f64),
}

impl Tally {
    fn new(since: f64) -> Self {
        Self { since, drawn: 0.0, available: 0.0, extremes: (f64::INFINITY, f64::NEG_INFINITY) }
    }

    #[inline]
    fn add(&mut self, reading: &Reading) {
        self.drawn += reading.p * reading.dt;
        self.available += reading.p_mp * reading.dt;
        self.extremes =
            (self.extremes.0.min(reading.extremes.0), self.extremes.1.max(reading.extremes.1));
    }
}

#[derive(Clone, Copy, Debug)]
struct Open {
    whole: Tally,
    /// Since the power last entered the band.
    stay: Option<Tally>,
    /// Of that stay, since two times, of which each is about twice as far into it as the last.
    later: [Tally; 2],
    /// The longest stay that it left again, s.
    longest_left: f64,
    has_settled: bool,
    /// The time outside the band since then, s.
    outside: f64,
    /// Otherwise it follows no start or step, and counts only for the longest settling time.
    is_listed: bool,
    /// s.
    end: f64,
}

/// The responses, and what they add up to.
#[derive(Clone, Debug, Default)]
pub struct Responses {
    pub scoring: Scoring,
    pub listed: Vec<Response>,
    /// Of the first of them, until they have settled.
    pub courses: Vec<Course>,
    course: Course,
    pub count: u64,
    /// How many never settled, and when the first of them came, s.
    pub unsettled: Option<(u64, f64)>,
    /// The first that settled and then spent much of its time outside the band: when it came (s),
    /// and that share.
    pub strayed: Option<(f64, f64)>,
    /// The longest settling time, s.
    pub longest: Option<f64>,
    open: Option<Open>,
}

impl Responses {
    pub fn is_open(&self) -> bool {
        self.open.as_ref().is_some_and(|open| open.is_listed || !open.has_settled)
    }

    /// Begins at `t` (s). What `is_listed` follows a start or a step.
    pub fn begin(&mut self, t: f64, is_listed: bool) {
        self.end();
        let whole = Tally::new(t.max(0.0));
        self.open = Some(Open {
            whole,
            stay: None,
            later: [whole; 2],
            longest_left: 0.0,
            has_settled: false,
            outside: 0.0,
            is_listed,
            end: t,
        });
    }

    #[inline]
    pub fn push(&mut self, reading: &Reading) {
        let Some(open) = &mut self.open else { return };
        open.whole.add(reading);
        open.end = reading.t + reading.dt;
        let is_to_be_seen =
            |stay: Tally| reading.t - stay.since < (2.0 * (stay.since - open.whole.since)).max(0.4);
        if open.is_listed
            && self.courses.len() < MOST_COURSES
            && (!open.has_settled || open.stay.is_some_and(is_to_be_seen))
        {
            self.course.push(reading.t, reading.dt, reading.p, reading.p_mp);
        }
        let is_within =
            reading.p_mp > 0.0 && reading.shortfall <= self.scoring.settling_band * reading.p_mp;
        if is_within || open.has_settled {
            open.outside += if is_within || reading.p_mp <= 0.0 { 0.0 } else { reading.dt };
            let now = Tally::new(reading.t.max(open.whole.since));
            let mut reading = *reading;
            if open.stay.is_none() {
                // The first ticks of the reading that enters the band may still be outside it.
                (reading.extremes, open.later) = ((reading.shortfall, reading.shortfall), [now; 2]);
            }
            let stay = open.stay.get_or_insert(now);
            if now.since - stay.since > 2.0 * (open.later[1].since - stay.since) {
                open.later = [open.later[1], now];
            }
            stay.add(&reading);
            open.later.iter_mut().for_each(|later| later.add(&reading));
            open.has_settled |= open.end - stay.since >= self.scoring.settling_hold - INSTANT;
        } else if let Some(stay) = open.stay.take() {
            open.longest_left = open.longest_left.max(reading.t - stay.since);
        }
    }

    /// Ends the response under way. One in the dark is not counted.
    pub fn end(&mut self) {
        let course = std::mem::take(&mut self.course);
        let Some(open) = self.open.take().filter(|open| open.whole.available > 0.0) else { return };
        // A power that keeps leaving the band has not settled because time ran out while it was in.
        let settled = open
            .stay
            .filter(|stay| open.has_settled || open.end - stay.since > 1.5 * open.longest_left);
        let rounded = |seconds: f64| (seconds * 1e9).round() / 1e9;
        let t = rounded(open.whole.since);
        let response = Response {
            t,
            duration: rounded(open.end - t),
            settling_time: settled.map(|stay| rounded(stay.since - t).abs()),
            efficiency: settled.map(|stay| stay.drawn / stay.available),
            oscillation: settled.map(|stay| stay.extremes.1 - stay.extremes.0),
            steady_oscillation: settled
                .map(|_| open.later[0].extremes.1 - open.later[0].extremes.0),
            overall_efficiency: open.whole.drawn / open.whole.available,
        };
        match response.settling_time {
            Some(time) => self.longest = Some(self.longest.unwrap_or(0.0).max(time)),
            None if open.is_listed => self.unsettled.get_or_insert((0, t)).0 += 1,
            None => {}
        }
        if !open.is_listed {
            return;
        }
        self.count += 1;
        let outside = settled.map(|stay| (t, open.outside / (open.end - stay.since)));
        self.strayed = self.strayed.or(outside.filter(|(_, share)| *share > MOST_OUTSIDE));
        if self.courses.len() < MOST_COURSES {
            self.courses.push(course);
        }
        if self.listed.len() < MOST_RESPONSES {
            self.listed.push(response);
        }
    }
}

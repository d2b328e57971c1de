//! The results of the tracking analysis, and its warnings in plain words.

use serde::{Deserialize, Serialize};

use super::course::Course;
use super::frame::{Frame, Sums};
use super::ledger::Account;
use super::losses::Losses;
use super::pattern::{Dither, MoveStatistics};
use super::response::{MOST_RESPONSES, Response, Responses, Scoring};
use super::spectrum::Line;

/// A state that lasts this share of the time on is worth a warning.
const NOTABLE_SHARE: f64 = 0.05;
/// A local peak is worth one if it costs this share of the energy.
const NOTABLE_COST: f64 = 1e-3;

/// How a device tracked, and where it lost energy.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct TrackingSummary {
    pub dither: Dither,
    pub losses: Losses,
    /// The curve was not known, so the parts of `losses` are estimates.
    pub losses_estimated: bool,
    pub moves: MoveStatistics,
    /// The energy that the losses are a part of, J.
    pub available_energy: f64,
    /// The amplitude at twice the grid's frequency, V; `None` where the samples cannot show it.
    pub ripple: Option<f64>,
    pub responses: Vec<Response>,
    #[serde(skip)]
    pub courses: Vec<Course>,
    /// What `responses` were judged by.
    pub scoring: Scoring,
    /// The longest time to settle, after those or from the beginning, s; `None` if one of them
    /// never settled.
    pub settling_time: Option<f64>,
    /// How often the device stopped or collapsed the array, in good light, and began again.
    pub restarts: u64,
    /// s.
    pub time_on_local_peak: f64,
    /// The time at the power limit or the edge of the MPPT window, s.
    pub time_limited: f64,
    /// The time in which the converter could not reach the maximum on its load, s.
    pub time_out_of_reach: f64,
    /// The time in which power was available but next to none was drawn, s.
    pub time_off: f64,
    /// The voltage's spectrum: the strongest line in each eighth of an octave.
    pub spectrum: Vec<Line>,
    pub warnings: Vec<String>,
}

/// Sums over the whole run, and over the time in which the device was on.
#[derive(Clone, Debug, Default)]
pub struct Totals {
    pub sums: Sums,
    pub on: Sums,
    /// The voltage less that of the maximum (V s), over the time on for which that is known (s).
    offset: (f64, f64),
}

impl Totals {
    #[inline]
    pub fn add(&mut self, frame: &Frame, is_on: bool) {
        self.sums.add(&frame.sums);
        if is_on {
            self.on.add(&frame.sums);
            if !frame.v_mp.is_nan() {
                self.offset.0 += frame.sums.v - frame.sums.v_mp;
                self.offset.1 += frame.sums.dt;
            }
        }
    }

    /// V.
    pub fn working_voltage(&self) -> f64 {
        if self.on.dt > 0.0 { self.on.mean_voltage() } else { 0.0 }
    }

    /// V^2.
    pub fn ripple_variance(&self) -> f64 {
        if self.on.dt > 0.0 { self.on.ripple / self.on.dt } else { 0.0 }
    }
}

impl TrackingSummary {
    /// Adds the losses, the responses and the warnings.
    pub(super) fn completed(
        self,
        totals: &Totals,
        account: &Account,
        responses: Responses,
    ) -> Self {
        let Sums { available, on_curve, drawn, .. } = totals.sums;
        let offset = (totals.offset.1 > 0.0).then(|| totals.offset.0 / totals.offset.1);
        let mut summary = Self {
            dither: Dither { offset, ..self.dither },
            losses: Losses { total: available - drawn, rig: on_curve - drawn, ..account.losses },
            available_energy: available,
            scoring: responses.scoring,
            settling_time: responses.longest.filter(|_| responses.unsettled.is_none()),
            restarts: account.restarts,
            time_on_local_peak: account.local_peak_time,
            time_limited: account.limited_time,
            time_out_of_reach: account.out_of_reach_time,
            time_off: account.off_time,
            ..self
        };
        summary.warn(totals.on.dt, account);
        if totals.on.dt > 0.0 {
            summary.warn_of_responses(&responses);
        }
        Self { responses: responses.listed, courses: responses.courses, ..summary }
    }

    /// `time_on` is in s.
    fn warn(&mut self, time_on: f64, account: &Account) {
        let share = |energy: f64| energy / self.available_energy;
        let notable = |time: f64| time > NOTABLE_SHARE * time_on;
        if notable(self.time_on_local_peak) && share(self.losses.wrong_peak) > NOTABLE_COST {
            let (sat, doubt) = match (self.losses_estimated, self.dither.offset) {
                (false, _) => ("sat", ""),
                (true, Some(_)) => ("seems to have sat", ""),
                (true, None) => ("seems to have sat", " (or `p_mp` is too high)"),
            };
            self.warnings.push(format!(
                "the tracker {sat} on a local peak{doubt} for {:.1} s, which cost {:.1} % of the \
                 available energy; a global method would find the highest peak",
                self.time_on_local_peak,
                100.0 * share(self.losses.wrong_peak),
            ));
        }
        if self.restarts >= 2 {
            let cause = match account.collapses {
                0 => String::new(),
                count => format!("; the array's voltage collapsed in {count} of those stops"),
            };
            self.warnings.push(format!(
                "the device kept restarting: {} restarts in good light, and {:.1} s off{cause}",
                self.restarts, self.time_off,
            ));
        } else if self.time_off > time_on.max(1.0) && share(self.losses.off_or_limited) > 0.5
            || time_on == 0.0 && self.time_off > 0.0
        {
            self.warnings.push(format!(
                "the device drew next to nothing for {:.1} s although power was available; it did \
                 not start, or it held the array near open or short circuit",
                self.time_off,
            ));
        }
        if account.pinned_time > 0.5 * time_on {
            self.warnings.push(format!(
                "the device sat at the edge of its MPPT window for {:.1} s, far from the maximum; \
                 a tracker of your own must answer in volts, or have tracker.output = \"duty\"",
                account.pinned_time,
            ));
        }
        if notable(self.time_out_of_reach) {
            self.warnings.push(format!(
                "the load put the maximum out of the converter's reach for {:.1} s, which cost {:.1} % \
                 of the available energy; that loss is in the MPPT efficiency, but is not the \
                 tracker's fault",
                self.time_out_of_reach,
                100.0 * share(account.out_of_reach),
            ));
        }
        if notable(self.time_limited) {
            self.warnings.push(format!(
                "the device was at its power limit or the edge of its MPPT window for {:.1} s; \
                 that loss is in the MPPT efficiency, but is not the tracker's fault",
                self.time_limited,
            ));
        }
    }

    fn warn_of_responses(&mut self, responses: &Responses) {
        if let Some((count, first)) = responses.unsettled {
            let which = match (count, first > 0.0) {
                (1, false) => "the start".to_owned(),
                (1, true) => format!("the step at {first} s"),
                _ => format!("{count} of {} starts and steps, first at {first} s", responses.count),
            };
            self.warnings.push(format!(
                "the power never settled within {} % of the maximum after {which}",
                (100.0 * responses.scoring.settling_band) as f32,
            ));
        }
        // On a ramp the tracker lags, which says nothing of how it settled.
        let is_steady = self.losses.tracking_lag < self.losses.dither + self.losses.offset;
        if let Some((t, share)) = responses.strayed.filter(|_| is_steady) {
            let which = if t > 0.0 { format!("the step at {t} s") } else { "the start".to_owned() };
            self.warnings.push(format!(
                "after {which} the power kept within the band for scoring.settling_hold, but then lay \
                 outside it for {:.0} % of the time; a longer hold would not call that settled",
                100.0 * share,
            ));
        }
        if responses.count > MOST_RESPONSES as u64 {
            self.warnings.push(format!(
                "only the first {MOST_RESPONSES} of {} responses to steps are listed",
                responses.count
            ));
        }
    }
}

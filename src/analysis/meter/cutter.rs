//! Cuts the stream of samples into stretches of one length.

use super::sums::Sums;
use crate::sample::NANOSECOND;

/// A sample that ends within this (ns) of a stretch's end belongs to it whole.
const SLACK: f64 = 1.0;

/// A sample that straddles two stretches is shared between them. Stretches of unequal length would
/// let ripple through the filters that follow, wherever the tick does not divide its period.
#[derive(Clone, Debug)]
pub struct Cutter {
    /// ns.
    length: f64,
    /// When the stretch under way began, ns.
    began: f64,
    pub sums: Sums,
}

impl Cutter {
    /// Stretches of `length` (s) from `start` (ns).
    pub fn new(length: f64, start: u64) -> Self {
        Self { length: length / NANOSECOND, began: start as f64, sums: Sums::default() }
    }

    /// The first sample after this time (ns) completes the stretch.
    #[inline]
    pub fn last_after(&self) -> f64 {
        self.began + self.length - SLACK
    }

    /// When the stretch under way began, ns.
    pub fn began(&self) -> f64 {
        self.began
    }

    /// Adds `part`, which ends at `end` (ns). If that completes the stretch, `complete` gets its
    /// start (ns) and its sums. `last_for` gives the sums of the last sample over some time (s).
    #[inline(always)]
    pub fn add(
        &mut self,
        part: &Sums,
        inputs: usize,
        end: f64,
        last_for: impl Fn(f64) -> Sums,
        complete: impl FnOnce(f64, &Sums),
    ) {
        self.sums.add(part, inputs);
        if end <= self.last_after() {
            return;
        }
        let overhang = end - (self.began + self.length);
        // A sample that would fill the next stretch too stays whole, as after missed ticks.
        let is_shared = overhang > SLACK && overhang < self.length - SLACK;
        if is_shared {
            self.sums.add(&last_for(-overhang * NANOSECOND), inputs);
        }
        complete(self.began, &self.sums);
        if is_shared {
            (self.began, self.sums) = (self.began + self.length, last_for(overhang * NANOSECOND));
        } else {
            self.began = end;
            self.sums.clear(inputs);
        }
    }
}

//! Takes the ripple out of a reading, as an inverter's firmware does before it limits its power.

use std::f64::consts::TAU;

/// It learns the ripple over this many of its periods.
const PERIODS: f64 = 3.0;

#[derive(Clone, Copy, Debug, Default)]
pub struct Notch {
    /// The ripple as it has been learnt: now, and a quarter period ago.
    phasor: (f64, f64),
    /// The time between readings (s), the ripple's turn in it as cosine and sine, and the share
    /// of an error that is learnt in it.
    dt: f64,
    turn: (f64, f64),
    share: f64,
}

impl Notch {
    /// `value` without what has the `period` (s). The last one came `dt` (s) before.
    #[inline]
    pub fn pass(&mut self, value: f64, dt: f64, period: f64) -> f64 {
        if 3.0 * dt > period {
            return value;
        }
        if dt != self.dt {
            let (sine, cosine) = (TAU * dt / period).sin_cos();
            (self.dt, self.turn, self.share) = (dt, (cosine, sine), 2.0 * dt / (PERIODS * period));
        }
        let ((now, before), (cosine, sine)) = (self.phasor, self.turn);
        let expected = now * cosine - before * sine;
        let (rest, share) = (value - expected, self.share);
        self.phasor = (expected + share * rest, now * sine + before * cosine);
        rest * (1.0 - 0.5 * share)
    }
}

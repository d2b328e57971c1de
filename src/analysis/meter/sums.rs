//! Integrals over a stretch of samples. Each sample stands for the time since the one before it.

use std::hint::black_box;

use crate::number::{fast_max, four};
use crate::sample::{
    Aux, Flags, Interval, MAX_INPUTS, NANOSECOND, Sample, StageSample, each_input,
};

/// The time integrals of one input's quantities.
#[derive(Clone, Copy, Debug, Default)]
pub struct InputSums {
    pub v: f64,
    pub v_squared: f64,
    pub i: f64,
    pub p: f64,
    pub p_mp: f64,
    pub v_mp: f64,
    /// As [`StageSample::into_array`].
    pub stage: [f64; 4],
    /// What was delivered beyond the curve's current and power at the measured voltage.
    pub i_excess: f64,
    pub p_excess: f64,
}

/// The time integrals of everything that a row holds.
#[derive(Clone, Copy, Debug, Default)]
pub struct Sums {
    /// s.
    pub dt: f64,
    pub irradiance: f64,
    pub temperature: f64,
    pub ac_power: f64,
    pub dc: [InputSums; MAX_INPUTS],
}

/// Means over a stretch of time: a line of a recording, or a point of a chart.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Row {
    /// W/m2.
    pub irradiance: f64,
    /// Of the cells, degrees C.
    pub temperature: f64,
    /// W; 0 without that channel.
    pub ac_power: f64,
    pub dc: [Interval; MAX_INPUTS],
    pub stage: [StageSample<f64>; MAX_INPUTS],
}

/// How far one input's current lies from the curve's over a stretch of samples.
#[derive(Clone, Copy, Debug, Default)]
pub struct Stray {
    /// The time integral of its square, A^2 s.
    pub squared: f64,
    /// Its largest square, A^2.
    pub furthest_squared: f64,
    /// The time integral of the short-circuit current, A s.
    pub i_sc: f64,
}

impl InputSums {
    #[inline]
    pub fn add(&mut self, other: &Self) {
        self.v += other.v;
        self.v_squared += other.v_squared;
        self.i += other.i;
        self.p += other.p;
        self.p_mp += other.p_mp;
        self.v_mp += other.v_mp;
        self.stage = four(|k| self.stage[k] + other.stage[k]);
        self.i_excess += other.i_excess;
        self.p_excess += other.p_excess;
    }

    /// The means over `dt` (s) from `t` (s).
    #[inline]
    pub fn interval(&self, t: f64, dt: f64) -> Interval {
        let per_second = dt.recip();
        let v = self.v * per_second;
        Interval {
            t,
            dt,
            v,
            v_variance: fast_max(self.v_squared * per_second - v * v, 0.0),
            i: self.i * per_second,
            p: self.p * per_second,
            p_mp: self.p_mp * per_second,
            v_mp: self.v_mp * per_second,
        }
    }
}

impl Sums {
    /// Takes `input`'s part of `samples`. Each counts for `weight(sample)` times `unit` (s).
    #[inline(always)]
    pub fn take_input(
        &mut self,
        samples: &[Sample],
        input: usize,
        unit: f64,
        mut weight: impl FnMut(&Sample) -> f64,
    ) -> (Stray, Flags) {
        // Groups of four, each of which fits a vector register.
        let [mut measured, mut noted, mut stage, mut products] = [[0.0; 4]; 4];
        let (mut i_excess, mut ac_power, mut furthest) = (0.0, 0.0, 0.0);
        let (mut total, mut flags) = (0.0, Flags::default());
        for sample in samples {
            let (weight, dc) = (weight(sample), &sample.dc[input]);
            let add = |sums: &mut [f64; 4], values: [f64; 4]| {
                *sums = four(|k| sums[k] + weight * values[k]);
            };
            let wide = |values: [f32; 4]| four(|k| f64::from(values[k]));
            let values @ [v, i, i_curve, _] = wide([dc.v, dc.i, dc.i_curve, dc.p_mp]);
            // The supply cannot sink, so past open circuit no current is the right current.
            let error = i - fast_max(i_curve, 0.0);
            add(&mut measured, values);
            add(&mut noted, wide([dc.v_mp, dc.i_sc, dc.irradiance, dc.temperature]));
            add(&mut stage, wide(dc.stage.into_array()));
            add(&mut products, [v * v, v * i, v * error, error * error]);
            i_excess += weight * error;
            ac_power += weight * f64::from(sample.aux[Aux::AcPower.index()]);
            furthest = fast_max(furthest, error * error);
            total += weight;
            flags.0 |= sample.flags.0;
        }
        // Unless each group is needed whole, the compiler takes them apart.
        let [measured, noted, stage, products] = black_box([measured, noted, stage, products]);
        let scaled = |sums: [f64; 4]| four(|k| sums[k] * unit);
        let ([v, i, _, p_mp], [v_squared, p, p_excess, squared]) =
            (scaled(measured), scaled(products));
        let [v_mp, i_sc, irradiance, temperature] = scaled(noted);
        self.dc[input] = InputSums {
            v,
            v_squared,
            i,
            p,
            p_mp,
            v_mp,
            stage: scaled(stage),
            i_excess: i_excess * unit,
            p_excess,
        };
        if input == 0 {
            (self.dt, self.irradiance, self.temperature, self.ac_power) =
                (total * unit, irradiance, temperature, ac_power * unit);
        }
        (Stray { squared, furthest_squared: furthest, i_sc }, flags)
    }

    /// Adds the integrals that `row` holds the means of.
    #[inline]
    pub fn add_row(&mut self, row: &Row, inputs: usize) {
        let dt = row.dc[0].dt;
        self.dt += dt;
        self.irradiance += row.irradiance * dt;
        self.temperature += row.temperature * dt;
        self.ac_power += row.ac_power * dt;
        for ((sums, mean), stage) in self.dc.iter_mut().zip(&row.dc).zip(&row.stage).take(inputs) {
            sums.add(&InputSums {
                stage: stage.into_array().map(|mean| mean * dt),
                v: mean.v * dt,
                v_squared: (mean.v * mean.v + mean.v_variance) * dt,
                i: mean.i * dt,
                p: mean.p * dt,
                p_mp: mean.p_mp * dt,
                v_mp: mean.v_mp * dt,
                ..InputSums::default()
            });
        }
    }

    #[inline(always)]
    pub fn clear(&mut self, inputs: usize) {
        (self.dt, self.irradiance, self.temperature, self.ac_power) = (0.0, 0.0, 0.0, 0.0);
        each_input(&mut self.dc[..inputs], |_, sums| *sums = InputSums::default());
    }

    #[inline(always)]
    pub fn add(&mut self, other: &Self, inputs: usize) {
        self.dt += other.dt;
        self.irradiance += other.irradiance;
        self.temperature += other.temperature;
        self.ac_power += other.ac_power;
        each_input(&mut self.dc[..inputs], |n, sums| sums.add(&other.dc[n]));
    }

    /// The means, as a row that begins at `t` (s).
    pub fn row(&self, t: f64) -> Row {
        Row {
            irradiance: self.irradiance / self.dt,
            temperature: self.temperature / self.dt,
            ac_power: self.ac_power / self.dt,
            dc: self.dc.map(|input| input.interval(t, self.dt)),
            stage: self
                .dc
                .map(|input| StageSample::from_array(input.stage.map(|sum| sum / self.dt))),
        }
    }
}

impl Row {
    /// The first `inputs` as one: their mean voltages, and their total currents and powers.
    pub fn total(&self, inputs: usize) -> Interval {
        let sum = |of: fn(&Interval) -> f64| self.dc[..inputs].iter().map(of).sum::<f64>();
        let count = inputs as f64;
        Interval {
            v: sum(|dc| dc.v) / count,
            v_variance: sum(|dc| dc.v_variance) / count,
            i: sum(|dc| dc.i),
            p: sum(|dc| dc.p),
            p_mp: sum(|dc| dc.p_mp),
            v_mp: sum(|dc| dc.v_mp) / count,
            ..self.dc[0]
        }
    }
}

#[inline(always)]
pub fn seconds(nanoseconds: u64) -> f64 {
    nanoseconds as i64 as f64 * NANOSECOND
}

//! A curve tracer's points, made into a curve.

mod file;
mod fit;
mod smooth;
mod split;
mod steps;
#[cfg(test)]
mod tests;
mod translate;

pub use self::file::{Sweep, SweepColumns, read_sweeps};
pub use self::fit::DiodeFit;
use self::smooth::{Point, Scatter, bin, falling, smooth, with_knees, without_spikes};
pub use self::steps::Step;
pub use self::translate::Measured;
use super::bisect::last_where;
use super::curve::summits;
use super::spline::Spline;
use super::{IvCurve, Peak};
use crate::error::{Error, Result};
use crate::stats::median;

/// The fewest points, at different voltages, that make a curve.
const FEWEST_POINTS: usize = 5;
/// A current below this share of the highest counts as open circuit.
const NO_CURRENT: f64 = 2e-3;
/// An end that lies further than this share of the range from the points is pointed out.
const NEAR_END: f64 = 0.05;
/// One that lies further than this is not guessed.
const FAR_END: f64 = 0.5;
/// Noise above this share of the current is pointed out.
const NOISY: f64 = 0.02;

/// A falling curve through measured points, from short circuit to open circuit.
#[derive(Clone, Debug)]
pub struct Traced {
    spline: Spline,
    scatter: Scatter,
    /// What the file's voltages and currents were multiplied by: 1 or -1.
    signs: (f64, f64),
}

impl Traced {
    /// The curve of `points` (V, A), in any order, and what was done to them.
    pub fn new(points: &[(f64, f64)]) -> Result<(Self, Vec<String>)> {
        let Some(middle) = median(points.iter().map(|point| point.0)) else {
            return Err(too_few(0));
        };
        // Most points lie where the device gives power, unless the sweep begins far in reverse.
        Self::on_side(points, middle.signum())
            .or_else(|error| Self::on_side(points, -middle.signum()).map_err(|_| error))
    }

    /// The same, where the open-circuit voltage has this `sign` in the file.
    fn on_side(points: &[(f64, f64)], sign: f64) -> Result<(Self, Vec<String>)> {
        let mut notes = Vec::new();
        let (volts, amps) = ranges(points, sign)?;
        for (range, quantity) in [(volts, "voltages"), (amps, "currents")] {
            if range < 0.0 {
                notes.push(format!("The {quantity} are negative, so their sign was reversed."));
            }
        }
        let scaled: Vec<Point> = points.iter().map(|(v, i)| (v / volts, i / amps)).collect();
        let binned = bin(scaled.clone());
        let sound = without_spikes(&binned);
        if sound.len() < FEWEST_POINTS {
            return Err(too_few(sound.len()));
        }
        if sound.len() < binned.len() {
            notes.push(format!("Spikes left out of the curve: {}.", binned.len() - sound.len()));
        }
        let mut knots = with_knees(&falling(&smooth(&sound)));
        let scatter = Scatter::of(&sound);
        // Binning hides sweeps that share their voltages; on the level part, noise cannot mimic them.
        let level: Vec<Point> =
            scaled.iter().filter(|p| (0.0..0.7).contains(&p.0)).copied().collect();
        check_misfit([&sound, &level], &Spline::through(&knots), &mut notes)?;
        drop_blurred_end(&mut knots, &scaled, scatter);
        end_at_open_circuit(&mut knots, &mut notes)?;
        start_at_short_circuit(&mut knots, &mut notes)?;
        knots.iter_mut().for_each(|(v, i)| (*v, *i) = (*v * volts.abs(), *i * amps.abs()));
        let signs = (volts.signum(), amps.signum());
        Ok((Self { spline: Spline::through(&knots), scatter, signs }, notes))
    }

    /// A point of the file (V, A), with the signs that the curve has.
    pub fn upright(&self, (v, i): (f64, f64)) -> (f64, f64) {
        (v * self.signs.0, i * self.signs.1)
    }

    fn points(&self) -> impl Iterator<Item = (f64, f64)> + '_ {
        self.spline.knots.iter().map(|knot| (knot.v, knot.i))
    }

    /// Whether the power falls clearly on the way from `peak` to any higher of `peaks`.
    fn stands_out(&self, peak: &Peak, peaks: &[Peak]) -> bool {
        let dip = (1e-3 + 3.0 * self.scatter.at(0.0)) * self.current(0.0);
        peaks.iter().filter(|other| other.p > peak.p).all(|higher| {
            let between = peak.v.min(higher.v)..peak.v.max(higher.v);
            self.points().any(|(v, i)| between.contains(&v) && v * (i + dip) < peak.p)
        })
    }
}

impl IvCurve for Traced {
    fn current(&self, v: f64) -> f64 {
        self.current_and_slope(v).0
    }

    fn open_circuit_voltage(&self) -> f64 {
        self.spline.knots.last().map_or(0.0, |knot| knot.v)
    }

    fn current_and_slope(&self, v: f64) -> (f64, f64) {
        self.spline.current_and_slope(v)
    }

    /// Without the ripples that noise leaves on a broad maximum.
    fn peaks(&self) -> Vec<Peak> {
        let dense = self.spline.knots.array_windows().flat_map(|[from, to]| {
            let looks = if from.power_may_turn(to) { 32 } else { 1 };
            (0..looks).map(|k| from.v + f64::from(k) / 32.0 * (to.v - from.v))
        });
        let voltages: Vec<f64> = dense.chain([self.open_circuit_voltage()]).collect();
        let peaks = summits(self, &voltages);
        peaks.iter().filter(|peak| self.stands_out(peak, &peaks)).copied().collect()
    }
}

/// The size of the voltages (V) and of the currents (A), each with the sign of the quadrant in
/// which the device gives power.
fn ranges(points: &[(f64, f64)], sign: f64) -> Result<(f64, f64)> {
    let top = points.iter().map(|point| point.0 * sign).fold(0.0, f64::max);
    let volts = top.copysign(sign);
    // By bins, so that a crowd of points at either end has no more say than the rest.
    let binned = bin(points.iter().map(|&(v, i)| (v / volts, i)).filter(|p| p.0 >= 0.0).collect());
    if top == 0.0 || binned.len() < FEWEST_POINTS {
        return Err(too_few(binned.len()));
    }
    let first = &binned[..(binned.len() / 10).max(3)];
    let amps = median(first.iter().map(|point| point.1)).unwrap_or(0.0);
    if !(1e-6..1e6).contains(&top) || !(1e-12..1e6).contains(&amps.abs()) {
        return Err(not_a_curve(format!("the points reach {top:e} V and start at {amps:e} A")));
    }
    Ok((volts, amps))
}

fn check_misfit(sets: [&[Point]; 2], curve: &Spline, notes: &mut Vec<String>) -> Result<()> {
    let mean_miss = |points: &[Point]| {
        let misses = points.iter().map(|&(v, i)| (curve.current_and_slope(v).0 - i).abs());
        misses.sum::<f64>() / points.len() as f64
    };
    let scatter = sets.map(mean_miss).into_iter().fold(0.0, f64::max);
    let said = format!("lie {:.1} % of Isc off the nearest falling curve", 100.0 * scatter);
    if scatter > 10.0 {
        return Err(not_a_curve("next to no current flows at short circuit, as in the dark"));
    } else if scatter > 5.0 * NOISY {
        return Err(not_a_curve(format!("on average the points {said}")));
    }
    if scatter > NOISY {
        notes.push(format!(
            "On average the points {said}: the light may have changed, or they mix several sweeps."
        ));
    }
    Ok(())
}

/// Where a dense sweep stops at open circuit, noise in the voltage smears its end into a tail.
fn drop_blurred_end(knots: &mut Vec<Point>, points: &[Point], scatter: Scatter) {
    let (end, i) = knots[knots.len() - 1];
    let sharp_until = end - 6.0 * scatter.voltage;
    let mut blurred: Vec<Point> = points.iter().filter(|it| it.0 > sharp_until).copied().collect();
    blurred.sort_by(|a, b| a.0.total_cmp(&b.0));
    // The knees of a sparse curve also look like such noise, but leave its points in order.
    let is_smeared = blurred.array_windows().any(|[a, b]| b.1 - a.1 > 2.0 * NO_CURRENT);
    if blurred.len() >= 6
        && is_smeared
        && i.abs() < NEAR_END + scatter.at(20.0)
        && knots[0].0 < sharp_until
    {
        knots.retain(|knot| knot.0 <= sharp_until);
        let (v, i) = knots[knots.len() - 1];
        // On so steep a slope the current is the surer of the two, so it chooses the points.
        let is_in_tail = |point: &&Point| point.1 < i && point.0 > v - 6.0 * scatter.voltage;
        let tail: Vec<Point> = points.iter().filter(is_in_tail).copied().collect();
        let v_oc = voltage_at_no_current(&tail).filter(|&v_oc| i > NEAR_END && v_oc > v);
        knots.push((v_oc.unwrap_or(end).min(end), i.min(0.0)));
    }
}

/// By a least-squares line of the voltage against the current.
fn voltage_at_no_current(points: &[Point]) -> Option<f64> {
    let mean =
        |of: &dyn Fn(&Point) -> f64| points.iter().map(of).sum::<f64>() / points.len() as f64;
    let (v, i) = (mean(&|point| point.0), mean(&|point| point.1));
    let slope = mean(&|point| (point.0 - v) * (point.1 - i)) / mean(&|point| (point.1 - i).powi(2));
    (slope < 0.0).then_some(v - slope * i)
}

/// Makes the last knot the one where the current is zero.
fn end_at_open_circuit(knots: &mut Vec<Point>, notes: &mut Vec<String>) -> Result<()> {
    let lit = knots.partition_point(|knot| knot.1 > NO_CURRENT);
    let (beyond, [.., last]) = (knots.get(lit).copied(), &knots[..lit]) else {
        return Err(not_a_curve("the points have no current"));
    };
    let last = *last;
    let zero = |from: Point, to: Point| from.0 + from.1 * (to.0 - from.0) / (from.1 - to.1);
    // A chord that is long enough for noise not to turn it.
    let onward = knots[..lit].iter().rfind(|knot| knot.1 > last.1 + 0.03).map(|&k| zero(k, last));
    let v_oc = match (beyond, onward) {
        // Many tracers read zero at any voltage past open circuit.
        (Some(beyond), Some(onward)) if beyond.1 > -NO_CURRENT => zero(last, beyond).min(onward),
        (Some(beyond), _) => {
            let curve = Spline::through(knots);
            let end = beyond.0.max(zero(last, beyond));
            last_where(last.0, end, |v| curve.current_and_slope(v).0 > 0.0)
        }
        (None, Some(onward)) if last.1 <= FAR_END => onward,
        (None, _) => {
            let cause = format!("the current falls only to {:.0} % of Isc", 100.0 * last.1);
            return Err(Error::input(cause)
                .cure("sweep on to open circuit, or add a row with Voc and a current of 0"));
        }
    };
    if beyond.is_none() && last.1 > NEAR_END {
        notes.push(format!(
            "Voc is extrapolated: the sweep ends at {:.0} % of Isc.",
            100.0 * last.1
        ));
    }
    knots.truncate(lit);
    knots.push((v_oc.max(last.0 + 1e-6), 0.0));
    Ok(())
}

/// Makes the first knot the one where the voltage is zero.
fn start_at_short_circuit(knots: &mut Vec<Point>, notes: &mut Vec<String>) -> Result<()> {
    let (first, v_oc) = (knots[0], knots[knots.len() - 1].0);
    if v_oc < 0.01 {
        return Err(not_a_curve("the points give no power"));
    }
    let gap = first.0 / v_oc;
    if gap > FAR_END {
        return Err(Error::input(format!("the sweep starts at {:.0} % of Voc", 100.0 * gap))
            .cure("sweep from short circuit, or add a row with a voltage of 0 and Isc"));
    }
    if gap > NEAR_END {
        notes
            .push(format!("Isc is extrapolated: the sweep starts at {:.0} % of Voc.", 100.0 * gap));
    }
    let curve = Spline::through(knots);
    let current = |v: f64| curve.current_and_slope(v).0;
    let reach = first.0.min(0.1 * v_oc);
    let i_sc = if gap > 0.0 {
        first.1 + (first.1 - current(first.0 + reach)) * first.0 / reach
    } else {
        current(0.0)
    };
    knots.retain(|knot| knot.0 > 1e-3 * v_oc);
    knots.insert(0, (0.0, i_sc));
    Ok(())
}

fn too_few(count: usize) -> Error {
    Error::input(format!("a curve needs points at {FEWEST_POINTS} voltages or more, not {count}"))
        .cure("give one row for each point, from short circuit to open circuit")
}

fn not_a_curve(cause: impl std::fmt::Display) -> Error {
    Error::input(format!("this is no I-V curve: {cause}"))
        .cure("check that the columns hold the voltage and the current of one sweep in the light")
}

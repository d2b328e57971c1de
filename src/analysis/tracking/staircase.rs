//! Finds the moves of a fast tracker in a short, evenly sampled piece of the voltage.
//!
//! A tracker moves on a clock, so the size of the voltage's slope repeats with its period whichever
//! way it goes. The autocorrelation of that gives the period. The voltage must then be level at the
//! same place in every period: only then are the differences between those levels the tracker's
//! steps.

use std::cell::RefCell;
use std::f64::consts::TAU;

use realfft::RealFftPlanner;

use crate::stats::median;

/// The shortest period, in points, and the fewest periods in a piece.
const SHORTEST: usize = 3;
const FEWEST: usize = 8;
/// The slope is taken over these many points, the later ones where noise hides it.
const SCALES: [usize; 3] = [1, 4, 16];
/// The least autocorrelation that shows a clock.
const LEAST_CORRELATION: f64 = 0.25;
/// The voltage has settled if, over this share of the period...
pub const PLATEAU: f64 = 0.3;
/// ...it moves by under this share of a step. A first-order lag is then within 3 % of its end;
/// a sine moves by 11 %.
pub const LEVEL: f64 = 0.062;
/// Moves of this share of those in a longer period are no mere ringing.
const PART: f64 = 0.3;
/// The smallest move, as a share of the voltage and in standard deviations of a level.
const SMALLEST: f64 = 1e-4;
const SIGNIFICANT: f64 = 6.0;

/// What a piece of the voltage shows. Times are in points.
pub enum Finding {
    /// Each move's time, its size (V) and the voltage that it reached (V).
    Moves(Vec<[f64; 3]>),
    /// The voltage swings with this period, by about this step (V), and never rests.
    Unsettled {
        period: f64,
        step: f64,
    },
    Nothing,
}

/// Means of a signal over any stretch.
struct Running(Vec<f64>);

impl Running {
    fn new(points: &[f64]) -> Self {
        let sums = points.iter().scan(0.0, |sum, v| {
            *sum += v;
            Some(*sum)
        });
        Self([0.0].into_iter().chain(sums).collect())
    }

    /// Of the `count` points before `end`.
    fn mean(&self, end: usize, count: usize) -> f64 {
        (self.0[end] - self.0[end - count]) / count as f64
    }
}

/// `known` is the period (points) of the setpoint's changes, where they can be seen.
pub fn find(points: &[f64], known: Option<f64>) -> Finding {
    let running = Running::new(points);
    let periods = SCALES.into_iter().map(|scale| periods(&running, scale)).find(|p| !p.is_empty());
    let fits = |period: &f64| (SHORTEST as f64..=(points.len() / FEWEST) as f64).contains(period);
    let (known, periods) = (known.filter(fits), periods.unwrap_or_default());
    if known.is_none() && periods.is_empty() {
        return Finding::Nothing;
    }
    // White noise of 1 gives third differences whose median size is 0.6745 sqrt(20).
    let bends = points.windows(4).map(|w| (w[3] - 3.0 * (w[2] - w[1]) - w[0]).abs());
    let noise = median(bends.step_by(3)).unwrap_or(0.0) / 3.016;
    let mut findings: Vec<Finding> = Vec::new();
    for period in known.into_iter().chain(periods) {
        match judge(points, &running, period, noise) {
            // Two moves that do not settle can pass for one that does.
            Finding::Moves(moves) => {
                match findings.iter().position(|it| it.divides(period, &moves)) {
                    Some(shorter) => return findings.swap_remove(shorter),
                    None => return Finding::Moves(moves),
                }
            }
            finding => findings.push(finding),
        }
    }
    // A setpoint may change while the device is off, or within a loop of the tracker's own.
    findings.into_iter().nth(usize::from(known.is_some())).unwrap_or(Finding::Nothing)
}

impl Finding {
    /// Whether its swings are the parts of `moves`, which are `longer` (points) apart.
    fn divides(&self, longer: f64, moves: &[[f64; 3]]) -> bool {
        let Self::Unsettled { period, step } = *self else { return false };
        let (times, whole) = (longer / period, median(moves.iter().map(|found| found[1].abs())));
        times > 1.5
            && (times - times.round()).abs() < 0.02
            && whole.is_some_and(|it| step > PART * it)
    }
}

/// Takes out a sine of `period` (points), whose amplitude and phase may drift. Gives its amplitude.
/// It is fitted to the differences, in which moves are brief.
pub fn remove_sine(points: &mut [f64], period: f64) -> f64 {
    let (sin, cos) = (TAU / period).sin_cos();
    let turning = std::iter::successors(Some((0.0, 1.0)), |(s, c)| {
        Some((s * cos + c * sin, c * cos - s * sin))
    });
    let count = points.len();
    let shapes: Vec<[f64; 4]> = (turning.take(count).enumerate())
        .map(|(n, (s, c))| (s, c, 2.0 * n as f64 / count as f64 - 1.0))
        .map(|(s, c, drift)| [s, c, s * drift, c * drift])
        .collect();
    let (mut normal, mut right) = (nalgebra::Matrix4::zeros(), nalgebra::Vector4::zeros());
    for (pair, shape) in points.windows(2).zip(shapes.windows(2)) {
        let slope = nalgebra::Vector4::from(shape[1]) - nalgebra::Vector4::from(shape[0]);
        normal += slope * slope.transpose();
        right += slope * (pair[1] - pair[0]);
    }
    let Some(fit) = normal.cholesky().map(|factors| factors.solve(&right)) else { return 0.0 };
    for (v, shape) in points.iter_mut().zip(shapes) {
        *v -= fit.dot(&nalgebra::Vector4::from(shape));
    }
    fit[0].hypot(fit[1])
}

/// The likeliest periods, the shortest first.
fn periods(running: &Running, scale: usize) -> Vec<f64> {
    let count = running.0.len() - 1;
    if count < scale * SHORTEST * FEWEST * 2 {
        return Vec::new();
    }
    let slopes = (2 * scale..=count)
        .map(|end| (running.mean(end, scale) - running.mean(end - scale, scale)).abs());
    let mut slopes: Vec<f64> = slopes.collect();
    // A scan or a step of the light must not drown the moves.
    let steepest =
        slopes.chunks(count / FEWEST).map(|part| part.iter().copied().fold(0.0, f64::max));
    let usual = median(steepest).unwrap_or(0.0);
    slopes.iter_mut().for_each(|slope| *slope = slope.min(usual));
    let correlation = autocorrelation(slopes);
    // A period that is no whole number of points has its peak shared between two.
    let height =
        |lag: usize| correlation[lag] + correlation[lag - 1].max(correlation[lag + 1]).max(0.0);
    let longest = count / FEWEST;
    let Some(dip) = (1..longest).find(|lag| correlation[*lag] < 0.0) else { return Vec::new() };
    let is_peak = |lag: &usize| {
        (lag - (lag / 4).max(1)..=lag + (lag / 4).max(1))
            .all(|at| correlation[at] <= correlation[*lag])
    };
    let least = LEAST_CORRELATION.max(5.0 * (scale as f64 / count as f64).sqrt());
    let peaks: Vec<usize> = (dip.max(SHORTEST)..=longest)
        .filter(|lag| correlation[*lag] > least && correlation[*lag] >= correlation[lag - 1])
        .filter(|lag| correlation[*lag] >= correlation[lag + 1])
        .collect();
    let highest = peaks.iter().map(|lag| height(*lag)).fold(0.0, f64::max);
    let likely = peaks.iter().enumerate().filter(|(_, lag)| height(**lag) > 0.4 * highest);
    let apart = likely.filter(|(place, lag)| *place == 0 || is_peak(lag));
    apart.take(3).map(|(_, lag)| refined(&correlation, *lag)).collect()
}

/// The period near `lag`, from the peaks at ever higher multiples of it.
fn refined(correlation: &[f64], lag: usize) -> f64 {
    let (mut period, mut multiple) = (lag as f64, 1.0);
    while (multiple + 1.0) * period + 3.0 < correlation.len() as f64 {
        let (middle, reach) = ((multiple * period).round() as usize, (lag / 4).max(1));
        let near = middle - reach..=middle + reach;
        let at = near.max_by(|a, b| correlation[*a].total_cmp(&correlation[*b])).unwrap_or(middle);
        let [before, top, after] = [at - 1, at, at + 1].map(|at| correlation[at]);
        let shift = 0.5 * (before - after) / (before - 2.0 * top + after);
        period = (at as f64 + if shift.abs() < 1.0 { shift } else { 0.0 }) / multiple;
        multiple *= 2.0;
    }
    period
}

/// For lags up to half the length, as a share of that at no lag.
fn autocorrelation(values: Vec<f64>) -> Vec<f64> {
    thread_local!(static PLANNER: RefCell<RealFftPlanner<f32>> = RefCell::default());
    let count = values.len();
    let length = (count + count / 2).next_power_of_two();
    let (forward, inverse) = PLANNER.with_borrow_mut(|planner| {
        (planner.plan_fft_forward(length), planner.plan_fft_inverse(length))
    });
    let mean = values.iter().sum::<f64>() / count as f64;
    let mut signal: Vec<f32> = values.iter().map(|value| (value - mean) as f32).collect();
    signal.resize(length, 0.0);
    let mut spectrum = forward.make_output_vec();
    forward.process(&mut signal, &mut spectrum).expect("the lengths are the plan's own");
    spectrum.iter_mut().for_each(|bin| *bin = bin.norm_sqr().into());
    inverse.process(&mut spectrum, &mut signal).expect("the spectrum is real");
    let per_pair = |lag: usize| f64::from(signal[lag]) / (count - lag) as f64;
    (0..count / 2).map(|lag| per_pair(lag) / per_pair(0)).collect()
}

/// Whether the voltage settles in each `period` (points). `noise` is that of a point, V.
fn judge(points: &[f64], running: &Running, period: f64, noise: f64) -> Finding {
    let width = (period / 12.0).max(1.0) as usize;
    // Two points on either side of a crest are level too.
    let plateau = (PLATEAU * period).max(2.0);
    let pieces = (plateau as usize).min(4);
    let level = |end: f64| running.mean((end + 0.5) as usize, width);
    let ends = |phase: f64| {
        let all = (0..).map(move |k| 1.0 + phase + f64::from(k) * period + plateau);
        all.map(move |end| end + width as f64).take_while(|end| *end < points.len() as f64)
    };
    let scatter = noise * (2.0 / width as f64).sqrt();
    let least = (SIGNIFICANT * scatter).max(SMALLEST * points[0].abs());
    let moves_at = |phase: f64| {
        let sized =
            ends(phase).skip(1).map(|end| [end, level(end) - level(end - period), level(end)]);
        let mut moves: Vec<[f64; 3]> = sized.filter(|found| found[1].abs() > least).collect();
        // What is left of one move's ringing is no move, and a step of the light is no tracker's.
        let mean = moves.iter().map(|found| found[1].abs()).sum::<f64>() / moves.len() as f64;
        let step =
            median(moves.iter().map(|found| found[1].abs()).filter(|size| *size > 0.1 * mean));
        moves.retain(|found| step.is_some_and(|step| found[1].abs() > 0.15 * step));
        Some((step?, moves)).filter(|(_, moves)| moves.len() >= FEWEST - 3)
    };
    let back = |piece: usize| plateau * piece as f64 / pieces as f64;
    // How far the mean move travels in a piece of its plateau, the last first, as a share of it.
    let travel = |step: f64, moves: &[[f64; 3]], piece: usize| {
        let usual = || moves.iter().filter(|found| found[1].abs() < 3.0 * step);
        let each = |[end, size, _]: &[f64; 3]| {
            size.signum() * (level(end - back(piece)) - level(end - back(piece + 1)))
        };
        usual().map(each).sum::<f64>() / usual().map(|found| found[1].abs()).sum::<f64>()
    };
    // The way that it goes in the whole plateau. Fast ringing counts with its range alone.
    let unrest = |step: f64, moves: &[[f64; 3]]| {
        let travels: Vec<f64> = (0..pieces).map(|piece| travel(step, moves, piece)).collect();
        if travels.windows(2).filter(|pair| pair[0] * pair[1] < 0.0).count() < 2 {
            return travels.iter().map(|travel| travel.abs()).sum();
        }
        let reach = |(at, low, high): (f64, f64, f64), travel: &f64| {
            (at + travel, low.min(at + travel), high.max(at + travel))
        };
        let (_, low, high) = travels.iter().fold((0.0, 0.0, 0.0), reach);
        high - low
    };
    // The same of each move by itself, since the beginnings of the next ones cancel in the mean.
    let spread = |step: f64, moves: &[[f64; 3]]| {
        let each = moves.iter().map(|[end, _, last]| {
            (1..=pieces).map(|piece| (level(end - back(piece)) - last).abs()).fold(0.0, f64::max)
        });
        each.map(|furthest| (furthest / step).min(0.25)).sum::<f64>() / moves.len() as f64
    };
    let phases = (period.ceil() as usize).min(24);
    let tried = (0..phases).filter_map(|n| moves_at(period * n as f64 / phases as f64));
    let judged = (tried.filter(|(step, _)| *step > 1.5 * least))
        .map(|(step, moves)| (unrest(step, &moves), spread(step, &moves), step, moves));
    let best = judged.min_by(|a, b| (a.0 + a.1).total_cmp(&(b.0 + b.1)));
    let Some((unrest, spread, step, moves)) = best else { return Finding::Nothing };
    let by_noise = 0.5 * pieces as f64 * scatter / (moves.len() as f64).sqrt() / step;
    if unrest >= LEVEL + by_noise || spread >= 1.5 * (LEVEL + scatter / step) {
        return Finding::Unsettled { period, step };
    }
    // A jump with a slow tail is nearly level, but has far to go.
    let half =
        |from: usize| (from..from + pieces / 2).map(|piece| travel(step, &moves, piece)).sum();
    let [later, earlier]: [f64; 2] = [half(0), half(pieces / 2)];
    if later.min(earlier) > (0.15 * LEVEL).max(2.0 * by_noise)
        && later * later > LEVEL * (earlier - later)
    {
        return Finding::Unsettled { period, step };
    }
    // A travel that dies away by a fixed ratio says how much of each move was still to come.
    let [last, first] = [0, pieces - 1].map(|piece| travel(step, &moves, piece));
    let ratio = (last / first).powf(((pieces - 1) as f64).recip());
    let is_dying = unrest > 4.0 * by_noise && first > last && last > 0.0;
    let to_come = if is_dying { (last * ratio / (1.0 - ratio)).min(0.6 * unrest) } else { 0.0 };
    let mut before = [f64::NEG_INFINITY, 0.0];
    let completed = moves.into_iter().map(|[end, size, level]| {
        let [earlier, earlier_size] = std::mem::replace(&mut before, [end, size]);
        let carried = if end - earlier < 1.5 * period { earlier_size } else { 0.0 };
        [end, size + to_come * (size - carried), level + to_come * size]
    });
    Finding::Moves(completed.collect())
}

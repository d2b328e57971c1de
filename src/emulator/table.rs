//! Curves in the form that the tick evaluates: cubic cells, blended over a stretch of time.
//!
//! The cost is the same for every model, since all that is slow was done ahead.

use std::ops::Range;

use super::hills::Hills;
use crate::analysis::{Curve, Hill};
use crate::number::{fast_max, fast_min, four};
use crate::pv::{IvCurve, Peak};
use crate::sample::{Conditions, DcSample};

/// Curves that differ by this share of Isc or Voc, with no time between them, make a step.
const STEP: f64 = 1e-3;

/// A cubic in the distance from a cell's middle, in cells; the constant term first.
type Cubic = [f64; 4];

/// An array's curve at one instant, in equal cells from short circuit to open circuit. One more
/// cell carries the last slope on beyond that.
#[derive(Clone, Debug)]
pub struct Knot {
    pub conditions: Conditions,
    /// V; 0 in the dark.
    pub v_oc: f64,
    /// A.
    pub i_sc: f64,
    pub peak: Peak,
    hills: Hills,
    cells: Vec<Cubic>,
}

impl Knot {
    /// A curve that gives NaN anywhere counts as dark, so that NaN never reaches an output.
    pub fn new(curve: &dyn IvCurve, conditions: Conditions, cell_count: usize) -> Self {
        let dark = || Self {
            conditions,
            v_oc: 0.0,
            i_sc: 0.0,
            peak: Peak::default(),
            hills: Hills::default(),
            cells: vec![[0.0; 4]; cell_count + 1],
        };
        let v_oc = curve.open_circuit_voltage();
        if !(v_oc > 1e-9 && v_oc.is_finite()) {
            return dark();
        }
        let width = v_oc / cell_count as f64;
        let node = |n: usize| {
            let (i, slope) = curve.current_and_slope(n as f64 * width);
            (if n == cell_count { 0.0 } else { i }, slope * width)
        };
        let mut cells = Vec::with_capacity(cell_count + 1);
        let mut left = node(0);
        let i_sc = left.0;
        for n in 1..=cell_count {
            let right = node(n);
            cells.push(falling_cubic(left, right));
            left = right;
        }
        let [_, c1, c2, c3] = cells[cell_count - 1];
        let slope = c1 + c2 + 0.75 * c3;
        cells.push([0.5 * slope, slope, 0.0, 0.0]);
        let peaks = curve.peaks();
        let peak = peaks.iter().copied().max_by(|a, b| a.p.total_cmp(&b.p)).unwrap_or_default();
        let sum: f64 = cells.iter().flatten().sum();
        if (sum + peak.p).is_finite() {
            let knot = Self { conditions, v_oc, i_sc, peak, hills: Hills::default(), cells };
            Self { hills: Hills::new(&peaks, knot.middles(), v_oc), ..knot }
        } else {
            dark()
        }
    }

    /// Whether `other` is another curve, and not this one within rounding.
    pub fn differs_from(&self, other: &Self) -> bool {
        let mut cells = self.cells.iter().zip(&other.cells);
        (self.v_oc - other.v_oc).abs() > STEP * self.v_oc
            || cells.any(|(a, b)| (a[0] - b[0]).abs() > STEP * self.i_sc)
    }

    /// Voltage (V) and current (A) in the middle of each cell.
    pub fn middles(&self) -> impl Iterator<Item = (f64, f64)> {
        let count = self.cells.len() - 1;
        let width = self.v_oc / count as f64;
        self.cells[..count]
            .iter()
            .enumerate()
            .map(move |(n, cell)| ((n as f64 + 0.5) * width, cell[0]))
    }
}

/// The Hermite cubic between two (current, slope) nodes. Slopes are held to three times the
/// secant, which keeps it monotonic at a corner (Fritsch and Carlson, 1980).
fn falling_cubic(left: (f64, f64), right: (f64, f64)) -> Cubic {
    let rise = right.0 - left.0;
    let [a, b] = [left.1, right.1].map(|slope| slope.max(3.0 * rise).min(0.0));
    let cubic = a + b - 2.0 * rise;
    [0.5 * (left.0 + right.0) - 0.125 * (b - a), rise - 0.25 * cubic, 0.5 * (b - a), cubic]
}

/// The cell that the voltage was last in. It mostly still is, so the processor can fetch that
/// cell's cubic before the reading is in.
#[derive(Clone, Copy, Debug)]
pub struct Cursor {
    cell: u32,
    /// In cells.
    middle: f64,
}

impl Default for Cursor {
    fn default() -> Self {
        Self { cell: 0, middle: 0.5 }
    }
}

/// The curve in force, at one voltage.
#[derive(Clone, Copy, Debug, Default)]
pub struct CurvePoint {
    /// A; negative past open circuit.
    pub i: f64,
    /// -dI/dV in the middle of the voltage's cell, A/V.
    pub conductance: f64,
    /// V.
    pub v_oc: f64,
    /// A.
    pub i_sc: f64,
    /// The curve's key points and conditions, as a sample holds them.
    pub noted: DcSample,
}

/// A point in a segment's time.
#[derive(Clone, Copy, Debug)]
pub struct Moment {
    /// How much of the segment has gone.
    pub share: f64,
    /// V.
    v_oc: f64,
    cells_per_volt: f64,
}

/// A value at the start of a segment, and its change until the end.
#[derive(Clone, Copy, Debug)]
struct Line<T>(T, T);

/// One cache line.
#[derive(Clone, Copy, Debug)]
#[repr(align(64))]
struct Cell(Line<Cubic>);

/// The curve from one knot to the next. It changes at every tick: currents are blended at equal
/// shares of the open-circuit voltage, which itself moves in a straight line.
#[derive(Debug)]
pub struct Segment {
    /// In the program's time, ns.
    pub start: u64,
    pub end: u64,
    /// 1/ns.
    per_length: f64,
    cell_count: f64,
    v_oc: Line<f64>,
    /// A parabola in the share of the segment, W.
    p_mp: [f64; 3],
    /// v_mp, i_sc, irradiance and temperature.
    noted: Line<[f32; 4]>,
    cells: Box<[Cell]>,
    /// At its start and at its end.
    hills: [Hills; 2],
    pub begins_with_step: bool,
}

impl Segment {
    pub fn new(start: u64, end: u64, from: &Knot, to: &Knot) -> Self {
        let line = |from: f64, to: f64| Line(from, to - from);
        // Out of the dark, or into it, the lit curve keeps its voltages and only fades.
        let lit = |knot: &Knot, other: &Knot| {
            let lit = if knot.v_oc > 0.0 { knot } else { other };
            (lit.v_oc.max(1e-9), lit.peak.v)
        };
        let ((v_oc_from, v_mp_from), (v_oc_to, v_mp_to)) = (lit(from, to), lit(to, from));
        let noted = |v_mp: f64, knot: &Knot| {
            [v_mp, knot.i_sc, knot.conditions.irradiance, knot.conditions.temperature]
        };
        let (first, last) = (noted(v_mp_from, from), noted(v_mp_to, to));
        let cell = |(a, b): (&Cubic, &Cubic)| Cell(Line(*a, std::array::from_fn(|k| b[k] - a[k])));
        Self {
            start,
            end,
            per_length: ((end - start).max(1) as f64).recip(),
            cell_count: (from.cells.len() - 1) as f64,
            v_oc: line(v_oc_from, v_oc_to),
            p_mp: [from.peak.p, to.peak.p - from.peak.p, 0.0],
            noted: Line(
                first.map(|x| x as f32),
                std::array::from_fn(|k| (last[k] - first[k]) as f32),
            ),
            cells: from.cells.iter().zip(&to.cells).map(cell).collect(),
            hills: [(from, to), (to, from)]
                .map(|(knot, other)| if knot.v_oc > 0.0 { knot } else { other }.hills.clone()),
            begins_with_step: false,
        }
    }

    /// Bends the maximum power's line so that it passes through `p_mp` (W) half way.
    pub fn bend_power(&mut self, p_mp: f64) {
        let bulge = 4.0 * (p_mp - (self.p_mp[0] + 0.5 * self.p_mp[1]));
        self.p_mp = [self.p_mp[0], self.p_mp[1] + bulge, -bulge];
    }

    /// The curve at `t` (ns) and `v` (V). After its end the segment holds its last curve.
    #[inline(always)]
    pub fn at(&self, t: u64, v: f64, cursor: &mut Cursor) -> CurvePoint {
        self.at_share(self.share_after(self.elapsed(t)), v, cursor)
    }

    /// From its start to `t`, both in ns.
    #[inline(always)]
    pub fn elapsed(&self, t: u64) -> f64 {
        t.wrapping_sub(self.start) as i64 as f64
    }

    /// How much of it has gone after `elapsed` (ns), up to 1.
    #[inline(always)]
    pub fn share_after(&self, elapsed: f64) -> f64 {
        fast_min(elapsed * self.per_length, 1.0)
    }

    /// The curve's key points and conditions, as a sample holds them.
    #[inline(always)]
    pub fn noted(&self, share: f64) -> DcSample {
        let p_mp = (self.p_mp[0] + share * (self.p_mp[1] + share * self.p_mp[2])) as f32;
        let [v_mp, i_sc, irradiance, temperature] =
            four(|k| self.noted.0[k] + share as f32 * self.noted.1[k]);
        DcSample { p_mp, v_mp, i_sc, irradiance, temperature, ..DcSample::default() }
    }

    #[inline(always)]
    pub fn at_share(&self, share: f64, v: f64, cursor: &mut Cursor) -> CurvePoint {
        self.at_moment(self.moment(share), v, cursor)
    }

    /// What [`Segment::at_moment`] can be told before the voltage is known.
    #[inline(always)]
    pub fn moment(&self, share: f64) -> Moment {
        let v_oc = self.v_oc.0 + share * self.v_oc.1;
        Moment { share, v_oc, cells_per_volt: self.cell_count / v_oc }
    }

    #[inline(always)]
    pub fn at_moment(&self, moment: Moment, v: f64, cursor: &mut Cursor) -> CurvePoint {
        let Moment { share, v_oc, cells_per_volt } = moment;
        let mut u = v * cells_per_volt - cursor.middle;
        if u.abs() > 0.5 {
            std::hint::cold_path();
            // Below 0 V the curve is level.
            let x = fast_max(v * cells_per_volt, 0.0);
            cursor.cell = fast_min(x, self.cell_count) as u32;
            cursor.middle = f64::from(cursor.cell) + 0.5;
            u = x - cursor.middle;
        }
        let [c0, c1, c2, c3] = self
            .cells
            .get(cursor.cell as usize)
            .map_or([0.0; 4], |Cell(line)| four(|k| line.0[k] + share * line.1[k]));
        let i = (c0 + c1 * u) + u * u * (c2 + c3 * u);
        let noted = self.noted(share);
        CurvePoint { i, conductance: c1 * -cells_per_volt, v_oc, i_sc: noted.i_sc.into(), noted }
    }
}

impl Curve for Segment {
    fn span(&self) -> Range<u64> {
        self.start..self.end
    }

    fn begins_with_step(&self) -> bool {
        self.begins_with_step
    }

    fn share(&self, t: u64, v: f64) -> f64 {
        let point = self.at(t, v, &mut Cursor::default());
        v * point.i.max(0.0) / f64::from(point.noted.p_mp).max(f64::MIN_POSITIVE)
    }

    fn hill(&self, t: u64, v: f64) -> Hill {
        let share = ((t - self.start) as f64 * self.per_length).min(1.0);
        let v_oc = self.v_oc.0 + share * self.v_oc.1;
        let [from, to] = [0, 1].map(|end| self.hills[end].at(v, v_oc));
        let nearer = if share < 0.5 { from } else { to };
        Hill { share: from.share + share * (to.share - from.share), ..nearer }
    }
}

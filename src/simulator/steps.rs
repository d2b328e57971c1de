//! The simulator's inner loop: one input, along one curve, for some ticks.

use std::hint::cold_path;

use crate::emulator::{Cursor, Feed, Moment, Segment};
use crate::sample::{DcSample, MAX_INPUTS, NANOSECOND, Sample};
use crate::sim::{Circuit, DirectStep, InputState, Sink, Stage, Tangent};

/// How one interval between ticks is divided.
#[derive(Clone, Copy)]
pub struct Steps {
    /// ns.
    pub interval: u64,
    count: u64,
    each: DirectStep,
}

impl Steps {
    /// `interval` is in ns, `longest` in s and `v_rated` in V.
    pub fn new(
        circuit: &Circuit,
        stage: &Stage,
        interval: u64,
        longest: f64,
        v_rated: f64,
    ) -> Self {
        let seconds = interval.max(1) as f64 * NANOSECOND;
        let count = (seconds / longest - 1e-9).ceil().max(1.0);
        let each = DirectStep::new(circuit, stage, seconds / count, v_rated);
        Self { interval, count: count as u64, each }
    }

    /// Of each, s.
    pub fn length(&self) -> f64 {
        self.interval.max(1) as f64 * NANOSECOND / self.count as f64
    }
}

/// Advances `stage` by a tick for each of `samples`, and describes it as their `input`. The first
/// tick is at `t` (ns into the program). Where the processor has AVX2 this takes fewer
/// instructions, and gives the same bits.
#[multiversion::multiversion(targets("x86_64+avx2"))]
pub fn follow_curve(
    stage: &mut Stage,
    feed: Option<&mut Feed>,
    steps: &Steps,
    t: u64,
    samples: &mut [Sample],
    input: usize,
) {
    let is_on = feed.as_ref().is_some_and(|feed| feed.is_on);
    let (segment, cursor) = match feed.map(Feed::segment) {
        Some(curve) if is_on => curve,
        off => return stay_off(stage, off.map(|curve| curve.0), steps, t, samples, input),
    };
    let mut place = Place { elapsed: segment.elapsed(t), tick: 0, steps_left: steps.count };
    stage.prepare(&steps.each);
    loop {
        let ticks = Ticks { stage, segment, cursor, steps, samples, input };
        // The compiler makes a loop for each arm, and leaves out of it what the arm rules out.
        let moved = match stage.sink() {
            Sink::Device => ticks.run(Sink::Device, &mut place),
            Sink::Continuous(converter) => ticks.run(Sink::Continuous(converter), &mut place),
            Sink::Converter(converter) => ticks.run(Sink::Converter(converter), &mut place),
        };
        stage.set_state(moved);
        if place.tick == samples.len() {
            return;
        }
        cold_path();
        let moment = segment.moment(segment.share_after(place.elapsed));
        stage.step_in_parts(&steps.each, |v| tangent(segment, moment, v, &mut Cursor::default()));
        place.steps_left -= 1;
    }
}

/// The same for an input whose array is off.
#[cold]
fn stay_off(
    stage: &mut Stage,
    segment: Option<&Segment>,
    steps: &Steps,
    t: u64,
    samples: &mut [Sample],
    input: usize,
) {
    for (sample, t) in samples.iter_mut().zip((0..).map(|n| t + n * steps.interval)) {
        (0..steps.count).for_each(|_| stage.step_in_parts(&steps.each, |_| Tangent::default()));
        let noted = segment.map(|it| it.noted(it.share_after(it.elapsed(t)))).unwrap_or_default();
        sample.dc[input] = DcSample { v: stage.v as f32, stage: stage.sample(), ..noted };
    }
}

#[inline(always)]
fn tangent(segment: &Segment, moment: Moment, v: f64, cursor: &mut Cursor) -> Tangent {
    let point = segment.at_moment(moment, v, cursor);
    Tangent { i: point.i, conductance: point.conductance, v_oc: point.v_oc }
}

/// How far the ticks have got.
struct Place {
    tick: usize,
    /// From the segment's start to that tick, ns.
    elapsed: f64,
    steps_left: u64,
}

struct Ticks<'a> {
    stage: &'a Stage,
    segment: &'a Segment,
    cursor: &'a mut Cursor,
    steps: &'a Steps,
    samples: &'a mut [Sample],
    input: usize,
}

impl Ticks<'_> {
    /// Goes on from `place` for as long as the steps are ordinary. This loop calls nothing, so that
    /// the state stays in registers.
    #[inline(always)]
    fn run(self, sink: Sink, place: &mut Place) -> InputState {
        let Self { stage, segment, cursor, steps, samples, input } = self;
        let (mut state, input) = (stage.state(), input % MAX_INPUTS);
        for sample in &mut samples[place.tick..] {
            let moment = segment.moment(segment.share_after(place.elapsed));
            while place.steps_left > 0 {
                if !state.step(
                    stage,
                    sink,
                    &steps.each,
                    #[inline(always)]
                    |v| tangent(segment, moment, v, cursor),
                ) {
                    return state;
                }
                place.steps_left -= 1;
            }
            let (v, i, stage) = (state.v as f32, state.i as f32, state.sample(stage, sink));
            sample.dc[input] = DcSample { v, i, i_curve: i, stage, ..segment.noted(moment.share) };
            place.elapsed += steps.interval as i64 as f64;
            (place.tick, place.steps_left) = (place.tick + 1, steps.count);
        }
        state
    }
}

//! The real-time loop itself, run against the fake on a scripted clock.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};

use rtrb::{Consumer, RingBuffer};

use super::rig::open_fake;
use super::wall_clock::Cycle;
use super::{Clock, OpenRig, Session};
use crate::analysis::meter::{Mark, Pace, TimingFold};
use crate::config::{Bench, BenchFile};
use crate::daq::{Daq, Drive, Layout, Readings, Transfer};
use crate::emulator::{Emulator, Planner, Program, ProgramSender, Scene, Trip};
use crate::fake::Fake;
use crate::rt::{Pacer, Stop, Wait};
use crate::sample::Sample;
use crate::testing::heap_calls;

const PERIOD: u64 = 100_000;
const SECOND: u64 = 1_000_000_000;

/// What the outputs of a [`Spy`] are.
#[derive(Default)]
struct Outputs {
    is_live: AtomicBool,
    /// When they last were live, ns.
    live_at: AtomicU64,
    heartbeats: AtomicU64,
}

struct Spy {
    fake: Fake,
    now: u64,
    heartbeat: bool,
    outputs: Arc<Outputs>,
}

impl Daq for Spy {
    fn layout(&self) -> &Layout {
        self.fake.layout()
    }

    fn read(&mut self, now: u64, readings: &mut Readings) -> Transfer {
        self.now = now;
        self.fake.read(now, readings)
    }

    fn write(&mut self, drive: &Drive) -> Transfer {
        let is_live = drive.reference[0].0 > 0 || drive.voltage_limit[0].0 > 0;
        self.outputs.is_live.store(is_live, Relaxed);
        self.outputs.live_at.fetch_max(self.now * u64::from(is_live), Relaxed);
        let has_changed =
            std::mem::replace(&mut self.heartbeat, drive.heartbeat) != drive.heartbeat;
        self.outputs.heartbeats.fetch_add(has_changed.into(), Relaxed);
        self.fake.write(drive)
    }

    fn make_safe(&mut self) -> Transfer {
        self.outputs.is_live.store(false, Relaxed);
        self.fake.make_safe()
    }
}

struct Rig {
    bench: Bench,
    cycle: Cycle<Emulator<Spy>>,
    program_sender: ProgramSender,
    planners: Vec<Planner>,
    samples: Consumer<Sample>,
    outputs: Arc<Outputs>,
    now: u64,
}

impl Rig {
    fn new(text: &str, ring: usize) -> Self {
        let bench = BenchFile::parse(text).unwrap().check().unwrap();
        let outputs = Arc::new(Outputs::default());
        let fake = open_fake(&bench, Clock::Wall, &Stop::default()).unwrap().0;
        let spy = Spy { fake, now: 0, heartbeat: false, outputs: outputs.clone() };
        let (emulator, program_sender) = Emulator::new(spy, &bench.rig);
        let (producer, samples) = RingBuffer::new(ring);
        let cycle = Cycle { emulator, samples: producer, stops: Default::default(), stall: None };
        Self { bench, cycle, program_sender, planners: Vec::new(), samples, outputs, now: 0 }
    }

    fn playing(text: &str, ring: usize) -> Self {
        let mut rig = Self::new(text, ring);
        rig.play();
        rig
    }

    fn play(&mut self) {
        let scene = Scene::new(self.bench.array.clone(), self.bench.weather.clone());
        let scenes = scene.split(self.bench.nameplate.inputs).into_iter();
        let feeds;
        (self.planners, feeds) =
            scenes.map(|scene| Planner::new(scene, self.bench.rig.limits.ceiling())).unzip();
        assert!(
            self.program_sender
                .switch_to(Box::new(Program { number: 1, feeds, level: None }))
                .is_ok()
        );
    }

    /// Runs the loop for `seconds`, and gives its heap calls. Between ticks, the planners work.
    fn run(&mut self, seconds: f64) -> (Result<(), Trip>, u64) {
        let stop = Stop::default();
        self.cycle.stops[0] = stop.clone();
        let end = self.now + (seconds * 1e9) as u64;
        let (before, mut planning) = (heap_calls(), 0);
        let ended = self.cycle.run(&mut Sample::default(), || {
            let calls = heap_calls();
            self.planners.iter_mut().for_each(|planner| while planner.work() {});
            planning += heap_calls() - calls;
            if self.now < end {
                self.now += PERIOD
            } else {
                stop.request()
            }
            (self.now, 0)
        });
        (ended, heap_calls() - before - planning)
    }

    fn drain(&mut self) -> Vec<Sample> {
        std::iter::from_fn(|| self.samples.pop().ok()).collect()
    }
}

const CLOUDS: &str = "weather.profile = [{ irradiance = 200, ramp = 0.5 }, { irradiance = 900, ramp = 0.2 }]\nweather.repeat = 4\n";

#[test]
fn the_counting_allocator_counts() {
    let before = heap_calls();
    drop(std::hint::black_box(Box::new(1)));
    assert_eq!(heap_calls() - before, 2);
}

#[test]
fn the_loop_never_touches_the_heap() {
    let trackers = [
        "perturb-observe",
        "variable-step",
        "dp-perturb-observe",
        "incremental-conductance",
        "fractional-voc",
        "extremum-seeking",
        "global-scan",
        "particle-swarm",
        "fixed-voltage",
    ];
    for (tracker, supply) in trackers.into_iter().zip(["fast", "lab"].iter().cycle()) {
        // Curves change, the ring fills, the program is replaced, and at last the guard trips.
        let text = format!(
            "{CLOUDS}fake.effects.enable_delay = 0\nfake.supply = '{supply}'\ndevice.inputs = 2\ntracker.algorithm = '{tracker}'\nfake.fault = {{ kind = 'stop', at = 2.5 }}"
        );
        let mut rig = Rig::playing(&text, 100);
        assert_eq!(rig.run(2.0), (Ok(()), 0), "{tracker}");
        rig.play();
        assert_eq!(rig.run(1.0), (Err(Trip::ExternalStop), 0), "{tracker}");
    }
}

#[test]
fn waiting_for_a_deadline_never_touches_the_heap() {
    for wait in [Wait::Sleep, Wait::Spin] {
        let (mut pacer, before) = (Pacer::new(200_000, wait), heap_calls());
        let wakes = [(); 5].map(|()| pacer.wait());
        assert_eq!(heap_calls(), before);
        assert!(
            wakes.iter().all(|(time, lateness)| (time - lateness) % 200_000 == 0),
            "off the grid"
        );
    }
}

#[test]
fn a_stalled_analyser_costs_counted_samples_and_never_a_tick() {
    let mut rig = Rig::playing("", 1000);
    let mut timing = TimingFold::new(PERIOD, Pace::Wall { realtime: false }, Mark::default());
    for seconds in [0.5, 0.05] {
        rig.run(seconds).0.unwrap();
        timing.push(&rig.drain());
    }
    let timing = timing.timing();
    assert_eq!((timing.ticks, timing.missed, timing.dropped), (5500, 0, 4000));
    assert_eq!(rig.outputs.heartbeats.load(Relaxed), 5500);
}

#[test]
fn a_loop_that_nobody_watches_ends_by_itself() {
    let mut rig = Rig::playing("", 1000);
    assert_eq!(rig.run(31.0).0, Err(Trip::Unattended));
    assert!(rig.now > 30 * SECOND && !rig.outputs.is_live.load(Relaxed));
}

#[test]
fn outputs_start_safe_and_ramp_up_softly() {
    let mut rig = Rig::new("device.input_capacitance = 0.1\nsupply.soft_start = 0.4", 10_000);
    rig.run(0.1).0.unwrap();
    assert_eq!(rig.outputs.live_at.load(Relaxed), 0);
    rig.drain();
    rig.play();
    rig.run(0.5).0.unwrap();
    // The capacitor is still near 0 V, so the curve asks for Isc = 3000 W / 400 V / 0.9.
    for (n, sample) in rig.drain().iter().enumerate().step_by(100) {
        let expected = 7.5 / 0.9 * (n as f32 / 4000.0).min(1.0);
        assert!((sample.dc[0].i - expected).abs() < 0.06, "{} A at tick {n}", sample.dc[0].i);
    }
}

#[test]
fn each_fault_that_shows_at_once_leaves_the_outputs_safe_within_its_own_tick() {
    let faults = [
        ("sensor-saturated", "saturated-sensor"),
        ("voltage-sensor-open", "implausible-sensor"),
        ("current-sensor-reversed", "implausible-sensor"),
        ("daq-error", "daq-error"),
        ("stop", "external-stop"),
    ];
    for (fault, kind) in faults {
        let mut rig = Rig::playing(
            &format!("limits.samples = 1\nfake.fault = {{ kind = '{fault}', at = 1 }}"),
            10,
        );
        assert_eq!(rig.run(2.0).0.unwrap_err().kind(), kind);
        assert_eq!(rig.now, SECOND, "{fault}");
        assert_eq!(rig.outputs.live_at.load(Relaxed), SECOND - PERIOD, "{fault}");
        assert!(!rig.outputs.is_live.load(Relaxed));
    }
}

#[test]
fn a_limit_can_trip_at_the_first_reading_beyond_it() {
    let runaway = "fake.fault = { kind = 'supply-runaway', at = 1 }\nsupply.lag = 1e-3\n";
    type IsBeyond = fn(f32, f32) -> bool;
    let cases: [(String, &str, IsBeyond); 3] = [
        (format!("{runaway}limits.power = 4000"), "over-power", |v, i| v * i > 4000.0),
        (format!("{runaway}limits.current = 10\nlimits.power = 1e5"), "over-current", |_, i| {
            i > 10.0
        }),
        (
            "fake.fault = { kind = 'supply-stuck', at = 1 }\nlimits.voltage = 520".into(),
            "over-voltage",
            |v, _| v > 520.0,
        ),
    ];
    for (text, kind, is_beyond) in cases {
        let mut rig = Rig::playing(&format!("limits.samples = 1\n{text}"), 20_000);
        assert_eq!(rig.run(2.0).0.unwrap_err().kind(), kind);
        assert!(
            !rig.drain().iter().any(|sample| is_beyond(sample.dc[0].v, sample.dc[0].i)),
            "{kind} came late"
        );
        assert!(!rig.outputs.is_live.load(Relaxed));
    }
}

#[test]
fn a_trip_stays_latched_and_stops_the_heartbeat() {
    let mut rig = Rig::playing("limits.stall = 0.01", 10);
    rig.run(0.5).0.unwrap();
    rig.now += SECOND / 50;
    let trip = rig.run(0.1).0.unwrap_err();
    assert_eq!(trip.kind(), "stall");
    let heartbeats = rig.outputs.heartbeats.load(Relaxed);
    rig.play();
    assert_eq!(rig.run(0.1).0, Err(trip));
    assert_eq!(rig.outputs.heartbeats.load(Relaxed), heartbeats);
    assert!(!rig.outputs.is_live.load(Relaxed));
}

#[test]
fn a_panic_in_the_loop_leaves_the_outputs_safe() {
    let mut rig = Rig::playing("fake.fault = { kind = 'panic', at = 0.5 }", 10);
    let outputs = rig.outputs.clone();
    assert!(std::thread::spawn(move || rig.run(1.0).0).join().is_err());
    assert!(outputs.live_at.load(Relaxed) > 0 && !outputs.is_live.load(Relaxed));
}

#[test]
fn a_late_planner_is_flagged_and_the_last_curve_is_held() {
    let mut rig = Rig::playing(
        "weather.irradiance = 500\nweather.profile = [{ irradiance = 600, ramp = 6 }]",
        70_000,
    );
    rig.planners.clear();
    rig.run(6.0).0.unwrap();
    let samples = rig.drain();
    let first_late = samples
        .iter()
        .position(|sample| sample.flags.has(crate::sample::Flags::PLANNER_LATE))
        .unwrap();
    assert!(samples[first_late].time >= 2 * SECOND, "the planner works two seconds ahead");
    assert_eq!(samples[first_late].dc[0].p_mp, samples.last().unwrap().dc[0].p_mp);
}

#[test]
fn an_input_that_joins_one_that_is_on_has_its_own_soft_start() {
    let text = "device.inputs = 2\nsupply.soft_start = 1\n[tracker]\nalgorithm = 'fixed-voltage'\nvoltage = 50";
    let bench = BenchFile::parse(text).unwrap().check().unwrap();
    let rig = OpenRig::new(&bench, Clock::Virtual, &Stop::default()).unwrap();
    let mut session = Session::start(rig).unwrap();
    let mut scenes = Scene::new(bench.array.clone(), bench.weather.clone()).split(2);
    let mut currents_after = |scenes: &[Scene], seconds| {
        let mut last = Sample::default();
        session.send(scenes).unwrap();
        let note = |samples: &[Sample]| {
            last = samples[samples.len() - 1];
            Ok(std::ops::ControlFlow::Continue(()))
        };
        session.watch(seconds, note).unwrap();
        // As shares of Isc, which is half of 7.5 A / 0.9.
        [0, 1].map(|n| (100.0 * last.dc[n].i / (3.75 / 0.9)).round())
    };
    scenes[1].is_on = false;
    assert_eq!(currents_after(&scenes, 2.0), [100.0, 0.0]);
    scenes[1].is_on = true;
    assert_eq!(currents_after(&scenes, 0.4), [100.0, 40.0]);
}

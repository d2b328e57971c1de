//! A running loop, as runs, procedures and servers see it: play a scene, watch the samples.

use std::ops::ControlFlow;

use super::driver::{Driver, Filled, Halt, Tick};
use super::rig::{AnyDaq, OpenRig};
use super::virtual_clock::VirtualLoop;
use super::wall_clock::WallLoop;
use super::{Clock, MaybeObserver};
use crate::analysis::DeviceLimits;
use crate::analysis::meter::{Curves, Mark, Meter, Pace, RigFacts, Setup, Subject};
use crate::config::Bench;
use crate::daq::{Layout, Opening};
use crate::device::Output;
use crate::emulator::{
    Emulator, Feed, Gains, Level, Planner, Program, ProgramSender, Programming, Scene, Trip,
};
use crate::error::{Error, Result};
use crate::rt::{Granted, Realtime, Stop};
use crate::sample::{Aux, NANOSECOND, Sample};
use crate::sim::Remote;
use crate::sim::TrackerLog;
use crate::tracker::SetpointKind;

/// The most samples that are handed over at once.
const BATCH: usize = 200;
/// How many of the latest samples are kept, to explain a trip.
const HISTORY: usize = 1000;
/// A stretch of watching that lacks its last samples for this long (ns) runs on to the next one.
const NOTABLE_GAP: u64 = 50_000_000;

/// A loop that is running. Its output is off until a scene is played, and safe once it is dropped.
pub struct Session {
    driver: Box<dyn Driver>,
    remote: Option<Remote>,
    stop: Stop,
    layout: Layout,
    setup: Setup,
    /// There is no AC power transducer, so the waveforms stand in for it.
    multiplies_waveforms: bool,
    /// V.
    ceiling: f64,
    /// How long the supply takes to wake (s), and whether it has been woken.
    enable_delay: f64,
    is_on: bool,
    tracker_name: String,
    /// What the kernel refused the loop, and what its rate is too low for.
    pub warnings: Vec<String>,
    /// The latest samples, in a circle whose next slot is `next`.
    history: Vec<Sample>,
    next: usize,
    /// The last sample that was handed over.
    mark: Mark,
    /// The time that has been watched up to, ns. After missed ticks it is ahead of `mark`.
    watched: u64,
    /// The number of the last program that was played, and of the last that was seen.
    played: u32,
    seen: u32,
    halt: Option<Halt>,
    observer: MaybeObserver,
    curves: Curves,
}

/// Scenes whose first curves are planned. That can be slow, and any thread may do it.
pub struct Prepared {
    scenes: Vec<Scene>,
    planners: Vec<Planner>,
    feeds: Vec<Feed>,
}

impl Prepared {
    /// Curves end at `ceiling` (V).
    pub fn new(scenes: Vec<Scene>, ceiling: f64) -> Self {
        let (planners, feeds) =
            scenes.iter().map(|scene| Planner::new(scene.clone(), ceiling)).unzip();
        Self { scenes, planners, feeds }
    }
}

impl Session {
    /// Starts the loop on `rig`.
    pub fn start(rig: OpenRig) -> Result<Self> {
        let found = (rig.layout().clone(), rig.opening());
        let OpenRig { bench, clock, ref stop, daq, remote } = rig;
        match daq {
            AnyDaq::Fake(fake) => {
                Self::on(Emulator::new(*fake, &bench.rig), found, remote, bench, clock, stop)
            }
            AnyDaq::Other(daq) => {
                Self::on(Emulator::new(*daq, &bench.rig), found, remote, bench, clock, stop)
            }
            AnyDaq::Board(board, sender) => {
                Self::on((*board, sender), found, remote, bench, clock, stop)
            }
            AnyDaq::Ideal(simulator, sender) => {
                Self::on((*simulator, sender), found, remote, bench, clock, stop)
            }
        }
    }

    fn on<T: Tick>(
        tick: (T, ProgramSender),
        (layout, Opening { transfer_time, warnings: of_daq }): (Layout, Opening),
        remote: Option<Remote>,
        bench: &Bench,
        clock: Clock,
        stop: &Stop,
    ) -> Result<Self> {
        let rig = &bench.rig;
        let nanoseconds = |seconds: f64| (seconds / NANOSECOND) as u64;
        let stall_at = bench.settings.fake.stall_at().filter(|_| bench.offers().models_device);
        let stall = stall_at.map(|at| (nanoseconds(at), nanoseconds(1.1 * rig.limits.stall)));
        let (driver, pace, mut warnings): (Box<dyn Driver>, _, _) = match clock {
            Clock::Virtual => (
                Box::new(VirtualLoop::new(tick, rig.period, stall, stop.clone())),
                Pace::Virtual,
                Vec::new(),
            ),
            Clock::Wall => {
                let timing = Realtime { transfer_time, ..bench.realtime };
                let (driver, Granted { realtime, warnings, .. }) =
                    WallLoop::start(tick, timing, stall, stop.clone())?;
                (Box::new(driver), Pace::Wall { realtime }, warnings)
            }
        };
        let period = remote.as_ref().map(|remote| remote.tracker_period);
        warnings.extend(period.and_then(|period| outpaced(period, bench.realtime.rate)));
        let setup = Setup {
            subject: subject(bench, layout.has_ac_power(bench.nameplate.phases)),
            period: rig.period,
            pace,
            max_missed: bench.realtime.max_missed,
            rig: rig_facts(bench, &layout, period),
        };
        Ok(Self {
            driver,
            remote,
            stop: stop.clone(),
            multiplies_waveforms: setup.subject.has_ac_power && !layout.has(Aux::AcPower),
            layout,
            setup,
            ceiling: rig.limits.ceiling(),
            enable_delay: if rig.is_ideal { 0.0 } else { rig.supply.enable_delay },
            is_on: false,
            tracker_name: bench.tracker_name(),
            warnings: [of_daq, warnings].concat(),
            history: vec![Sample::default(); HISTORY],
            next: 0,
            mark: Mark::default(),
            watched: 0,
            played: 0,
            seen: 0,
            halt: None,
            observer: None,
            curves: Curves::default(),
        })
    }

    /// Shows `observer` all that is played and sampled from now on.
    #[must_use]
    pub fn observed_by(self, observer: &MaybeObserver) -> Self {
        observer.iter().for_each(|observer| observer.started(self.setup, &self.warnings));
        Self { observer: observer.clone(), ..self }
    }

    /// Plays `scene`, split equally among the inputs, and passes over the samples from before it.
    /// The scene's time begins once the supply is awake.
    pub fn play(&mut self, scene: &Scene) -> Result<()> {
        let waking = self.time_to_wake();
        let scene = Scene { lead_in: scene.lead_in + waking, ..scene.clone() };
        self.send(&scene.split(self.layout.dc.len()))?;
        self.catch_up_and_wait(waking)
    }

    /// Asks a supply for `level` in place of a curve, and passes over the samples from before it.
    pub fn hold(&mut self, level: Level) -> Result<()> {
        let waking = self.time_to_wake();
        self.switch_to(Program { level: Some(level), ..Program::default() }, Vec::new())?;
        self.catch_up_and_wait(waking)
    }

    /// s.
    fn time_to_wake(&self) -> f64 {
        if self.is_on { 0.0 } else { self.enable_delay }
    }

    fn catch_up_and_wait(&mut self, seconds: f64) -> Result<()> {
        self.catch_up()?;
        if seconds > 0.0 {
            self.watch(seconds, |_| Ok(ControlFlow::Continue(())))?;
        }
        Ok(())
    }

    /// Turns the output off, and passes over the samples from before that.
    pub fn turn_off(&mut self) -> Result<()> {
        self.send(&[])?;
        self.catch_up()
    }

    /// Hands the loop one scene for each input, or none for off. The output ramps up if it was off.
    /// Whatever is asked for, curves end below the voltage limit.
    pub fn send(&mut self, scenes: &[Scene]) -> Result<()> {
        self.send_prepared(Prepared::new(scenes.to_vec(), self.ceiling))
    }

    /// As [`Session::send`], without the wait for the planning.
    pub fn send_prepared(&mut self, Prepared { scenes, planners, feeds }: Prepared) -> Result<()> {
        let number = self.played + 1;
        self.observer.iter().for_each(|observer| observer.played(number, &scenes));
        let queues = planners.iter().map(|planner| planner.curves.clone()).collect();
        self.curves.add_program(number, queues);
        self.switch_to(Program { feeds, ..Program::default() }, planners)
    }

    /// Gives `program` the next number, and hands it to the loop.
    fn switch_to(&mut self, program: Program, planners: Vec<Planner>) -> Result<()> {
        (self.played, self.is_on) = (self.played + 1, program.is_on());
        self.driver.play(Box::new(Program { number: self.played, ..program }), planners)
    }

    fn catch_up(&mut self) -> Result<()> {
        while self.seen != self.played {
            let _ = self.hand_over(u64::MAX, 1, &mut |_| Ok(ControlFlow::Continue(())))?;
        }
        Ok(())
    }

    /// Hands the next `seconds` of samples to `each`, batch by batch, unless it breaks off. An
    /// error means that `each` failed or that the loop has ended; [`Session::trip`] and
    /// [`Session::was_stopped`] tell which.
    pub fn watch(
        &mut self,
        seconds: f64,
        mut each: impl FnMut(&[Sample]) -> Result<ControlFlow<()>>,
    ) -> Result<()> {
        let end =
            self.watched.max(self.mark.time).saturating_add((seconds / NANOSECOND).round() as u64);
        let until = end.saturating_add(self.setup.period / 2);
        loop {
            match self.hand_over(until, BATCH, &mut each)? {
                (ControlFlow::Break(()), _) => return Ok(()),
                (_, true) => break,
                _ => {}
            }
        }
        self.watched = end;
        // Only the sample after a gap shows the gap.
        while self.mark.time.saturating_add(NOTABLE_GAP.max(2 * self.setup.period)) < end {
            let _ = self.hand_over(u64::MAX, 1, &mut each)?;
        }
        Ok(())
    }

    /// Does something slow, such as asking the operator, while the loop's samples keep being
    /// taken. If the loop ends meanwhile, the stop is requested so that `action` can give up.
    pub fn while_doing<T: Send>(&mut self, action: impl FnOnce() -> Result<T> + Send) -> Result<T> {
        self.watch_doing(action, |_| {})
    }

    /// As [`Session::while_doing`], and hands those samples to `each`.
    pub fn watch_doing<T: Send>(
        &mut self,
        action: impl FnOnce() -> Result<T> + Send,
        mut each: impl FnMut(&[Sample]),
    ) -> Result<T> {
        if self.setup.pace == Pace::Virtual {
            return action();
        }
        std::thread::scope(|scope| {
            let doing = scope.spawn(action);
            let watched = self.watch(f64::INFINITY, |samples| {
                each(samples);
                Ok(if doing.is_finished() {
                    ControlFlow::Break(())
                } else {
                    ControlFlow::Continue(())
                })
            });
            watched.inspect_err(|_| self.stop.request())?;
            doing.join().unwrap_or_else(|_| Err(Error::broken("a helper thread panicked")))
        })
    }

    /// Gives what `each` answered, and whether `until` (ns) has been reached.
    fn hand_over(
        &mut self,
        until: u64,
        most: usize,
        each: &mut dyn FnMut(&[Sample]) -> Result<ControlFlow<()>>,
    ) -> Result<(ControlFlow<()>, bool)> {
        if let Some(halt) = &self.halt {
            return Err(self.explain(halt));
        }
        let room = &mut self.history[self.next..(self.next + most).min(HISTORY)];
        let (count, filled) = self.driver.fill(room, until);
        if self.multiplies_waveforms {
            room[..count].iter_mut().for_each(Sample::multiply_waveforms);
        }
        let samples = &room[..count];
        self.next = (self.next + count) % HISTORY;
        let mut flow = ControlFlow::Continue(());
        if let Filled::Halted(halt) = &filled {
            self.halt = Some(halt.clone());
        }
        if let Some(last) = samples.last() {
            self.curves.advance(samples, self.mark.time);
            (self.mark, self.seen) = (Mark::of(last), last.program);
            self.observer.iter().for_each(|observer| observer.sampled(samples));
            flow = each(samples)?;
        }
        match filled {
            Filled::Partly => Ok((flow, false)),
            Filled::Fully => Ok((flow, true)),
            Filled::Halted(halt) => Err(self.explain(&halt)),
        }
    }

    /// Sets the outputs safe and ends the loop. It fails if the loop had tripped or broken.
    pub fn close(&mut self) -> Result<()> {
        if self.halt.is_none() {
            self.halt = Some(self.driver.halt());
        }
        match &self.halt {
            Some(halt) if !self.was_stopped() => Err(self.explain(halt)),
            _ => Ok(()),
        }
    }

    fn explain(&self, halt: &Halt) -> Error {
        let tracker_fault = self.remote.as_ref().and_then(Remote::tracker_fault);
        match (halt, tracker_fault) {
            (_, Some(fault)) => Error::broken(format!("{} {}", self.tracker_name, fault.0))
                .cure("mend the tracker; what was measured until then is kept"),
            (Halt::Tripped(trip, _), _) => (*trip).into(),
            (Halt::Panicked(thread), _) => Error::panicked(thread),
            (Halt::Stopped, _) if Stop::saw_panic() => Error::panicked("a thread"),
            (Halt::Stopped, _) => Error::broken("stopped on request; the outputs are safe"),
        }
    }

    /// Whether the loop ended because it was asked to.
    pub fn was_stopped(&self) -> bool {
        matches!(self.halt, Some(Halt::Stopped)) && !Stop::saw_panic()
    }

    /// The trip that ended the loop, and the samples up to it.
    pub fn trip(&self) -> Option<(Trip, Vec<Sample>)> {
        let Some(Halt::Tripped(trip, last)) = &self.halt else { return None };
        if self.remote.as_ref().and_then(Remote::tracker_fault).is_some() {
            return None;
        }
        let (newer, older) = self.history.split_at(self.next);
        let is_earlier = |sample: &&Sample| sample.sequence > 0 && sample.sequence < last.sequence;
        let mut samples: Vec<Sample> =
            older.iter().chain(newer).filter(is_earlier).copied().collect();
        // A failed read leaves no readings.
        if !matches!(trip, Trip::Daq(_)) {
            samples.push(**last);
        }
        Some((*trip, samples))
    }

    /// A meter for the samples from now on, which also makes rows of `row_length` (s).
    pub fn meter(&self, row_length: f64) -> Meter {
        Meter::new(self.setup, self.mark, row_length).with_curves(self.curves.clone())
    }

    /// The time of the last sample that was handed over, s since the loop started.
    pub fn time(&self) -> f64 {
        self.mark.time as f64 * NANOSECOND
    }

    pub fn layout(&self) -> &Layout {
        &self.layout
    }

    /// What the simulated device could not do as its tracker asked.
    pub fn tracker_warning(&self) -> Option<String> {
        self.remote.as_ref()?.warning(&self.tracker_name)
    }

    /// The hands on a simulated rig; `None` on a real one.
    pub fn remote(&mut self) -> Option<&mut Remote> {
        self.remote.as_mut().filter(|remote| remote.takes_orders)
    }

    /// What the first input's tracker logs, if it does.
    pub fn take_tracker_log(&mut self) -> Option<TrackerLog> {
        self.remote.as_mut()?.log.take()
    }
}

/// What the analysis must know to judge the bench's rig. `tracker_period` (s) is known where
/// pvhil runs the tracker.
fn rig_facts(bench: &Bench, layout: &Layout, tracker_period: Option<f64>) -> RigFacts {
    let (rig, accuracy) = (&bench.rig, bench.settings.accuracy);
    let sensors = accuracy.voltage.unwrap_or(0.0).hypot(accuracy.current.unwrap_or(0.0));
    RigFacts {
        is_ideal: rig.is_ideal,
        current_limit: rig.limits.current,
        device_capacitance: rig.capacitance,
        added_capacitance: Gains::new(rig, layout.write_delay).added_capacitance(),
        is_programmed_by_voltage: rig.supply.programming == Programming::Voltage,
        tracker_period: bench.holds_voltage().then_some(f64::INFINITY).or(tracker_period),
        uncertainty: 2.0 * sensors / 3.0_f64.sqrt(),
    }
}

/// The warning for a tracker whose `period` (s) is shorter than a tick at `rate` (Hz).
fn outpaced(period: f64, rate: f64) -> Option<String> {
    (period * rate < 0.999).then(|| {
        format!(
            "the tracker's period of {period} s is shorter than a tick, so it steps only every {} s; \
             raise --rate to {:.0} or more",
            rate.recip(),
            period.recip().ceil()
        )
    })
}

/// What the analysis must know of the bench's device.
pub fn subject(bench: &Bench, has_ac_power: bool) -> Subject {
    let device = &bench.nameplate;
    let power = device.rated_dc_power / device.inputs as f64;
    let limits = match () {
        () if bench.holds_voltage() => DeviceLimits::NONE,
        // Only a voltage is kept within the window.
        () if bench.setpoint_kind().is_some_and(|kind| kind != SetpointKind::Voltage) => {
            DeviceLimits { power, reach: bench.reach(), ..DeviceLimits::NONE }
        }
        () => DeviceLimits { power, v_min: device.v_mpp_min, v_max: device.v_mpp_max, reach: None },
    };
    let is_smooth = bench.offers().models_device && bench.settings.fake.ripple == Some(0.0);
    Subject {
        inputs: device.inputs,
        ripple_period: device.ripple_period(),
        // A simulated converter works into a load that has none.
        may_ripple: device.output == Output::Ac && bench.reach().is_none() && !is_smooth,
        limits,
        has_ac_power,
        scoring: bench.settings.scoring,
    }
}

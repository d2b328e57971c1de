//! The second tick: each array's curve feeds the simulated device directly, with no supply, card
//! or control law between them. It shares the clocks, the planner and the analyser with the first.

mod board;
mod steps;

pub use board::BoardLoop;

use crate::daq::{AdcCode, DaqFault, DcChannels, InputScale, Layout, OutputScale};
use crate::emulator::{Program, ProgramReceiver, ProgramSender, Rig, Trip};
use crate::sample::{Aux, Flags, MAX_INPUTS, NANOSECOND, Sample};
use crate::sim::{
    AcSensors, Circuit, DeviceParts, FakeSettings, Inverter, Remote, Step, TOP, dc_sensor,
};
use steps::{Steps, follow_curve};

/// The circuit advances in steps of at most this, s...
const LONGEST_STEP: f64 = 125e-6;
/// ...and of at most this share of a radian of its fastest ringing.
const LARGEST_TURN: f64 = 0.5;

/// A simulated device on ideal arrays.
pub struct Simulator {
    inverter: Inverter,
    circuit: Circuit,
    layout: Layout,
    /// `None` unless a test has them wired.
    ac_sensors: Option<Box<AcSensors>>,
    aux_codes: [AdcCode; Aux::COUNT],
    /// W.
    ac_power: f32,
    program: Box<Program>,
    programs: ProgramReceiver,
    /// When the program began, ns.
    program_start: u64,
    is_on: [bool; MAX_INPUTS],
    /// Those that change only with the program or when the device is serviced.
    flags: Flags,
    /// The steps of the last interval, and one of a tick that is on time.
    steps: Steps,
    usual_step: Step,
    /// s.
    longest_step: f64,
    stall_limit: f64,
    /// V.
    v_rated: f64,
    /// When the last tick ran, and when the device next needs attention, ns.
    last: u64,
    next_event: u64,
    sequence: u64,
}

impl Simulator {
    /// Advances to `now` (ns) and describes that instant in `sample`. It never allocates, locks or
    /// waits. `stopwatch` (ns) times the computation.
    #[inline(always)]
    pub fn tick(
        &mut self,
        now: u64,
        sample: &mut Sample,
        stopwatch: impl Fn() -> u64,
    ) -> Result<(), Trip> {
        let began = stopwatch();
        self.ticks(now, 1, std::slice::from_mut(sample)).map_err(|(_, trip)| trip)?;
        sample.compute = (stopwatch() - began) as u32;
        Ok(())
    }

    /// Runs a tick for each of `samples`: the first at `now`, and the others `period` apart (ns).
    /// A trip comes with the number of its tick.
    pub fn ticks(
        &mut self,
        mut now: u64,
        period: u64,
        samples: &mut [Sample],
    ) -> Result<(), (usize, Trip)> {
        if self.programs.take_next(&mut self.program) {
            self.begin_program();
        }
        let mut done = 0;
        while done < samples.len() {
            if now - self.last != self.steps.interval {
                self.divide(now, &mut samples[done]).map_err(|trip| (done, trip))?;
            }
            let count = self.stretch(now, period, &mut samples[done..]);
            (done, now) = (done + count, self.last + period);
            let last = &mut samples[done - 1];
            if self.last >= self.next_event {
                self.service(self.last).map_err(|trip| (done - 1, trip))?;
                last.aux[Aux::AcPower.index()] = self.ac_power;
            }
            if self.ac_sensors.is_some() {
                self.read_ac_sensors(self.last, last);
            }
        }
        Ok(())
    }

    /// Runs the ticks from `now` on, `period` apart (ns), until the device needs attention, a curve
    /// ends or `samples` are full. Says how many those were.
    #[inline(always)]
    fn stretch(&mut self, now: u64, period: u64, samples: &mut [Sample]) -> usize {
        let (t, mut flags) = (now - self.program_start, self.flags);
        let mut length = self.next_event.saturating_add(period - 1).saturating_sub(now);
        for feed in &mut self.program.feeds {
            length = length.min(feed.move_to(t, &mut flags).saturating_sub(t));
        }
        let is_single = period != self.steps.interval || self.ac_sensors.is_some();
        let count = if is_single { 1 } else { samples.len().min((length / period) as usize + 1) };
        let samples = &mut samples[..count];
        for (sample, n) in samples.iter_mut().zip(0..) {
            (sample.time, sample.sequence) = (now + n * period, self.sequence + n + 1);
            (sample.program, sample.flags) = (self.program.number, flags);
            sample.aux[Aux::AcPower.index()] = self.ac_power;
        }
        self.sequence += count as u64;
        self.last = now + (count as u64 - 1) * period;
        for (n, input) in self.inverter.inputs.iter_mut().enumerate() {
            follow_curve(
                &mut input.stage,
                self.program.feeds.get_mut(n),
                &self.steps,
                t,
                samples,
                n,
            );
        }
        count
    }

    /// All that happens less often than every tick.
    #[inline(never)]
    fn service(&mut self, now: u64) -> Result<(), Trip> {
        self.inverter.inputs.iter_mut().for_each(|input| input.stage.restore_phase());
        let serviced = self.inverter.service(now, &self.circuit, &self.usual_step);
        self.next_event =
            serviced.map_err(|fault| Trip::Daq(DaqFault { what: fault.0, errno: 0 }))?;
        self.note_flags();
        if self.layout.has(Aux::AcPower) {
            self.ac_power = self.inverter.ac.power() as f32;
        }
        if let Some(sensors) = &mut self.ac_sensors {
            sensors.service(now as f64 * NANOSECOND, &self.inverter.ac, &mut self.aux_codes);
        }
        Ok(())
    }

    /// Between two ticks, acts on an answer that a tracker owed.
    pub fn take_answers(&mut self) -> Result<(), Trip> {
        self.inverter
            .take_answers()
            .map_err(|fault| Trip::Daq(DaqFault { what: fault.0, errno: 0 }))
    }

    #[inline]
    fn note_flags(&mut self) {
        self.flags = self.inverter.flags();
        self.flags.raise(Flags::OUTPUT_LOW, !self.program.is_on());
    }

    #[cold]
    fn read_ac_sensors(&mut self, now: u64, sample: &mut Sample) {
        let Some(sensors) = &mut self.ac_sensors else { return };
        sensors.read(now as f64 * NANOSECOND, &mut self.aux_codes);
        for (channel, scale) in self.layout.aux.iter().filter(|(aux, _)| *aux != Aux::AcPower) {
            let code = self.aux_codes[channel.index()];
            sample.aux[channel.index()] = scale.value(code) as f32;
            sample.flags.raise(Flags::AUX_SATURATED, scale.is_saturated(code));
        }
    }

    /// Divides the time until `now` (ns) into steps. A stall is noted in `sample`.
    #[cold]
    fn divide(&mut self, now: u64, sample: &mut Sample) -> Result<(), Trip> {
        let interval = now - self.last;
        let gap = interval as f64 * NANOSECOND;
        if gap > self.stall_limit {
            (sample.time, sample.sequence) = (now, self.sequence + 1);
            return Err(Trip::Stall { gap, limit: self.stall_limit });
        }
        let stage = &self.inverter.inputs[0].stage;
        self.steps = Steps::new(&self.circuit, stage, interval, self.longest_step, self.v_rated);
        Ok(())
    }

    /// An array that comes on is at open circuit at once, unless the device is still drawing.
    #[cold]
    fn begin_program(&mut self) {
        self.program_start = self.last;
        self.note_flags();
        let is_running = self.inverter.is_running();
        for (n, input) in self.inverter.inputs.iter_mut().enumerate() {
            let was_on = std::mem::replace(&mut self.is_on[n], self.program.is_on_at(n));
            if self.is_on[n] && !was_on && !is_running {
                input.stage.precharge(self.program.point(n, 1, 0.0, &mut Flags::default()).v_oc);
            }
        }
    }

    /// A simulator with its arrays off. `settings` must be resolved.
    pub fn new(
        settings: &FakeSettings,
        parts: DeviceParts,
        rig: &Rig,
    ) -> (Self, ProgramSender, Remote) {
        let device = parts.nameplate;
        let ac_sensors = AcSensors::new(settings, &device, settings.wiring).map(Box::new);
        // The ranges only say that all within the limits can be given and read.
        let (voltage, current) = (dc_sensor(parts.voltage, TOP), dc_sensor(parts.current, TOP));
        let channels = DcChannels {
            voltage: voltage.scale,
            current: current.scale,
            reference: OutputScale::spanning(0.0, parts.voltage.max(parts.current), TOP),
            voltage_limit: None,
            current_limit: None,
        };
        let ac_power = (settings.ac_power_channel == Some(true)).then(|| {
            (Aux::AcPower, InputScale::spanning(-rig.limits.power, rig.limits.power, TOP))
        });
        let aux = ac_power.into_iter().chain(ac_sensors.iter().flat_map(|it| it.channels()));
        let layout =
            Layout { dc: vec![channels; device.inputs], aux: aux.collect(), ..Layout::default() };
        let ringing = settings.converter(&device).map_or(0.0, |it| it.fastest_rate());
        let longest_step = LONGEST_STEP.min(LARGEST_TURN / ringing);
        let (inverter, circuit, remote) = parts.assemble(settings);
        let stage = &inverter.inputs[0].stage;
        let steps = Steps::new(&circuit, stage, rig.period, longest_step, device.v_dc_rated);
        let usual_step = Step { gain: circuit.loop_gain(), ..circuit.step(steps.length()) };
        let (sender, programs) = ProgramSender::new();
        let simulator = Self {
            inverter,
            circuit,
            layout,
            ac_sensors,
            aux_codes: Default::default(),
            ac_power: 0.0,
            program: Box::default(),
            programs,
            program_start: 0,
            flags: Flags::OUTPUT_LOW,
            is_on: [false; MAX_INPUTS],
            steps,
            usual_step,
            longest_step,
            stall_limit: rig.limits.stall,
            v_rated: device.v_dc_rated,
            last: 0,
            next_event: 0,
            sequence: 0,
        };
        (simulator, sender, remote)
    }

    /// The channels that its samples fill.
    pub fn layout(&self) -> &Layout {
        &self.layout
    }
}

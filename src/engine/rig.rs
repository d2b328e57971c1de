//! Opens the DAQ that a bench names, and checks that it can do the job.

use std::time::Duration;

use super::Clock;
use super::real_converter::Tracked;
use crate::calibration::Corrected;
use crate::config::Bench;
use crate::daq::{Daq, Layout, Mirror, Opening};
use crate::emulator::{ProgramSender, Programming};
use crate::error::{Error, Result};
use crate::fake::{Fake, Parts, Remote};
use crate::guardian;
use crate::rt::Stop;
use crate::sim::DeviceParts;
use crate::simulator::{BoardLoop, Simulator};
use crate::tracker::TrackerContext;

/// A bench's DAQ, open and calibrated. Its outputs stay safe until a session starts on it.
pub struct OpenRig<'a> {
    pub(super) bench: &'a Bench,
    pub(super) clock: Clock,
    pub(super) stop: Stop,
    pub(super) daq: AnyDaq,
    pub(super) remote: Option<Remote>,
}

/// The fake stands apart so that it is compiled into the tick.
pub(super) enum AnyDaq {
    Fake(Box<Corrected<Fake>>),
    Other(Box<Corrected<Box<dyn Daq>>>),
    /// The curves feed the simulated device directly.
    Ideal(Box<Simulator>, ProgramSender),
    /// The same, and a controller board on the DAQ does the tracking.
    Board(Box<BoardLoop>, ProgramSender),
}

impl<'a> OpenRig<'a> {
    /// It refuses a DAQ that cannot guard the bench's limits. `stop` ends every wait for a
    /// tracker, and the session.
    pub fn new(bench: &'a Bench, clock: Clock, stop: &Stop) -> Result<Self> {
        Self::open(bench, clock, stop, bench.drives_converter())
    }

    /// As [`OpenRig::new`], but a real converter's setpoint stays safe, whatever the supply does.
    pub fn for_commissioning(bench: &'a Bench, clock: Clock, stop: &Stop) -> Result<Self> {
        if bench.has_board() {
            return Err(Error::setting(
                "daq.controller",
                "wires a board, which has no supply to measure",
            )
            .cure("check the wiring with `pvhil doctor`"));
        }
        Self::open(bench, clock, stop, false)
    }

    fn open(bench: &'a Bench, clock: Clock, stop: &Stop, drives_converter: bool) -> Result<Self> {
        let calibration = bench.calibration.as_ref();
        let other = |daq| AnyDaq::Other(Box::new(Corrected::new(daq, calibration)));
        let (daq, remote) = if bench.rig.is_ideal {
            let (simulator, sender, remote) = open_simulator(bench, clock, stop)?;
            let daq = match bench.has_board() {
                true => AnyDaq::Board(Box::new(open_board(bench, clock, simulator)?), sender),
                false => AnyDaq::Ideal(Box::new(simulator), sender),
            };
            (daq, Some(remote))
        } else if bench.offers().models_device {
            let (fake, remote) = open_fake(bench, clock, stop)?;
            let daq = match bench.settings.fake.outputs.as_ref().filter(|_| clock == Clock::Wall) {
                Some(file) => other(guarded(Box::new(Mirror::new(Box::new(fake), file)?), bench)?),
                None => AnyDaq::Fake(Box::new(Corrected::new(fake, calibration))),
            };
            (daq, Some(remote))
        } else if drives_converter {
            // The trackers start first, as that can be slow. They see calibrated readings.
            let parts = device_parts(bench, clock, stop)?;
            let daq = Corrected::new(open_wired(bench, clock)?, calibration);
            let (tracked, remote) = Tracked::new(daq, parts, bench);
            (AnyDaq::Other(Box::new(Corrected::new(Box::new(tracked), None))), Some(remote))
        } else {
            (other(open_wired(bench, clock)?), None)
        };
        let rig = Self { bench, clock, stop: stop.clone(), daq, remote };
        bench.check_wiring(rig.layout())?;
        Ok(rig)
    }

    /// As [`OpenRig::new`], and it refuses a rig that cannot give the bench's own array.
    pub fn for_its_array(bench: &'a Bench, clock: Clock, stop: &Stop) -> Result<Self> {
        let rig = Self::new(bench, clock, stop)?;
        bench.check_array(rig.layout())?;
        Ok(rig)
    }

    /// The layout that [`OpenRig::new`] would give, without troubling a far end if that can be.
    pub fn layout_of(bench: &Bench, clock: Clock, stop: &Stop) -> Result<Layout> {
        if bench.has_board() {
            return Ok(open_simulator(bench, clock, stop)?.0.layout().clone());
        }
        let settings = &bench.settings.daq;
        let follows = clock == Clock::Wall || bench.offers().virtual_clock;
        match settings.backend().layout(settings, clock == Clock::Virtual)?.filter(|_| follows) {
            Some(layout) => bench.check_wiring(&layout).map(|()| layout),
            None => Ok(OpenRig::for_commissioning(bench, clock, stop)?.layout().clone()),
        }
    }

    pub(super) fn opening(&self) -> Opening {
        match &self.daq {
            AnyDaq::Other(daq) => daq.opening(),
            _ => Opening::default(),
        }
    }

    pub fn layout(&self) -> &Layout {
        match &self.daq {
            AnyDaq::Fake(fake) => fake.layout(),
            AnyDaq::Other(daq) => daq.layout(),
            AnyDaq::Ideal(simulator, _) => simulator.layout(),
            AnyDaq::Board(board, _) => board.layout(),
        }
    }
}

fn open_simulator(
    bench: &Bench,
    clock: Clock,
    stop: &Stop,
) -> Result<(Simulator, ProgramSender, Remote)> {
    Ok(Simulator::new(&bench.settings.fake, device_parts(bench, clock, stop)?, &bench.rig))
}

fn open_board(bench: &Bench, clock: Clock, simulator: Simulator) -> Result<BoardLoop> {
    let daq = open_wired(bench, clock)?;
    let channels = daq.layout().controller.ok_or_else(|| {
        Error::setting("daq.controller", "is not offered by this back end")
            .cure("use comedi or udp")
    })?;
    let (kind, limits) = (bench.settings.tracker.commands(), bench.rig.limits);
    Ok(BoardLoop::new(simulator, daq, channels, kind, (limits.voltage, limits.current)))
}

/// The DAQ that `[daq]` wires.
fn open_wired(bench: &Bench, clock: Clock) -> Result<Box<dyn Daq>> {
    let settings = &bench.settings.daq;
    match clock {
        Clock::Virtual => Ok(settings.backend().open_on_virtual_clock(settings)?.daq),
        Clock::Wall => open_card(bench),
    }
}

pub fn open_fake(bench: &Bench, clock: Clock, stop: &Stop) -> Result<(Fake, Remote)> {
    let rig = &bench.rig;
    let parts = Parts {
        device: device_parts(bench, clock, stop)?,
        supply: [
            rig.supply.lag,
            rig.supply.dead_time,
            rig.supply.capacitance,
            rig.supply.enable_delay,
        ],
        wiring: bench.settings.daq.dc.first().cloned(),
        inrush: rig.limits.highest_current(),
        resistance: (rig.supply.programming == Programming::Voltage)
            .then_some(rig.supply.resistance),
        period: rig.period,
    };
    Ok(Fake::new(&bench.settings.fake, parts))
}

/// Starts the bench's trackers.
pub fn device_parts(bench: &Bench, clock: Clock, stop: &Stop) -> Result<DeviceParts> {
    let (settings, rig) = (&bench.settings, &bench.rig);
    let seed = settings.fake.seed.unwrap_or_default();
    let tracker = |input: u64| match &bench.custom.tracker {
        Some(make) => Ok(make()),
        None => settings.tracker.build(
            TrackerContext {
                seed: seed.wrapping_add(input << 32),
                wall_clock: clock == Clock::Wall,
            },
            stop,
        ),
    };
    let parts = DeviceParts {
        nameplate: bench.nameplate,
        trackers: (0..bench.nameplate.inputs as u64).map(tracker).collect::<Result<_>>()?,
        logs: !bench.logged_names().is_empty(),
        commands: settings.tracker.commands(),
        holds_voltage: bench.holds_voltage(),
        voltage: rig.limits.voltage,
        current: rig.limits.current,
    };
    if let Some(period) =
        parts.trackers.iter().map(|tracker| tracker.period()).find(|s| !(*s > 0.0 && s.is_finite()))
    {
        return Err(Error::input(format!("{} has a period of {period} s", bench.tracker_name()))
            .cure("give it a period above zero"));
    }
    Ok(parts)
}

pub fn open_card(bench: &Bench) -> Result<Box<dyn Daq>> {
    let settings = &bench.settings.daq;
    guarded(settings.backend().open(settings)?.daq, bench)
}

/// Puts the guardian over outputs that would outlive this process.
pub fn guarded(daq: Box<dyn Daq>, bench: &Bench) -> Result<Box<dyn Daq>> {
    guardian::guard(daq, Duration::from_secs_f64(bench.rig.limits.stall))
}

//! The plain data that crosses the ring from the tick to the analyser.

/// The most DC inputs that one tick emulates.
pub const MAX_INPUTS: usize = 4;

/// Seconds in a nanosecond.
pub const NANOSECOND: f64 = 1e-9;

/// Visits each input with its number. The usual single input is spared the loop, whose
/// bookkeeping would be a tenth of the tick.
#[inline(always)]
pub fn each_input<T>(inputs: &mut [T], mut visit: impl FnMut(usize, &mut T)) {
    match inputs {
        [only] => visit(0, only),
        _ => {
            std::hint::cold_path();
            for (n, input) in (0..MAX_INPUTS).zip(inputs) {
                visit(n, input);
            }
        }
    }
}

/// The light and heat on an array.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Conditions {
    /// Irradiance in the plane of the array, W/m2.
    pub irradiance: f64,
    /// Cell temperature, degrees C.
    pub temperature: f64,
}

impl Conditions {
    /// Standard test conditions: 1000 W/m2 and 25 C.
    pub const STC: Self = Self { irradiance: 1000.0, temperature: 25.0 };

    /// `irradiance` (W/m2) on cells at `temperature` (degrees C).
    pub fn new(irradiance: f64, temperature: f64) -> Self {
        Self { irradiance, temperature }
    }
}

/// An input channel that the control law does not need. It indexes [`Sample::aux`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Aux {
    /// Active AC power from a transducer, W, positive into the grid.
    AcPower,
    /// Instantaneous AC voltage of phase 0, 1 or 2, V.
    AcVoltage(usize),
    /// Instantaneous AC current of phase 0, 1 or 2, A, positive into the grid.
    AcCurrent(usize),
    /// Air temperature around the device, degrees C.
    Ambient,
    /// Temperature of the device's heat sink, degrees C.
    HeatSink,
    /// An auxiliary contact of the grid breaker: 1 while it is closed, 0 while it is open.
    Breaker,
}

impl Aux {
    pub const COUNT: usize = 10;

    #[inline]
    pub const fn index(self) -> usize {
        match self {
            Self::AcPower => 0,
            Self::AcVoltage(phase) => 1 + phase,
            Self::AcCurrent(phase) => 4 + phase,
            Self::Ambient => 7,
            Self::HeatSink => 8,
            Self::Breaker => 9,
        }
    }
}

/// What the tick notes about a sample.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Flags(pub u32);

impl Flags {
    /// An auxiliary sensor read the end of its range.
    pub const AUX_SATURATED: Self = Self(2);
    /// The planner had no curve ready, so an older one was held.
    pub const PLANNER_LATE: Self = Self(4);
    /// The output was off or still ramping up.
    pub const OUTPUT_LOW: Self = Self(8);
    /// No new packet had come over the link, so the readings are the last tick's.
    pub const STALE: Self = Self(1 << 16);
    /// The tick before this one left out a wild reading.
    pub const GLITCH: Self = Self(256);
    /// A reading was in doubt, and the one before it stands in its place.
    pub const HELD: Self = Self(512);
    /// A real converter's setpoint is held at one of its bounds, against the tracker's wish.
    pub const SETPOINT_BOUNDED: Self = Self(1 << 17);
    /// A real converter's tracker has not started, so its setpoint is safe.
    pub const TRACKER_WAITING: Self = Self(1 << 18);
    /// The tracker still owed an answer when its last step was due.
    pub const TRACKER_LATE: Self = Self(1 << 19);
    /// The tracker asked for a voltage outside the MPPT window.
    pub const SETPOINT_CLAMPED: Self = Self(1 << 20);
    /// A controller board's setpoint has not moved for unusually long.
    pub const SETPOINT_STUCK: Self = Self(1 << 21);
    /// What was read from a controller board is no setpoint.
    pub const SETPOINT_MISSING: Self = Self(1 << 22);
    /// A signal for a controller board lay beyond what its pin can take.
    pub const SIGNAL_CLIPPED: Self = Self(1 << 23);

    #[inline]
    pub fn has(self, flag: Self) -> bool {
        self.0 & flag.0 != 0
    }

    #[inline]
    pub fn raise(&mut self, flag: Self, when: bool) {
        self.0 |= flag.0 * u32::from(when);
    }
}

/// One DC input at one tick. Single precision is 256 times finer than the converters.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[repr(C)] // In this order, four at a time fit a vector register.
pub struct DcSample {
    /// Measured voltage, V.
    pub v: f32,
    /// Measured current, A.
    pub i: f32,
    /// The curve's current at the measured voltage, A; negative past open circuit.
    pub i_curve: f32,
    /// True maximum power of the curve in force, W.
    pub p_mp: f32,
    /// Voltage of that maximum, V.
    pub v_mp: f32,
    /// Short-circuit current of that curve, A.
    pub i_sc: f32,
    /// W/m2.
    pub irradiance: f32,
    /// Of the cells, degrees C.
    pub temperature: f32,
    pub stage: StageSample,
}

/// What is known of the power stage behind one input; 0 where nothing is.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[repr(C)]
pub struct StageSample<T = f32> {
    /// The voltage (V), duty cycle or current (A) in force. While the stage is off it is the
    /// input's own voltage, or 0.
    pub setpoint: T,
    /// At the converter's output, V.
    pub v_out: T,
    /// Into its load, A.
    pub i_out: T,
    /// 1 while the tracker itself has opened the circuit or disabled the stage.
    pub paused: T,
}

impl<T> StageSample<T> {
    #[inline(always)]
    pub fn into_array(self) -> [T; 4] {
        [self.setpoint, self.v_out, self.i_out, self.paused]
    }

    #[inline(always)]
    pub fn from_array([setpoint, v_out, i_out, paused]: [T; 4]) -> Self {
        Self { setpoint, v_out, i_out, paused }
    }
}

/// The operating points `v = voltage + resistance * i`, in V and ohm.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct LoadLine {
    pub voltage: f64,
    pub resistance: f64,
}

/// The operating points that a converter can hold on its load: those between two lines.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Reach {
    /// At a duty cycle of 1.
    pub lowest: LoadLine,
    /// At a duty cycle of 0; `None` where that is open circuit.
    pub highest: Option<LoadLine>,
}

/// Everything that one tick measured.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Sample {
    /// When the inputs were read, ns since the loop started.
    pub time: u64,
    /// Counts the ticks that ran. A jump shows samples dropped at a full ring.
    pub sequence: u64,
    /// Counts the programs that the loop has begun; 0 before the first.
    pub program: u32,
    pub flags: Flags,
    /// How long after its deadline the tick woke, ns; 0 on the virtual clock.
    pub lateness: u32,
    /// How long the tick computed, without the DAQ, ns; 0 on the virtual clock.
    pub compute: u32,
    pub dc: [DcSample; MAX_INPUTS],
    /// Readings by [`Aux::index`]; 0 where the rig has no such channel.
    pub aux: [f32; Aux::COUNT],
}

impl Sample {
    /// Takes the AC power from the phases' voltages and currents.
    pub fn multiply_waveforms(&mut self) {
        let power = |phase| {
            self.aux[Aux::AcVoltage(phase).index()] * self.aux[Aux::AcCurrent(phase).index()]
        };
        self.aux[Aux::AcPower.index()] = (0..3).map(power).sum();
    }
}

/// Time-weighted means of one DC input over a stretch of time: a tick, a bin of ticks, a
/// recording's row or a logger's. Analysis folds these and does not know which.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Interval {
    /// When it begins, s.
    pub t: f64,
    /// How long it lasts, s.
    pub dt: f64,
    /// Mean voltage, V.
    pub v: f64,
    /// Variance of the voltage about that mean, V^2; 0 where unknown.
    pub v_variance: f64,
    /// Mean current, A.
    pub i: f64,
    /// Mean of v * i, W.
    pub p: f64,
    /// Mean true maximum power, W.
    pub p_mp: f64,
    /// Mean voltage of the maximum, V; NaN where unknown.
    pub v_mp: f64,
}

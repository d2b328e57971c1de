//! What a session needs of either clock.

use serde::{Deserialize, Serialize};

use crate::daq::Daq;
use crate::emulator::{Emulator, Planner, Program, Trip};
use crate::error::Result;
use crate::sample::Sample;
use crate::simulator::{BoardLoop, Simulator};

/// What the loop keeps time by.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Clock {
    /// Real time, on a pinned SCHED_FIFO thread.
    #[default]
    Wall,
    /// As fast as the processor goes, on the fake DAQ. The same seed gives the same bits.
    Virtual,
}

/// What either clock calls once a period.
pub trait Tick: Send + 'static {
    /// Runs one cycle at `now` (ns), and describes it in `sample`. `stopwatch` (ns) times it.
    fn tick(&mut self, now: u64, sample: &mut Sample, stopwatch: impl Fn() -> u64) -> Ticked;

    /// On the virtual clock, runs a cycle for each sample of `batch`: the first at `now`, and the
    /// others `period` apart (ns). A trip comes with the number of its tick.
    fn ticks(&mut self, now: u64, period: u64, batch: &mut [Sample]) -> BatchTicked
    where
        Self: Sized,
    {
        one_by_one(self, now, period, batch)
    }

    /// Between two ticks, lets a simulated device act on an answer that its tracker owed.
    fn take_answers(&mut self) -> Ticked;

    fn make_safe(&mut self) -> Ticked;
}

pub type Ticked = std::result::Result<(), Trip>;
type BatchTicked = std::result::Result<(), (usize, Trip)>;

/// Where the processor has AVX2 this takes fewer instructions, and gives the same bits.
#[multiversion::multiversion(targets("x86_64+avx2+bmi2"))]
fn one_by_one<T: Tick>(tick: &mut T, now: u64, period: u64, batch: &mut [Sample]) -> BatchTicked {
    for (count, sample) in batch.iter_mut().enumerate() {
        tick.tick(now + count as u64 * period, sample, || 0).map_err(|trip| (count, trip))?;
    }
    Ok(())
}

impl<D: Daq> Tick for Emulator<D> {
    #[inline(always)]
    fn tick(&mut self, now: u64, sample: &mut Sample, stopwatch: impl Fn() -> u64) -> Ticked {
        Emulator::tick(self, now, sample, stopwatch)
    }

    fn take_answers(&mut self) -> Ticked {
        Emulator::take_answers(self)
    }

    fn make_safe(&mut self) -> Ticked {
        Emulator::make_safe(self)
    }
}

impl Tick for Simulator {
    #[inline(always)]
    fn tick(&mut self, now: u64, sample: &mut Sample, stopwatch: impl Fn() -> u64) -> Ticked {
        Simulator::tick(self, now, sample, stopwatch)
    }

    fn ticks(&mut self, now: u64, period: u64, batch: &mut [Sample]) -> BatchTicked {
        Simulator::ticks(self, now, period, batch)
    }

    fn take_answers(&mut self) -> Ticked {
        Simulator::take_answers(self)
    }

    fn make_safe(&mut self) -> Ticked {
        Ok(())
    }
}

impl Tick for BoardLoop {
    fn tick(&mut self, now: u64, sample: &mut Sample, stopwatch: impl Fn() -> u64) -> Ticked {
        BoardLoop::tick(self, now, sample, stopwatch)
    }

    fn make_safe(&mut self) -> Ticked {
        BoardLoop::make_safe(self)
    }

    fn take_answers(&mut self) -> Ticked {
        Ok(())
    }
}

/// Why the loop has ended. Its outputs are safe by then.
#[derive(Clone, Debug)]
pub enum Halt {
    Stopped,
    /// With the sample of the tick that tripped.
    Tripped(Trip, Box<Sample>),
    /// The thread that is named has panicked.
    Panicked(&'static str),
}

/// What came of asking for samples.
pub enum Filled {
    /// There are more before the time asked for.
    Partly,
    /// There are no more before that time.
    Fully,
    Halted(Halt),
}

pub trait Driver: Send {
    /// Makes `program` the next one, and keeps its planners working.
    fn play(&mut self, program: Box<Program>, planners: Vec<Planner>) -> Result<()>;

    /// Puts the next samples up to `until` (ns) into `batch`, and says how many.
    fn fill(&mut self, batch: &mut [Sample], until: u64) -> (usize, Filled);

    /// Sets the outputs safe and ends the loop.
    fn halt(&mut self) -> Halt;
}

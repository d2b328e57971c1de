//! The loop on the virtual clock: ticks in batches on the caller's thread, planner and all.

use super::driver::{Driver, Filled, Halt, Tick};
use crate::emulator::{Planner, Program, ProgramSender};
use crate::error::{Error, Result};
use crate::rt::Stop;
use crate::sample::Sample;

pub struct VirtualLoop<T: Tick> {
    emulator: T,
    program_sender: ProgramSender,
    planners: Vec<Planner>,
    stop: Stop,
    /// ns.
    period: u64,
    now: u64,
    program_start: u64,
    /// When the loop is to be held up, and for how long, ns.
    stall: Option<(u64, u64)>,
}

impl<T: Tick> VirtualLoop<T> {
    pub fn new(
        (emulator, program_sender): (T, ProgramSender),
        period: u64,
        stall: Option<(u64, u64)>,
        stop: Stop,
    ) -> Self {
        Self {
            emulator,
            program_sender,
            planners: Vec::new(),
            stop,
            period,
            now: 0,
            program_start: 0,
            stall,
        }
    }

    /// Lets the planners catch up. Returns the time up to which there are curves, ns.
    fn plan(&mut self) -> u64 {
        let horizons = self.planners.iter_mut().map(|planner| {
            while planner.work() {}
            planner.horizon()
        });
        horizons.min().unwrap_or(u64::MAX).saturating_add(self.program_start)
    }
}

impl<T: Tick> Driver for VirtualLoop<T> {
    fn play(&mut self, program: Box<Program>, planners: Vec<Planner>) -> Result<()> {
        (self.planners, self.program_start) = (planners, self.now);
        self.program_sender
            .switch_to(program)
            .map_err(|_| Error::broken("the loop takes no more curves"))
    }

    fn fill(&mut self, batch: &mut [Sample], until: u64) -> (usize, Filled) {
        if self.stop.is_requested() {
            return (0, Filled::Halted(self.halt()));
        }
        if let Err(trip) = self.emulator.take_answers() {
            self.halt();
            return (0, Filled::Halted(Halt::Tripped(trip, Box::default())));
        }
        if let Some((_, length)) = self.stall.take_if(|(at, _)| self.now >= *at) {
            self.now += length;
            return self.run(&mut batch[..1], until);
        }
        let ticks_to =
            |time: u64, now: u64, period: u64| (time.saturating_sub(now) / period) as usize;
        let planned = ticks_to(self.plan(), self.now, self.period).max(1);
        let count = ticks_to(until, self.now, self.period).min(planned).min(batch.len());
        self.run(&mut batch[..count], until)
    }

    fn halt(&mut self) -> Halt {
        self.emulator
            .make_safe()
            .map_or_else(|trip| Halt::Tripped(trip, Box::default()), |()| Halt::Stopped)
    }
}

impl<T: Tick> VirtualLoop<T> {
    fn run(&mut self, batch: &mut [Sample], until: u64) -> (usize, Filled) {
        if let Err((count, trip)) = self.emulator.ticks(self.now + self.period, self.period, batch)
        {
            return (count, Filled::Halted(Halt::Tripped(trip, Box::new(batch[count]))));
        }
        self.now += batch.len() as u64 * self.period;
        (batch.len(), if self.now + self.period > until { Filled::Fully } else { Filled::Partly })
    }
}

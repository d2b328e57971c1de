//! The tick's end of the rings that bring it curves and take the old ones away.

use std::sync::Arc;

use rtrb::{Consumer, Producer, RingBuffer};

use super::table::{Cursor, CurvePoint, Segment};
use crate::sample::Flags;

/// Programs that may wait for the tick, or for their sender to free them.
const PROGRAMS_IN_FLIGHT: usize = 8;

/// Hands programs to a tick from another thread, and frees the old ones.
pub struct ProgramSender {
    next: Producer<Box<Program>>,
    spent: Consumer<Box<Program>>,
}

/// The tick's end of a [`ProgramSender`].
pub struct ProgramReceiver {
    next: Consumer<Box<Program>>,
    spent: Producer<Box<Program>>,
}

impl ProgramSender {
    pub fn new() -> (Self, ProgramReceiver) {
        let (next, coming) = RingBuffer::new(PROGRAMS_IN_FLIGHT);
        let (leaving, spent) = RingBuffer::new(PROGRAMS_IN_FLIGHT);
        (Self { next, spent }, ProgramReceiver { next: coming, spent: leaving })
    }

    /// The tick begins `program` at its next cycle. It comes back if too many are waiting.
    pub fn switch_to(&mut self, program: Box<Program>) -> Result<(), Box<Program>> {
        while self.spent.pop().is_ok() {}
        self.next.push(program).map_err(|rtrb::PushError::Full(program)| program)
    }
}

impl ProgramReceiver {
    /// Puts the next program in place of `program`. False if none is waiting.
    #[inline(always)]
    pub fn take_next(&mut self, program: &mut Box<Program>) -> bool {
        // The old program needs its way back first: dropping it here would free memory.
        if !self.next.is_empty()
            && !self.spent.is_full()
            && let Ok(next) = self.next.pop()
        {
            std::hint::cold_path();
            let _ = self.spent.push(std::mem::replace(program, next));
            return true;
        }
        false
    }
}

/// What the tick plays: a feed of curves for each input. Without feeds or a level the output is
/// off.
#[derive(Default)]
pub struct Program {
    /// Samples carry it, which tells them from those of the program before.
    pub number: u32,
    pub feeds: Vec<Feed>,
    /// Held in place of curves.
    pub level: Option<Level>,
}

/// What one input's supply is asked for outright, to calibrate or identify it. The others stay at
/// zero.
#[derive(Clone, Copy, Debug, Default)]
pub struct Level {
    pub input: usize,
    /// A or V.
    pub reference: f64,
    /// V and A, where those outputs are wired.
    pub voltage_limit: f64,
    pub current_limit: f64,
    /// A voltage that trips although the limits allow it, V.
    pub trips_at: Option<f64>,
    /// How long it takes to get there from the level before, s.
    pub ramp: f64,
}

/// One input's curves over time.
pub struct Feed {
    pub is_on: bool,
    pub(super) current: Arc<Segment>,
    pub(super) cursor: Cursor,
    pub(super) coming: Consumer<Arc<Segment>>,
    /// It has room for every segment that the planner has sent.
    pub(super) spent: Producer<Arc<Segment>>,
}

impl Program {
    #[inline]
    pub fn is_on(&self) -> bool {
        !self.feeds.is_empty() || self.level.is_some()
    }

    pub fn is_on_at(&self, input: usize) -> bool {
        self.feeds.get(input).is_some_and(|feed| feed.is_on)
    }

    /// The curve of `input` at `t` (ns into the program) and `v` (V).
    #[inline(always)]
    pub fn point(&mut self, input: usize, t: u64, v: f64, flags: &mut Flags) -> CurvePoint {
        let Some(feed) = self.feeds.get_mut(input) else {
            std::hint::cold_path();
            return CurvePoint::default();
        };
        feed.move_to(t, flags);
        feed.current.at(t, v, &mut feed.cursor)
    }
}

impl Feed {
    /// Takes the segment that holds `t` (ns into the program), and says when that ends, ns.
    #[inline(always)]
    pub fn move_to(&mut self, t: u64, flags: &mut Flags) -> u64 {
        if t > self.current.end {
            flags.raise(Flags::PLANNER_LATE, !self.advance_to(t));
        }
        self.current.end
    }

    /// The segment in force, and the voltage's place in it.
    #[inline(always)]
    pub fn segment(&mut self) -> (&Segment, &mut Cursor) {
        (&self.current, &mut self.cursor)
    }

    /// Whether the planner has got as far as `t` (ns).
    #[cold]
    fn advance_to(&mut self, t: u64) -> bool {
        while t > self.current.end {
            let Ok(next) = self.coming.pop() else { return false };
            let _ = self.spent.push(std::mem::replace(&mut self.current, next));
        }
        true
    }
}

//! The one owner of the session. It never waits for a client, and plans curves on another thread,
//! so it is always free to turn the output off.

use std::ops::ControlFlow;
use std::sync::{Arc, mpsc};
use std::thread;
use std::time::{Duration, Instant};

use super::channel::Level;
use super::station::{State, Station, Tripped};
use super::{Library, Monitor, Notice};
use crate::config::Bench;
use crate::emulator::{Scene, Trip};
use crate::engine::{Clock, OpenRig, Prepared, Session};
use crate::error::{Error, Result};
use crate::rt::Stop;
use crate::sample::Sample;

/// How long the controller rests while a trip has left it no loop.
const IDLE_SLEEP: Duration = Duration::from_millis(5);
/// One input goes off when the others' curves are planned anew. After this long all go off instead.
const LONGEST_PARTIAL_OFF: Duration = Duration::from_millis(20);

pub struct Controller<'a> {
    pub(super) station: Arc<Station>,
    bench: &'a Bench,
    stop: Stop,
    session: Option<Session>,
    /// The state that the loop was last handed, and the one that is being planned.
    playing: State,
    planning: Option<State>,
    /// Since when an input that is playing should have been off.
    overdue: Option<Instant>,
    to_plan: mpsc::Sender<Vec<Scene>>,
    planned: mpsc::Receiver<Prepared>,
}

impl<'a> Controller<'a> {
    /// Starts the loop, with its output off.
    pub fn start(
        bench: &'a Bench,
        library: Library,
        monitor: &Arc<Monitor>,
        stop: &Stop,
    ) -> Result<Self> {
        let session = open(bench, monitor, stop)?;
        let station = Station::new(bench, session.layout().clone(), library, monitor.clone());
        let ((to_plan, scenes), (done, planned)) = (mpsc::channel(), mpsc::channel());
        let ceiling = bench.rig.limits.ceiling();
        let plan =
            move || scenes.iter().try_for_each(|next| done.send(Prepared::new(next, ceiling)).ok());
        thread::Builder::new()
            .name("pvhil-preparer".into())
            .spawn(plan)
            .map_err(|error| Error::broken(format!("a thread cannot be started: {error}")))?;
        Ok(Self {
            playing: station.state(),
            station: Arc::new(station),
            bench,
            stop: stop.clone(),
            session: Some(session),
            planning: None,
            overdue: None,
            to_plan,
            planned,
        })
    }

    /// What the kernel refused the loop.
    pub fn warnings(&self) -> &[String] {
        self.session.as_ref().map_or(&[], |session| &session.warnings)
    }

    /// Serves until the stop is requested, and leaves the outputs safe. A trip that is still
    /// latched then is the error.
    pub fn run(mut self) -> Result<()> {
        while !self.stop.is_requested() {
            self.turn();
        }
        let closed = self.session.as_mut().map_or(Ok(()), Session::close);
        self.station.state().trip.map_or(closed, |trip| Err(trip.error))
    }

    pub(super) fn turn(&mut self) {
        let wanted = self.station.state();
        if wanted.wants_reset {
            return self.reset();
        }
        let Some(mut session) = self.session.take() else {
            self.station.confirm_played(wanted.revision);
            return thread::sleep(IDLE_SLEEP);
        };
        match self.follow(&mut session, wanted).and_then(|()| self.take_samples(&mut session)) {
            Err(error) if !session.was_stopped() => {
                let (trip, samples) = session.trip().unzip();
                let kind = trip.map_or("fault", |trip| trip.kind());
                drop(session);
                samples
                    .into_iter()
                    .for_each(|led_up| self.station.monitor.tell(Notice::TripSamples(led_up)));
                self.station.monitor.lose_readings();
                self.station.trip(Tripped { kind, error });
            }
            _ => self.session = Some(session),
        }
    }

    /// Brings the loop a step nearer to `wanted`.
    fn follow(&mut self, session: &mut Session, wanted: State) -> Result<()> {
        if let Ok(prepared) = self.planned.try_recv()
            && let Some(state) = self.planning.take().filter(|state| cut_since(state, &wanted) == 0)
        {
            session.send_prepared(prepared)?;
            self.playing = state;
        }
        let cut = cut_since(&self.playing, &wanted);
        self.overdue = self.overdue.or(Some(Instant::now())).filter(|_| cut > 0);
        let is_all = cut == self.playing.on.iter().filter(|&&on| on).count();
        if self.overdue.is_some_and(|since| is_all || since.elapsed() > LONGEST_PARTIAL_OFF) {
            session.send(&[])?;
            self.playing.on.fill(false);
        }
        if !wanted.on.contains(&true) {
            self.playing = wanted;
        } else if wanted.revision != self.playing.revision && self.planning.is_none() {
            // A preparer that has gone has panicked, and that has requested the stop.
            let _ = self.to_plan.send(wanted.scenes());
            self.planning = Some(wanted);
        }
        Ok(())
    }

    fn take_samples(&self, session: &mut Session) -> Result<()> {
        session.watch(f64::INFINITY, |samples| {
            let state = self.station.state();
            if let Some(trip) = samples.iter().find_map(|sample| past_protection(&state, sample)) {
                self.station.trip(Tripped { kind: trip.kind(), error: trip.into() });
            }
            Ok(ControlFlow::Break(()))
        })?;
        if self.station.monitor.is_up_to_date() {
            self.station.confirm_played(self.playing.revision);
        }
        Ok(())
    }

    fn reset(&mut self) {
        // The card must be free before it is opened again.
        self.session = None;
        self.station.monitor.lose_readings();
        self.playing.on.fill(false);
        match open(self.bench, &self.station.monitor, &self.stop) {
            Ok(session) => {
                self.session = Some(session);
                self.station.confirm_reset();
            }
            Err(error) => self.station.trip(Tripped { kind: "fault", error }),
        }
    }
}

fn open(bench: &Bench, monitor: &Arc<Monitor>, stop: &Stop) -> Result<Session> {
    let session = Session::start(OpenRig::for_its_array(bench, Clock::Wall, stop)?)?;
    Ok(session.observed_by(&Some(monitor.clone())))
}

/// How many of the inputs that are on in `earlier` have been turned off by `now`.
fn cut_since(earlier: &State, now: &State) -> usize {
    (0..earlier.on.len()).filter(|&n| earlier.on[n] && earlier.cuts[n] != now.cuts[n]).count()
}

/// The levels that clients set lie within the bench's limits, which the tick itself guards.
fn past_protection(state: &State, sample: &Sample) -> Option<Trip> {
    let live = state.channels.iter().zip(&sample.dc).enumerate().filter(|(n, _)| state.on[*n]);
    { live }.find_map(|(input, (channel, dc))| {
        let (v, i) = (f64::from(dc.v), f64::from(dc.i));
        let (most_v, most_i) =
            (channel.level(Level::OverVoltage), channel.level(Level::OverCurrent));
        let voltage = (v > most_v).then_some(Trip::Voltage { input, reading: v, limit: most_v });
        voltage.or((i > most_i).then_some(Trip::Current { input, reading: i, limit: most_i }))
    })
}

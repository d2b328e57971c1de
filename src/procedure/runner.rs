//! The one runner, which carries out every plan.

use std::cell::RefCell;
use std::mem::discriminant;
use std::path::Path;
use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering::Relaxed};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use super::ac_environment::AcEnvironment;
use super::context::StepContext;
use super::journal::Journal;
use super::plan::{Section, Step, TestPlan};
use super::preflight::RigFit;
use super::reading::{Reading, Readings};
use super::steps::Action;
use crate::config::Bench;
use crate::engine::{Clock, MaybeObserver, OpenRig, Session};
use crate::error::Result;
use crate::instrument::Operator;
use crate::results::{Ending, Outcome};
use crate::rt::Stop;

/// The least real time between two reports of progress.
const PROGRESS_INTERVAL: Duration = Duration::from_millis(100);

/// How far a test has got. Times are those of the plan, s.
#[derive(Clone, Copy, Debug)]
pub struct TestProgress<'a> {
    pub done: f64,
    pub total: f64,
    pub section: &'a str,
    pub step: &'a str,
}

pub struct Runner<'a> {
    pub bench: &'a Bench,
    pub plan: &'a TestPlan,
    /// For each step of each section.
    pub fits: &'a [Vec<RigFit>],
    pub clock: Clock,
    pub stop: &'a Stop,
    pub observer: &'a MaybeObserver,
    /// How many sections may run side by side on the virtual clock.
    pub jobs: usize,
    /// How long a device that was interrupted gets to start up again, s.
    pub warm_up: f64,
    pub folder: Option<&'a Path>,
    pub show: &'a (dyn Fn(TestProgress) + Sync),
}

/// What the sections share.
pub struct TestLog {
    pub journal: Option<Journal>,
    pub readings: Readings,
    /// What the kernel refused the loop.
    pub warnings: Vec<String>,
    /// What each instrument is, and what it said of itself.
    pub instruments: Vec<(&'static str, String)>,
    /// How the first section that did not finish ended.
    pub outcome: Outcome,
}

struct Shared {
    log: Mutex<TestLog>,
    /// The planned time that is done, ms.
    done: AtomicU64,
    shown: Mutex<Instant>,
}

impl Shared {
    fn log(&self) -> MutexGuard<'_, TestLog> {
        self.log.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Runner<'_> {
    /// Does every step that has no reading in `log` yet.
    pub fn run(&self, log: TestLog) -> TestLog {
        let starts: Vec<usize> = self
            .plan
            .sections
            .iter()
            .map(|section| self.first_step(section, &log.readings))
            .collect();
        let done = self
            .plan
            .sections
            .iter()
            .zip(&starts)
            .flat_map(|(section, &start)| &section.steps[..start]);
        let done =
            AtomicU64::new(done.map(|step| milliseconds(step.action.kind().duration())).sum());
        let shared = Shared { log: Mutex::new(log), done, shown: Mutex::new(Instant::now()) };
        let mut open: Vec<(usize, usize)> = starts
            .into_iter()
            .enumerate()
            .filter(|&(n, start)| start < self.plan.sections[n].steps.len())
            .collect();

        if self.clock == Clock::Virtual && self.bench.offers().models_device {
            // The longest first, so that the cores finish together.
            open.sort_by(|a, b| {
                self.plan.sections[b.0].duration().total_cmp(&self.plan.sections[a.0].duration())
            });
            let next = AtomicUsize::new(0);
            let work = || {
                while let Some(section) = open.get(next.fetch_add(1, Relaxed))
                    && shared.log().outcome.ending == Ending::Finished
                {
                    self.on_one_rig(&[*section], &shared);
                }
            };
            std::thread::scope(|scope| {
                (1..self.jobs.min(open.len())).for_each(|_| drop(scope.spawn(work)));
                work();
            });
        } else if !open.is_empty() {
            self.on_one_rig(&open, &shared);
        }
        shared.log.into_inner().unwrap_or_else(PoisonError::into_inner)
    }

    /// Where `section` carries on. On the virtual clock it starts again, which costs seconds and
    /// gives the same bits as an unbroken test.
    fn first_step(&self, section: &Section, readings: &Readings) -> usize {
        let is_missing =
            |step: &Step| step.id.as_ref().is_some_and(|id| !readings.contains_key(id));
        let Some(missing) = section.steps.iter().position(is_missing) else {
            return if section.steps.iter().any(|step| step.id.is_some()) {
                section.steps.len()
            } else {
                0
            };
        };
        if section.is_atomic || self.clock == Clock::Virtual {
            return 0;
        }
        // The array's step, since the conditions and the marks of a point build up from there.
        section.steps[..=missing].iter().rposition(|step| step.action.sets_array()).unwrap_or(0)
    }

    /// Runs each (section, first step) in turn.
    fn on_one_rig(&self, sections: &[(usize, usize)], shared: &Shared) {
        let started = AcEnvironment::connect(self.bench).and_then(|environment| {
            let session = Session::start(OpenRig::new(self.bench, self.clock, self.stop)?)?;
            Ok((environment, session.observed_by(self.observer)))
        });
        let outcome = match started {
            Ok((mut environment, mut session)) => {
                shared.log().warnings.clone_from(&session.warnings);
                shared.log().instruments = environment.identities();
                let work = sections.iter().try_for_each(|&(n, start)| {
                    self.section(&mut session, &mut environment, n, start, shared)
                });
                let outcome = Outcome::close(&mut session, work, self.folder);
                let left = environment.restore().err();
                shared.log().warnings.extend(left.map(|error| error.to_string()));
                outcome
            }
            Err(error) => {
                Outcome { ending: Ending::Broken, error: Some(error), ..Outcome::FINISHED }
            }
        };
        let mut log = shared.log();
        if log.outcome.ending == Ending::Finished {
            log.outcome = outcome;
        }
    }

    fn section(
        &self,
        session: &mut Session,
        environment: &mut AcEnvironment,
        number: usize,
        start: usize,
        shared: &Shared,
    ) -> Result<()> {
        let section = &self.plan.sections[number];
        let meter = StepProgress { runner: self, shared, section, state: RefCell::new(None) };
        let mut context = StepContext {
            bench: self.bench,
            session,
            environment,
            operator: Operator::new(self.stop.clone()),
            array: self.bench.array.clone(),
            conditions: self.bench.weather.at(0.0),
            is_held: false,
            marks: Vec::new(),
            waited: None,
            trimmed: None,
            start: Default::default(),
            start_delay: 0.0,
            progress: &|time| meter.advance(time),
        };
        let earlier = &section.steps[..start];
        for (n, step) in earlier.iter().enumerate() {
            let is_replaced = earlier[n + 1..]
                .iter()
                .any(|later| discriminant(&later.action) == discriminant(&step.action));
            if step.action.kind().is_lasting() && !is_replaced {
                step.action.kind().perform(&mut context)?;
            }
        }
        let mut is_cold = start > 0;
        for (step, fit) in section.steps.iter().zip(&self.fits[number]).skip(start) {
            let began = context.session.time();
            meter.begin(step, began);
            let mut reading = perform(step, fit, &mut context)?;
            let is_wait = step.action.lets_device_settle() && !reading.is_skipped;
            if self.plan.awaits_starts
                && is_wait
                && reading.stabilised.is_none()
                && context.started_late(began)?
            {
                reading = perform(step, fit, &mut context)?;
            }
            reading.elapsed = context.session.time() - began;
            meter.advance(f64::INFINITY);
            if reading.is_skipped {
                is_cold = true;
            } else if matches!(step.action, Action::Array(_)) && std::mem::take(&mut is_cold) {
                context.wait(self.warm_up)?;
                context
                    .marks
                    .push("The device was started again here, before any timing began".into());
            }
            if let Some(id) = &step.id {
                context.session.while_doing(|| {
                    let mut log = shared.log();
                    let saved =
                        log.journal.as_mut().map_or(Ok(()), |journal| journal.save(id, &reading));
                    log.readings.insert(id.clone(), reading);
                    saved
                })?;
            }
        }
        Ok(())
    }
}

fn perform(step: &Step, fit: &RigFit, context: &mut StepContext) -> Result<Reading> {
    let kind = step.action.kind();
    if step.action.sets_array() {
        context.marks.clear();
        context.trimmed = None;
        if let RigFit::Clipped(note) = fit {
            context.marks.push(note.clone());
        }
    }
    if let RigFit::Refused(why) = fit {
        // The array before it must not stay live under steps that were not meant for it.
        context.session.turn_off()?;
        return Ok(Reading::skipped(why));
    }
    let mut reading = kind.perform(context)?;
    reading.marks.extend(context.marks.iter().cloned());
    Ok(reading)
}

/// Turns the loop's time within a step into the test's progress.
struct StepProgress<'a> {
    runner: &'a Runner<'a>,
    shared: &'a Shared,
    section: &'a Section,
    state: RefCell<Option<InStep<'a>>>,
}

struct InStep<'a> {
    step: &'a Step,
    /// The loop's time when it began, and its planned duration, s.
    began: f64,
    planned: f64,
    /// How much of that has been counted, ms.
    counted: u64,
}

impl<'a> StepProgress<'a> {
    fn begin(&self, step: &'a Step, began: f64) {
        let planned = step.action.kind().duration();
        *self.state.borrow_mut() = Some(InStep { step, began, planned, counted: 0 });
    }

    fn advance(&self, time: f64) {
        let mut state = self.state.borrow_mut();
        let Some(InStep { step, began, planned, counted }) = state.as_mut() else { return };
        let reached = milliseconds((time - *began).min(*planned));
        if reached < *counted + 500 && time.is_finite() {
            return;
        }
        let more = reached.saturating_sub(std::mem::replace(counted, reached));
        let done = (self.shared.done.fetch_add(more, Relaxed) + more) as f64 / 1e3;
        if let Ok(mut shown) = self.shared.shown.try_lock()
            && shown.elapsed() >= PROGRESS_INTERVAL
        {
            *shown = Instant::now();
            let step = &step.action.kind().describe();
            (self.runner.show)(TestProgress {
                done,
                total: self.runner.plan.duration(),
                section: &self.section.name,
                step,
            });
        }
    }
}

fn milliseconds(seconds: f64) -> u64 {
    (seconds * 1e3) as u64
}

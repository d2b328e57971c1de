//! A run whose loop has started, and which its caller advances.

use std::ops::ControlFlow;
use std::path::PathBuf;

use super::log::{CHART_POINTS, Files, Log, shape_of};
use super::report::run_report;
use super::summary::Summary;
use super::times::Times;
use crate::analysis::meter::Trace;
use crate::config::Bench;
use crate::emulator::Scene;
use crate::engine::{OpenRig, Session};
use crate::error::Result;
use crate::report::{Report, output_folder};
use crate::results::recording::Kept;
use crate::results::{JobOptions, Outcome, Provenance, SUMMARY, write_json};
use crate::sample::Sample;

/// All that a run leaves.
pub struct Results {
    pub summary: Summary,
    pub report: Report,
    pub folder: Option<PathBuf>,
    /// The recording's columns by name, if they were kept in memory.
    #[cfg_attr(not(feature = "python"), allow(dead_code))]
    pub samples: Vec<(String, Vec<f64>)>,
}

/// A run under way. Its outputs are safe once it is dropped.
pub struct ActiveRun {
    bench: Bench,
    session: Session,
    times: Times,
    log: Log,
    folder: Option<PathBuf>,
    /// The first failure, which the summary states.
    work: Result<()>,
}

impl ActiveRun {
    /// Starts the loop with its output off, and opens the files.
    pub(super) fn open(
        bench: &Bench,
        options: &JobOptions,
        times: Times,
        keeps_samples: bool,
    ) -> Result<Self> {
        let JobOptions { clock, out, stop, observer } = options;
        let mut session =
            Session::start(OpenRig::for_its_array(bench, *clock, stop)?)?.observed_by(observer);
        let folder = out.as_ref().map(|out| output_folder(out.as_deref(), "run")).transpose()?;
        let log = Log {
            meter: session.meter(times.row),
            trace: Trace::new(CHART_POINTS, bench.nameplate.inputs),
            tracker: session.take_tracker_log(),
            files: folder
                .as_deref()
                .map(|folder| Files::create(folder, bench, *clock, session.layout()))
                .transpose()?,
            kept: keeps_samples.then(|| Kept::new(shape_of(bench, session.layout()))),
            provenance: Provenance::new(bench, *clock),
            warnings: [bench.warnings.as_slice(), &session.warnings, &times.warnings(bench)]
                .concat(),
        };
        Ok(Self { bench: bench.clone(), session, times, log, folder, work: Ok(()) })
    }

    /// Turns the output on and lets the unscored time pass. `show` is told how much has, s.
    pub(super) fn settle(&mut self, mut show: impl FnMut(f64)) -> Result<()> {
        let Self { bench, session, times, log, .. } = self;
        let scene = Scene::new(bench.array.clone(), bench.weather.clone());
        // Playing takes the first tick.
        let lead_in = times.settle + bench.realtime.rate.recip();
        self.work = session.play(&Scene { lead_in, ..scene }).and_then(|()| {
            let began = session.time();
            let mut settling = session.meter(f64::INFINITY);
            session.watch(times.settle, |samples| {
                settling.push(samples);
                show(samples[0].time as f64 / 1e9 - began);
                log.tracker.iter_mut().for_each(|log| _ = log.before(samples[0].time));
                Ok(ControlFlow::Continue(()))
            })?;
            log.meter = session.meter(times.row);
            log.meter.recall(&settling);
            if times.settle == 0.0 {
                log.meter.expect_start();
            }
            Ok(())
        });
        self.work.clone()
    }

    /// Scores the next `seconds`. `each` sees every batch of samples once it is logged.
    pub(crate) fn score(
        &mut self,
        seconds: f64,
        mut each: impl FnMut(&Log, &[Sample]) -> Result<()>,
    ) -> Result<()> {
        self.work.clone()?;
        let log = &mut self.log;
        self.work = self.session.watch(seconds, |samples| {
            log.meter.push(samples);
            log.keep_rows()?;
            each(log, samples).map(ControlFlow::Continue)
        });
        self.work.clone()
    }

    /// The time since the loop started, s.
    #[cfg(feature = "python")]
    pub(crate) fn time(&self) -> f64 {
        self.session.time()
    }

    /// Sets the outputs safe, and writes the results.
    pub(crate) fn results(self) -> Result<Results> {
        let Self { bench, mut session, mut log, folder, work, .. } = self;
        if let Some(files) = &mut log.files {
            files.reserve = None;
        }
        let outcome = Outcome::close(&mut session, work, folder.as_deref());
        let recorded = log.finish();
        log.warnings.extend(session.tracker_warning());
        let mut summary = log.summary(outcome);
        summary.loop_warnings = session.warnings;
        let report = run_report(Some(&bench), &summary, &log.trace.rows())?;
        let written = folder.as_deref().map_or(Ok(()), |folder| {
            write_json(&folder.join(SUMMARY), &summary)
                .and_then(|()| report.write(folder).map(drop))
        });
        if let Err(error) = recorded.and(written) {
            summary.error.get_or_insert(error);
        }
        let samples = log.kept.map(Kept::into_columns).unwrap_or_default();
        Ok(Results { summary, report, folder, samples })
    }
}

//! One test from start to end: plan, preflight, run, evaluate, write.

use std::fs;
use std::path::{Path, PathBuf};

use serde_json::{Value, json};

use super::ac_environment::uses_instruments;
use super::conclusion::{self, TestSummary};
use super::custom;
use super::dry_run::DryRun;
use super::error_model::ErrorModel;
use super::findings::Findings;
use super::journal::{self, Journal};
use super::plan::{TestConfig, TestPlan};
use super::preflight::RigFit;
use super::reading::Readings;
use super::runner::{Runner, TestLog, TestProgress};
use super::standards::{CATALOGUE, Document, Evaluation};
use super::uncertainty::check_accuracy;
use crate::check::choose_from;
use crate::config::{Bench, BenchFile};
use crate::daq::Layout;
use crate::engine::{Clock, OpenRig};
use crate::error::{Error, Result};
use crate::pv::Maxima;
use crate::report::{Report, output_folder, write_atomically};
use crate::results::{
    BENCH, JobOptions, Outcome, Provenance, SUMMARY, job_option_methods, write_json,
};

/// One test of a bench by a procedure.
///
/// ```no_run
/// use pvhil::{BenchFile, Clock, Test};
///
/// let bench = BenchFile::default().check()?;
/// let summary = Test::new("iec62891-dynamic", &bench).clock(Clock::Virtual).execute()?;
/// println!("{}", summary.figure("/dynamic/overall").unwrap());
/// # Ok::<(), pvhil::Error>(())
/// ```
#[must_use]
pub struct Test<'a> {
    procedure: String,
    config: TestConfig<'a>,
    options: JobOptions,
    resume: bool,
    jobs: usize,
    show: Box<dyn Fn(TestProgress) + Sync + 'a>,
}

/// All that a test leaves.
pub struct TestResults {
    pub summary: TestSummary,
    pub report: Report,
    /// The ids of the report's tables that the terminal shows.
    pub shown: Vec<String>,
    pub folder: Option<PathBuf>,
}

/// A procedure, planned for a bench.
pub struct PlannedTest {
    pub name: String,
    pub title: String,
    pub plan: TestPlan,
    document: Option<Document>,
    evaluations: Vec<Evaluation>,
}

impl<'a> Test<'a> {
    /// A test on the wall clock that writes no files. `procedure` is a name that `pvhil test`
    /// lists, or the path of a TOML file of steps.
    pub fn new(procedure: &str, bench: &'a Bench) -> Self {
        Self {
            procedure: procedure.to_owned(),
            config: TestConfig { bench, quick: false },
            options: JobOptions::default(),
            resume: false,
            jobs: std::thread::available_parallelism().map_or(1, usize::from),
            show: Box::new(|_| {}),
        }
    }

    job_option_methods!();

    /// Shortens soaks, dwells and repeats. The result then does not conform to its standard.
    pub fn quick(self, quick: bool) -> Self {
        Self { config: TestConfig { quick, ..self.config }, ..self }
    }

    /// Carries on the test in the folder, or the latest of this procedure under `runs/`.
    pub(crate) fn resume(self, resume: bool) -> Self {
        Self { resume, ..self }
    }

    /// How many sections run side by side on the virtual clock. The results do not depend on it.
    pub(crate) fn jobs(self, jobs: usize) -> Self {
        Self { jobs, ..self }
    }

    pub(crate) fn on_progress(self, show: impl Fn(TestProgress) + Sync + 'a) -> Self {
        Self { show: Box::new(show), ..self }
    }

    /// Runs the test. An error means that the output was never enabled. A test that trips or
    /// breaks later still gives its summary: see [`TestSummary::error`].
    pub fn execute(self) -> Result<TestSummary> {
        self.results().map(|results| results.summary)
    }

    pub(crate) fn planned(&self) -> Result<PlannedTest> {
        let Some(procedure) = CATALOGUE.iter().find(|procedure| procedure.name == self.procedure)
        else {
            let path = Path::new(&self.procedure);
            if path.extension().is_none() && !path.is_file() {
                let names: Vec<&str> = CATALOGUE.iter().map(|procedure| procedure.name).collect();
                let cure =
                    format!("{}, or a TOML file of steps", choose_from(&self.procedure, &names));
                return Err(
                    Error::input(format!("there is no procedure `{}`", self.procedure)).cure(cure)
                );
            }
            let (name, title, plan) = custom::read(path)?;
            return Ok(PlannedTest { name, title, plan, document: None, evaluations: Vec::new() });
        };
        let mut plan = TestPlan { awaits_starts: true, ..TestPlan::default() };
        procedure.parts.iter().try_for_each(|(planning, _)| planning(self.config, &mut plan))?;
        plan.steps().try_for_each(|step| step.action.kind().check())?;
        let evaluations = procedure.parts.iter().map(|(_, evaluation)| *evaluation).collect();
        Ok(PlannedTest {
            name: procedure.name.into(),
            title: procedure.title.into(),
            plan,
            document: Some(procedure.document),
            evaluations,
        })
    }

    /// Plans the test and checks every point. A card that cannot be opened is rehearsed from
    /// `file`, which is the bench's.
    pub(crate) fn dry_run(&self, file: &BenchFile) -> Result<DryRun> {
        let (PlannedTest { name, title, plan, .. }, mut warning) = (self.planned()?, None);
        let layout_of = |bench: &Bench, clock| OpenRig::layout_of(bench, clock, &self.options.stop);
        let layout = match layout_of(self.config.bench, Clock::Wall) {
            Err(error) if !self.config.bench.offers().is_simulated => {
                let why = error.first_line();
                warning = Some(format!(
                    "points are checked against [limits], but not the card's ranges: {why}"
                ));
                layout_of(&file.clone().set("daq.backend=fake")?.check()?, Clock::Virtual)
            }
            layout => layout,
        }?;
        let mut dry_run = DryRun::new(name, title, &plan, &self.preflight(&plan, &layout));
        dry_run.warning = warning;
        Ok(dry_run)
    }

    /// What the rig can make of each step of each section.
    fn preflight(&self, plan: &TestPlan, layout: &Layout) -> Vec<Vec<RigFit>> {
        plan.sections.iter().map(|section| section.preflight(self.config.bench, layout)).collect()
    }

    /// The bench with the channels that `plan` needs, its DAQ's layout, and what fits it.
    pub(crate) fn fit_to_rig(&self, plan: &TestPlan) -> Result<(Bench, Layout, Vec<Vec<RigFit>>)> {
        let mut bench = self.config.bench.clone();
        bench.settings.fake.wiring = plan.ac_channels();
        let layout = OpenRig::layout_of(&bench, self.options.clock, &self.options.stop)?;
        let fits = self.preflight(plan, &layout);
        refuse_if_nothing_fits(plan, &fits)?;
        Ok((bench, layout, fits))
    }

    pub(crate) fn results(self) -> Result<TestResults> {
        let planned = self.planned()?;
        let (mut bench, layout, fits) = self.fit_to_rig(&planned.plan)?;
        if let Some(folder) = self.resumed_folder(&planned)? {
            bench.continue_from(&folder.join(BENCH));
        }
        let bench = &bench;
        let provenance = Provenance::new(bench, self.options.clock);
        let (folder, journal, readings) = self.open_folder(bench, &planned, &provenance)?;
        let carried_over = readings.len();
        let runner = Runner {
            bench,
            plan: &planned.plan,
            fits: &fits,
            clock: self.options.clock,
            stop: &self.options.stop,
            observer: &self.options.observer,
            // An instrument or an observer serves one section at a time.
            jobs: if uses_instruments(bench) || self.options.observer.is_some() {
                1
            } else {
                self.jobs
            },
            warm_up: bench.settings.test.first_wait(self.config.quick),
            folder: folder.as_deref(),
            show: &*self.show,
        };
        let log = runner.run(TestLog {
            instruments: Vec::new(),
            journal,
            readings,
            warnings: Vec::new(),
            outcome: Outcome::FINISHED,
        });

        let mut findings = Findings::new(&planned.title, ErrorModel::new(bench, &layout));
        conclusion::open(&mut findings, bench, planned.document.map(|of| of.edition), &provenance);
        if let Some(demand) = planned.document.and_then(|of| of.accuracy) {
            check_accuracy(demand, bench, &mut findings);
        }
        planned
            .evaluations
            .iter()
            .for_each(|evaluate| evaluate(self.config, &log.readings, &mut findings));
        if planned.evaluations.is_empty() {
            custom::evaluate(&planned.plan, &log.readings, &mut findings);
        }
        if carried_over > 0 && self.options.clock == Clock::Wall {
            findings.deviate(format!(
                "The test was interrupted, and resumed with {carried_over} readings kept."
            ));
        }
        let mut summary = conclusion::close(
            &mut findings,
            self.config,
            &planned.name,
            &planned.plan,
            &log,
            provenance,
        )?;
        let written = folder.as_deref().map_or(Ok(()), |folder| {
            write_json(&folder.join(SUMMARY), &summary)?;
            findings.report.write(folder)?;
            findings
                .files
                .iter()
                .try_for_each(|(name, text)| write_atomically(&folder.join(name), text))?;
            conclusion::record(
                folder,
                &planned.plan,
                &log.readings,
                layout.has_ac_power(bench.nameplate.phases),
            )
        });
        summary.error = summary.error.or(written.err());
        Ok(TestResults { summary, report: findings.report, shown: findings.shown, folder })
    }

    fn resumed_folder(&self, planned: &PlannedTest) -> Result<Option<PathBuf>> {
        let out = self.options.out.clone().filter(|_| self.resume);
        out.map(|out| out.map_or_else(|| latest_folder(&planned.name), Ok)).transpose()
    }

    fn open_folder(
        &self,
        bench: &Bench,
        planned: &PlannedTest,
        provenance: &Provenance,
    ) -> Result<(Option<PathBuf>, Option<Journal>, Readings)> {
        let Some(out) = &self.options.out else { return Ok((None, None, Readings::new())) };
        let identity = self.identity(bench, planned, provenance);
        let (folder, journal, readings) = if let Some(folder) = self.resumed_folder(planned)? {
            let (journal, readings) = Journal::resume(&folder, &identity)?;
            // The journal cannot tell a key that was added from one that a later pvhil fills in.
            let then = BenchFile::read(folder.join(BENCH));
            if let Ok(then) = then.and_then(|file| file.resuming(true).check()) {
                journal::refuse_additions(&folder, &comparable(&then), &identity["bench"])?;
            }
            (folder, journal, readings)
        } else {
            let folder = output_folder(out.as_deref(), &planned.name)?;
            let journal = Journal::create(&folder, identity)?;
            (folder, journal, Readings::new())
        };
        write_atomically(&folder.join(BENCH), bench.to_toml()?)?;
        Ok((Some(folder), Some(journal), readings))
    }

    /// What a resumed test must not change.
    fn identity(&self, bench: &Bench, planned: &PlannedTest, provenance: &Provenance) -> Value {
        let settings = comparable(bench);
        let set_up = Provenance { started: None, software: String::new(), ..provenance.clone() };
        // A built-in plan follows from the rest, and a later pvhil may word it differently.
        let steps = planned.evaluations.is_empty().then_some(&planned.plan);
        // What the bench's files gave, which its keys do not show.
        let start = bench.weather.at(0.0);
        let weather = format!("{:.1} W/m2 and {:.1} C", start.irradiance, start.temperature);
        let has_file =
            bench.settings.array.file.is_some() || bench.settings.array.library.is_some();
        let power = || format!("{:.3e} W", Maxima::new(&bench.array).at(0.0, start, &[]).p);
        let read = json!({ "weather": weather, "array": has_file.then(power) });
        json!({ "procedure": planned.name, "quick": self.config.quick, "bench": settings, "set-up": set_up, "plan": steps, "start": read })
    }
}

/// The bench without what may change in mid-test: the report's details, and a rehearsed fault.
fn comparable(bench: &Bench) -> Value {
    let mut settings = bench.settings.clone();
    (settings.report, settings.fake.fault) = (Default::default(), None);
    json!(settings)
}

fn refuse_if_nothing_fits(plan: &TestPlan, fits: &[Vec<RigFit>]) -> Result<()> {
    let mut kept = plan.steps().zip(fits.iter().flatten()).filter(|(step, _)| step.id.is_some());
    match kept.next() {
        Some((_, RigFit::Refused(why)))
            if kept.all(|(_, fit)| matches!(fit, RigFit::Refused(_))) =>
        {
            Err(Error::input(format!("no point of this test fits the rig: {why}"))
                .cure("`--dry-run` shows each point; check [device], [supply] and [limits]"))
        }
        _ => Ok(()),
    }
}

/// Folders under `runs/` begin with their time, so the last by name is the latest.
fn latest_folder(procedure: &str) -> Result<PathBuf> {
    let is_of_procedure =
        |folder: &PathBuf| journal::procedure_in(folder).is_some_and(|name| name == procedure);
    let folders = fs::read_dir("runs").into_iter().flatten().flatten().map(|entry| entry.path());
    folders.filter(is_of_procedure).max().ok_or_else(|| {
        Error::input(format!("there is no test of {procedure} under runs/ to resume"))
            .cure("give its folder with --out")
    })
}

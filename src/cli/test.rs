//! `test`: run a standard's procedure, or the user's own.

use std::fmt::Write;
use std::path::PathBuf;
use std::sync::{Mutex, PoisonError};

use clap::Args;
use serde_json::json;

use super::arguments::{BenchArguments, ClockArguments};
use super::output::{Output, Status, say, warn};
use super::progress::{Bar, clock_time};
use super::serve::WatchArguments;
use crate::engine::Clock;
use crate::error::Result;
use crate::procedure::{CATALOGUE, DryRun, Test, TestProgress, TestResults};
use crate::report::printable;
use crate::results::Ending;
use crate::rt::Stop;

#[derive(Args)]
pub struct Arguments {
    /// A procedure's name, or a TOML file of steps. Without it the procedures are listed
    procedure: Option<String>,
    #[command(flatten)]
    bench: BenchArguments,
    #[command(flatten)]
    clock: ClockArguments,
    /// Shorten soaks, dwells and repeats; the report is then marked as not conforming
    #[arg(long)]
    quick: bool,
    /// Print the steps and the duration, and check every point against the rig; power nothing
    #[arg(long, conflicts_with = "resume")]
    dry_run: bool,
    /// Carry on the test in --out, or the latest of this procedure under runs/
    #[arg(long)]
    resume: bool,
    /// The folder for the results [default: a new one under runs/]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    #[command(flatten)]
    watch: WatchArguments,
}

impl Arguments {
    pub fn execute(self, output: Output) -> Result<Status> {
        let Some(procedure) = &self.procedure else { return list(output) };
        let file = self.clock.apply(self.bench.file()?)?.resuming(self.resume);
        let (bench, clock) = (file.check()?, self.clock.clock());
        let test = Test::new(procedure, &bench).clock(clock).quick(self.quick);
        if self.dry_run {
            let dry_run = test.dry_run(&file).map_err(|error| file.place(error))?;
            warn(&dry_run.warning);
            return output.result(&dry_run, || dry_run_text(&dry_run)).map(|()| Status::Done);
        }
        let bar = Mutex::new((Bar::new(), None));
        let show = move |progress: TestProgress| {
            let (bar, first) = &mut *bar.lock().unwrap_or_else(PoisonError::into_inner);
            let (first, left) =
                (*first.get_or_insert(progress.done), progress.total - progress.done);
            let left = if clock == Clock::Wall {
                left
            } else {
                bar.time_left((progress.done - first) / (progress.total - first))
            };
            let known = if clock == Clock::Wall || progress.done > first {
                clock_time(left)
            } else {
                "?".into()
            };
            let message = format!("{known} left. {}: {}", progress.section, progress.step);
            bar.show(progress.done / progress.total, printable(&message));
        };
        let stop = Stop::on_signals()?;
        let page = self.watch.open(&format!("test {procedure}"), &self.bench, &bench, &stop)?;
        let test = test
            .out_or_new(self.out)
            .resume(self.resume)
            .stop_on(&stop)
            .observed_by(page.observer())
            .on_progress(show);
        let TestResults { summary, report, shown, folder } =
            test.results().map_err(|error| file.place(error))?;
        page.end(summary.error.as_ref());
        output.result(&summary, || {
            report.text(&shown.iter().map(String::as_str).collect::<Vec<_>>())
        })?;
        warn(&summary.warnings);
        if let Some(folder) = folder {
            say(format_args!("\nResults are in {}", folder.display()));
            if summary.ending != Ending::Finished {
                say(format_args!(
                    "To carry on, repeat the command with --resume --out {}",
                    folder.display()
                ));
            }
        }
        let status = if summary.passed { Status::Done } else { Status::Failed };
        summary.error.map_or(Ok(status), Err)
    }
}

fn list(output: Output) -> Result<Status> {
    let entries: Vec<_> = CATALOGUE
        .iter()
        .map(|procedure| json!({ "name": procedure.name, "title": procedure.title }))
        .collect();
    output.result(&json!({ "procedures": entries }), || {
        let lines = CATALOGUE.iter().map(|procedure| format!("{:<21}{}\n", procedure.name, procedure.title));
        lines.collect::<String>() + "\nRun one with `pvhil test NAME [BENCH]`. A TOML file of steps may take NAME's place."
    })?;
    Ok(Status::Done)
}

fn dry_run_text(dry_run: &DryRun) -> String {
    let mut text = printable(&dry_run.title) + "\n";
    for section in dry_run.steps.chunk_by(|_, next| !next.begins_section) {
        let _ = writeln!(text, "\n{}", printable(&section[0].section));
        for step in section {
            let _ = writeln!(text, "  {:>9}  {}", clock_time(step.start), step.step);
            if let Some(note) = step.note.as_ref().filter(|_| step.begins_point) {
                let _ = writeln!(text, "             ! {note}");
            }
        }
    }
    let verdict = match dry_run.left_out {
        0 => "Every point fits the rig.".to_owned(),
        refused => format!("{refused} points do not fit the rig, and would be left out."),
    };
    let (steps, duration) = (dry_run.steps.len(), dry_run.duration);
    format!("{text}\n{steps} steps, at most {} ({duration:.0} s). {verdict}", clock_time(duration))
}

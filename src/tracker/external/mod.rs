//! Users' trackers, which run in processes of their own.
//!
//! A C library gets a process too, a second `pvhil` that speaks the process protocol for it. So
//! each instance has its own copy of the firmware's globals, and a crash or an endless loop
//! takes nothing else with it.

mod child;
mod function;
mod host;
mod protocol;
mod relay;

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Duration;

use toml::Value;

pub use function::{Call, Callee, Function};
pub use host::host_plugin_if_asked;
#[cfg(feature = "python")]
pub use protocol::{WORDS, setpoint_of};

use super::dial::Dial;
use super::keys::Keys;
use super::{MOST_LOGGED, Measurement, Setpoint, Start, Tracker, TrackerFault};
use crate::check::required;
use crate::error::Error;
use crate::rt::Stop;
use child::Child;
use host::{LOGGED_VARIABLE, PARAMS_VARIABLE};
use protocol::{Answer, Protocol, Question, TrackerError};
use relay::Relay;

/// Linux refuses a longer environment variable than 128 KiB.
const MOST_PARAMS_BYTES: usize = 100_000;

/// A user's tracker that is checked but not yet started.
pub struct External {
    /// What messages call it.
    name: String,
    /// The key that chose it.
    key: &'static str,
    command: Command,
    /// A library's host greets, and so tells the protocol's version.
    greets: bool,
    protocol: Protocol,
    /// s.
    period: f64,
    start: f64,
    timeout: Duration,
}

impl External {
    pub fn plugin(keys: &mut Keys, folder: &Path) -> Result<Self, Error> {
        let key = "tracker.library";
        let library = absolute(keys, "library", None, folder)?;
        let library = required(key, library, "the path of a shared library (.so)")?;
        if !library.is_file() {
            return Err(Error::setting(key, format!("there is no file {}", library.display()))
                .cure("build it, as in `cc -O2 -shared -fPIC -o tracker.so tracker.c`"));
        }
        let name = library.display().to_string();
        Ok(Self { greets: true, ..Self::new(keys, key, name, host::command(&library))? })
    }

    pub fn process(keys: &mut Keys, folder: &Path) -> Result<Self, Error> {
        let key = "tracker.command";
        let words: Vec<String> =
            keys.value("command", None).and_then(|list| list.try_into().ok()).unwrap_or_default();
        let example = r#"a program and its arguments, such as ["python3", "my_tracker.py"]"#;
        let (program, arguments) = required(key, words.split_first(), example)?;
        let directory = absolute(keys, "directory", Some("."), folder)?.unwrap_or_default();
        if !directory.is_dir() {
            let cause = format!("there is no folder {}", directory.display());
            return Err(
                Error::setting("tracker.directory", cause).cure("correct it, or leave it out")
            );
        }
        let program: OsString =
            if program.contains('/') { directory.join(program).into() } else { program.into() };
        let mut command = Command::new(program);
        // Python holds back what it prints to a pipe, which would look like a hang.
        command.args(arguments).current_dir(directory).env("PYTHONUNBUFFERED", "1");
        let mut external = Self::new(keys, key, words.join(" "), command)?;
        if keys.left.contains_key("protocol") {
            external.protocol.version = keys.count("protocol", 1, 1..=2)?;
        }
        external.protocol.check_log("set tracker.protocol = 2").map(|()| external)
    }

    fn new(
        keys: &mut Keys,
        key: &'static str,
        name: String,
        mut command: Command,
    ) -> Result<Self, Error> {
        let params = keys.value("params", None).unwrap_or(Value::Table(toml::Table::new()));
        command.env(PARAMS_VARIABLE, params_json(&params)?);
        command.env("PVHIL_TRACKER_SEED", keys.seed.to_string());
        let logged = keys.log()?;
        command.env(LOGGED_VARIABLE, logged.to_string());
        Ok(Self {
            name,
            key,
            command,
            greets: false,
            protocol: Protocol { version: 1, kind: keys.commands()?, logged },
            period: keys.period(0.1)?,
            start: keys.start()?,
            timeout: Duration::from_secs_f64(keys.number("timeout", 5.0, 0.01..=86400.0, "s")?),
        })
    }

    pub fn launch(mut self, wall_clock: bool, stop: Stop) -> Result<Box<dyn Tracker>, Error> {
        let mut child = Child::spawn(self.command, self.timeout, stop).map_err(|error| {
            Error::setting(self.key, format!("`{}` cannot be started: {error}", self.name))
                .cure("check that the program is installed and may be executed")
        })?;
        if self.greets {
            let greeting = child.line(|| false).map_err(|TrackerError { cause, hint }| {
                Error::broken(format!("the tracker `{}` {cause} while it was loaded", self.name))
                    .cure(hint)
            })?;
            let greeting = greeting.ok_or_else(|| {
                Error::broken(format!("stopped on request while `{}` was loaded", self.name))
            })?;
            self.protocol.version = host::check_greeting(&greeting, &self.name)?;
            self.protocol
                .check_log("return PVHIL_TRACKER_ABI_2, and define pvhil_tracker_step_2")?;
        }
        let link = if wall_clock {
            let relay =
                Relay::spawn(move |question, is_over| child.ask(&self.protocol, question, is_over));
            Link::Relayed(relay.map_err(|error| Error::broken(format!("no thread: {error}")))?)
        } else {
            Link::Direct(child, self.protocol)
        };
        Ok(Box::new(Running::new(link, self.period, self.start)))
    }
}

/// The path in the key `name`, which is stored again in its absolute form.
fn absolute(
    keys: &mut Keys,
    name: &str,
    default: Option<&str>,
    folder: &Path,
) -> Result<Option<PathBuf>, Error> {
    let Some(Value::String(given)) = keys.value(name, default.map(Value::from)) else {
        return Ok(None);
    };
    let path = std::path::absolute(folder.join(&given)).ok();
    let text = path.as_deref().and_then(Path::to_str).ok_or_else(|| {
        Error::setting(&format!("tracker.{name}"), format!("`{given}` is not a usable path"))
            .cure("give a path that is not empty, in folders with UTF-8 names")
    })?;
    keys.taken.insert(name.to_owned(), text.into());
    Ok(path)
}

fn params_json(params: &Value) -> Result<String, Error> {
    fn fits_json(value: &Value) -> bool {
        match value {
            Value::Float(number) => number.is_finite(),
            Value::Datetime(_) => false,
            Value::Array(values) => values.iter().all(fits_json),
            Value::Table(table) => table.values().all(fits_json),
            _ => true,
        }
    }
    let refuse = |cause: &str, cure: &str| Error::setting("tracker.params", cause).cure(cure);
    match serde_json::to_string(params) {
        Ok(json) if json.len() > MOST_PARAMS_BYTES => {
            Err(refuse("is over 100 kB", "put the data in a file and pass its path"))
        }
        Ok(json) if fits_json(params) => Ok(json),
        _ => Err(refuse("holds nan, inf or a date, which JSON lacks", "put it in quotes")),
    }
}

enum Link {
    /// Virtual time stands still until the answer comes, so that results repeat.
    Direct(Child, Protocol),
    Called(Box<dyn Callee>),
    Relayed(Relay),
}

struct Running {
    link: Link,
    /// s.
    period: f64,
    start: f64,
    starts: u32,
    logged: [f64; MOST_LOGGED],
}

impl Running {
    fn new(link: Link, period: f64, start: f64) -> Self {
        Self { link, period, start, starts: 0, logged: [f64::NAN; MOST_LOGGED] }
    }

    fn take(&mut self, answer: Option<Answer>) -> Setpoint {
        answer.map_or(Setpoint::Pending, |answer| {
            self.logged = answer.logged;
            answer.setpoint
        })
    }
}

impl Tracker for Running {
    fn period(&self) -> f64 {
        self.period
    }

    fn start(&mut self, start: Start) -> Setpoint {
        self.starts += 1;
        if self.start == 1.0 {
            return Setpoint::OpenCircuit;
        }
        Dial::new(start, self.start * start.v_oc).setpoint()
    }

    fn step(&mut self, measured: Measurement) -> Result<Setpoint, TrackerFault> {
        let question = Question { measured, starts: self.starts };
        let answer = match &mut self.link {
            Link::Direct(child, protocol) => Some(child.ask(protocol, question, || false)?),
            Link::Called(callee) => Some(callee.ask(measured)?.into()),
            Link::Relayed(relay) => relay.ask(question)?,
        };
        Ok(self.take(answer))
    }

    fn poll(&mut self) -> Result<Setpoint, TrackerFault> {
        let answer = match &mut self.link {
            Link::Direct(..) => return Ok(Setpoint::Unchanged),
            Link::Called(callee) => return callee.poll(),
            Link::Relayed(relay) => relay.poll()?,
        };
        Ok(self.take(answer))
    }

    fn logged(&self) -> &[f64] {
        &self.logged
    }
}

//! Users' trackers that are functions of the Python program in which pvhil runs.

use std::fmt;
use std::sync::Arc;

use super::relay::Relay;
use super::{Link, Running};
use crate::error::{Error, Result};
use crate::tracker::keys::Keys;
use crate::tracker::{Measurement, Setpoint, SetpointKind, Tracker, TrackerFault};

/// One instance of such a tracker. Unlike a [`Tracker`] it may block: on the wall clock it is
/// called from a thread of its own.
pub trait Callee: Send {
    fn ask(&mut self, measured: Measurement) -> std::result::Result<Setpoint, TrackerFault>;

    /// As [`Tracker::poll`], on the virtual clock.
    fn poll(&mut self) -> std::result::Result<Setpoint, TrackerFault> {
        Ok(Setpoint::Unchanged)
    }
}

/// Makes an instance for the resolved `[tracker]` table, and what that says it commands.
type Make = dyn Fn(&toml::Table, SetpointKind) -> Result<Box<dyn Callee>> + Send + Sync;

/// What `algorithm = "python"` calls.
#[derive(Clone)]
pub struct Function {
    /// What messages call it.
    pub name: String,
    pub make: Arc<Make>,
}

impl fmt::Debug for Function {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.name)
    }
}

/// A function whose keys are checked.
pub struct Call {
    function: Function,
    table: toml::Table,
    kind: SetpointKind,
    /// s.
    period: f64,
    start: f64,
    /// On the wall clock, s.
    timeout: f64,
}

impl Call {
    pub fn configure(keys: &mut Keys, function: Option<&Function>) -> Result<Self> {
        let function = function.cloned().ok_or_else(|| {
            Error::setting("tracker.algorithm", "needs the Python function that it stands for")
                .cure("call pvhil.run(bench, tracker=f) in Python, or choose another algorithm")
        })?;
        keys.value("params", None);
        let (kind, period, start) = (keys.commands()?, keys.period(0.1)?, keys.start()?);
        let timeout = keys.number("timeout", 5.0, 0.01..=86400.0, "s")?;
        Ok(Self { function, table: keys.taken.clone(), kind, period, start, timeout })
    }

    pub fn launch(self, wall_clock: bool) -> Result<Box<dyn Tracker>> {
        let mut callee = (self.function.make)(&self.table, self.kind)?;
        let link = if wall_clock {
            let relay =
                Relay::spawn(move |question, _| callee.ask(question.measured).map(Into::into));
            let mut relay = relay.map_err(|error| Error::broken(format!("no thread: {error}")))?;
            relay.timeout = Some(self.timeout);
            Link::Relayed(relay)
        } else {
            Link::Called(callee)
        };
        Ok(Box::new(Running::new(link, self.period, self.start)))
    }
}
